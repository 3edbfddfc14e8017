"""Counts the samples that break an error bound, with no rounding that could hide or invent one."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from hycube.files.cube import Source
from hycube.files.limits import Limits, band_limits
from hycube.protocol.base import Array, allow

_EXACT_INTEGERS = 2.0**53  # a float64 holds every whole number up to here
_DOUBT = 1e-12  # far more than float64's rounding of an error or a limit, as a share of it


def differences(original: Array, decoded: Array) -> Array:
    """`original - decoded` as float64. 64-bit integers are subtracted before they are rounded."""

    def halves(values: Array) -> tuple[Array, Any]:
        if values.dtype.kind == "f" or values.dtype.itemsize < 8:
            return values.astype(np.float64), None
        low = values & values.dtype.type(0xFFFFFFFF)
        return (values - low).astype(np.float64), low.astype(np.float64)

    (high, low), (other_high, other_low) = halves(original), halves(decoded)
    with np.errstate(invalid="ignore", over="ignore"):
        high -= other_high
    if low is not None or other_low is not None:
        high += (0 if low is None else low) - (0 if other_low is None else other_low)
    return high


@dataclass(frozen=True)
class Bound:
    """A sample may be off by its band's limit or by a share of its magnitude: the larger."""

    absolute: Array | None  # one limit a band, in the cube's units
    percent: float | None

    @classmethod
    def of(cls, max_error: Limits | None, percent: float | None, cube: Source) -> "Bound | None":
        if max_error is None and percent is None:
            return None
        allow(percent is None or 0 <= percent < np.inf, "relative_error must be 0 or more percent")
        bands, metadata = cube.shape[2], cube.metadata
        absolute = None if max_error is None else band_limits(max_error, bands, metadata)
        return cls(absolute, None if percent is None else float(percent))

    def stated(self) -> dict[str, Any]:
        limits = [None] if self.absolute is None else self.absolute.tolist()
        return {
            "limit_max_error": limits if len(set(limits)) > 1 else limits[0],
            "limit_relative_error": self.percent,
        }

    def broken(self, original: Array, decoded: Array) -> Array:
        """Where a block is outside the bound. A NaN on either side is."""
        errors = abs(differences(original, decoded))
        absolute = np.broadcast_to(0.0 if self.absolute is None else self.absolute, errors.shape)
        with np.errstate(invalid="ignore", over="ignore"):
            relative = abs(original.astype(np.float64)) * ((self.percent or 0) / 100)
            limits = np.maximum(absolute, relative)
            outside = ~(errors <= limits)
            # A percentage, or a huge error, is rounded, so fractions settle the close cases.
            rounded = (relative > absolute * (1 - _DOUBT)) | (errors >= _EXACT_INTEGERS)
            close = rounded & (abs(errors - limits) < limits * _DOUBT)
        share = Fraction(str(self.percent or 0)) / 100
        triples = zip(
            *(each[close].tolist() for each in (original, decoded, absolute)), strict=True
        )
        outside[close] = [
            abs(Fraction(true) - Fraction(found))
            > max(Fraction(limit), abs(Fraction(true)) * share)
            for true, found, limit in triples
        ]
        return np.asarray(outside)
