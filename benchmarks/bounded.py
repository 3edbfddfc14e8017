"""Size against the bound on the error, beside CCSDS 123 and JPEG-LS."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import peers
import scenes
from quality import round_trip
from report import Curves, number, plot, print_table

import hycube
from hycube.protocol.base import Array

LIMITS = (0, 1, 4, 16, 64)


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


if __name__ == "__main__":
    main()
