"""Counts the instructions that a target runs inside the encoder's calls, under QEMU.

They are not cycles: QEMU models no pipeline, cache or wait state.
"""

import argparse
import re
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from cross import NATIVE, TARGETS, Build, Case, run

import hycube
from hycube.encoder.job import Job
from hycube.protocol.base import Array
from hycube.protocol.format2.plan import SEGMENT_PIXELS, Goal, design

sys.path.insert(0, str(NATIVE.parent / "benchmarks"))
from synthetic import landscape, mirrored

SHAPE = (512, 614, 224)  # an AVIRIS scene
FRAME = 1119  # octets that one pull may give
FIRST_QEMU_WITH_NEW_PLUGINS = 9


@dataclass(frozen=True)
class Count:
    by_function: Counter[str]
    longest_call: int


def count(build: Build, case: Case) -> Count:
    qemu = next(word for word in build.command("") if word.startswith("qemu-"))
    major = int(re.findall(r"version (\d+)", run([qemu, "--version"]))[0])
    version = f"-DPLUGIN_VERSION={1 + (major >= FIRST_QEMU_WITH_NEW_PLUGINS)}"
    plugin = build.folder / "count_plugin.so"
    run(["cc", "-O2", "-shared", "-fPIC", version, "-o", plugin, NATIVE / "targets/count_plugin.c"])
    build.encode([case], "-plugin", str(plugin))
    longest, *rows = (build.folder / "counts.txt").read_text().splitlines()
    by_function: Counter[str] = Counter()
    for function, instructions in map(str.split, rows):
        by_function[function] += int(instructions)
    return Count(+by_function, int(longest))


def plan_for(cube: Array, mode: str) -> bytes:
    if mode == "uniform":
        return hycube.make_plan(cube[:64], scheme="uniform", endmembers=9, rate=0.25)
    if mode == "fixed":
        return hycube.make_plan(cube[:128], measurements=9, window=1)
    _, samples, bands = cube.shape
    goals = {
        "nine": {"goal": Goal.FINE, "measurements": 9},
        "rate": {"goal": Goal.RATE, "rate": 64 * bands},
        "lossless": {"goal": Goal.BOUND},
    }
    return design(
        samples=samples, bands=bands, signed=cube.dtype.kind == "i", **goals[mode]
    ).encoded


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*", default=TARGETS, help="default: all")
    parser.add_argument("--cube", help="a cube to mirror to 614 samples; default: a synthetic one")
    parser.add_argument("--lines", type=int, default=SHAPE[0], help="default: %(default)s")
    parser.add_argument(
        "--mode",
        choices=("nine", "fixed", "rate", "lossless", "uniform"),
        default="nine",
        help="9 measurements, fitted (the default) or fixed; 0.25 bit/sample; lossless; uniform",
    )
    parser.add_argument("--steps", action="store_true", help="give the longest step instead")
    parser.add_argument("--profile", action="store_true", help="list the busiest functions")
    arguments = parser.parse_args()
    source = hycube.read_cube(arguments.cube).data if arguments.cube else None
    cube = mirrored(
        landscape(0, (128, 154, SHAPE[2])) if source is None else source, arguments.lines, SHAPE[1]
    )
    job = Job(plan_for(cube, arguments.mode), lines=len(cube))
    lines = 1 if arguments.mode in ("fixed", "uniform") else SEGMENT_PIXELS // SHAPE[1]
    case = Case(job, cube, lines, FRAME, steps=int(arguments.steps))
    for target in arguments.targets:
        with tempfile.TemporaryDirectory() as folder:
            found = count(Build.make(Path(folder), target, programs=["encode_cases"]), case)
        if arguments.steps:
            print(f"{target:10} {found.longest_call:,} instructions in the longest step")
        else:
            print(f"{target:10} {found.by_function.total() / cube.size:.1f} instructions a sample")
        for function, instructions in found.by_function.most_common(20 * arguments.profile):
            print(f"    {function:32} {instructions / cube.size:6.2f}")


if __name__ == "__main__":
    main()
