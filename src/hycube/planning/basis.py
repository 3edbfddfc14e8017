"""The spectral basis, coded no more finely than pays."""

from dataclasses import dataclass

import numpy as np

from hycube.conditioning.sample import Sample
from hycube.protocol.base import Array
from hycube.protocol.format1.matrices import row_norm, unit_rows
from hycube.unmixing.moments import descending_eigen

# The strongest components are fixed first, so that the rest can take up their rounding error.
LEADING = 4
COARSENESS = 1.4  # errors inside the basis's span are harmless, so entries may be a little coarse
FEWEST_STEPS = 1.0  # the root mean square of a vector's coded entries
REUSE_PRECISION = 4  # a component that is weak here may be strong in another scene
UNSEEN_SHARE = 0.15  # the weight of unseen materials, against the weakest component kept
SMOOTHNESS = 0.15  # the share of the bands over which a reflectance is correlated


@dataclass(frozen=True)
class Basis:
    mean: Array  # in steps of `mean_step`
    mean_step: int
    vectors: Array  # as the plan codes them
    rows: Array  # the unit rows that they become


class SpectralStatistics:
    def __init__(self, sample: Sample, span: Array | None = None) -> None:
        """With `span`, the basis is confined to the space of its rows."""
        self.sample = sample
        spectra = sample.codes[sample.valid].astype(np.float64)
        self.mean = spectra.mean(axis=0) if len(spectra) else np.zeros(sample.bands)
        self.centred = (sample.codes - self.mean).astype(np.float32)
        self.centred[~sample.valid] = 0
        spectra -= self.mean
        self.covariance = spectra.T @ spectra / max(len(spectra), 1)
        steps = sample.differences(self.centred)[::3].astype(np.float64)
        self.step_covariance = steps.T @ steps / max(len(steps), 1)
        self.pixels = max(1.0, sample.lines * sample.samples * sample.valid.mean())
        self.space = np.eye(sample.bands) if span is None else np.linalg.qr(span.T)[0].T
        self.variances, turn = descending_eigen(self.space @ self.covariance @ self.space.T)
        self.directions = turn @ self.space

    def step_for(self, bits_per_pixel: float, most_components: int | None) -> float:
        """A guess at the step, in codes, from reverse water-filling."""
        variances = self.variances[:most_components] + 1e-9
        steps = 2 ** np.linspace(-2, 20, 89)
        bits = np.log2(np.maximum(1, 6 * variances / steps[:, None] ** 2)).sum(axis=1) / 2
        return float(steps[min(int(np.searchsorted(-bits, -bits_per_pixel)), len(steps) - 1)])

    def components(self, basis: Basis) -> Array:
        """The sample in the basis, about the basis's own mean."""
        bias = self.mean - basis.mean * basis.mean_step
        rows = basis.rows.T.astype(np.float32)
        return np.asarray(self.centred @ rows + (bias @ rows).astype(np.float32))

    def moments_about(self, basis: Basis) -> Array:
        bias = self.mean - basis.mean * basis.mean_step
        return np.asarray(self.covariance + np.outer(bias, bias))

    def outside(self, basis: Basis) -> float:
        """The mean squared length of what the basis leaves of a pixel, in codes."""
        rest = np.eye(self.sample.bands) - np.linalg.pinv(basis.rows) @ basis.rows
        return float(np.sum(rest * self.moments_about(basis)))

    def _unseen(self, rank: int) -> Array:
        """The moments of materials that other scenes may hold: these spectra, times a reflectance
        that varies smoothly with the band. They weigh little beside the weakest component kept."""
        places = np.arange(len(self.mean))
        smooth = np.exp(-abs(places[:, None] - places) / (SMOOTHNESS * len(places)))
        light = (self.mean + self.sample.offset / self.sample.gain) * self.sample.live
        moments = smooth * (self.covariance + np.outer(light, light))
        strengths = np.linalg.eigvalsh(moments)
        weakest = max(strengths[-rank], 1e-9 * strengths[-1], 1e-9)
        return np.asarray(moments * UNSEEN_SHARE * self.variances[rank - 1] / weakest)

    def coded_basis(self, rank: int, step: float, *, for_reuse: bool = False) -> Basis:
        """A basis whose coding errors each cost what a measurement's does at this `step`."""
        step /= REUSE_PRECISION if for_reuse else 1
        mean_step = int(np.clip(step / np.sqrt(self.pixels), 1, 4096))
        mean = np.rint(self.mean / mean_step).astype(np.int64)
        bias = (self.mean - mean * mean_step) * self.sample.live
        moments = self.covariance + np.outer(bias, bias)
        wanted = moments + self._unseen(rank) if for_reuse else moments
        vectors, rows = np.zeros((0, len(mean)), np.int64), np.zeros((0, len(mean)))
        for count in (min(rank, LEADING), rank - min(rank, LEADING)):
            if count:
                directions = self._next_directions(wanted if len(rows) else moments, rows, count)
                energies = self.pixels * np.einsum("ij,ij->i", directions @ moments, directions)
                scales = np.sqrt(np.maximum(energies, 0)) / (COARSENESS * step)
                if len(self.space) < len(mean):  # the span itself must be kept
                    scales[:] = np.inf
                scales = np.clip(scales, FEWEST_STEPS * np.sqrt(len(mean)), row_norm(len(mean)))
                coded = np.rint(directions * scales[:, None]).astype(np.int64)
                vectors = np.vstack([vectors, coded])
                rows = unit_rows(vectors) / row_norm(len(mean))
        return Basis(mean, mean_step, vectors, rows)

    def _next_directions(self, moments: Array, rows: Array, count: int) -> Array:
        space = self.space
        if len(rows):
            space = np.linalg.qr(space @ rows.T, "complete")[0][:, len(rows) :].T @ space
        return descending_eigen(space @ moments @ space.T)[1][:count] @ space
