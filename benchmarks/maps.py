"""Material maps through real dumps of the uniform scheme."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import synthetic
from link_faults import with_lost_packets
from report import print_table
from scipy.io import loadmat
from scipy.optimize import linear_sum_assignment

import hycube
from hycube.protocol.base import Array


def field_scene(
    seed: int,
    library: Path | None,
    *,
    candidates: int = 6,
    bands: int = 224,
    side: int = 256,
    cells: int = 80,
    noise_db: float | None = None,
) -> tuple[Array, Array, Array]:
    """Cube, classes and spectra of a square of fields, each of one of the first 6 candidates.

    Noise is put on the sources, so that the orthonormal measurements have the same SNR.
    """
    rng = np.random.default_rng(seed)
    spectra = synthetic.spectra(rng, candidates, bands, library)
    classes = synthetic.fields(rng, (side, side), cells, 6)
    sources = np.eye(6)[classes]
    if noise_db is not None:
        sources = synthetic.noisy(rng, sources, noise_db)
    return synthetic.counts(sources @ spectra[:6]), classes, spectra * synthetic.COUNTS


def accuracy(abundances: Array, classes: Array) -> float:
    return float(np.mean(abundances.argmax(axis=2) == classes))


def field_rows(library: Path | None, seeds: int) -> Iterator[list[str]]:
    for title, sampling, noise_db, loss in (
        ("1/32", 1 / 32, None, 0),
        ("1/16, with 10 dB of noise on the measurements", 1 / 16, 10, 0),
        ("1/16, with 10% of the data packets lost", 1 / 16, None, 0.1),
    ):
        rows = []
        for seed in range(seeds):
            cube, classes, spectra = field_scene(seed, library, noise_db=noise_db)
            dump = hycube.encode(
                cube, scheme="uniform", endmembers=spectra, sampling=sampling, link="packets"
            )
            result = hycube.decode(with_lost_packets(dump, loss, seed))
            snr = hycube.compare(spectra[classes], result)["snr_db"]
            rows.append((8 * len(dump) / cube.size, accuracy(result.abundances, classes), snr))
        rate, (_, lowest, snr) = np.mean(rows, axis=0)[0], np.min(rows, axis=0)
        yield [title, f"{rate:.3f}", f"{lowest:.4f}", f"{snr:.1f}"]


def jasper_rows(data: Path) -> Iterator[list[str]]:
    cube = hycube.read_cube(data / "scenes/jasper_ridge.hdr").data
    truth = loadmat(data / "as-found/Jasper_GT.mat")["A"].reshape(4, 100, 100).T

    def error(maps: Array) -> str:
        errors = np.mean((maps[..., None] - truth[..., None, :]) ** 2, axis=(0, 1))
        return f"{np.sqrt(errors[linear_sum_assignment(errors)].mean()):.3f}"

    sampled = hycube.encode(cube, scheme="uniform", endmembers=4, sampling=1 / 4)
    projected = hycube.encode(cube, endmembers=4, rate=8 * len(sampled) / cube.size)
    for title, dump in (("`uniform`, 1/4", sampled), ("`hyca`", projected)):
        result = hycube.decode(dump)
        snr, rate = hycube.compare(cube, result)["snr_db"], 8 * len(dump) / cube.size
        yield [title, f"{rate:.3f}", f"{snr:.1f}", error(result.abundances)]
    yield ["`hycube unmix` on the original", "", "", error(hycube.unmix(cube, count=4).abundances)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="the real data; else spectra are made up")
    parser.add_argument("--seeds", type=int, default=8)
    arguments = parser.parse_args()
    library = arguments.data and arguments.data / synthetic.USGS
    print_table(["Sampling", "Mean rate", "Accuracy", "SNR"], field_rows(library, arguments.seeds))
    if arguments.data:
        print_table(["Scheme", "Rate", "SNR", "Abundance RMSE"], jasper_rows(arguments.data))


if __name__ == "__main__":
    main()
