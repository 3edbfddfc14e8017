"""Quality per bit: hycube's default, which fits its bases on board, beside other codecs."""

import argparse
import csv
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import peers
import scenes
from report import number, plot, print_table

import hycube
from hycube.protocol.base import Array

RATES = (0.1, 0.25, 0.5, 1.0)
NEAR_LIMITS = (255, 100, 40, 15, 6, 2)  # JPEG-LS allows no more than 255
REFERENCE = "PCA + JPEG 2000"


class Point(NamedTuple):
    rate: float  # bits a sample
    snr: float  # decibels
    max_error: float  # in the cube's units
    angle: float  # degrees between the spectra, the mean over the pixels

    @classmethod
    def of(cls, cube: Array, size: int, decoded: Array) -> "Point":
        found = hycube.compare(cube, decoded)
        return cls(
            8 * size / cube.size, found["snr_db"], found["max_error"], found["mean_angle_deg"]
        )

    def __str__(self) -> str:
        return f"{self.snr:.1f} ({self.rate:.2f})"


class Comparison(NamedTuple):
    """One scene at one rate."""

    asked: float  # bits a sample
    on_file: Point  # the encoder runs several times, to land just below the rate
    one_pass: Point  # as in flight
    reference: Point
    ccsds: float  # recorded SNR in decibels; NaN for a scene that has none


def geometry_plan(cube: Array, **design: Any) -> bytes:
    """A plan that knows the cube's width, bands and type, and nothing of its content."""
    return hycube.make_plan(geometry=cube.shape[1:], dtype=cube.dtype, **design)


def round_trip(cube: Array, **design: Any) -> tuple[int, Array]:
    dump = hycube.encode(cube, link="packets", **design)
    return len(dump), hycube.decode(dump).data


def ours(cube: Array, **design: Any) -> Point:
    return Point.of(cube, *round_trip(cube, **design))


def reference(cube: Array, rate: float) -> Point:
    coded = peers.pca_jpeg_2000(cube, rate)
    return Point.of(cube, *coded) if coded else Point(np.nan, np.nan, np.nan, np.nan)


def reuse(cube: Array, rate: float = 0.25) -> tuple[Point, Point]:
    """The lower two thirds, with a fixed plan from the top third and fitted on board."""
    top, rest = np.split(cube, [len(cube) // 3])
    return ours(rest, plan=hycube.make_plan(top, rate=rate, link="packets")), ours(rest, rate=rate)


def read_peers(path: Path) -> dict[tuple[str, float], tuple[float, float]]:
    """SNR of CCSDS 123 and of PCA + JPEG 2000 by scene and rate, from a table made elsewhere."""
    with path.open() as file:
        rows = list(csv.reader(file))[1:]
    return {(name, float(rate)): (float(ccsds), float(pca)) for name, rate, ccsds, pca in rows}


def compared(name: str, cube: Array) -> Iterator[Comparison]:
    recorded = peers.recorded_ccsds_123("quality")
    for rate in RATES:
        one_pass = ours(cube, plan=geometry_plan(cube, rate=rate, link="packets"))
        ccsds = recorded.get((name, rate), np.nan)
        yield Comparison(rate, ours(cube, rate=rate), one_pass, reference(cube, rate), ccsds)


def _snr_cells(on_file: float, one_pass: float, rival: float, ccsds: float, rate: str) -> list[str]:
    leads = ", ".join(number(each - rival, "+.2f") for each in (on_file, one_pass))
    return [number(on_file), number(one_pass) + rate, number(rival), leads, number(ccsds, ".1f")]


def quality_rows(results: dict[str, list[Comparison]]) -> Iterator[list[str]]:
    figures = []
    for name, comparisons in results.items():
        for rate, point, flown, rival, ccsds in comparisons:
            figures.append((point.snr, flown.snr, rival.snr, ccsds))
            snrs = _snr_cells(*figures[-1], f" ({flown.rate:.3f})")
            errors = (number(each.max_error, ",.0f") for each in (point, rival))
            first = scenes.title(name) if rate == RATES[0] else ""
            yield [first, f"{rate:g}", *snrs, *errors, f"{point.angle:.2f}°"]
    yield ["Mean", "", *_snr_cells(*np.mean(figures, axis=0), ""), "", "", ""]


def design_rows(cubes: dict[str, Array]) -> Iterator[list[object]]:
    for name, cube in cubes.items():
        fixed, fitted = reuse(cube)
        count = min(9, cube.shape[2])
        designs = ({}, {"matrices": "subspace"}, {"matrices": "random"})
        designs += ({"matrices": "random", "blind": True},)
        few = (ours(cube, measurements=count, **design) for design in designs)
        yield [scenes.title(name), fitted, fixed, *few]


def curves(cube: Array, comparisons: list[Comparison]) -> dict[str, list[tuple[float, float]]]:
    found = {
        "hycube": [each.one_pass[:2] for each in comparisons],
        REFERENCE: [each.reference[:2] for each in comparisons],
    }
    if recorded := [(each.asked, each.ccsds) for each in comparisons if not np.isnan(each.ccsds)]:
        found["CCSDS 123"] = recorded
    if cube.dtype.kind in "ui" and cube.dtype.itemsize <= 2:
        points = (Point.of(cube, *peers.jpeg_ls(cube, near))[:2] for near in NEAR_LIMITS)
        if shown := [each for each in points if 0.8 * RATES[0] <= each[0] <= 2.2 * RATES[-1]]:
            found["JPEG-LS"] = shown
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cubes", nargs="*", type=Path, help="cubes of your own")
    parser.add_argument("--data", type=Path, help="the folder of the manual's scenes")
    parser.add_argument("--plot", type=Path, help="draw the first table's scenes in this file")
    arguments = parser.parse_args()
    groups = [{path.stem: hycube.read_cube(path).data for path in arguments.cubes}]
    for names in (scenes.SCENES, scenes.TARGET_SCENES) if arguments.data else ():
        groups.append({name: scenes.scene(arguments.data, name) for name in names})
    if not (groups := [group for group in groups if group]):
        parser.error("give cubes, or --data")
    heads = ["Scene", "Rate", "On a file", "One pass", REFERENCE, "Leads", "CCSDS 123"]
    heads += ["Our largest error", "The reference's", "Our mean angle"]
    for cubes in groups:
        results = {name: list(compared(name, cube)) for name, cube in cubes.items()}
        print_table(heads, quality_rows(results))
        if arguments.plot and cubes is groups[0]:
            panels = {scenes.title(name): curves(cubes[name], results[name]) for name in cubes}
            ticks = {rate: f"{rate:g}" for rate in (*RATES, 2)}
            plot(panels, arguments.plot, ("bit/sample", "SNR (dB)"), ticks)
    heads = ["Scene", "Fitted on board", "Plan from the top third", "`matched`", "`subspace`"]
    print_table([*heads, "`random`", "`--blind`"], design_rows(groups[0]))


if __name__ == "__main__":
    main()
