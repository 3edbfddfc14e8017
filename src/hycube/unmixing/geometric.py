"""Endmembers and their number, from the simplex that the pixels fill."""

import numpy as np

from hycube.decoder.solvers.abundances import abundances
from hycube.protocol.base import Array, require
from hycube.unmixing.moments import descending_eigen

VCA_RUNS = 16


def hysime(spectra: Array) -> int:
    """The dimension of the signal subspace: the directions whose power is over twice their noise.

    Bioucas-Dias and Nascimento, IEEE TGRS 46(8), 2008. A band's noise is what regression on the
    other bands leaves.
    """
    count, bands = spectra.shape
    power = spectra.T @ spectra / count
    if not power.any():
        return 1
    precision = np.linalg.inv(power + 1e-12 * np.trace(power) * np.eye(bands))
    to_noise = precision / np.diag(precision)
    noise = np.einsum("ij,ij->j", to_noise, power @ to_noise)
    # The regression flatters the noise, and chance lifts the largest noise directions.
    noise *= count / max(count - bands, 1) * max(1, (1 + np.sqrt(bands / count)) ** 2 / 1.8)
    to_signal = np.eye(bands) - to_noise
    signal = to_signal.T @ power @ to_signal
    noise += 1e-5 * np.trace(signal) / bands
    directions = descending_eigen(signal)[1]
    powers = np.einsum("ij,ij->i", directions @ power, directions)
    return max(1, int(np.count_nonzero(powers > 2 * directions**2 @ noise)))


def _vertices(points: Array, rng: np.random.Generator) -> Array:
    """Pick, each time, the farthest point along a direction at right angles to those picked."""
    count = points.shape[1]
    found, picked = np.zeros((count, count)), list[int]()
    found[0, -1] = 1
    for index in range(count):
        direction: Array = rng.standard_normal((count,))
        direction -= np.linalg.pinv(found) @ (found @ direction)
        picked.append(int(abs(points @ direction).argmax()))
        found[index] = points[picked[-1]]
    return np.array(picked)


def vca(spectra: Array, count: int, seed: int = 0) -> Array:
    """Vertex component analysis: Nascimento and Bioucas-Dias, IEEE TGRS 43(4), 2005.

    The result depends on random directions, and on which of the paper's two projections is used.
    Both are run several times, and the vertices that leave the least of the data outside their
    cone are kept.
    """
    mean = spectra.mean(axis=0)
    if count == 1:
        return np.asarray(mean[None])
    rng = np.random.default_rng(seed)
    span = descending_eigen(spectra.T @ spectra)[1][:count]
    inside = spectra @ span.T
    heights = inside @ inside.mean(axis=0)
    projective = inside / np.where(heights > 1e-6 * heights.max(), heights, np.inf)[:, None]
    centred = inside - inside.mean(axis=0)
    flat = centred @ descending_eigen(centred.T @ centred)[1][: count - 1].T
    affine = np.hstack([flat, np.full((len(flat), 1), np.linalg.norm(flat, axis=1).max())])
    some = inside[:: 1 + len(inside) // 2000]

    def misfit(vertices: Array) -> float:
        shares = abundances(some, vertices, sum_to_one=True, iterations=60)
        return float(((some - shares @ vertices) ** 2).sum())

    runs = VCA_RUNS if count <= 12 else 2
    picks = {(*sorted(_vertices(each, rng)),) for each in (projective, affine) for _ in range(runs)}
    return np.asarray(min((inside[list(pick)] for pick in sorted(picks)), key=misfit) @ span)


def find_endmembers(spectra: Array, live: Array, count: int | None) -> Array:
    """HySime's count, unless one is given, and VCA's spectra."""
    require(len(spectra), "the cube has no valid pixels to find endmembers in")
    count = count or (hysime(spectra[:, live]) if live.any() else 1)
    require(
        count <= min(spectra.shape),
        f"{count} endmembers cannot be found in {len(spectra)} pixels of {spectra.shape[1]} bands",
    )
    return vca(spectra, count)
