"""What each folder of the flight library may include, read from docs/architecture.md."""

import re
from graphlib import TopologicalSorter

import pytest
from support import ROOT

SOURCES = ROOT / "native/src"
FILES = sorted(SOURCES.glob("*/*.[ch]"))
FOLDERS = sorted({path.parent.name for path in FILES})


def included_by(path):
    names = re.findall(r'^#include "(.+)"', path.read_text(), re.MULTILINE)
    return {(path.parent / name).resolve() for name in names if name != "hycube.h"}


def allowed():
    page = (ROOT / "docs/architecture.md").read_text()
    rows = re.findall(r"^\| `native/src/(\w+)/` \|.*\| (.*) \|$", page, re.MULTILINE)
    return {folder: set(re.findall(r"`(\w+)`", others)) for folder, others in rows}


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_folder_includes_what_the_table_says(folder):
    own = (path for path in FILES if path.parent.name == folder)
    found = {other.parent.name for path in own for other in included_by(path)}
    assert found - {folder, "base"} == allowed()[folder]


def test_there_is_no_circle_among_folders_or_the_fits_files():
    TopologicalSorter(allowed()).prepare()
    calls = {
        path.stem: {other.stem for other in included_by(path) if other.parent == path.parent}
        for path in SOURCES.glob("fit/*.c")
    }
    TopologicalSorter({name: others - {name} for name, others in calls.items()}).prepare()


def test_only_the_public_functions_see_the_whole_encoder():
    assert {path.parent.name for path in FILES if "hycube_encoder" in path.read_text()} == {"api"}


def test_only_the_kernels_know_the_processor():
    pattern = re.compile(r"HYC_(AVX|NEON|DSP)|__(x86_64|ARM|aarch64)|_mm\d*_")
    knowing = {path.relative_to(SOURCES) for path in FILES if pattern.search(path.read_text())}
    assert {str(path) for path in knowing if path.parent.name != "kernels"} <= {"base/processor.h"}


def test_the_single_source_file_includes_every_other():
    assert [path.name for path in SOURCES.glob("*.[ch]")] == ["hycube.c"]
    assert included_by(SOURCES / "hycube.c") == {path for path in FILES if path.suffix == ".c"}
