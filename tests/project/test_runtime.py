"""Start-up, compiling, forks and threads."""

import importlib
import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numba
import pytest
from support import ROOT, landscape

import hycube

# Root can write anywhere, so the search for a cache directory is made to find none.
NO_CACHE = """
import sys
from numba.core import caching

def refuse(self):
    raise PermissionError

caching._CacheLocator.ensure_cache_path = refuse
from hycube.cli import main
sys.exit(main())
"""


def python(*arguments, **environment):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(
        command, capture_output=True, text=True, check=True, env=os.environ | environment
    )


@pytest.mark.parametrize("arguments", [["--help"], ["decode", "--help"], ["--version"]])
def test_help_imports_nothing_heavy(arguments):
    log = python("-X", "importtime", "-m", "hycube", *arguments).stderr
    imported = {line.split("|")[-1].strip().split(".")[0] for line in log.splitlines()}
    assert "hycube" in imported
    assert not imported & {"numba", "scipy", "numpy"}


INSPECT_FORMAT_1 = ("inspect", ROOT / "tests/golden/v1/matched.packets")  # its plan needs kernels


def test_the_first_run_says_that_it_compiles_and_the_second_does_not(tmp_path):
    first, second = (
        python("-m", "hycube", *INSPECT_FORMAT_1, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2)
    )
    assert first.stderr.count("compiling") == 1
    assert (second.stderr, second.stdout) == ("", first.stdout)


def test_it_runs_when_no_cache_directory_is_writable():
    done = python("-c", NO_CACHE, *INSPECT_FORMAT_1)
    assert "compiling" in done.stderr
    assert "100.00%" in done.stdout


# `outer` takes something from another file in each of the ways that numba compiles in.
SOURCES = {
    "trial_constants": """
from collections import namedtuple
import numpy as np
ADDED, NAMED, UNUSED = 1, 20, 0
TABLE = np.array([300])
Pair = namedtuple("Pair", "first second")
""",
    "trial_inner": """
from hycube.protocol.jit import inlined
from trial_constants import ADDED

@inlined
def inner(value):
    return value + ADDED
""",
    "trial_outer": """
import trial_constants
from hycube.protocol.jit import kernel
from trial_constants import TABLE
from trial_inner import inner

@kernel
def outer(pair):
    return inner(pair.first) + trial_constants.NAMED + TABLE[0]
""",
}


@pytest.fixture
def start_afresh(tmp_path, monkeypatch):
    """Imports and calls `outer` as a new process would. Gives its result, and if it was cached."""
    for name, source in SOURCES.items():
        (tmp_path / f"{name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))

    def start():
        try:
            outer = importlib.import_module("trial_outer").outer
            pair = sys.modules["trial_constants"].Pair(4000, 5000)
            return outer(pair), bool(outer.stats.cache_hits)
        finally:
            for name in SOURCES:
                del sys.modules[name]

    return start


@pytest.mark.parametrize(
    ("name", "old", "new", "expected"),
    [
        ("trial_inner", "value + ADDED", "value - ADDED", (4319, False)),
        ("trial_constants", "= 1,", "= 2,", (4322, False)),
        ("trial_constants", "20,", "30,", (4331, False)),
        ("trial_constants", "300", "700", (4721, False)),
        ("trial_constants", "first second", "second first", (5321, False)),
        ("trial_constants", ", 0", ", 9  # no kernel reads this", (4321, True)),
    ],
)
def test_a_kernel_is_compiled_again_just_when_what_it_uses_has_changed(
    start_afresh, tmp_path, name, old, new, expected
):
    assert start_afresh() == (4321, False)
    (tmp_path / f"{name}.py").write_text(SOURCES[name].replace(old, new))
    assert start_afresh() == expected
    assert start_afresh() == (expected[0], True)


def flip_middle(data):
    return data[: len(data) // 2] + bytes([data[len(data) // 2] ^ 1]) + data[len(data) // 2 + 1 :]


@pytest.mark.parametrize(
    ("pattern", "damage"),
    [
        ("*.nbi", lambda data: b""),
        ("*.nbi", lambda data: data[:-20]),
        ("*.nbi", lambda data: data[::-1]),
        ("*.nbc", lambda data: b""),
        ("*.nbc", flip_middle),
    ],
)
def test_a_damaged_cache_is_compiled_again_and_mended(start_afresh, tmp_path, pattern, damage):
    start_afresh()
    for path in tmp_path.rglob(pattern):
        path.write_bytes(damage(path.read_bytes()))
    assert start_afresh() == (4321, False)
    assert start_afresh() == (4321, True)


def test_a_cache_that_cannot_be_written_stops_nothing(start_afresh, tmp_path):
    start_afresh()
    for path in list(tmp_path.rglob("*.nbi")):
        path.unlink()
        path.mkdir()
    assert start_afresh() == (4321, False)


def round_trip(backend):
    return hycube.decode(hycube.encode(landscape(), backend=backend)).data.tobytes()


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_it_runs_after_a_fork_and_in_two_threads():
    backends, expected = ["native", "numba"], round_trip("numba")
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.map_async(round_trip, backends).get(300) == [expected] * 2
    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(round_trip, backends)) == [expected] * 2
