"""How far each sample of a bounded scene may be off. See "Remainder" in docs/format-2.md.

A relative limit depends on the sample, which the ground does not know. So the first index takes its
limit from the rebuilt code, less a margin. Then the sample's least possible magnitude is known; in
the rare case that it calls for a smaller limit, a second index follows.
"""

import numpy as np

from hycube.encoder.twin.format2.basis import flip_of
from hycube.protocol.base import Array
from hycube.protocol.format2.plan import RELATIVE_ONE, Plan

LARGEST_LIMIT = 65535  # codes: no error can be larger
MARGIN_SHIFT = 4  # the rebuilt code is taken to be at most a sixteenth too large


class Limits:
    """Each method takes a spectrum of signed codes, and gives a limit in codes for each band."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._zero = plan, plan.zero - flip_of(plan)
        self._absolute = np.array(plan.band_limits or [plan.max_error] * plan.bands, np.int64)

    def _share(self, distances: Array) -> Array:
        return distances * self._plan.relative // RELATIVE_ONE

    def _at(self, distances: Array) -> Array:
        relative = np.minimum(self._share(distances) - self._plan.slack, LARGEST_LIMIT)
        return np.asarray(np.maximum(relative, self._absolute))

    def first(self, rebuilt: Array) -> Array:
        if not self._plan.relative:
            return self._absolute
        distances = np.abs(rebuilt - self._zero)
        return self._at(distances - (distances >> MARGIN_SHIFT) - self._share(distances))

    def second(self, corrected: Array, first: Array) -> Array:
        return self._at(abs(corrected - self._zero) - first)
