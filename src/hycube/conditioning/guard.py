"""Proves, sample by sample, that a bounded plan keeps its promise for the values at hand.

The encoder keeps each code within its limit. Whether that keeps each *value* within the bound
depends on the cube: a plan may be used on a brighter scene, or on another type. So the two
farthest codes that a sample may come back as are taken through the ground's own conversion.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hycube.protocol.base import Array, HycubeError
from hycube.protocol.bound import Bound
from hycube.protocol.format2.plan import RELATIVE_ONE, Plan
from hycube.protocol.scaling import Scaling, step_off

_BATCH_VALUES = 1 << 16  # keeps the many temporaries in cache


def _distance(first: Array, second: Array) -> Array:
    if first.dtype.kind == "f":
        return np.asarray(abs(first.astype(np.float64) - second))
    # Wrapping arithmetic is exact where float64 is not.
    return np.maximum(first, second).astype(np.uint64) - np.minimum(first, second).astype(np.uint64)


@dataclass(frozen=True)
class Guard:
    plan: Plan
    bound: Bound
    ignore: Any  # the cube's ignore value, or None
    advice: str = "make the plan from a cube with this range and type"

    def check(self, values: Array, codes: Array, real: Array) -> None:
        """Raises if any `real` sample, of lines x samples x bands, could pass its limit."""
        scaling, real = Scaling.of(self.plan), np.broadcast_to(real, values.shape)
        if self._is_plainly_safe(values, codes, real, scaling):
            return
        lines = max(_BATCH_VALUES // values[0].size, 1)
        for start in range(0, len(values), lines):
            part = slice(start, start + lines)
            unsafe = self._is_unsafe(values[part], codes[part], scaling) & real[part]
            if unsafe.any():
                band = int(np.nonzero(unsafe)[-1][0])
                raise HycubeError(
                    f"the value {values[part][unsafe][0]!s} in band {band} (from 0) cannot be kept "
                    f"within the bound by the plan's 16-bit codes; {self.advice}"
                )

    def _is_plainly_safe(self, values: Array, codes: Array, real: Array, scaling: Scaling) -> bool:
        """Samples that are their own codes need no proof, unless the void marker has moved one,
        or one lies beyond the ignore value, where the step off it leads away from them."""
        if not (scaling.is_identity and np.can_cast(values.dtype, scaling.dtype)):
            return False
        marked = (..., scaling.void_band)
        if ((codes[marked] != values[marked]) & real[marked]).any():
            return False
        if self.ignore is None:
            return True
        return not (
            real & (values >= self.ignore if self.ignore > 0 else values <= self.ignore)
        ).any()

    def _is_unsafe(self, values: Array, codes: Array, scaling: Scaling) -> Array:
        plan, bound, ends = self.plan, self.bound, np.iinfo(scaling.dtype)
        wide = codes.astype(np.int64)
        reach, allowed = np.array(plan.band_limits or plan.max_error), np.array(bound.max_error)
        unsafe = np.zeros(values.shape, np.bool_)
        with np.errstate(invalid="ignore", over="ignore"):
            if plan.relative:
                relative = abs(wide - plan.zero) * plan.relative // RELATIVE_ONE - plan.slack
                reach = np.maximum(reach, relative)
            if bound.relative_error:
                magnitudes = abs(values.astype(np.float64))
                allowed = np.maximum(allowed, magnitudes * (bound.relative_error / 100))
            for farthest in (wide - reach, wide + reach):
                back = scaling.values(farthest.clip(ends.min, ends.max), values.dtype)
                if self.ignore is not None and not bound.is_lossless:
                    step_off(back, self.ignore)
                unsafe |= ~(_distance(back, values) <= allowed) | ~np.isfinite(values)
        return unsafe
