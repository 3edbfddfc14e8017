"""Turns a cube's values into the 16-bit codes that the encoder takes."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hycube.conditioning.full_scan import Scan
from hycube.conditioning.guard import Guard
from hycube.conditioning.missing import NoData, equals, list_holes, stand_in_codes
from hycube.files.cube import Source, line_ranges
from hycube.protocol.base import Array
from hycube.protocol.metadata import Holes
from hycube.protocol.scaling import Scaling


def mark_voids(codes: Array, voids: Array, scaling: Scaling) -> None:
    """Put the void code on the `voids`, and move any other pixel that has it by one code."""
    if (void_code := scaling.void_code) is not None:
        marker = codes[..., scaling.void_band]
        marker[marker == void_code] = void_code + (-1 if void_code > 0 else 1)
        marker[voids] = void_code


@dataclass
class Conditioner:
    source: Source
    no_data: NoData
    scan: Scan
    scaling: Scaling
    typical: Array  # a spectrum of codes, which stands in for bands that are not coded
    unlisted: tuple[Any, ...] = ()  # special values that come back as estimates
    guard: Guard | None = None  # of a bounded plan
    clipped: dict[int, int] = field(default_factory=dict)  # by line, so that none counts twice

    def voids(self, values: Array) -> Array:
        """The pixels that the encoder will skip."""
        if self.scaling.void_code is None or self.scan.void is None:
            return np.zeros(values.shape[:-1], np.bool_)
        return np.asarray(equals(values, self.scan.void).all(axis=-1))

    def read(self, start: int, stop: int) -> Array:
        """The codes of these lines. Scaling needs wide temporaries, so it goes block by block."""
        ranges = list(line_ranges((stop - start, *self.source.shape[1:])))
        if len(ranges) == 1 or (self.scaling.is_identity and self.source.dtype.itemsize <= 2):
            return self._read(start, stop)
        return np.concatenate([self._read(start + first, start + end) for first, end in ranges])

    def _read(self, start: int, stop: int) -> Array:
        values = self.source.read(start, stop)
        codes, counts, _ = self.convert(values)
        self.clipped.update((start + at, int(counts[at])) for at in np.flatnonzero(counts).tolist())
        if self.guard:
            invalid, live = self._invalid(values), self.scan.live
            self.guard.check(values, codes, live if invalid is None else live & ~invalid)
        return codes

    def _invalid(self, values: Array) -> Array | None:
        return self.no_data.where(values) if self.scan.has_invalid else None

    def convert(self, values: Array) -> tuple[Array, Array, Array | bool]:
        """The codes, the samples clipped in each line, and the pixels that have data."""
        scan, scaling, invalid = self.scan, self.scaling, self._invalid(values)
        codes, clipped = scaling.codes(values)
        count = np.zeros(0, np.int64)
        if clipped is not None and clipped.any():
            count = (clipped & scan.live & (True if invalid is None else ~invalid)).sum((-2, -1))
        if invalid is None and not scan.unusable.any() and scaling.void_code is None:
            return codes, count, True
        codes, voids = codes.copy(order="K"), self.voids(values)
        codes[..., scan.unusable] = self.typical[scan.unusable]
        has_data: Array | bool = True
        if invalid is not None:
            known = ~invalid & ~scan.unusable
            invalid &= ~scan.unusable
            has_data = np.asarray(known.any(axis=-1))
            if (invalid.any(axis=-1) & ~voids).any():
                codes = stand_in_codes(codes, invalid, known, self.typical)
        mark_voids(codes, voids, scaling)
        return codes, count, has_data

    def holes(self, *, signed_zeros: bool = False) -> tuple[Holes, ...]:
        """The missing samples that neither void pixels nor constant bands account for.

        With `signed_zeros`, also the places of -0.0, whose sign no code carries.
        """
        source, scan = self.source, self.scan
        signed_zeros &= source.dtype.kind == "f"
        specials = [each for each in scan.specials if each not in self.unlisted]
        specials = specials if scan.has_invalid else []
        if not specials and not signed_zeros:
            return ()

        def places(block: Array) -> Iterator[Array]:
            yield from self.hole_places(block, specials)
            if signed_zeros:
                yield (block == 0) & np.signbit(block)

        return tuple(list_holes(source, specials + [-0.0] * signed_zeros, places))

    def hole_places(self, block: Array, specials: list[Any]) -> Iterator[Array]:
        """For each special value, where it must be listed for the ground to put it back."""
        source, scan = self.source, self.scan
        implied = np.zeros(source.shape[2], source.dtype)
        implied[list(scan.constants)] = list(scan.constants.values())
        is_empty = self.no_data.where(implied) & ~scan.live
        counted, skipped = source.good_bands | is_empty, self.voids(block)[..., None]
        for special in specials:
            here = equals(block, special) & ~skipped
            listed = here & counted & ~(is_empty & equals(implied, special))
            yield listed | here.all(axis=-1, keepdims=True)


def typical_codes(no_data: NoData, scan: Scan, scaling: Scaling, lines: Array) -> Array:
    """The mean of each band's valid samples; the code of zero where there are none."""
    spectra = lines[:, :: 1 + lines.shape[1] // 64]
    invalid = no_data.where(spectra)
    valid = ~scan.unusable & (np.ones(spectra.shape, np.bool_) if invalid is None else ~invalid)
    codes, counts = scaling.codes(spectra)[0], valid.sum(axis=(0, 1))
    means = codes.sum(axis=(0, 1), dtype=np.float64, where=valid) / np.maximum(counts, 1)
    return np.where(counts, means.round(), scaling.codes(np.zeros(1))[0]).astype(scaling.dtype)
