"""What the ground knows of a hyca scene's spectra, from the plan or from the pilots."""

from dataclasses import dataclass

import numpy as np

from hycube.protocol.base import Array
from hycube.protocol.format1.matrices import build_bank, components_of, units_per_code
from hycube.protocol.format1.plan import Family, Plan, size_of_code

BLIND_RANK = 30


@dataclass(frozen=True)
class SpectralModel:
    """A spectrum, in codes, is `origin` + z `synthesis`; it measures `matrices` z + `offsets`."""

    origin: Array
    synthesis: Array
    matrices: Array
    offsets: Array
    mean: Array  # of z
    covariance: Array
    roughness: Array  # the deviation of each component's differences between neighbours
    noise: float  # variance that what lies outside the basis adds to a measurement
    components: Array | None  # where rows measure single components: which, for each group


def zero_code(plan: Plan) -> float:
    """The code of a sample whose value is zero."""
    return -plan.notes.offset / plan.notes.gain


def open_cone(count: int, opening: float) -> Array:
    """The matrix that moves endmembers away from their mean (HYCA eq. 45)."""
    return np.asarray((1 + opening) * np.eye(count) - opening / count)


def _learn(pairs: Array, bands: int) -> tuple[Array, Array, Array, Array, float]:
    """Mean, basis, covariance, roughness and outside variance, in codes, from pilot pairs.

    A smooth spectral prior, worth a fraction of one pair, keeps a few pilots, or none, usable.
    """
    spectra = pairs.reshape(-1, bands).astype(np.float64)
    mean = spectra.mean(axis=0) if len(pairs) else np.zeros(bands)
    centred, steps = spectra - mean, spectra[::2] - spectra[1::2]
    orders = np.arange(min(bands, BLIND_RANK))[:, None]
    smooth = np.cos(np.pi * orders * (np.arange(bands) + 0.5) / bands) / (1 + orders) ** 1.5
    smooth *= max(1.0, np.sqrt(np.mean(spectra**2))) / len(pairs) ** 1.5 if len(pairs) else 1e4
    centred, steps = np.vstack([centred, smooth]), np.vstack([steps, smooth / 4])
    count = max(len(pairs), 1)
    variances, directions = np.linalg.eigh(steps.T @ steps + centred.T @ centred / 64)
    rank = min(bands, BLIND_RANK)
    basis = directions[:, : -rank - 1 : -1].T
    coordinates = centred @ basis.T
    roughness = np.sqrt(np.maximum(variances[: -rank - 1 : -1] / count, 1e-4))
    outside = ((centred - coordinates @ basis) ** 2).sum() / (2 * count * bands)
    return mean, basis, coordinates.T @ coordinates / (2 * count), roughness, float(outside)


def build_model(plan: Plan, pairs: Array) -> SpectralModel:
    bank = build_bank(plan)
    notes, unit = plan.notes, units_per_code(plan.bands)
    rows = bank.matrices / 256
    if plan.rank:
        origin = plan.mean_codes.astype(np.float64)
        synthesis = np.linalg.pinv(bank.basis / 256, 1e-6).T
        covariance = np.diag(size_of_code(notes.deviations) ** 2)
        roughness, noise = size_of_code(notes.roughness), float(size_of_code(notes.outside))
    else:
        origin, synthesis, covariance, roughness, noise = _learn(pairs, plan.bands)
        noise *= unit**2
    mean, components = np.zeros(len(synthesis)), None
    if notes.names:
        opened = open_cone(len(notes.names), notes.opening / 16) @ notes.endmembers
        inverse = np.linalg.pinv(opened)
        change = synthesis @ inverse
        mean, covariance = (origin - zero_code(plan)) @ inverse, change.T @ covariance @ change
        typical = np.sqrt(np.mean(roughness**2 @ change**2))
        origin, synthesis = np.full(plan.bands, zero_code(plan)), opened
        roughness = np.full(len(opened), max(typical, 1e-6))
    elif plan.family == Family.MATCHED:
        components = components_of(plan.shared, plan.measurements, plan.groups)
    return SpectralModel(
        origin=origin,
        synthesis=synthesis,
        matrices=rows @ synthesis.T,
        offsets=rows @ (origin - plan.mean_codes),
        mean=mean,
        covariance=covariance,
        roughness=roughness,
        noise=noise if plan.family == Family.RANDOM else 0.0,
        components=components,
    )
