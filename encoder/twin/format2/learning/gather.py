"""Sums up each column's pixels in three classes of like spectra: the twin of learner/gather.c."""

import numpy as np

from hycube.encoder.twin.format2.learning.gains import Solution, Subspace, means_of, solve
from hycube.encoder.twin.format2.learning.lines import RawLines
from hycube.encoder.twin.format2.pattern import Pattern
from hycube.protocol.format2.plan import Goal

CLASSES = 3
TURNS, LOSSY_TURNS = 128, 48  # lines that a bounded scene gathers, and any other
TURN_STRIDE = 79  # near the golden section, so that successive lines lie far apart
MEMORY = 96  # pixels that a column's classes stand for, if the segment is short
LEAST_MEMORY = 4  # that each class keeps in any case
COMPARED_BANDS = 8
SATURATED_TURNS = 16  # after which an always saturated column takes what comes


class Classes:
    """They outlast the segment, so water in one and land in the next give a gain together."""

    def __init__(self, pattern: Pattern) -> None:
        self.pattern, (samples, bands) = pattern, pattern.gains.shape
        self.means = np.zeros((samples, CLASSES, bands), np.int64)  # raw, with stuck ones filled
        self.counts = np.zeros((samples, CLASSES), np.int64)

    def solve(self, subspace: Subspace, column: int) -> Solution | None:
        if not self.counts[column].any():
            return None
        known, is_later = self.pattern.gains[column], self.pattern.is_active
        return solve(subspace, self.means[column], self.counts[column], known, is_later)

    def gather(self, lines: RawLines, subspace: Subspace) -> None:
        """A pixel stays out if it differs from the column's previous one as no scene would."""
        plan, pattern = lines.plan, self.pattern
        wanted = min(len(lines), TURNS if plan.goal == Goal.BOUND else LOSSY_TURNS)
        # Earlier lines count for less, so that a drift is followed.
        counts = np.minimum(self.counts, max((MEMORY - wanted) // CLASSES, LEAST_MEMORY))
        sums = self.means * counts[..., None]
        earlier = np.zeros((plan.samples, plan.bands), np.int64)
        held, unsaturated = np.zeros((2, plan.samples), np.bool_)
        compared = np.arange(1, 2 * COMPARED_BANDS, 2) * plan.bands // (2 * COMPARED_BANDS)
        for turn in range(TURNS):
            slot = turn * TURN_STRIDE % TURNS
            which = slot * wanted // TURNS
            if (slot + 1) * wanted // TURNS == which:
                continue
            spectra, taken = lines.pixels(which * len(lines) // wanted)
            spectra = pattern.filled(spectra, slice(None))
            is_saturated = lines.look_saturated(spectra)
            unsaturated |= taken & ~is_saturated
            taken &= ~(is_saturated & (unsaturated | (turn < SATURATED_TURNS)))
            halves = spectra - earlier >> 1
            weights, energies = subspace.weigh(halves), (halves**2).sum(axis=1).tolist()
            tested = np.flatnonzero(taken & held).tolist()
            usual = [x for x in tested if not subspace.is_outlying(energies[x], weights[x], -1)]
            earlier[taken], held = spectra[taken], held | taken
            gaps = spectra[:, None, compared] * counts[..., None] - sums[..., compared]
            distances = (abs(gaps).sum(axis=2) // np.maximum(counts, 1) + 1) * (counts > 0)
            nearest = distances[usual].argmin(axis=1)
            sums[usual, nearest] += spectra[usual]
            counts[usual, nearest] += 1
        self.means, self.counts = means_of(sums, counts[..., None]), counts
