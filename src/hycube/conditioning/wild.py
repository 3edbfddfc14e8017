"""Wild values, which would take the range of the codes and most of the bits from the real ones.

Two kinds are recognised, in lines spread over the cube. A *fill* is one value, often repeated,
that stands well apart from all others: a no-data value that the file does not declare. A *wild
column* is a detector column that lies far outside every other column's range in most lines.
"""

import zlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hycube.conditioning.missing import NoData
from hycube.files.cube import Source
from hycube.protocol.base import Array

MOST_RANKED = 100_000  # samples that are sorted in the search for a fill
FILL_SHARE = 0.002  # of the samples; anything rarer is sent as a rare pixel at little cost
FILL_GAP = 0.5  # of the other values' range; -9999 lies one whole range below 0 to 10,000
FEWEST_VALUES = 64  # among fewer distinct values, as in a map of classes, gaps are ordinary
LISTING_BITS = 0.02  # a sample: the most that listing the places of a fill may cost

WILD_COLUMN_SHARE = 0.02  # of the columns; a wider bright stripe is taken to be scenery
WILD_REACH = 2.0  # times the other columns' range, beyond either end of it
FEWEST_ACROSS = 8  # lines, and columns, to judge a column by


@dataclass(frozen=True)
class Fill:
    value: Any
    is_scattered: bool  # so widely that its places are too dear to list

    def warning(self, *, is_listed: bool) -> str:
        fate = "comes back as it was" if is_listed else "comes back as an estimate"
        value = self.value if isinstance(self.value, int) else f"{self.value:.9g}"
        return (
            f"the value {value} is frequent and far from all others, so it was taken for "
            f"no data and {fate}; declare it with --ignore-value or the data ignore value"
        )


def find_fills(lines: Array, no_data: NoData) -> list[Fill]:
    """`lines` holds live bands only."""
    stride = lines.size // MOST_RANKED + 1
    while np.gcd(stride, lines[0].size) > 1:  # or some columns or bands would never be met
        stride += 1
    ranked = lines.flat[::stride]
    if (invalid := no_data.where(ranked)) is not None:
        ranked = ranked[~invalid]
    values, counts = np.unique(ranked, return_counts=True)
    if len(values) < FEWEST_VALUES:
        return []
    # Rarer values beyond a fill, such as a hot pixel's, must not hide it.
    least = max(FILL_SHARE * len(ranked), 2)
    first, last = np.searchsorted(counts.cumsum(), [least, len(ranked) - least + 1])
    if last - first < FEWEST_VALUES // 2:
        return []
    low, high = float(values[first + 1]), float(values[last - 1])
    gaps = {first: low - float(values[first]), last: float(values[last]) - high}
    return [
        Fill(values[at].item(), _is_scattered(lines == values[at]))
        for at, gap in gaps.items()
        if counts[at] >= least / 2 and gap > FILL_GAP * (high - low)
    ]


def _is_scattered(places: Array) -> bool:
    partial = places & ~places.all(axis=-1, keepdims=True)  # whole pixels are void, and cheap
    runs = np.diff(np.flatnonzero(np.diff(partial.ravel(), prepend=False)))
    return 8 * len(zlib.compress(runs.astype("u4").tobytes())) > LISTING_BITS * places.size + 800


def find_wild_elements(lines: Array, usable: Array) -> Array:
    """Samples x bands: the detector elements that are wild, judging by the `usable` samples."""
    count, samples, bands = lines.shape
    wild = np.zeros((samples, bands), np.bool_)
    if min(count, samples) < FEWEST_ACROSS or lines.dtype.kind == "b":
        return wild
    kind: Any = np.finfo(lines.dtype) if lines.dtype.kind == "f" else np.iinfo(lines.dtype)
    lowest = lines.min(axis=2, initial=kind.max, where=usable).astype(np.float64)
    highest = lines.max(axis=2, initial=kind.min, where=usable).astype(np.float64)
    has_data = lowest <= highest
    seen, spared = has_data.any(axis=0), max(int(WILD_COLUMN_SHARE * samples), 1)
    if seen.sum() < max(FEWEST_ACROSS, 4 * spared):
        return wild
    low = float(np.sort(lowest.min(axis=0)[seen])[spared])
    high = float(np.sort(highest.max(axis=0)[seen])[-1 - spared])
    if low >= high:
        return wild
    low, high = low - WILD_REACH * (high - low), high + WILD_REACH * (high - low)
    strays = (has_data & ((lowest < low) | (highest > high))).sum(axis=0)
    for column in np.flatnonzero(strays >= np.maximum(has_data.sum(axis=0), FEWEST_ACROSS) / 2):
        values = lines[:, column].astype(np.float64)
        here = (((values < low) | (values > high)) & usable[:, column]).any(axis=0)
        wild[column] = here | (2 * here.sum() > bands)
    return wild


def wild_columns_warning(wild: Array) -> str:
    columns = np.flatnonzero(wild.any(axis=1)).tolist()
    return (
        f"wild values in column {', '.join(map(str, columns))} (from 0) were replaced by those of "
        "the next column, to protect the rest; --max-error keeps them, and --ignore-value "
        "declares a value that means no data"
    )


def mended(source: Source, wild: Array, no_data: NoData) -> Source:
    """The cube with each wild element read from the nearest column that has none."""
    columns, bands = np.nonzero(wild)
    sound = np.flatnonzero(~wild.any(axis=1))
    stand_ins = sound[abs(sound - np.unique(columns)[:, None]).argmin(axis=1)]
    stand_ins = stand_ins[np.unique(columns, return_inverse=True)[1]]

    def read(start: int, stop: int) -> Array:
        block = source.read(start, stop).copy(order="K")
        own, taken = block[:, columns, bands], block[:, stand_ins, bands]
        missing = no_data.where(own)
        block[:, columns, bands] = taken if missing is None else np.where(missing, own, taken)
        return block

    return replace(source, read=read)
