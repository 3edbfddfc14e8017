"""Rate control in one pass, on land that is interrupted by water, night, cloud and broken lines.

The interruptions are synthetic. Each strip's worst land line is compared with the worst line of the
same land coded alone, with the same plan.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scenes
import synthetic
from numpy.random import Generator
from report import number, print_table
from scipy.ndimage import gaussian_filter

import hycube
from hycube.protocol.base import Array

KINDS = ("water", "night", "cloud", "blank", "saturated", "garbage")
LENGTHS = (1, 1, 2, 5, 12, 30, 70)  # lines of one interruption
FULL_SCALE = 16383


class Trial(NamedTuple):
    loss: float  # decibels: the worst land line alone, less the worst in the strip
    rate: float  # over the one asked for
    kinds: list[tuple[str, int]]  # each interruption, with its lines


def interruption(rng: Generator, kind: str, lines: int, land: Array) -> Array:
    shape, mean = (lines, *land.shape[1:]), land.mean(axis=(0, 1))
    if kind == "garbage":
        return rng.integers(0, 65536, shape, np.uint16)
    if kind in ("blank", "saturated"):
        return np.full(shape, FULL_SCALE * (kind == "saturated"), np.uint16)
    if kind == "cloud":
        billows = gaussian_filter(rng.standard_normal((lines + 8, shape[1])), 2)[:lines]
        values = (2.5 + 2 * billows)[..., None] * (mean + mean.mean()) / 2
    else:
        values = 20 + mean * np.linspace(0.3, 0.01, len(mean)) * (kind == "water")
    noisy = values + 3 * rng.standard_normal(shape, np.float32)
    return np.asarray(np.rint(noisy).clip(0, 65535), np.uint16)


def line_snrs(strip: Array, plan: bytes, *, is_length_known: bool) -> tuple[Array, float]:
    """Each line's SNR in decibels, and the strip's rate in bits a sample."""
    encoder = hycube.Encoder(plan, lines=len(strip) if is_length_known else None, scene=1)
    dump = encoder.push(strip) + encoder.finish()
    with warnings.catch_warnings(action="ignore", category=hycube.HycubeWarning):
        decoded = hycube.decode(dump).data
    truth = strip.astype(np.float32)
    signal, error = (np.einsum("ijk,ijk->i", each, each) for each in (truth, decoded - truth))
    return 10 * np.log10((signal + 1) / (error + 1)), 8 * len(dump) / strip.size


def trial(seed: int, land: Array, rate: float, *, is_fixed: bool) -> Trial:
    """Up to five interruptions, anywhere. Odd seeds tell the encoder the strip's length."""
    rng, known = np.random.default_rng(seed), bool(seed % 2)
    if is_fixed:
        plan = hycube.make_plan(land, rate=rate)
    else:
        plan = hycube.make_plan(geometry=land.shape[1:], dtype=land.dtype, rate=rate)
    places = np.sort(rng.integers(-20, len(land) + 20, rng.integers(1, 6)).clip(0, len(land)))
    kinds = [(str(rng.choice(KINDS)), int(rng.choice(LENGTHS))) for _ in places]
    first, *pieces = np.split(land, places)
    parts = [first]
    for kind, piece in zip(kinds, pieces, strict=True):
        parts += [interruption(rng, *kind, land), piece]
    is_land = np.repeat(np.arange(len(parts)) % 2 == 0, [len(part) for part in parts])
    alone, _ = line_snrs(land, plan, is_length_known=known)
    snrs, reached = line_snrs(np.concatenate(parts), plan, is_length_known=known)
    return Trial(float(alone.min() - snrs[is_land].min()), reached / rate, kinds)


def rows(data: Path, seeds: range) -> Iterator[list[str]]:
    lands = [scenes.scene(data, name).clip(0).astype(np.uint16) for name in scenes.SCENES]
    for is_fixed in (False, True):
        trials = []
        for seed in seeds:
            rng = np.random.default_rng([seed, 1])
            land = synthetic.mirrored(
                lands[rng.integers(len(lands))], 150, rng.choice((96, 256, 640))
            )
            trials.append(trial(seed, land, rng.choice((0.1, 0.25, 1.0)), is_fixed=is_fixed))
        losses, rates = np.array([each[:2] for each in trials]).T
        cells = (number(each) for each in (np.median(losses), losses.max(), rates.max()))
        yield ["Fixed" if is_fixed else "Fitted", str(len(trials)), *cells]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of the scenes")
    parser.add_argument("--first", type=int, default=2000, help="the first seed")
    parser.add_argument("--strips", type=int, default=60, help="for each kind of plan")
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.first + arguments.strips)
    heads = ["Plan", "Strips", "Median loss, dB", "Worst loss, dB", "Highest rate over the goal"]
    print_table(heads, rows(arguments.data, seeds))


if __name__ == "__main__":
    main()
