"""Start-up, compiling, forks and threads."""

import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import dump_of, landscape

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


def test_the_first_run_says_that_it_compiles_and_the_second_does_not(tmp_path):
    (tmp_path / "dump").write_bytes(dump_of())
    first, second = (
        python("-m", "hycube", "inspect", tmp_path / "dump", NUMBA_CACHE_DIR=str(tmp_path))
        for _ in range(2)
    )
    assert first.stderr.count("compiling") == 1
    assert (second.stderr, second.stdout) == ("", first.stdout)


def test_it_runs_when_no_cache_directory_is_writable(tmp_path):
    (tmp_path / "dump").write_bytes(dump_of("packets"))
    done = python("-c", NO_CACHE, "inspect", tmp_path / "dump")
    assert "compiling" in done.stderr
    assert "100.00%" in done.stdout


def round_trip(backend):
    return hycube.decode(hycube.encode(landscape(), backend=backend)).data.tobytes()


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_it_runs_after_a_fork_and_in_two_threads():
    backends, expected = ["native", "numba"], round_trip("numba")
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.map_async(round_trip, backends).get(300) == [expected] * 2
    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(round_trip, backends)) == [expected] * 2
