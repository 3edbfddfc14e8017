"""Dense, uniform and decorrelated acquisition: Golbabaee et al. (2013), section III."""

import math
from dataclasses import dataclass

import numpy as np

from hycube.decoder.solvers.fidelity import Sampler
from hycube.decoder.uniform.hadamard import HadamardSampler
from hycube.protocol.base import Array, require
from hycube.protocol.format1.matrices import arrangement
from hycube.research.convolution import ConvolutionSampler


@dataclass(frozen=True, eq=False, kw_only=True)
class Acquisition:
    """What `acquire` measured. `values` has a row for each band or source, or one if dense;
    `noise_norm` is the length of the noise in them."""

    kind: str
    shape: tuple[int, ...]
    values: Array
    noise_norm: float
    _sampler: Sampler
    _projection: Array  # applied to each spectrum before sampling


def as_endmembers(endmembers: Array | None, bands: int) -> Array:
    spectra = np.asarray(() if endmembers is None else endmembers, np.float64)
    require(
        spectra.ndim == 2 and spectra.size and spectra.shape[1] == bands,
        f"the endmembers must be rows of {bands} bands",
    )
    require(np.isfinite(spectra).all() and spectra.any(), "the endmembers must be finite, not zero")
    return spectra


def acquire(
    cube: Array,
    sampling: float,
    *,
    kind: str = "uniform",
    endmembers: Array | None = None,
    matrix: str = "convolution",
    snr: float | None = None,
    seed: int = 0,
) -> Acquisition:
    """Take the share `sampling` of a cube's samples, as random projections.

    "dense" mixes the whole cube; "uniform" applies one matrix to every band; "decorrelated"
    applies it to each source, after the pseudo-inverse of `endmembers`. The `matrix` is a random
    "convolution" or the encoder's "hadamard". `snr`, in decibels, adds noise to the measurements.
    """
    cube = np.asarray(cube)
    require(cube.ndim == 3 and cube.size, "a cube has lines, samples and bands")
    require(np.isfinite(cube).all(), "the cube must be finite")
    require(0 < sampling <= 1, "sampling must be above 0, up to 1")
    require(
        kind in ("dense", "uniform", "decorrelated"), "kind must be dense, uniform or decorrelated"
    )
    require(matrix in ("convolution", "hadamard"), "the matrix must be convolution or hadamard")
    require(kind == "decorrelated" or endmembers is None, f"{kind} sampling takes no endmembers")
    lines, samples, bands = cube.shape
    projection, rng = np.eye(bands), np.random.default_rng(seed)
    if kind == "decorrelated":
        projection = np.linalg.pinv(as_endmembers(endmembers, bands)).T
        cube = cube @ projection.T
    sampler: Sampler
    if matrix == "hadamard":
        require(kind != "dense", "dense sampling needs the convolution matrix")
        rows = arrangement(seed % 2**32, math.ceil(65536 * sampling), lines * samples)
        sampler = HadamardSampler((lines, samples), *rows)
    else:
        shape = (bands, lines, samples) if kind == "dense" else (lines, samples)
        sampler = ConvolutionSampler(shape, math.ceil(sampling * math.prod(shape)), rng)
    values = sampler.forward(np.ascontiguousarray(np.moveaxis(cube, 2, 0), np.float32))
    noise = rng.standard_normal(values.shape)
    noise_norm = 0.0 if snr is None else float(np.linalg.norm(values)) * 10 ** (-snr / 20)
    return Acquisition(
        kind=kind,
        shape=(lines, samples, bands),
        values=values + noise * (noise_norm / np.linalg.norm(noise)),
        noise_norm=noise_norm,
        _sampler=sampler,
        _projection=projection,
    )
