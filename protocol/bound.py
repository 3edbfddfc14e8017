"""The error bound that a plan promises, in the cube's own units."""

import math
from dataclasses import dataclass
from typing import Any

from hycube.protocol.base import require
from hycube.protocol.format2.plan import RELATIVE_ONE, Goal, Plan
from hycube.protocol.plans import AnyPlan


def _is_limit(value: Any) -> bool:
    return isinstance(value, int | float) and 0 <= value < math.inf


@dataclass(frozen=True)
class Bound:
    """A sample comes back within the larger of its band's limit and its relative one."""

    max_error: float | tuple[float, ...] = 0  # one limit, or one for each band
    relative_error: float = 0  # per cent of the sample's magnitude

    @classmethod
    def of(cls, plan: AnyPlan) -> "Bound | None":
        """The plan's notes state the bound only where its limits in codes do not."""
        if not isinstance(plan, Plan) or plan.goal != Goal.BOUND:
            return None
        limit = plan.notes.get("max_error", plan.band_limits or plan.max_error)
        percent = plan.notes.get("relative_error", 100 * plan.relative / RELATIVE_ONE)
        if isinstance(limit, list | tuple):
            limit = tuple(limit)
            is_sound = len(limit) == plan.bands and all(map(_is_limit, limit))
        else:
            is_sound = _is_limit(limit)
        require(is_sound and _is_limit(percent), "the plan's notes state an unusable error bound")
        return cls(limit, percent)

    @property
    def is_lossless(self) -> bool:
        limits = self.max_error if isinstance(self.max_error, tuple) else (self.max_error,)
        return not (any(limits) or self.relative_error)
