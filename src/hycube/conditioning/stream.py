"""The codes of lines that come one after another, with no chance to scan them first.

The scene header has gone by then, so missing samples cannot be listed: only whole pixels can be
empty, and only under a plan that marks void pixels.
"""

from typing import Any

import numpy as np

from hycube.conditioning.conditioner import mark_voids
from hycube.conditioning.guard import Guard
from hycube.conditioning.units import looks_scaled
from hycube.files.cube import Metadata, ignore_value
from hycube.protocol.base import Array, require
from hycube.protocol.bound import Bound
from hycube.protocol.format2 import plan as format2
from hycube.protocol.plans import AnyPlan
from hycube.protocol.scaling import Scaling


class StreamConditioner:
    def __init__(self, plan: AnyPlan, metadata: Metadata) -> None:
        self._plan, self._metadata = plan, metadata
        self._scaling, self._bound = Scaling.of(plan), Bound.of(plan)
        self._dtype: np.dtype[Any] | None = None  # of a bounded scene, from its first lines
        self._has_begun = False

    @property
    def type_name(self) -> str | None:
        """For the metadata: a bound holds in the samples' own type, so the ground must know it."""
        return None if self._dtype is None else self._scaling.type_name(self._dtype)

    def codes(self, values: Array) -> tuple[Array, int]:
        """Of lines x samples x bands; and the number of samples clipped."""
        scaling, plan = self._scaling, self._plan
        require(
            self._has_begun or not looks_scaled(values, scaling),
            "the plan is for whole counts, but these lines hold small fractions: "
            "push the stored counts, before any scale is applied",
        )
        self._has_begun = True
        codes, clipped = scaling.codes(values)
        voids = self._voids(values)
        if scaling.void_code is not None and (codes is not values or self._bound):
            codes = codes.copy(order="K") if codes is values else codes
            mark_voids(codes, voids, scaling)
        if self._bound and isinstance(plan, format2.Plan):
            require(
                self._dtype is None or self._dtype == values.dtype,
                f"these lines are {values.dtype}, but the bounded scene began as {self._dtype}",
            )
            guard = Guard(plan, self._bound, ignore_value(self._metadata, values.dtype))
            guard.check(values, codes, ~voids[..., None])
            self._dtype = values.dtype
        return codes, 0 if clipped is None else int(clipped[~voids].sum())

    def _voids(self, values: Array) -> Array:
        scaling = self._scaling
        voids = np.zeros(values.shape[:2], np.bool_)
        if values.dtype.kind == "f" and (missing := np.isnan(values)).any():
            voids = np.asarray(missing.all(axis=2))
            require(
                scaling.void_code is not None and (voids == missing.any(axis=2)).all(),
                "a stream can hold NaN only as whole pixels, with a plan made from such a cube",
            )
        if scaling.void_code is None or not scaling.is_identity:
            return voids
        marked = values[..., scaling.void_band] == scaling.void_code
        if self._bound:  # the marker alone, which is the rule in flight, would lose real samples
            marked[marked] = (values[marked] == scaling.void_code).all(axis=1)
            marked &= values.dtype.kind != "f"
        return np.asarray(voids | marked)
