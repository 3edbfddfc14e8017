"""Raw counts, coded in one pass with a plan that knows only the geometry.

The strips are simulated: real scenes, seen through the measured patterns of real detectors.
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import peers
import scenes
from bounded import rate_within
from detectors import FULL_SCALE, Detector, long_strip
from quality import geometry_plan, round_trip
from report import number, print_table
from synthetic import mirrored

import hycube
from hycube.protocol.base import Array

LINES = 512
LIMITS, RATES = (0, 4, 16), (0.25, 1.0)
DETECTORS = {"aviris_ng": "AVIRIS-NG", "emit": "EMIT"}
# A scene, a detector and its columns. CCSDS 123 was recorded on the first four.
COMPARED = [
    ("jasper_ridge", "aviris_ng", range(256)),
    ("abu-airport-1", "aviris_ng", range(256)),
    ("salinas_a", "emit", range(256)),
    ("indian_pines", "emit", range(256)),
]
OTHERS = [
    ("indian_pines", "aviris_ng", range(280, 573)),
    ("samson", "aviris_ng", range(450, 550)),
    ("abu-urban-4", "emit", range(500, 637)),
    ("abu-airport-2", "aviris_ng", range(580)),
]
HARD = ("abu-airport-2", "aviris_ng", range(330, 458))
SATURATED_SHARE = 0.02


def one_pass(cube: Array, **design: Any) -> tuple[int, Array]:
    return round_trip(cube, plan=geometry_plan(cube, link="packets", **design))


def bounded_rate(cube: Array, limit: int, **design: Any) -> float:
    return rate_within(cube, limit, *one_pass(cube, max_error=limit, **design))


@dataclass(frozen=True)
class Strip:
    title: str
    clean: Array  # the scene, without the pattern
    detector: Detector

    @classmethod
    def of(cls, data: Path, name: str, sensor: str, columns: range) -> "Strip":
        clean = long_strip(scenes.scene(data, name), LINES, len(columns))
        title = f"{scenes.title(name)}, {DETECTORS[sensor]}"
        return cls(title, clean, Detector.measured(data, sensor, columns, clean.shape[2]))

    @cached_property
    def counts(self) -> Array:
        return self.detector.counts(self.clean)

    def loss(self, rate: float, segment: int | None = None, **design: Any) -> float:
        """The decibels by which the raw strip falls below the clean one, at the same rate."""
        bad = self.detector.bad
        even = Detector(np.zeros(bad.shape), np.ones(bad.shape), bad)
        clean = even.snr(self.clean, one_pass(self.clean, rate=rate, segment=segment)[1])
        decoded = one_pass(self.counts, rate=rate, segment=segment, **design)[1]
        return clean - self.detector.snr(self.counts, decoded)


def _figures(strip: Strip, rivals: list[float], **design: Any) -> list[float]:
    rates = [bounded_rate(strip.counts, limit, **design) for limit in LIMITS]
    return [*np.divide(rates, rivals), *(strip.loss(rate, **design) for rate in RATES)]


def compared_rows(data: Path) -> Iterator[list[str]]:
    recorded, learnt, blind = peers.recorded_ccsds_123("raw"), [], []
    for name, sensor, columns in COMPARED:
        strip = Strip.of(data, name, sensor, columns)
        rivals = [recorded[f"{name}/{sensor}", limit] for limit in LIMITS]
        learnt.append(_figures(strip, rivals))
        blind.append(_figures(strip, rivals, pattern=False))
        yield [strip.title, *map(number, learnt[-1])]
    yield ["Mean", *map(number, np.mean(learnt, axis=0))]
    yield ["Mean with `--no-pattern`", *map(number, np.mean(blind, axis=0))]
    cube = np.load(data / "detectors/vims_raw_visible.npy")
    for title, pattern in (("VIMS, a real cube", True), ("VIMS with `--no-pattern`", False)):
        share = bounded_rate(cube, 0, pattern=pattern) / recorded["vims", 0]
        yield [title, number(share), "", "", "", ""]


def other_rows(data: Path) -> Iterator[list[str]]:
    for name, sensor, columns in OTHERS:
        strip = Strip.of(data, name, sensor, columns)
        figures = _figures(strip, [bounded_rate(strip.clean, limit) for limit in LIMITS])
        yield [strip.title, f"{columns[0]} to {columns[-1]}", *map(number, figures)]


def hard_rows(data: Path) -> Iterator[list[str]]:
    strip = Strip.of(data, *HARD)
    for segment in (None, 32, 8):
        title = f"`--segment {segment}`" if segment else "Default segment"
        yield [title, *(number(strip.loss(RATES[0], segment, pattern=x)) for x in (True, False))]
    room = FULL_SCALE - strip.detector.dark.mean()
    bright = np.rint(strip.clean * (room / np.quantile(strip.clean[::7], 1 - SATURATED_SHARE)))
    strip = replace(strip, clean=bright.clip(max=2 * room).astype(np.int16))
    title = f"Brightened until {SATURATED_SHARE:.0%} of the samples saturate"
    yield [title, *(number(strip.loss(RATES[0], pattern=x)) for x in (True, False))]


def counted_strip(data: Path) -> Array:
    """The strip on which native/targets/instructions.py counts, as EMIT would see it."""
    clean = mirrored(scenes.scene(data, "salinas_a"), 212, 614)
    return Detector.measured(data, "emit", range(614), clean.shape[2]).counts(clean)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of the scenes")
    parser.add_argument("--save", type=Path, help="only write a raw strip to count instructions on")
    arguments = parser.parse_args()
    data = arguments.data
    if arguments.save:
        hycube.write_cube(arguments.save, counted_strip(data))
        return
    heads = ["Lossless", *map("±{}".format, LIMITS[1:]), *map("dB lost at {:g}".format, RATES)]
    print_table(["Strip", *heads], compared_rows(data))
    print_table(["Strip", "Columns", *heads], other_rows(data))
    print_table(["Case", heads[-2], "With `--no-pattern`"], hard_rows(data))


if __name__ == "__main__":
    main()
