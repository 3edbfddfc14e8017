# Every target sets up what it needs in .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
SOURCES := pyproject.toml build_native.py $(wildcard native/src/*/* native/include/* native/ground/*)
C_FILES := $(wildcard native/*/*.[ch] native/src/*.c native/src/*/*.[ch] native/targets/leon3/*.[ch])
# cppcheck sees the whole library, since a switch makes conditions constant by design.
SWITCHES = $(shell grep -oE "HYCUBE_(NO_[A-Z0-9_]+|FIXED_PLANS_ONLY)" native/src/base/switches.h | sort -u)
DATA ?= ../shared/data

.PHONY: demo test lint cross sizes wheel bench fuzz yamcs clean

demo: $(VENV)/.demo
	$(BIN)/hycube demo

test: $(VENV)/.dev
	$(BIN)/pytest -n 2 --dist worksteal

cross: $(VENV)/.dev sizes
	HYCUBE_REQUIRE_TOOLS=1 $(BIN)/pytest -n 2 --dist worksteal tests/native

sizes: $(VENV)/.dev
	$(BIN)/python native/targets/budget.py
	$(BIN)/python native/targets/instructions.py --check

# mypy does not follow the package mapping, so it reads links laid out as installed.
lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/typing && mkdir -p build/typing/hycube
	ln -s $(addprefix $(CURDIR)/,$(wildcard src/hycube/*) protocol encoder decoder) build/typing/hycube
	cd build/typing && $(abspath $(BIN))/mypy --config-file $(CURDIR)/pyproject.toml \
		--cache-dir $(CURDIR)/.mypy_cache -p hycube
	clang-format --dry-run -Werror $(C_FILES)
	cppcheck --quiet --error-exitcode=1 --std=c11 --enable=warning,style,performance,portability \
		-j2 $(addprefix -U,$(SWITCHES)) --inline-suppr -Inative/include native/src/*/ native/ground native/examples
	$(BIN)/python native/targets/misra.py

wheel: $(VENV)/.dev
	PYTHON=$(abspath $(BIN))/python bash .ci/check-wheel

bench: $(VENV)/.dev
	$(BIN)/pytest benchmarks --data $(DATA) -q --benchmark-quiet --benchmark-disable-gc
	$(BIN)/python benchmarks/listen_load.py

fuzz: $(VENV)/.dev
	$(BIN)/python benchmarks/damage.py --dumps 10000 --fuzz 5000 --jobs 2
	$(BIN)/python native/targets/upsets.py
	HYCUBE_FUZZ_SECONDS=120 $(BIN)/pytest tests/native -k fuzz

yamcs: $(VENV)/.dev
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e ".[yamcs]"
	HYCUBE_YAMCS=1 $(BIN)/pytest tests/station/test_yamcs.py

clean:
	rm -rf build dist hycube-demo $(VENV)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.demo $(VENV)/.dev: $(VENV)/.%: $(SOURCES) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e ".[$*]"
	touch $@
