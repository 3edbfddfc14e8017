"""Size against the bound on the error, and how much of a faint plume each mode keeps."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import peers
import scenes
from quality import round_trip
from report import Curves, number, plot, print_table

import hycube
from hycube.protocol.base import Array

LIMITS = (0, 1, 4, 16, 64)
PLUME_DEPTH, PLUME_SIDE, PLUME_BANDS = 0.05, 10, 16
PLUME_START = 0.6  # of the way through the bands: near 1.6 micrometres for AVIRIS

# Each mode's design, and whether its plan is fixed beforehand, on the scene without the plume.
MODES: dict[str, tuple[dict[str, Any], bool]] = {
    "`--rate 0.1`": ({"rate": 0.1}, False),
    "`--rate 0.25`": ({"rate": 0.25}, False),
    "`--rate 0.25`, fixed plan": ({"rate": 0.25}, True),
    "`--rate 1`": ({"rate": 1}, False),
    "`--rate 1`, fixed plan": ({"rate": 1}, True),
    "`--max-error 64`": ({"max_error": 64}, False),
    "`--max-error 16`": ({"max_error": 16}, False),
    "`--max-error 4`": ({"max_error": 4}, False),
    "`--relative-error 1`": ({"relative_error": 1}, False),
    "`--max-error 0`": ({"max_error": 0}, False),
}


def rate_within(cube: Array, limit: int, size: int, decoded: Array) -> float:
    """A rate counts only if the bound holds."""
    worst = abs(decoded - cube.astype(np.int64)).max()
    assert worst <= limit, f"an error of {worst} breaks the bound of {limit}"
    return 8 * size / cube.size


def rates(name: str, cube: Array) -> dict[str, list[float]]:
    """Each codec's bits a sample at each of the limits."""
    recorded = peers.recorded_ccsds_123("bounded")
    return {
        "hycube": [rate_within(cube, each, *round_trip(cube, max_error=each)) for each in LIMITS],
        "CCSDS 123": [recorded.get((name, each), np.nan) for each in LIMITS],
        "JPEG-LS": [rate_within(cube, each, *peers.jpeg_ls(cube, each)) for each in LIMITS],
    }


def size_rows(results: dict[str, dict[str, list[float]]]) -> Iterator[list[str]]:
    shares = []
    for name, codecs in results.items():
        for codec, found in codecs.items():
            first = scenes.title(name) if codec == "hycube" else ""
            yield [first, codec, *(number(rate, ".3f") for rate in found)]
        shares.append(np.divide(codecs["hycube"], codecs["CCSDS 123"]))
    yield ["hycube over CCSDS 123", "Mean", *map(number, np.mean(shares, axis=0))]
    yield ["", "Worst scene", *map(number, np.max(shares, axis=0))]


def with_plume(cube: Array) -> Array:
    """The cube with a square at its centre dimmed in a few neighbouring bands."""
    top, left = (max(side - PLUME_SIDE, 0) // 2 for side in cube.shape[:2])
    first = int(PLUME_START * cube.shape[2])
    plume = np.s_[top : top + PLUME_SIDE, left : left + PLUME_SIDE, first : first + PLUME_BANDS]
    dimmed = cube.copy()
    dimmed[plume] = np.rint(cube[plume] * (1 - PLUME_DEPTH))
    return dimmed


def plume_kept(cube: Array, design: dict[str, Any], fixed: bool) -> tuple[float, float]:
    """The rate, and the share of the plume that a filter matched to it finds after decoding."""
    if fixed:
        design = {"plan": hycube.make_plan(cube, link="packets", **design)}
    dimmed = with_plume(cube)
    signal = dimmed - cube.astype(np.float64)
    size, decoded = round_trip(dimmed, **design)
    change = decoded - round_trip(cube, **design)[1].astype(np.float64)
    return 8 * size / cube.size, float(np.vdot(change, signal) / np.vdot(signal, signal))


def plume_rows(cubes: dict[str, Array]) -> Iterator[list[str]]:
    for label, mode in MODES.items():
        bits, shares = np.transpose([plume_kept(cube, *mode) for cube in cubes.values()])
        yield [label, f"{bits.mean():.2f}", *(number(share, ".0%") for share in shares)]


def _curves(codecs: dict[str, list[float]]) -> Curves:
    known = {codec: found for codec, found in codecs.items() if not np.isnan(found).all()}
    return {codec: list(zip(_widths(), found, strict=True)) for codec, found in known.items()}


def _widths() -> list[int]:
    """The values within each limit. The rate falls about linearly with their logarithm."""
    return [2 * limit + 1 for limit in LIMITS]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cubes", nargs="*", type=Path, help="16-bit cubes of your own")
    parser.add_argument("--data", type=Path, help="the folder of the manual's scenes")
    parser.add_argument("--plot", type=Path)
    arguments = parser.parse_args()
    cubes = {path.stem: hycube.read_cube(path).data for path in arguments.cubes}
    if arguments.data:
        cubes |= {name: scenes.scene(arguments.data, name) for name in scenes.SCENES}
    if not cubes:
        parser.error("give cubes, or --data")
    results = {name: rates(name, cube) for name, cube in cubes.items()}
    print_table(["Scene", "Codec", "Lossless", *map("±{}".format, LIMITS[1:])], size_rows(results))
    if arguments.plot:
        panels = {scenes.title(name): _curves(codecs) for name, codecs in results.items()}
        ticks = dict(zip(_widths(), map(str, LIMITS), strict=True))
        labels = ("largest error (counts)", "bit/sample")
        plot(panels, arguments.plot, labels, ticks, from_zero=True)
    print_table(["Mode", "Mean rate", *map(scenes.title, cubes)], plume_rows(cubes))


if __name__ == "__main__":
    main()
