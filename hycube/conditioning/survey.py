"""One pass over a cube, for what a sample would miss: range, constant bands, missing values."""

import zlib
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from hycube.files.cube import Source, ignore_value
from hycube.protocol.base import Array


def equals(values: Array, special: Any) -> Array:
    return np.asarray(np.isnan(values) if special != special else values == special)


def special_values(source: Source) -> list[Any]:
    """The values that mean "no data" in this cube."""
    ignore = ignore_value(source.metadata, source.dtype)
    floats = [np.nan, np.inf, -np.inf] if source.dtype.kind == "f" else []
    return floats if ignore is None else [ignore.item(), *floats]


def fingerprint(lines: Array, start: int = 0) -> int:
    """A checksum of a few bands that does not depend on the layout."""
    return zlib.crc32(np.ascontiguousarray(lines[..., :: lines.shape[2] // 3 + 1]).data, start)


@dataclass(frozen=True)
class Survey:
    low: float  # of the valid samples in live bands
    high: float
    live: Array  # bands that vary and are not marked bad
    unusable: Array  # bands marked bad, or without a valid sample
    constants: dict[int, Any]  # the value that each other band comes back with
    void: Any  # what most wholly empty pixels hold; None if there are none
    has_invalid: bool
    fingerprint: int


def survey(source: Source) -> Survey:
    bands, good, specials = source.shape[2], source.good_bands, special_values(source)
    kind = np.dtype("u1") if source.dtype.kind == "b" else source.dtype
    limits: Any = np.finfo(kind) if kind.kind == "f" else np.iinfo(kind)
    low, high = np.full(bands, limits.max, kind), np.full(bands, limits.min, kind)
    sums, counts, voids = np.zeros(bands), np.zeros(bands), Counter[int]()
    has_invalid, checksum = False, 0
    for _, block in source.blocks():
        checksum, invalid = fingerprint(block, checksum), source.invalid(block)
        valid: Any = True
        if invalid is not None and invalid.any():
            has_invalid, valid, empty = True, ~invalid, block[invalid.all(axis=2)]
            for index, special in enumerate(specials):
                voids[index] += int(equals(empty, special).all(axis=1).sum())
        block = block.view(kind)
        low = np.minimum(low, block.min(axis=(0, 1), initial=limits.max, where=valid))
        high = np.maximum(high, block.max(axis=(0, 1), initial=limits.min, where=valid))
        if not good.all():
            counted = np.broadcast_to(valid, block.shape)[..., ~good]
            sums[~good] += block[..., ~good].sum(axis=(0, 1), dtype=np.float64, where=counted)
            counts[~good] += counted.sum(axis=(0, 1))
    live, first = good & (low < high), source.read(0, 1)[0, 0]
    means = sums / np.maximum(counts, 1)
    fills = np.where(low == high, low, first.view(kind))
    fills[low < high] = (means if kind.kind == "f" else means.round())[low < high]
    return Survey(
        low=float(low[live].min()) if live.any() else 0.0,
        high=float(high[live].max()) if live.any() else 0.0,
        live=live,
        unusable=~good | (low > high),
        constants={band: fills[band].item() for band in np.flatnonzero(~live).tolist()},
        void=specials[voids.most_common(1)[0][0]] if voids.total() else None,
        has_invalid=has_invalid,
        fingerprint=checksum,
    )
