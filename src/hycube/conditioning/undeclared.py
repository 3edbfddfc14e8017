"""Finds a value that means "no data" although the file does not say so, such as -9999.

It is one value, often repeated, that stands well apart from all others.
"""

import math
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from hycube.conditioning.missing import MOST_HOLES, NoData
from hycube.protocol.base import Array

MOST_RANKED = 100_000  # samples that are sorted in the search for such a value
UNDECLARED_SHARE = 0.002  # of the samples; anything rarer is sent as a rare pixel at little cost
UNDECLARED_GAP = 0.5  # of the other values' range; -9999 lies one whole range below 0 to 10,000
FEWEST_VALUES = 64  # among fewer distinct values, as in a map of classes, gaps are ordinary
LISTING_BITS = 0.02  # a sample: the most that listing the places of such a value may cost


@dataclass(frozen=True)
class Undeclared:
    value: Any
    is_scattered: bool  # so widely that its places are too dear to list

    def warning(self, *, is_listed: bool) -> str:
        fate = "comes back as it was" if is_listed else "comes back as an estimate"
        value = self.value if isinstance(self.value, int) else f"{self.value:.9g}"
        return (
            f"the value {value} is frequent and far from all others, so it was taken for "
            f"no data and {fate}; declare it with --ignore-value or the data ignore value"
        )


def find_undeclared(lines: Array, no_data: NoData, *, are_counts: bool) -> list[Undeclared]:
    """`lines` holds live bands only. If they `are_counts`, the encoder handles stuck elements."""
    stride = lines.size // MOST_RANKED + 1
    while np.gcd(stride, lines[0].size) > 1:  # or some columns or bands would never be met
        stride += 1
    ranked = lines.flat[::stride]
    if (invalid := no_data.where(ranked)) is not None:
        ranked = ranked[~invalid]
    values, counts = np.unique(ranked, return_counts=True)
    if len(values) < FEWEST_VALUES:
        return []
    # Rarer values beyond it, such as a hot pixel's, must not hide it.
    least = max(UNDECLARED_SHARE * len(ranked), 2)
    first, last = np.searchsorted(counts.cumsum(), [least, len(ranked) - least + 1])
    if last - first < FEWEST_VALUES // 2:
        return []
    low, high = float(values[first + 1]), float(values[last - 1])
    gaps = {first: low - float(values[first]), last: float(values[last]) - high}
    found = []
    for at, gap in gaps.items():
        if counts[at] < least / 2 or gap <= UNDECLARED_GAP * (high - low):
            continue
        value, places = values[at].item(), lines == values[at]
        is_count = are_counts and value >= 0
        if is_count and at == last and _is_scattered(places & ~places.all(axis=0)):
            # Saturated samples must not become estimates, yet lone ones would take most of the
            # encoder's bits. So their places are listed at any price, if there is room.
            if places.mean() * math.prod(no_data.source.shape) < MOST_HOLES / 2:
                found.append(Undeclared(value, is_scattered=False))
        elif not (is_count and _is_stuck(places)):
            found.append(Undeclared(value, _is_scattered(places)))
    return found


def _is_stuck(places: Array) -> bool:
    """Whether some elements have the value in every line, other than as a whole empty column."""
    always = np.asarray(places.all(axis=0))
    return bool((always.any(axis=1) & ~always.all(axis=1)).any())


def _is_scattered(places: Array) -> bool:
    partial = places & ~places.all(axis=-1, keepdims=True)  # whole pixels are void, and cheap
    runs = np.diff(np.flatnonzero(np.diff(partial.ravel(), prepend=False)))
    return 8 * len(zlib.compress(runs.astype("u4").tobytes())) > LISTING_BITS * places.size + 800
