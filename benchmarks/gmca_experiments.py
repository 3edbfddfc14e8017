"""The experiments of Moudden and Bobin (2011). Each yields the rows of a table."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import synthetic
from scipy.io import loadmat
from scipy.optimize import linear_sum_assignment
from sensing_experiments import Rows

import hycube
from hycube import research
from hycube.decoder.solvers.operators import Wavelets
from hycube.protocol.base import Array
from hycube.unmixing.geometric import vca

METHODS = ("gmca", "hypgmca", "hypgmca-positive")


def unit(rows: Array) -> Array:
    return np.asarray(rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-30))


def paired(truth: Array, found: Array) -> Array:
    """The rows found, of unit length, in the order and with the signs of the true ones."""
    cosines = unit(truth) @ unit(found).T
    pairs = linear_sum_assignment(-abs(cosines))
    return np.asarray(unit(found)[pairs[1]] * np.sign(cosines[pairs])[:, None])


def mixing_error(truth: Array, found: Array) -> float:
    """The paper's criterion C_A."""
    product = np.linalg.pinv(paired(truth, found).T) @ unit(truth).T
    return float(abs(np.eye(len(truth)) - product).sum())


def under_noise(runs: int = 5, noises: Sequence[float] = (0, 10, 20, 40), side: int = 128) -> Rows:
    """Mean C_A for 5 images in 128 channels, whose spectra have Laplacian wavelet coefficients."""
    wavelets = Wavelets((128,), "db4", 8)
    for title, share, positive in (
        ("Laplacian", 1, False),
        ("20% nonzero", 0.2, False),
        ("20% nonzero, positive", 0.2, True),
    ):
        methods = ("vca", *METHODS) if positive else METHODS[:2]
        errors = np.zeros((len(methods), len(noises)))
        for run, index in np.ndindex(runs, len(noises)):
            rng = np.random.default_rng(run)
            spectra = wavelets.adjoint(rng.laplace(size=(5, 128)) * (rng.random((5, 128)) < share))
            spectra = spectra - positive * spectra.min(axis=1, keepdims=True)
            images = [rng.random(30)[synthetic.fields(rng, (side, side), 30, 30)] for _ in range(5)]
            data = synthetic.noisy(rng, np.dstack(images) @ unit(spectra), noises[index])
            for row, method in enumerate(methods):
                found = (
                    vca(data.reshape(-1, 128), 5)
                    if method == "vca"
                    else research.gmca(data, 5, method, seed=run)
                )
                errors[row, index] += mixing_error(spectra, found) / runs
        for method, means in zip(methods, errors, strict=True):
            yield {"spectra": title, "method": method} | {
                f"{noise:g} dB": mean for noise, mean in zip(noises, means, strict=True)
            }


def many_sources(
    runs: int = 5, counts: Sequence[int] = (4, 16, 32, 64), budgets: Sequence[int] = (100, 400)
) -> Rows:
    """Mean SNR of Laplacian sources: 2,048 samples, 128 channels, no noise, a random start."""
    for iterations in budgets:
        for method in METHODS[:2]:
            means = np.zeros(len(counts))
            for run, index in np.ndindex(runs, len(counts)):
                rng, count = np.random.default_rng(run), counts[index]
                sources = rng.laplace(size=(2048, count))
                spectra = unit(rng.laplace(size=(count, 128)))
                data = sources @ spectra
                found = research.gmca(
                    data, count, method, spatial=None, spectral=None, iterations=iterations
                )
                errors = data @ np.linalg.pinv(paired(spectra, found)) - sources
                means[index] += 10 * np.log10(np.sum(sources**2) / np.sum(errors**2)) / runs
            yield {"iterations": iterations, "method": method} | {
                f"{count} sources": mean for count, mean in zip(counts, means, strict=True)
            }


def angles(data: Path) -> Rows:
    """Mean angle in degrees between `hycube unmix` and the published endmembers."""
    for scene, reference in (("jasper_ridge", "Jasper_GT.mat"), ("samson", "Samson_GT.mat")):
        truth = loadmat(data / "as-found" / reference)["M"].T
        row: dict[str, str | float] = {"scene": scene}
        for method in ("vca", *METHODS):
            found = hycube.unmix(data / "scenes" / f"{scene}.hdr", count=len(truth), method=method)
            cosines = np.vecdot(unit(truth), paired(truth, found.endmembers))
            row[method] = float(np.degrees(np.arccos(cosines.clip(-1, 1))).mean())
        yield row
