"""Synthetic scenes for the benchmarks and the tests. Cubes are lines x samples x bands."""

from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree

from hycube.files.spectra import read_library
from hycube.protocol.base import Array

USGS = "libraries/USGS_1995_Library.mat"  # within the data folder
COUNTS = 10_000  # for a reflectance of 1


def spectra(rng: Generator, count: int, bands: int, library: Path | None = None) -> Array:
    """Reflectances, one a row: drawn from a library if there is one, else made up."""
    if library:
        known = read_library(library, bands).spectra
        chosen = known[rng.choice(len(known), count, replace=False)]
        return chosen[:, np.linspace(0, known.shape[1] - 1, bands).round().astype(int)]
    centres, widths = rng.random((count, 12, 1)), rng.uniform(0.02, 0.25, (count, 12, 1))
    bumps = np.exp(-(((np.linspace(0, 1, bands) - centres) / widths) ** 2))
    return np.asarray(
        0.45 + 0.4 * np.tanh((rng.normal(0, 0.6, (count, 12, 1)) * bumps).sum(axis=1))
    )


def fields(rng: Generator, shape: tuple[int, int], cells: int, classes: int) -> Array:
    """The class of each pixel in a map of Voronoi cells."""
    nearest = KDTree(rng.random((cells, 2)) * shape).query(np.moveaxis(np.indices(shape), 0, -1))[1]
    return np.asarray(rng.permutation(np.arange(cells) % classes)[nearest])


def squares() -> Array:
    """HYCA's abundances: 5 x 5 squares of 10 pixels, row k mixing k endmembers, on a mixture."""
    maps = np.full((110, 110, 5), 0.2) + np.linspace(-0.08, 0.08, 5)
    for row, column in np.ndindex(5, 5):
        shares = np.roll(np.arange(5) <= row, column) / (row + 1)
        maps[10 + 20 * row : 20 + 20 * row, 10 + 20 * column : 20 + 20 * column] = shares
    return maps


def noisy(rng: Generator, values: Array, snr_db: float) -> Array:
    return np.asarray(
        values + rng.normal(0, np.sqrt(np.mean(values**2)), values.shape) * 10 ** (-snr_db / 20)
    )


def counts(reflectances: Array) -> Array:
    return np.asarray(np.rint(reflectances * COUNTS).clip(-32768, 32767), np.int16)


def landscape(seed: int, shape: tuple[int, int, int], noise: float = 8.0) -> Array:
    """Textured fields of mixed materials with sensor noise, in unsigned counts."""
    rng = np.random.default_rng(seed)
    materials = spectra(rng, 12, shape[2])
    strengths = 0.7 ** np.arange(12)
    mixtures = rng.dirichlet(strengths, 20)[
        fields(rng, shape[:2], 5 + shape[0] * shape[1] // 300, 20)
    ]
    texture = gaussian_filter(rng.normal(0, 0.15, (*shape[:2], 12)), (1.2, 1.2, 0)) * strengths
    cube = (gaussian_filter(mixtures, (0.6, 0.6, 0)) + texture) @ materials * 6000
    return np.asarray(np.rint(cube + rng.normal(0, noise, shape)).clip(0, 65535), np.uint16)


def mirrored(cube: Array, lines: int, samples: int) -> Array:
    """A larger cube, made by reflecting this one at its edges."""
    rows, columns = (
        np.pad(np.arange(have), (0, max(want - have, 0)), "symmetric")[:want]
        for have, want in zip(cube.shape, (lines, samples), strict=False)
    )
    return np.ascontiguousarray(cube[rows][:, columns])
