"""How a cube's values relate to the encoder's 16-bit codes.

Both directions live here, because an error bound holds only if the encoder's side budgets for
exactly the roundings that the ground makes.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hycube.protocol.base import Array
from hycube.protocol.format2 import plan as format2
from hycube.protocol.plans import AnyPlan

_BATCH_VALUES = 1 << 16  # keeps the float64 temporaries in cache


def cast(values: Array, dtype: np.dtype[Any]) -> Array:
    """The nearest numbers that the type can hold."""
    if dtype.kind == "f":
        largest = float(np.finfo(dtype).max)
        return np.where(np.isfinite(values), values.clip(-largest, largest), values).astype(dtype)
    low, high = _whole_range(dtype)
    below = np.nextafter(float(high), 0) if high > 2**53 else high
    return np.asarray(np.rint(np.nan_to_num(values)).clip(low, below).astype(dtype))


def step_off(values: Array, ignore: Any) -> None:
    """Move real samples that have landed on the ignore value to its neighbour, in place.

    They go down from a positive one and up from any other, which is towards the data as a rule.
    The samples of a lossless scene are left alone: they equal it only if they did on board.
    """
    is_down = ignore > 0
    if values.dtype.kind == "f":
        neighbour = np.nextafter(ignore, values.dtype.type(-np.inf if is_down else np.inf))
    else:
        neighbour = int(ignore) + (-1 if is_down else 1)
    values[values == ignore] = neighbour


def _whole_range(dtype: np.dtype[Any]) -> tuple[int, int]:
    return (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)


@dataclass(frozen=True)
class Scaling:
    """A value is its code times `gain`, plus `offset`.

    A pixel is void if its code in `void_band` is `void_code`.
    """

    signed: bool
    gain: float = 1.0
    offset: float = 0.0  # an int where a float would lose digits of a 64-bit sample
    void_band: int = 0
    void_code: int | None = None

    @classmethod
    def of(cls, plan: AnyPlan) -> "Scaling":
        if isinstance(plan, format2.Plan):
            gain, offset = plan.gain, plan.notes.get("offset", 0.0)
        else:
            gain, offset = plan.notes.gain, plan.notes.offset
        code = plan.void_code - 65536 * (plan.signed and plan.void_code > 32767)
        return cls(plan.signed, gain, offset, plan.void_band, code if plan.has_void else None)

    @property
    def dtype(self) -> np.dtype[Any]:
        """Of the codes."""
        return np.dtype(np.int16 if self.signed else np.uint16)

    @property
    def is_identity(self) -> bool:
        return (self.gain, self.offset) == (1, 0)

    @property
    def usual_dtype(self) -> np.dtype[Any]:
        """Of the values, when the scene's metadata names no type."""
        return self.dtype if self.is_identity else np.dtype(np.float32)

    def type_name(self, dtype: np.dtype[Any]) -> str | None:
        """For the scene's metadata; None where the usual type goes without saying."""
        return None if dtype == self.usual_dtype else f"{dtype.kind}{dtype.itemsize}"

    def codes(self, values: Array) -> tuple[Array, Array | None]:
        """The nearest codes, and where they had to be clipped, if they can have been."""
        if self.is_identity and np.can_cast(values.dtype, self.dtype):
            return values.astype(self.dtype, copy=False), None
        if shared := self._shared_range(values.dtype):
            nearest = values.clip(*np.array(shared, values.dtype))
            codes = nearest.astype(np.uint16) - np.uint16(int(self.offset) % 65536)
            return codes.view(self.dtype), nearest != values
        codes, clipped = np.empty_like(values, self.dtype), np.empty_like(values, np.bool_)
        low, high = _whole_range(self.dtype)
        step = max(_BATCH_VALUES * len(values) // max(values.size, 1), 1)
        for start in range(0, len(values), step):
            part = slice(start, start + step)
            with np.errstate(over="ignore", invalid="ignore"):
                exact = np.subtract(values[part], float(self.offset), dtype=np.float64)
                np.rint(np.divide(exact, self.gain, out=exact), out=exact)
                codes[part] = exact.clip(low, high)
            codes[part][np.isnan(exact)] = low
            clipped[part] = codes[part] != exact
        return codes, clipped

    def values(self, codes: Array, dtype: np.dtype[Any]) -> Array:
        """What whole codes come back as, in the cube's own type."""
        if self.is_identity and np.can_cast(codes.dtype, dtype):
            return codes.astype(dtype, copy=False)
        if shared := self._shared_range(dtype):
            offset = int(self.offset)
            nearest = codes.astype(np.int64).clip(shared[0] - offset, shared[1] - offset)
            return (nearest.view(np.uint64) + np.uint64(offset % 2**64)).astype(dtype)
        with np.errstate(over="ignore"):
            return cast(codes * np.float64(self.gain) + float(self.offset), dtype)

    def _shared_range(self, dtype: np.dtype[Any]) -> tuple[int, int] | None:
        """The values that both an integer type and the codes can hold, if a code is only a
        shifted value. Those are converted in wrapping integers, which are exact at any size."""
        if dtype.kind not in "ui" or self.gain != 1 or self.offset % 1:
            return None
        (low, high), (first, last) = _whole_range(dtype), _whole_range(self.dtype)
        low, high = max(low, first + int(self.offset)), min(high, last + int(self.offset))
        return (low, high) if low <= high else None
