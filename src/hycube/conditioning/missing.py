"""Samples that hold no data: how they are recognised, stood in for, and listed."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from hycube.files.cube import Source, ignore_value
from hycube.protocol.base import Array, require
from hycube.protocol.metadata import Holes

MOST_HOLES = 2_000_000  # runs; more would not fit the scene's metadata


def equals(values: Array, special: Any) -> Array:
    return np.asarray(np.isnan(values) if special != special else values == special)


@dataclass(frozen=True)
class SoundRange:
    """Samples outside this range are wild, and are coded as if they held no data."""

    low: float
    high: float
    bands: Array | None  # those that it applies to; None if one wild sample spoils its whole pixel

    def outside(self, spectra: Array) -> Array:
        found = (spectra < self.low) | (spectra > self.high)
        return np.asarray(found if self.bands is None else found & self.bands)


@dataclass(frozen=True)
class NoData:
    """The samples that are not coded: a cube's ignore value, NaN, infinities and wild values."""

    source: Source
    undeclared: tuple[Any, ...] = ()  # values that mean "no data", though the cube does not say so
    sound: SoundRange | None = None

    @property
    def values(self) -> list[Any]:
        """Those that the ground can put back."""
        ignore = ignore_value(self.source.metadata, self.source.dtype)
        declared = [] if ignore is None else [ignore.item()]
        floats = [np.nan, np.inf, -np.inf] if self.source.dtype.kind == "f" else []
        return [*declared, *self.undeclared, *floats]

    def where(self, values: Array) -> Array | None:
        """None if no sample can be missing."""
        found = self.source.invalid(values)
        for value in self.undeclared:
            found = values == value if found is None else found | (values == value)
        if self.sound is None:
            return found
        found = np.zeros(values.shape, np.bool_) if found is None else found
        wild = self.sound.outside(values) & ~found
        if self.sound.bands is None:
            wild = np.asarray((wild & self.source.good_bands).any(axis=-1, keepdims=True))
        return np.asarray(found | wild)


def _carry_forward(values: Array, valid: Array, axis: int) -> Array:
    """Each invalid entry takes the nearest valid one before it, or else after it, or else 0."""
    shape = [-1 if each == axis else 1 for each in range(values.ndim)]
    places = np.arange(values.shape[axis]).reshape(shape)
    before = np.maximum.accumulate(np.where(valid, places, -1), axis)
    taken = np.where(before < 0, valid.argmax(axis, keepdims=True), before)
    return np.take_along_axis(np.where(valid, values, 0), taken, axis)


def stand_in_codes(codes: Array, invalid: Array, known: Array, typical: Array) -> Array:
    """Codes for the `invalid` samples that cost few bits and disturb no basis.

    A pixel's offset from the `typical` spectrum is carried along its bands, from those that are
    `known`. A pixel with none takes the spectrum of its neighbour in the line.
    """
    offsets, has_data = codes - typical.astype(np.int32), np.asarray(known.any(axis=-1))
    partly = invalid.any(axis=-1) & has_data
    carried = _carry_forward(offsets[partly], known[partly], 1)
    offsets[partly] = np.where(invalid[partly], carried, offsets[partly])
    offsets = _carry_forward(offsets, has_data[..., None], offsets.ndim - 2)
    limits = np.iinfo(codes.dtype)
    return np.asarray((offsets + typical).clip(limits.min, limits.max), codes.dtype)


def list_holes(
    source: Source, values: list[Any], places: Callable[[Array], Iterable[Array]]
) -> Iterator[Holes]:
    """The runs of each of the `values`. `places` gives, for a block, a mask for each."""
    edges: list[list[Array]] = [[] for _ in values]
    for start, block in source.blocks():
        for found, here in zip(edges, places(block), strict=True):
            changes = np.flatnonzero(np.diff(here.ravel(), prepend=False, append=False))
            found.append(changes + start * block[0].size)
        require(
            sum(len(part) for found in edges for part in found) <= 2 * MOST_HOLES,
            f"the cube has over {MOST_HOLES:,} scattered holes; mark their bands bad",
        )
    for value, found in zip(values, edges, strict=True):
        if (runs := np.concatenate(found).reshape(-1, 2).T).size:
            yield Holes(value, *runs)
