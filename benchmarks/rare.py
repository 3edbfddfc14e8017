"""What becomes of rare spectra: odd pixels, implanted ones, and targets sought by a detector."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import peers
import scenes
import synthetic
from quality import RATES, REFERENCE, Point, round_trip
from report import number, print_table
from scipy.stats import mannwhitneyu

from hycube.protocol.base import Array

RATE = 0.25
MIXED_PIXELS = 12
MINERAL_COUNTS = 6000  # for a reflectance of 1: about the brightest of Salinas-A


def with_minerals(cube: Array, library: Path | None) -> tuple[Array, tuple[Array, Array]]:
    """The cube with a few pixels mixed half and half with a spectrum each, and their places."""
    rng = np.random.default_rng(0)
    lines, samples, bands = cube.shape
    places = np.divmod(rng.choice(lines * samples, MIXED_PIXELS, replace=False), samples)
    minerals = synthetic.spectra(rng, MIXED_PIXELS, bands, library) * MINERAL_COUNTS
    mixed = cube.copy()
    mixed[places] = np.rint((cube[places] + minerals) / 2)
    return mixed, places


def odd_pixel_rows(cube: Array, library: Path | None) -> Iterator[list[str]]:
    mixed, places = with_minerals(cube, library)
    for name, codec in (
        ("hycube", lambda each: round_trip(each, rate=RATE)),
        (REFERENCE, lambda each: peers.pca_jpeg_2000(each, RATE)),
    ):
        size, decoded = codec(mixed)
        errors = np.sqrt(np.mean((decoded - mixed.astype(np.float32)) ** 2, axis=2))
        snrs = Point.of(cube, *codec(cube)).snr, Point.of(mixed, size, decoded).snr
        yield [name, *map(number, snrs), f"{errors[places].max() / np.median(errors):.1f}"]


def rx_scores(cube: Array) -> Array:
    """Each pixel's squared Mahalanobis distance from the scene's mean (Reed and Yu, 1990)."""
    spectra = cube.reshape(-1, cube.shape[2]).astype(np.float64)
    spectra -= spectra.mean(axis=0)
    inverse = np.linalg.pinv(spectra.T @ spectra / len(spectra), hermitian=True)
    return np.asarray(np.vecdot(spectra @ inverse, spectra).reshape(cube.shape[:2]))


def area_under_roc(scores: Array, targets: Array) -> float:
    """The chance that a target scores above a background pixel; a tie counts half."""
    wins = mannwhitneyu(scores[targets], scores[~targets]).statistic
    return float(wins / (targets.sum() * (~targets).sum()))


def detector_rows(data: Path) -> Iterator[list[str]]:
    for name in scenes.TARGET_SCENES:
        cube, targets = scenes.scene(data, name), scenes.target_map(data, name)

        def area(each: Array, targets: Array = targets) -> str:
            return f"{area_under_roc(rx_scores(each), targets):.3f}"

        ours = (area(round_trip(cube, rate=rate)[1]) for rate in RATES)
        yield [name, area(cube), "hycube", *ours]
        yield ["", "", REFERENCE, *(area(peers.pca_jpeg_2000(cube, rate)[1]) for rate in RATES)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of the scenes")
    data = parser.parse_args().data
    print_table(
        ["Codec", "SNR", "SNR with the mixed pixels", "Their worst error over the median pixel's"],
        odd_pixel_rows(scenes.mirrored_salinas(data), data / synthetic.USGS),
    )
    rates = [f"{RATES[0]:g} bit/sample", *(f"{rate:g}" for rate in RATES[1:])]
    print_table(["Scene", "Original", "Codec", *rates], detector_rows(data))


if __name__ == "__main__":
    main()
