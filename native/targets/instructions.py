"""Counts the instructions that a target runs inside the encoder's calls, under QEMU.

They are not cycles: QEMU models no pipeline, cache or wait state. See docs/speed.md.
"""

import argparse
import csv
import re
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from cross import NATIVE, TARGETS, Build, Case, run

import hycube
from hycube.encoder.job import Job
from hycube.protocol.base import Array
from hycube.protocol.format2.plan import SEGMENT_PIXELS, Goal, design

sys.path.insert(0, str(NATIVE.parent / "benchmarks"))
from synthetic import landscape, mirrored

SHAPE = (512, 614, 224)  # an AVIRIS scene
SHORT_SHAPE = (48, 96, 112)  # of the runs that --check makes
FRAME = 1119  # octets that one pull may give
FIRST_QEMU_WITH_NEW_PLUGINS = 9
MODES = ("rate", "lossless", "bounded", "nine", "fixed", "uniform")
CHECKED_MODES = ("rate", "lossless")
RECORD = NATIVE / "targets/counts.csv"
TOLERATED_GROWTH = 1.05
BASELINE = NATIVE.parent.parent / "shared/peers/ccsds123_lossless.c"
BASELINE_LINES = 12  # its work hardly depends on the data, and these fit every board's memory


@dataclass(frozen=True)
class Count:
    by_function: Counter[str]
    longest_call: int


def count(build: Build, case: Case) -> Count:
    return count_run(build, lambda *options: build.encode([case], *options))


def count_run(build: Build, work: Callable[..., object]) -> Count:
    """`work` runs one of the build's programs, with the options for QEMU that it is given."""
    plugin = build.folder / "count_plugin.so"
    if not plugin.exists():
        qemu = next(word for word in build.command("") if word.startswith("qemu-"))
        major = int(re.findall(r"version (\d+)", run([qemu, "--version"]))[0])
        version = f"-DPLUGIN_VERSION={1 + (major >= FIRST_QEMU_WITH_NEW_PLUGINS)}"
        source = NATIVE / "targets/count_plugin.c"
        run(["cc", "-O2", "-shared", "-fPIC", version, "-o", plugin, source])
    work("-plugin", str(plugin))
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
        "bounded": {"goal": Goal.BOUND, "max_error": 4},
    }
    signed = cube.dtype.kind == "i"
    return design(
        samples=samples, bands=bands, signed=signed, version=3, learns_pattern=True, **goals[mode]
    ).encoded


def count_encoder(build: Build, cube: Array, mode: str, steps: int = 0) -> Count:
    lines = 1 if mode in ("fixed", "uniform") else SEGMENT_PIXELS // cube.shape[1]
    case = Case(Job(plan_for(cube, mode), lines=len(cube)), cube, lines, FRAME, steps=steps)
    return count(build, case)


def count_baseline(folder: Path, target: str, source: Path, cube: Array) -> float:
    """The instructions that a plain CCSDS 123 encoder takes for each sample."""
    codes = cube[:BASELINE_LINES].astype(np.int32)
    numbers = np.concatenate([codes.shape, (codes - min(codes.min(), 0)).ravel()])
    (folder / "cases.bin").write_bytes(numbers.astype(">u2").tobytes())
    (folder / "peer.c").write_text(source.read_text().split("int main(")[0])
    addition = f"-DCMAKE_PROJECT_INCLUDE={NATIVE / 'targets/baseline.cmake'}"
    build = Build.make(folder, target, addition, programs=["baseline"])
    found = count_run(build, lambda *options: build.run("baseline", *options))
    return found.by_function.total() / codes.size


def builds(targets: Sequence[str]) -> Iterator[tuple[str, Build]]:
    for target in targets:
        with tempfile.TemporaryDirectory() as folder:
            yield target, Build.make(Path(folder), target, programs=["encode_cases"])


def short_counts(targets: Sequence[str]) -> dict[tuple[str, str], float]:
    cube = landscape(0, SHORT_SHAPE)
    return {
        (target, mode): count_encoder(build, cube, mode).by_function.total() / cube.size
        for target, build in builds(targets)
        for mode in CHECKED_MODES
    }


def recorded_counts() -> dict[tuple[str, str], float]:
    _, *rows = csv.reader(RECORD.read_text().splitlines())
    return {(target, mode): float(number) for target, mode, number in rows}


def check(targets: Sequence[str]) -> bool:
    """Whether no short run has grown by more than is tolerated."""
    recorded, holds = recorded_counts(), True
    for key, now in short_counts(targets).items():
        has_grown = now > TOLERATED_GROWTH * recorded[key]
        holds &= not has_grown
        verdict = "too many" if has_grown else "fine"
        print(f"{key[0]:10} {key[1]:9} {now:6.1f}, recorded {recorded[key]:6.1f}: {verdict}")
    return holds


def record(targets: Sequence[str]) -> None:
    counts = (recorded_counts() if RECORD.exists() else {}) | short_counts(targets)
    rows = [f"{target},{mode},{number:.1f}\n" for (target, mode), number in counts.items()]
    RECORD.write_text("target,mode,instructions a sample\n" + "".join(rows))


def report(arguments: argparse.Namespace) -> None:
    source = hycube.read_cube(arguments.cube).data if arguments.cube else None
    cube = mirrored(
        landscape(0, (128, 154, SHAPE[2])) if source is None else source, arguments.lines, SHAPE[1]
    )
    if not arguments.baseline.exists():
        print(f"CCSDS 123 is not counted, since there is no {arguments.baseline}")
    for target, build in builds(arguments.targets):
        for mode in arguments.mode or CHECKED_MODES:
            found, name = count_encoder(build, cube, mode, arguments.steps), f"{target:10} {mode:9}"
            if arguments.steps:
                print(f"{name} {found.longest_call:,} instructions in the longest step")
            else:
                print(f"{name} {found.by_function.total() / cube.size:6.1f} instructions a sample")
            for function, instructions in found.by_function.most_common(20 * arguments.profile):
                print(f"    {function:32} {instructions / cube.size:6.2f}")
        if arguments.baseline.exists() and not arguments.steps:
            each = count_baseline(build.folder, target, arguments.baseline, cube)
            print(f"{target:10} CCSDS 123 {each:6.1f} instructions a sample", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*", default=TARGETS, help="default: all")
    parser.add_argument("--cube", help="a cube to mirror to 614 samples; default: a synthetic one")
    parser.add_argument("--lines", type=int, default=SHAPE[0], help="default: %(default)s")
    parser.add_argument(
        "--mode",
        action="append",
        choices=MODES,
        help="0.25 bit/sample; lossless; within 4 codes; 9 measurements, fitted or fixed; uniform. "
        "It may be repeated; default: the first two",
    )
    parser.add_argument("--baseline", type=Path, default=BASELINE, help="the CCSDS 123 encoder")
    parser.add_argument("--steps", action="store_true", help="give the longest step instead")
    parser.add_argument("--profile", action="store_true", help="list the busiest functions")
    short = parser.add_mutually_exclusive_group()
    short.add_argument(
        "--check",
        action="store_true",
        help="make short runs, and fail if one has grown by over 5%%",
    )
    short.add_argument("--record", action="store_true", help="note the counts that --check expects")
    arguments = parser.parse_args()
    if arguments.check:
        return not check(arguments.targets)
    if arguments.record:
        record(arguments.targets)
    else:
        report(arguments)
    return 0


if __name__ == "__main__":
    sys.exit(main())
