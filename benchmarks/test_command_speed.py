"""Whole commands, from start to exit: on long strips, on a small scene, and several at once."""

import os
import re
import subprocess
import sys
from itertools import count

import pytest
from figures import NUMPY_IMPORT
from quality import geometry_plan
from synthetic import landscape

import hycube
from hycube.files.writing import Outputs

# The kernel's own count of memory, since getrusage would include this process's from before exec.
PROGRAM = """
import sys
from hycube.cli import main
status = main()
print(open("/proc/self/status").read())
sys.exit(status)
"""
AS_INSTALLED = {name: value for name, value in os.environ.items() if "NUM_THREADS" not in name}
MODES = {
    "default": [],
    "`--plan`, one pass": ["--plan", "geometry.plan"],
    "lossless": ["--max-error", "0"],
    "`--relative-error 1`": ["--relative-error", "1"],
    "`--window 2 --spread`": ["--measurements", "9", "--window", "2", "--spread"],
    "`--matrices subspace`": ["--measurements", "9", "--matrices", "subspace"],
}


def start(arguments, folder, **variables):
    command = [sys.executable, "-c", PROGRAM, "--quiet", *map(str, arguments)]
    options = {"stdout": subprocess.PIPE, "text": True, "env": AS_INSTALLED | variables}
    return subprocess.Popen(command, cwd=folder, **options)


def peak_of(process):
    """Waits for a command, and returns its peak resident bytes."""
    printed = process.communicate()[0]
    assert process.returncode == 0
    return 1024 * int(re.search(r"VmHWM:\s*(\d+)", printed)[1])


@pytest.fixture(scope="module")
def strips(cube, tmp_path_factory):
    """Half the cube's lines, and ten times that. Yields their folder, and each one's samples."""
    folder, half = tmp_path_factory.mktemp("strips"), len(cube) // 2
    hycube.write_cube(folder / "short.hdr", cube[:half])
    with Outputs() as outputs:
        writer = outputs.cube(folder / "long.hdr", (5 * len(cube), *cube.shape[1:]), cube.dtype, {})
        for index in range(5):
            writer.write(index * len(cube), 0, cube[:: (-1) ** index])
    (folder / "geometry.plan").write_bytes(geometry_plan(cube, rate=0.25))
    yield folder, {"short": cube[:half].size, "long": 5 * cube.size}
    for path in folder.iterdir():
        path.unlink()


@pytest.mark.parametrize("command", ["encode", "decode"])
@pytest.mark.parametrize("length", ["short", "long"])
@pytest.mark.parametrize("mode", MODES)
def test_strip(measure, strips, mode, length, command):
    folder, sizes = strips
    dump = folder / f"{length}-{list(MODES).index(mode)}.dump"
    arguments = {
        "encode": ["encode", f"{length}.hdr", "-o", dump, *MODES[mode]],
        "decode": ["decode", dump, "-o", "decoded.hdr"],
    }
    if command == "decode" and not dump.exists():
        peak_of(start(arguments["encode"], folder))

    def work():
        return peak_of(start(arguments[command], folder))

    # The short strip's first round compiles what the mode needs.
    options = {"amount": sizes[length], "rounds": 2 if length == "short" else 1}
    peak, figure = measure(length, f"`{command}`, {mode}", work, **options)
    figure.peak = peak
    if command == "decode":
        written = list(folder.glob("decoded.*"))
        assert max(path.stat().st_size for path in written) == 2 * sizes[length]
        for path in written:  # else the next command would pay for replacing them
            path.unlink()


@pytest.mark.parametrize(
    ("name", "variables"),
    [("As installed", {}), ("With one BLAS thread each", {"OPENBLAS_NUM_THREADS": "1"})],
)
def test_four_encodes_at_once(measure, strips, name, variables):
    def work():
        commands = (["encode", "short.hdr", "-o", f"{index}.dump"] for index in range(4))
        started = [start(arguments, strips[0], **variables) for arguments in commands]
        return max(map(peak_of, started))

    peak, figure = measure("together", name, work, amount=1, rounds=3)
    figure.note = f"{peak / 2**20:.0f} MiB each"


@pytest.fixture(scope="module")
def small(data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("small")
    scene = hycube.read_cube(data / "scenes/jasper_ridge.hdr") if data else None
    hycube.write_cube(folder / "scene.hdr", scene or landscape(0, (100, 100, 198)))
    (folder / "scene.dump").write_bytes(hycube.encode(folder / "scene.hdr"))
    return folder


def test_importing_numpy(measure):
    def work():
        return subprocess.run([sys.executable, "-c", "import numpy"], env=AS_INSTALLED).returncode

    assert measure("start", NUMPY_IMPORT, work, amount=1, rounds=15)[0] == 0


@pytest.mark.parametrize(
    "arguments",
    ["encode scene.hdr -o out.dump", "inspect scene.dump", "decode scene.dump -o out.hdr"],
)
@pytest.mark.parametrize("when", ["First", "Later"])
def test_start(measure, small, tmp_path, when, arguments):
    """A first command finds no compiled kernel: each of its rounds has an empty cache."""
    rounds = count()

    def work():
        cache = tmp_path / f"cache-{next(rounds) if when == 'First' else 0}"
        return peak_of(start(arguments.split(), small, NUMBA_CACHE_DIR=str(cache)))

    assert measure("start", f"{when} `{arguments.split()[0]}`", work, amount=1, rounds=5)[0]
