"""Abundances of known endmembers, pixel by pixel."""

import numpy as np

from hycube.decoder.solvers.priors import Constraint, projected
from hycube.protocol.base import Array


def abundances(
    spectra: Array, endmembers: Array, *, sum_to_one: bool = True, iterations: int = 500
) -> Array:
    """Fully constrained least squares: minimise |x - a E|^2 over a >= 0 with sum 1, for each pixel.

    By ADMM, as in SUnSAL (Bioucas-Dias and Figueiredo 2010).
    """
    gram = endmembers @ endmembers.T
    strengths = np.linalg.eigvalsh(gram).clip(1e-9 * np.trace(gram) + 1e-30)
    penalty = np.sqrt(strengths[0] * strengths[max(len(gram) - 2, 0)])
    inverse = np.linalg.inv(gram + penalty * np.eye(len(gram)))
    pull = inverse @ (endmembers @ spectra.T)
    constraint = Constraint.SIMPLEX if sum_to_one else Constraint.NONNEGATIVE
    shares, dual = np.full(pull.shape, 1 / len(gram)), np.zeros_like(pull)
    for _ in range(iterations):
        free = pull + penalty * inverse @ (shares - dual)
        previous, shares = shares, projected((free + dual)[:, None], constraint)[:, 0]
        dual += free - shares
        if max(abs(free - shares).max(initial=0), abs(shares - previous).max(initial=0)) < 1e-6:
            break
    return np.asarray(shares.T)
