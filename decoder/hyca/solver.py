"""HYCA and C-HYCA: Martín, Bioucas-Dias and Plaza, IEEE TGRS 53(5), 2015."""

from dataclasses import dataclass

import numpy as np

from hycube.decoder.hyca.spectral_model import SpectralModel
from hycube.decoder.solvers.convergence import Convergence, Stopping
from hycube.decoder.solvers.fidelity import DiagonalFit, Fit, WindowFit
from hycube.decoder.solvers.inpaint import filled
from hycube.decoder.solvers.primal_dual import minimise_variation
from hycube.decoder.solvers.priors import Constraint, Variation
from hycube.protocol.base import Array

# Closed-loop prediction leaves quantised values close to their conditional means, so only this
# share of the quantiser's error energy can be told from signal and taken out.
REMOVABLE = 0.02
STEP = 0.1  # the primal step, as a share of a typical difference between neighbours


@dataclass(frozen=True)
class Measured:
    """The measurements of a rectangle of pixels."""

    values: Array  # rows x lines x samples, in the unit of the model's `matrices`
    groups: Array  # each pixel's matrix; -1 where nothing was measured
    variance: float  # of the quantiser's error, in that unit squared
    rare: Array | None = None  # pixels far outside the basis, such as hot ones
    linear: Array | None = None  # a better per-pixel estimate than one `variance` for all gives


@dataclass(frozen=True)
class Prior:
    """What the solver assumes of the image, and how far it goes."""

    variation: Variation = Variation.VECTOR
    whitening: float = 1.0  # 1 gives all components equal differences; 0 leaves them as they are
    slack: float = 1.0  # multiplies the derived radius
    blend: Array | float = 1.0  # the share kept of the move away from the linear estimate
    nonnegative: bool = False  # for components that are abundances
    weight: float | None = None  # of the variation, for HYCA; None gives C-HYCA
    stopping: Stopping = Stopping(4e-3, 200)  # noqa: RUF009 - a tuple


def component_scales(model: SpectralModel, whitening: float) -> Array:
    """The solver's unit for each component: the differences' mean square becomes 1."""
    scales = model.roughness**whitening
    return np.asarray(scales * np.sqrt(np.mean((model.roughness / scales) ** 2)))


def _component_planes(model: SpectralModel, measured: Measured) -> tuple[Array, Array]:
    """Directly measured components, each in its own plane, and where they are known."""
    assert model.components is not None
    values = np.zeros((len(model.mean), *measured.groups.shape), np.float32)
    known = np.zeros(values.shape, np.bool_)
    for group, components in enumerate(model.components):
        here = measured.groups == group
        for row, component in enumerate(components):
            np.copyto(values[component], measured.values[row], where=here)
            known[component] |= here
    return values, known


def linear_estimate(model: SpectralModel, measured: Measured) -> Array:
    """The best linear estimate of each pixel from its own measurements alone."""
    if model.components is not None:
        return _component_planes(model, measured)[0]
    estimate = np.empty((len(model.mean), *measured.groups.shape), np.float32)
    estimate[:] = model.mean[:, None, None]
    for group, (matrix, offset) in enumerate(zip(model.matrices, model.offsets, strict=True)):
        here = measured.groups == group
        cross = matrix @ model.covariance  # between the measurements and the components
        covariance = cross @ matrix.T + (model.noise + measured.variance) * np.eye(len(matrix))
        surprise = measured.values[:, here] - (offset + matrix @ model.mean)[:, None]
        estimate[:, here] += (np.linalg.pinv(covariance, hermitian=True) @ cross).T @ surprise
    return estimate


def data_term(model: SpectralModel, measured: Measured, scales: Array) -> Fit:
    """The fit to the measurements, with the radius that the dump implies.

    Outside energy can be removed from a measurement in so far as it exceeds what the neighbours
    leave uncertain, which is about a quarter of the variance of a difference.
    """
    if model.components is not None:
        diagonal = DiagonalFit(*_component_planes(model, measured), scales)
        diagonal.radius = np.sqrt(REMOVABLE * measured.variance * np.count_nonzero(diagonal.known))
        return diagonal
    values = measured.values - np.moveaxis(model.offsets[measured.groups], -1, 0)
    fit = WindowFit(values, measured.groups, model.matrices * scales)
    noise = model.noise + measured.variance
    removable = np.maximum(noise / (noise + fit.gains**2 / 4), REMOVABLE)
    fit.radius = float(np.sqrt(noise * (fit.counts @ removable)))
    return fit


def solve_hyca(
    model: SpectralModel, measured: Measured, prior: Prior
) -> tuple[Array, Convergence, Fit]:
    """Recover the components of a rectangle of pixels.

    C-HYCA (eq. 18):  minimise TV(z)  subject to  |y - K z| <= delta
    HYCA (eq. 19):    minimise |y - K z|^2 / (2 s^2) + weight TV(z),  s^2 the noise variance

    optionally with z >= 0, and with z in the units of `component_scales`. Missing measurements
    are absent from y. The paper solves both by ADMM; a primal-dual iteration needs no FFT.
    """
    scales = component_scales(model, prior.whitening)
    units = scales.astype(np.float32)[:, None, None]
    fit = data_term(model, measured, scales)
    fit.radius *= prior.slack
    if prior.weight is not None:
        fit.weight = prior.weight * (model.noise + measured.variance)
    linear: Array
    if isinstance(fit, DiagonalFit):
        linear, known = fit.targets, fit.known
    else:
        linear = linear_estimate(model, measured) if measured.linear is None else measured.linear
        linear, known = linear / units, measured.groups >= 0
    # A dual entry of the vector variation is smaller by the root of the number of components.
    step = STEP * (np.sqrt(len(scales)) if prior.variation == Variation.VECTOR else 1.0)
    constraint = Constraint.NONNEGATIVE if prior.nonnegative else Constraint.NONE
    if measured.rare is None or not measured.rare.any():
        start = filled(linear, known)
    else:  # smeared over its neighbours, a hot pixel would take very long to drain away
        start = np.where(known, linear, filled(linear, known & ~measured.rare))
    solution, record = minimise_variation(
        start, fit, prior.variation, step, prior.stopping, constraint
    )
    blend = np.broadcast_to(np.asarray(prior.blend, np.float32), len(scales))
    for k in np.flatnonzero(blend < 1):
        doubted = True if isinstance(fit, DiagonalFit) else known
        solution[k] -= (1 - blend[k]) * doubted * (solution[k] - linear[k])
    solution *= units
    return solution, record, fit
