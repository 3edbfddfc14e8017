"""What lost frames cost, with and without --spread and --repair, at equal rate."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import synthetic
from link_faults import split_units
from report import plot, print_table

import hycube
from hycube.protocol.base import Array

SHARES = (0, 0.01, 0.03, 0.05, 0.1, 0.2)  # of the frames
DESIGNS: dict[str, dict[str, Any]] = {
    "default": {},
    "--spread": {"spread": True},
    "--repair 10": {"repair": 10},
    "--repair 10 --spread": {"repair": 10, "spread": True},
    "--repair 30": {"repair": 30},
}
LOSSLESS_DESIGNS = ("default", "--repair 10")


class Point(NamedTuple):
    snr: float  # dB
    flagged: float  # the share of the pixels whose mask is not 0


def one_pass(cube: Array, repair: int = 0, **goal: Any) -> bytes:
    link = hycube.Link(repair=repair)
    plan = hycube.make_plan(geometry=cube.shape[1:], dtype=cube.dtype, link=link, **goal)
    encoder = hycube.Encoder(plan, link=link, scene=1, lines=len(cube))
    return encoder.push(cube) + encoder.finish()


def _decoded(cube: Array, dump: bytes) -> Point:
    try:
        result = hycube.decode(dump)
    except hycube.HycubeError:  # a small scene can lose all that it needs
        return Point(0, 1)
    return Point(hycube.compare(cube, result)["snr_db"], float((result.mask != 0).mean()))


def under_loss(cube: Array, dump: bytes, shares: Sequence[float], draws: int) -> list[Point]:
    """The means when each share of the frames, rounded up, is dropped at random."""
    frames, clean = split_units(dump), _decoded(cube, dump)

    def trial(share: float, seed: int) -> Point:
        lost = int(np.ceil(share * len(frames)))
        kept = np.sort(np.random.default_rng(seed).permutation(len(frames))[lost:])
        arrived = b"".join(frames[index] for index in kept)
        is_whole = not lost or any(each["complete"] for each in hycube.inspect(arrived)["scenes"])
        return clean if is_whole else _decoded(cube, arrived)

    return [
        Point(*np.mean([trial(share, seed) for seed in range(draws)], axis=0)) for share in shares
    ]


def snr_under_loss(
    cube: Array, rate: float, spread: bool, shares: Sequence[float], draws: int
) -> list[float]:
    dump = one_pass(cube, rate=rate, spread=spread)
    return [point.snr for point in under_loss(cube, dump, shares, draws)]


def _print(title: str, heads: Sequence[str], rows: dict[str, list[str]]) -> None:
    print(f"{title}:\n")
    labels = (label if label == "default" else f"`{label}`" for label in rows)
    print_table(
        ["Options", *heads],
        ([label, *row] for label, row in zip(labels, rows.values(), strict=True)),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cube", type=Path)
    parser.add_argument("--size", type=int, nargs=2, help="mirror it to so many lines and samples")
    parser.add_argument("--rate", type=float, default=0.25)
    parser.add_argument("--draws", type=int, default=3)
    parser.add_argument("--plot", type=Path)
    arguments = parser.parse_args()
    cube, heads = hycube.read_cube(arguments.cube).data, [f"{share:.0%}" for share in SHARES]
    cube = synthetic.mirrored(cube, *arguments.size) if arguments.size else cube

    dumps = {label: one_pass(cube, rate=arguments.rate, **each) for label, each in DESIGNS.items()}
    found = {label: under_loss(cube, dumps[label], SHARES, arguments.draws) for label in dumps}
    rates = {label: f"{8 * len(dump) / cube.size:.3f}" for label, dump in dumps.items()}
    snrs = {label: [point.snr for point in row] for label, row in found.items()}
    flagged = {label: [100 * point.flagged for point in row] for label, row in found.items()}
    rows = {label: [rates[label], *(f"{snr:.1f}" for snr in snrs[label])] for label in found}
    _print("The SNR, in dB", ["Rate", *heads], rows)
    rows = {label: [f"{share:.0f}" for share in row] for label, row in flagged.items()}
    _print("The pixels that were lost, in per cent", heads, rows)

    rows = {}
    for label in LOSSLESS_DESIGNS:
        dump = one_pass(cube, max_error=0, **DESIGNS[label])
        points = under_loss(cube, dump, SHARES, 1)  # it has frames enough for one draw to do
        rows[label] = [f"{8 * len(dump) / cube.size:.2f}"]
        rows[label] += [f"{100 * point.flagged:.0f}" for point in points]
    _print(
        "For a lossless scene, the pixels that are not exact, in per cent", ["Rate", *heads], rows
    )

    if arguments.plot:
        panels = {
            title: {label: list(zip(SHARES, row, strict=True)) for label, row in table.items()}
            for title, table in (("SNR (dB)", snrs), ("Pixels lost (%)", flagged))
        }
        ticks = {share: f"{100 * share:g}" for share in SHARES}
        plot(panels, arguments.plot, ("frames lost (%)", ""), ticks, log_x=False)


if __name__ == "__main__":
    main()
