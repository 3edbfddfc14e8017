"""One pass over a cube, for what a sample would miss: range, constant bands, missing values."""

import zlib
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from hycube.conditioning.missing import NoData, equals
from hycube.files.cube import Source
from hycube.protocol.base import Array


def checksum(lines: Array, start: int = 0) -> int:
    """Of every sample, whatever the layout. A CRC of them all would take as long as encoding, so
    it covers each line's first pixel, and its sums across the columns and across the bands."""
    bits = lines.view(f"u{lines.itemsize}")
    for part in (bits[:, 0], bits.sum(1, bits.dtype), bits.sum(2, bits.dtype)):
        start = zlib.crc32(np.ascontiguousarray(part).data, start)
    return start


@dataclass(frozen=True)
class Scan:
    low: float  # of the valid samples in live bands; an int for an integer cube
    high: float
    live: Array  # bands that vary and are not marked bad
    unusable: Array  # bands marked bad, or without a valid sample
    constants: dict[int, Any]  # the value that each band that is not live comes back with
    specials: list[Any]  # the values that mean "no data"; NaN is the cube's own, with its sign
    void: Any  # what most wholly empty pixels hold; None if there are none
    has_invalid: bool
    has_mixed_nans: bool  # whether its NaNs differ in their bits
    checksum: int


class _Emptiness:
    """Counts the wholly empty pixels of each special value, and notes the bits of NaN."""

    def __init__(self, specials: list[Any]) -> None:
        self.specials = specials
        self.has_invalid = self.has_mixed_nans = False
        self._voids = Counter[int]()
        self._nan: Array | None = None

    def add(self, block: Array, invalid: Array) -> None:
        self.has_invalid, empty = True, block[invalid.all(axis=2)]
        for index, special in enumerate(self.specials):
            self._voids[index] += int(equals(empty, special).all(axis=1).sum())
        if block.dtype.kind == "f" and (nans := block[np.isnan(block)]).size:
            if self._nan is None:
                self._nan = nans[:1].copy()
                self.specials = [nans[0].item() if each != each else each for each in self.specials]
            bits = f"u{block.itemsize}"
            self.has_mixed_nans |= bool((nans.view(bits) != self._nan.view(bits)).any())

    @property
    def void(self) -> Any:
        return self.specials[self._voids.most_common(1)[0][0]] if self._voids.total() else None


def full_scan(source: Source, no_data: NoData) -> Scan:
    bands, good, emptiness = source.shape[2], source.good_bands, _Emptiness(no_data.values)
    kind = np.dtype("u1") if source.dtype.kind == "b" else source.dtype
    limits: Any = np.finfo(kind) if kind.kind == "f" else np.iinfo(kind)
    low, high = np.full(bands, limits.max, kind), np.full(bands, limits.min, kind)
    sums, counts, running = np.zeros(bands), np.zeros(bands), 0
    for start, block in source.blocks():
        running, invalid = checksum(block, running), no_data.where(block)
        valid: Any = True
        if invalid is not None and invalid.any():
            valid = ~invalid
            emptiness.add(block, invalid)
        block = block.view(kind)
        if not start:
            first_pixel = block[0, 0].copy()
        low = np.minimum(low, block.min(axis=(0, 1), initial=limits.max, where=valid))
        high = np.maximum(high, block.max(axis=(0, 1), initial=limits.min, where=valid))
        if not good.all():
            counted = np.broadcast_to(valid, block.shape)[..., ~good]
            sums[~good] += block[..., ~good].sum(axis=(0, 1), dtype=np.float64, where=counted)
            counts[~good] += counted.sum(axis=(0, 1))
    live, means = good & (low < high), sums / np.maximum(counts, 1)
    # Adding zero clears the sign of -0.0, which stands for both zeros only by chance.
    constants = np.where(low == high, low + kind.type(0), first_pixel)
    constants[low < high] = (means if kind.kind == "f" else means.round())[low < high]
    return Scan(
        low=low[live].min().item() if live.any() else 0,
        high=high[live].max().item() if live.any() else 0,
        live=live,
        unusable=~good | (low > high),
        constants={band: constants[band].item() for band in np.flatnonzero(~live).tolist()},
        specials=emptiness.specials,
        void=emptiness.void,
        has_invalid=emptiness.has_invalid,
        has_mixed_nans=emptiness.has_mixed_nans,
        checksum=running,
    )
