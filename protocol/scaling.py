"""How a cube's values relate to the encoder's 16-bit codes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hycube.protocol.base import Array
from hycube.protocol.format1.plan import Plan


@dataclass(frozen=True)
class Scaling:
    """A value is its code times `gain`, plus `offset`."""

    signed: bool
    gain: float = 1.0
    offset: float = 0.0
    void_band: int = 0
    void_code: int | None = None

    @classmethod
    def of(cls, plan: Plan) -> "Scaling":
        code = plan.void_code - 65536 * (plan.signed and plan.void_code > 32767)
        void_code = code if plan.has_void else None
        return cls(plan.signed, plan.notes.gain, plan.notes.offset, plan.void_band, void_code)

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(np.int16 if self.signed else np.uint16)

    def codes(self, values: Array) -> tuple[Array, Array | None]:
        """The nearest codes, and where they had to be clipped, if they can have been."""
        if (self.gain, self.offset) == (1, 0) and np.can_cast(values.dtype, self.dtype):
            return values.astype(self.dtype, copy=False), None
        with np.errstate(over="ignore", invalid="ignore"):
            exact = np.rint((values - np.float64(self.offset)) / self.gain)
        limits = np.iinfo(self.dtype)
        nearest = np.fmin(np.fmax(exact, limits.min), limits.max)
        return nearest.astype(self.dtype), nearest != exact
