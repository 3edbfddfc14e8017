"""What the ground knows of a hyca scene's spectra, from the plan or from the pilots."""

from dataclasses import dataclass

import numpy as np

from hycube.protocol.base import Array
from hycube.protocol.format1.matrices import build_bank, components_of, units_per_code
from hycube.protocol.format1.plan import Family, Plan, size_of_code

BLIND_RANK = 30  # components learnt from pilots; weaker ones would be the pilots' own noise
# Cosines across the bands stand in for pilots that are lacking. Spectra are smooth, so their
# amplitude falls with this power of their order; and it fades with this power of the pairs' number.
COSINE_DECAY = COSINE_FADING = 1.5
COSINE_DIFFERENCE = 1 / 4  # neighbours are taken to differ by this share of that amplitude
UNSEEN_AMPLITUDE = 1e4  # codes, without any pilot: large, so that the measurements decide
# The variation sees only differences between neighbours, so they rank the directions. The spectra
# themselves count for this little, just enough to keep the directions of large flat areas.
SPECTRA_WEIGHT = 1 / 64
LEAST_ROUGHNESS = 0.01  # codes; the solver divides by it


@dataclass(frozen=True)
class SpectralModel:
    """A pixel's components z give its spectrum, `origin` + z `synthesis`, and its measurements,
    `matrices` z + `offsets`. Each group of pixels in a window has a matrix of its own."""

    origin: Array  # bands, in codes
    synthesis: Array  # components x bands: codes for one unit of z
    matrices: Array  # groups x rows x components
    offsets: Array  # groups x rows, in the measurements' unit
    mean: Array  # of z
    covariance: Array  # of z
    roughness: Array  # the deviation of each component's differences between neighbours
    noise: float  # variance that what lies outside the basis adds to a measurement
    components: Array | None  # where rows measure single components: which, for each group


def zero_code(plan: Plan) -> float:
    """The code of a sample whose value is zero."""
    return -plan.notes.offset / plan.notes.gain


def open_cone(count: int, opening: float) -> Array:
    """The matrix that moves endmembers away from their mean (HYCA eq. 45)."""
    return np.asarray((1 + opening) * np.eye(count) - opening / count)


def _cosines(spectra: Array) -> Array:
    """Smooth spectra, worth a fraction of one pair, that keep a few pilots, or none, usable."""
    pairs, bands = len(spectra) // 2, spectra.shape[1]
    amplitude = UNSEEN_AMPLITUDE
    if pairs:
        amplitude = max(1.0, np.sqrt(np.mean(spectra**2))) / pairs**COSINE_FADING
    orders = np.arange(min(bands, BLIND_RANK))[:, None]
    waves = np.cos(np.pi * orders * (np.arange(bands) + 0.5) / bands)
    return np.asarray(waves / (1 + orders) ** COSINE_DECAY * amplitude)


def _learn(pairs: Array, bands: int) -> tuple[Array, Array, Array, Array, float]:
    """Mean, basis, covariance, roughness and outside variance, in codes, from pilot pairs.

    A pair is two neighbouring pixels, sent in full. The basis is the directions in which they
    differ most.
    """
    spectra = pairs.reshape(-1, bands).astype(np.float64)
    mean = spectra.mean(axis=0) if len(pairs) else np.zeros(bands)
    cosines = _cosines(spectra)
    centred = np.vstack([spectra - mean, cosines])
    differences = np.vstack([spectra[::2] - spectra[1::2], cosines * COSINE_DIFFERENCE])
    count, strongest = max(len(pairs), 1), slice(-1, -len(cosines) - 1, -1)
    energies, directions = np.linalg.eigh(
        differences.T @ differences + centred.T @ centred * SPECTRA_WEIGHT
    )
    basis = directions[:, strongest].T
    coordinates = centred @ basis.T
    roughness = np.sqrt(np.maximum(energies[strongest] / count, LEAST_ROUGHNESS**2))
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
