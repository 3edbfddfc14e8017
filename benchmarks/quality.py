"""Quality per bit on any cubes: hycube beside PCA + JPEG 2000 and JPEG-LS, run live."""

import argparse
import csv
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import peers
from matplotlib.figure import Figure

import hycube
from hycube.protocol.base import Array

RATES = (0.1, 0.25, 0.5, 1.0)
NEAR_LIMITS = (255, 100, 40, 15)  # JPEG-LS allows no more than 255
Peers = dict[tuple[str, float], tuple[float, float]]


class Point(NamedTuple):
    rate: float
    snr: float
    max_error: float
    angle: float

    @classmethod
    def of(cls, cube: Array, size: int, decoded: Array) -> "Point":
        found = hycube.compare(cube, decoded)
        return cls(
            8 * size / cube.size, found["snr_db"], found["max_error"], found["mean_angle_deg"]
        )

    def __str__(self) -> str:
        return f"{self.snr:.1f} dB at {self.rate:.3f}"


def ours(cube: Array, **design: Any) -> Point:
    dump = hycube.encode(cube, link="packets", **design)
    return Point.of(cube, len(dump), hycube.decode(dump).data)


def reuse(cube: Array, rate: float = 0.25) -> tuple[Point, Point]:
    """The lower two thirds, with a plan from the top third and with their own."""
    top, rest = np.split(cube, [len(cube) // 3])
    return ours(rest, plan=hycube.make_plan(top, rate=rate, link="packets")), ours(rest, rate=rate)


def read_peers(path: Path) -> Peers:
    """SNR of CCSDS 123 and of PCA + JPEG 2000, by scene and rate."""
    with path.open() as file:
        rows = list(csv.reader(file))[1:]
    return {(name, float(rate)): (float(a), float(b)) for name, rate, a, b in rows}


def curves(name: str, cube: Array, recorded: Peers) -> dict[str, list[tuple[float, float]]]:
    found: dict[str, list[tuple[float, float]]] = {"hycube": [], "PCA + JPEG 2000": []}
    for rate in RATES:
        point = ours(cube, rate=rate)
        rivals = [Point.of(cube, *each) for each in peers.pca_jpeg_2000(cube, rate)]
        live = max(rivals, key=lambda each: each.snr, default=Point(*[np.nan] * 4))
        ccsds, jpeg = recorded.get((name, rate), (np.nan, np.nan))
        found["hycube"].append(point[:2])
        found["PCA + JPEG 2000"].append(live[:2])
        if recorded:
            found.setdefault("CCSDS 123 (recorded)", []).append((rate, ccsds))
        print(
            f"| {name} | {point.rate:.3f} | {point.snr:.2f} | {jpeg} | {live.snr:.2f} | {ccsds} | "
            f"{point.max_error:.0f} | {point.angle:.2f} |",
            flush=True,
        )
    if cube.dtype.kind in "ui" and cube.dtype.itemsize <= 2:
        found["JPEG-LS"] = [Point.of(cube, *peers.jpeg_ls(cube, near))[:2] for near in NEAR_LIMITS]
    return found


def draw(results: dict[str, dict[str, list[tuple[float, float]]]], path: Path) -> None:
    figure = Figure((max(2.7 * len(results) + 0.4, 7), 3.4), dpi=110, layout="constrained")
    panels = figure.subplots(1, len(results), squeeze=False)[0]
    for axes, (name, lines) in zip(panels, results.items(), strict=True):
        for label, points in lines.items():
            style = "o-" if label == "hycube" else ".--"
            axes.plot(*np.transpose(points), style, label=label, markersize=4, linewidth=1.3)
        axes.set(
            title=name, xscale="log", xlim=(0.085, 2.3), xlabel="bit/sample", ylabel="SNR (dB)"
        )
        axes.set_xticks([*RATES, 2], [f"{rate:g}" for rate in (*RATES, 2)])
        axes.minorticks_off()
        axes.grid(alpha=0.25)
    handles = panels[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cubes", nargs="+", type=Path)
    parser.add_argument("--peers", type=Path, help="recorded figures of CCSDS 123, as CSV")
    parser.add_argument("--plot", type=Path)
    arguments = parser.parse_args()
    recorded = read_peers(arguments.peers) if arguments.peers else {}
    cubes = {path.stem: hycube.read_cube(path).data for path in arguments.cubes}
    print("| Scene | Rate | hycube | PCA + J2K recorded | live | CCSDS 123 | Max error | Angle |")
    results = {name: curves(name, cube, recorded) for name, cube in cubes.items()}
    for label in ("hycube", "PCA + JPEG 2000"):
        mean = np.mean([snr for lines in results.values() for _, snr in lines[label]])
        print(f"mean of {label}: {mean:.2f} dB")
    print("\n| Scene | Plan from the top third | Own plan | Random, q = 9 | Blind, q = 9 |")
    for name, cube in cubes.items():
        design = {"matrices": "random", "measurements": min(9, cube.shape[2])}
        points = (*reuse(cube), ours(cube, **design), ours(cube, blind=True, **design))
        print(f"| {name} | {' | '.join(map(str, points))} |", flush=True)
    if arguments.plot:
        draw(results, arguments.plot)


if __name__ == "__main__":
    main()
