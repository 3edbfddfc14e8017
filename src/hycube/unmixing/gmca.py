"""GMCA and hypGMCA: Moudden and Bobin, IEEE TIP 20(3), 2011."""

import numpy as np
from scipy.optimize import nnls

from hycube.conditioning.sample import Sample
from hycube.decoder.solvers.operators import Wavelets
from hycube.decoder.solvers.priors import soft_threshold
from hycube.files.endmembers import usable_bands
from hycube.protocol.base import Array

FIRST_QUANTILE, LAST_QUANTILE = 0.97, 0.3  # of each source's coefficients, set to zero
SPATIAL_DEVIATIONS = 2.0  # of the noise; no spatial threshold falls lower
MERGED = 0.9998  # the cosine at which two spectra have become one
SPECTRAL_SHARE = 0.15  # the first spectral threshold, against a spectrum's root mean square


class _Dictionary:
    """An orthonormal basis along the last axis: wavelets over `shape`, or single samples."""

    def __init__(self, shape: tuple[int, ...], name: str | None, smallest: int) -> None:
        self._shape = shape
        self._wavelets = Wavelets(shape, name or "haar", smallest if name else max(shape))
        fine = np.ones(shape, np.bool_)
        fine[self._wavelets.coarse] = name is None or max(shape) <= smallest
        self.sparse = fine.ravel()  # the coarse approximation is not

    def forward(self, rows: Array) -> Array:
        return self._wavelets.forward(rows.reshape(-1, *self._shape)).reshape(rows.shape)

    def adjoint(self, rows: Array) -> Array:
        return self._wavelets.adjoint(rows.reshape(-1, *self._shape)).reshape(rows.shape)


def _left_inverse(rows: Array) -> Array:
    return np.asarray(np.linalg.pinv(rows @ rows.T, 1e-12, hermitian=True) @ rows)


def _least_risk(rows: Array, deviations: Array) -> Array:
    """Each row's soft threshold with the least error by Stein's unbiased estimate."""
    squares = np.sort(np.pad(rows**2, ((0, 0), (1, 0))), axis=1)
    kept = np.arange(squares.shape[1])[::-1]
    risks = squares.cumsum(axis=1) + kept * (squares + 2 * deviations**2)
    return np.asarray(np.sqrt(np.take_along_axis(squares, risks.argmin(axis=1)[:, None], 1)))


def _part_merged(spectra: Array, principal: Array) -> None:
    """Two spectra that merge leave one of the `principal` directions out: move one towards it."""
    cosines = np.triu(abs(spectra @ spectra.T), 1)
    if cosines.max() > MERGED and len(principal) == len(spectra):
        twin = cosines.max(axis=0).argmax()
        missed = np.linalg.svd(np.delete(spectra, twin, 0) @ principal.T)[2][-1:] @ principal
        spectra[twin] = _unit(spectra[twin] + missed)[0]


def separate(
    data: Array,
    start: Array,
    method: str,
    spatial: str | None,
    spectral: str | None,
    iterations: int = 100,
) -> Array:
    """Spectra A (one a row, of unit length) for data of ... x bands, refined from `start`.

    GMCA:    minimise |X - A'S|^2 / 2 + sum_k l_k |nu_k|_1
    hypGMCA: minimise |X - A'S|^2 / 2 + sum_k l_k |nu_k|_1 |gamma_k|_1  (eq. 8)

    with nu and gamma the coefficients of S and A in the `spatial` and `spectral` wavelets (None
    is the Dirac basis), by alternating thresholded least squares (eq. 9 and 10) while the
    thresholds fall. "hypgmca-positive" also projects S and A on the orthant (Appendix B).
    """
    bands, positive = data.shape[-1], method == "hypgmca-positive"
    space, spectrum = _Dictionary(data.shape[:-1], spatial, 16), _Dictionary((bands,), spectral, 8)
    alpha = space.forward(np.asarray(data, np.float64).reshape(-1, bands).T)
    fine = alpha[:, space.sparse]
    variances, directions = np.linalg.eigh(fine @ fine.T / fine.shape[1])
    outside = variances[: bands - len(start)]
    noise = np.sqrt(max(np.median(outside), 0)) if len(outside) else 0.0
    principal = directions.T[variances > 4 * noise**2][-len(start) :]
    spectra = _unit(start)
    for left in np.linspace(1, 0, iterations):
        if left > 0.25:  # early enough to settle again
            _part_merged(spectra, principal)
        unmixing = _left_inverse(spectra)
        nu = unmixing @ alpha
        quantile = LAST_QUANTILE + left * (FIRST_QUANTILE - LAST_QUANTILE)
        sizes = abs(nu[:, space.sparse])
        floor = SPATIAL_DEVIATIONS * noise * np.linalg.norm(unmixing, axis=1)
        salient, threshold = np.quantile(sizes, [0.995, quantile], axis=1)
        threshold = np.minimum(np.maximum(threshold, floor), salient)
        nu = soft_threshold(nu, threshold[:, None] * space.sparse)
        if positive:
            nu = space.forward(np.maximum(space.adjoint(nu), 0))
        regression = _left_inverse(nu[:, space.sparse])
        fitted = regression @ fine.T
        if method != "gmca":
            gamma = spectrum.forward(fitted)
            typical = np.sqrt(np.mean(gamma[:, spectrum.sparse] ** 2, axis=1, keepdims=True))
            deviations = noise * np.linalg.norm(regression, axis=1, keepdims=True)
            floor = _least_risk(gamma[:, spectrum.sparse], deviations)
            threshold = np.maximum(SPECTRAL_SHARE * max(2 * left - 1, 0) * typical, floor)
            fitted = spectrum.adjoint(soft_threshold(gamma, threshold * spectrum.sparse))
        if positive:
            fitted = np.maximum(fitted, 0)
        spectra = _unit(np.where(fitted.any(axis=1, keepdims=True), fitted, spectra))
    return spectra


def _unit(rows: Array) -> Array:
    return np.asarray(rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300))


def gmca_endmembers(sample: Sample, start: Array, method: str) -> Array:
    """Refine endmembers, and scale them so that abundances come nearest to summing to one.

    Abundances are taken to be sparse pixel by pixel. Their wavelet details would not do: where
    they sum to one, those show only the differences between endmembers.
    """
    pixels, used = sample.spectra, usable_bands(sample.live, len(start))
    spectra = separate(pixels[:, used], start[:, used], method, None, "db4")
    shares = pixels[:, used] @ _left_inverse(spectra).T
    weights = nnls(shares, np.ones(len(shares)))[0]
    lengths = np.linalg.norm(start[:, used], axis=1)
    np.divide(1, weights, out=lengths, where=weights * lengths > 0.1)
    result = start.copy()
    result[:, used] = spectra * lengths[:, None]
    return result
