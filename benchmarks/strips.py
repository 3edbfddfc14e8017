"""Strips whose content changes on the way, at 0.25 bit/sample."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import scenes
from quality import REFERENCE, geometry_plan, ours, reference
from report import number, print_table

import hycube
from hycube.protocol.base import Array

RATE = 0.25
SHORT_SEGMENT = 32  # lines


def _designs(strip: Array) -> Iterator[tuple[str, dict[str, Any]]]:
    short, option = {"rate": RATE, "segment": SHORT_SEGMENT}, f"`--segment {SHORT_SEGMENT}`"
    yield f"On a file, {option}", short
    yield "On a file, default segment", {"rate": RATE}
    yield f"One pass, {option}", {"plan": geometry_plan(strip, link="packets", **short)}
    yield "One pass, default segment", {"plan": geometry_plan(strip, link="packets", rate=RATE)}
    fixed = hycube.make_plan(strip[: len(strip) // 3], rate=RATE, link="packets")
    yield "One pass, fixed plan from the first third", {"plan": fixed}


def rows(strips: dict[str, Array]) -> Iterator[list[str]]:
    for name, strip in strips.items():
        rival = reference(strip, RATE)
        yield [name, REFERENCE, f"{rival.rate:.3f}", number(rival.snr), ""]
        for label, design in _designs(strip):
            point = ours(strip, **design)
            lead = number(point.snr - rival.snr, "+.2f")
            yield ["", label, f"{point.rate:.3f}", number(point.snr), lead]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of the scenes")
    data = parser.parse_args().data
    strips = {"city": scenes.city(data), "patchwork": scenes.patchwork(data)}
    print_table(["Strip", "Coded by", "Rate", "SNR", "Lead"], rows(strips))


if __name__ == "__main__":
    main()
