"""A gas's matched filter, as a basis's record carries it. See "Gases" in docs/format-2.md."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from hycube.protocol.base import Array, ceil_div
from hycube.protocol.format2.plan import Plan

if TYPE_CHECKING:  # it loads numba, which a decode does not need
    from hycube.protocol.coding.entropy import TableWriter

FIELD_BITS = 16
LARGEST_SHIFT = 40
_HEAD = 16  # entries before the weights, where the C keeps a filter
BRIGHTEST = 1 << 25  # codes of light that count, so that a signature has at most 40 bits


@dataclass(frozen=True)
class Filter:
    """Its output is the weights times a spectrum less the basis's mean, in codes."""

    first: int  # the band of the first weight
    shift: int  # the step of the output is 2 to this power
    dark: int  # codes by which a sample without light lies above the plan's `zero`
    weights: Array

    @property
    def bands(self) -> slice:
        return slice(self.first, self.first + len(self.weights))

    @property
    def fields(self) -> tuple[int, int, int, int]:
        return self.first, len(self.weights), self.shift, self.dark

    def write(self, writer: "TableWriter") -> None:
        for field in self.fields:
            writer.bits(field, FIELD_BITS)
        writer.vector(self.weights)


def unpack_filters(plan: Plan, table: Callable[[int, int], Array]) -> list[Filter]:
    """From the C's 16-bit entries, of which `table` gives so many rows and columns."""
    filters = []
    for entries in table(len(plan.gases), _HEAD + 16 * ceil_div(plan.bands, 16)).astype(np.int64):
        first, count, shift, dark = (entries[:4] & 0xFFFF).tolist()
        filters.append(Filter(first, shift, dark, entries[_HEAD : _HEAD + count]))
    return filters


def signature_of(absorption: tuple[int, ...], light: Array) -> Array:
    """How a gas changes a pixel that has so many codes of light in each band."""
    return np.asarray(np.array(absorption, np.int64) * light.clip(0, BRIGHTEST))


def absorption_scales(plan: Plan) -> list[float]:
    """For each gas, the absorption that an entry of 1 stands for. Without notes it is 1/32,768."""
    notes, scales = plan.notes.get("gases"), [2.0**-15] * len(plan.gases)
    for gas, note in enumerate(notes[: len(scales)] if isinstance(notes, list) else []):
        match note:
            case [_, float(scale)] if 0 < scale < math.inf:
                scales[gas] = scale
    return scales
