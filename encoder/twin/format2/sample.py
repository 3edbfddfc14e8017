"""Samples a segment for its mean and its covariance: the twin of fit/sample.c.

Pixels are taken in *runs* of up to 16 along a line, since a lone pixel of a BIL line would cost as
much to fetch. The runs are spread evenly, each at a seeded place within its share of the segment.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from hycube.encoder.twin.arithmetic import OCTAVE, clamp, highest_bit, log, rounded, wrap16, wrap32
from hycube.encoder.twin.format2.basis import HIGHEST, LOWEST, flip_of
from hycube.encoder.twin.format2.budget import WHOLE_SHARE
from hycube.encoder.twin.format2.pattern import Pattern
from hycube.protocol.base import Array, ceil_div
from hycube.protocol.coding.seeded import RUNS, draw
from hycube.protocol.format2.clouds import marked_by_rules
from hycube.protocol.format2.plan import Plan

RUN = 16  # pixels
MEAN_RUNS = 64
PIXELS_PER_RANK = 80  # in the covariance; more would gain under 0.05 dB
FILTER_PIXELS = 8192  # in the gases' own covariance: see gas_filter.h
HOT_SHARE = 4  # a hot pixel has over a quarter of its batch's energy
WIDEST_STRIDE = 4  # neighbours are alike, so a run gives only some of its pixels
BATCH = 128  # pixels whose moments are added at once
BATCH_ENERGY = 31 << 26  # of one band: with its rounding, a batch's products then fit 32 bits
ENTRY_BITS = 30  # of the matrix's largest entry
LARGEST_EXPONENT = 24  # no sample needs more


@dataclass(frozen=True)
class Lines:
    """Some lent lines, as they came."""

    plan: Plan
    codes: Array  # lines x samples x bands, as uint16 whatever their sign
    clouds: Array | None = None  # lines x samples: the mask that was lent with them
    pattern: Pattern | None = None  # the detector's, which `pixels` undoes

    def __len__(self) -> int:
        return len(self.codes)

    def part(self, start: int, stop: int) -> "Lines":
        clouds = None if self.clouds is None else self.clouds[start:stop]
        return replace(self, codes=self.codes[start:stop], clouds=clouds)

    def pixels(self, line: int, columns: slice) -> tuple[Array, Array]:
        """Corrected signed spectra, and whether each pixel is void or cloud."""
        spectra, voids = self.raw_pixels(line, columns)
        return self.pattern.undo(spectra, columns) if self.pattern else spectra, voids

    def raw_pixels(self, line: int, columns: slice) -> tuple[Array, Array]:
        voids = self._voids_at(line, columns) | self.clouds_at(line, columns)
        return wrap16(self.codes[line, columns] ^ flip_of(self.plan)), voids

    def _voids_at(self, line: int, columns: slice) -> Array:
        plan = self.plan
        return np.asarray(
            plan.has_void & (self.codes[line, columns, plan.void_band] == plan.void_code)
        )

    def clouds_at(self, line: int, columns: slice) -> Array:
        return np.asarray(self.marked_at(line, columns) & ~self._voids_at(line, columns))

    def marked_at(self, line: int, columns: slice) -> Array:
        """The pixels that the rules or the mask call cloud, even if they are void."""
        marked = marked_by_rules(
            self.plan.cloud_rules,
            self.codes[line, columns].view("i2" if self.plan.signed else "u2"),
        )
        if self.clouds is not None:
            marked |= self.clouds[line, columns] != 0
        return marked

    def runs(self, wanted: int, first: int = 0) -> Iterator[tuple[int, slice]]:
        """The line and columns of at most so many runs, from line `first` on."""
        across = ceil_div(self.plan.samples, RUN)
        places = (len(self) - first) * across
        count = min(places, wanted)
        for run in range(count):
            start, end = places * run // count, places * (run + 1) // count
            offset = (end - start) * (draw(count, RUNS, run) >> 16) >> 16
            line, place = divmod(start + offset, across)
            yield first + line, slice(place * RUN, (place + 1) * RUN)


def mean_of(segment: Lines) -> Array:
    runs = [segment.pixels(*run) for run in segment.runs(MEAN_RUNS)]
    spectra = np.concatenate([spectra[~voids] for spectra, voids in runs])
    if not len(spectra):
        return np.zeros(segment.plan.bands, np.int64)
    return np.asarray(((spectra - LOWEST).sum(axis=0) + len(spectra) // 2) // len(spectra) + LOWEST)


def clear_share_of(segment: Lines) -> int:
    """Of the pixels that are neither void nor cloud, out of WHOLE_SHARE."""
    voids = np.concatenate([segment.pixels(*run)[1] for run in segment.runs(MEAN_RUNS)])
    return ceil_div(WHOLE_SHARE * int((~voids).sum()), len(voids))


def _batches(segment: Lines, wanted: int) -> Iterator[Array]:
    plan = segment.plan
    # Void pixels and clouds say nothing, so the sample grows with their share.
    wanted = wanted * WHOLE_SHARE // max(clear_share_of(segment), WHOLE_SHARE // 8)
    spare = len(segment) * plan.samples // wanted
    stride = WIDEST_STRIDE if spare >= WIDEST_STRIDE else 2 if spare >= 2 else 1
    batch: list[Array] = []
    for number, run in enumerate(segment.runs(wanted // (RUN // stride))):
        if sum(map(len, batch)) + RUN // stride > BATCH:
            yield np.concatenate(batch)
            batch = []
        spectra, voids = segment.pixels(*run)
        taken = slice(number % stride % len(spectra), None, stride)
        batch.append(spectra[taken][~voids[taken]])
    yield np.concatenate(batch)


@dataclass
class Covariance:
    matrix: Array  # bands x bands, within 32 bits
    exponent: int = 0  # the sample's second moments are the matrix times 2 to this power
    pixels: int = 0  # in the sample

    def add(self, centred: Array) -> None:
        """Drop as few bits as let the batch's products fit 32 bits, and their sums the matrix."""
        energies = (centred**2).sum(axis=0)
        batch_shift = 0
        while energies.max() >> 2 * batch_shift >= BATCH_ENERGY:
            batch_shift += 1
        peak = (energies + (self.matrix.diagonal() << self.exponent)).max()
        while self.exponent < 2 * batch_shift or (
            peak >> self.exponent >> ENTRY_BITS and self.exponent < LARGEST_EXPONENT
        ):
            self.exponent += 1
            self.matrix >>= 1
        batch = rounded(centred, batch_shift)
        drop = self.exponent - 2 * batch_shift
        self.matrix = wrap32(self.matrix + (wrap32(batch.T @ batch + (1 << drop >> 1)) >> drop))
        self.pixels += len(batch)

    def energy_log(self, total: int) -> int:
        """The log of a sum of the matrix's entries, as a pixel's energy in squared codes."""
        scale = OCTAVE * self.exponent - log(self.pixels)
        return clamp(log(total) + scale, -16 * OCTAVE, 48 * OCTAVE)

    def energy(self) -> int:
        """The log of a pixel's whole energy."""
        return self.energy_log(self.matrix.diagonal().clip(0).sum())

    def take_out(self, vector: Array) -> None:
        """Subtract a vector's outer product, and scale the rest up to fill its bits again."""
        moments = np.outer(vector, vector)
        peak = abs(wrap32(self.matrix.diagonal() - (moments.diagonal() >> ENTRY_BITS))).max()
        shift = max(ENTRY_BITS - 1 - highest_bit(peak), 0)
        self.matrix = wrap32((self.matrix << shift) - (moments >> (ENTRY_BITS - shift)))
        self.exponent -= shift

    def scale_up(self) -> None:
        self.take_out(np.zeros(len(self.matrix), np.int64))


def _without_hot_pixels(centred: Array) -> Array:
    """One would become a strong component that all the others must be measured on."""
    energies = (centred**2).sum(axis=1, keepdims=True)
    is_hot = (energies > energies.sum() // HOT_SHARE) & (len(centred) >= BATCH // 2)
    return np.where(is_hot, 0, centred)


def covariance_of(segment: Lines, mean: Array, pixels: int = 0) -> Covariance:
    """Of about so many pixels, or else of as many as a basis needs."""
    wanted = pixels or PIXELS_PER_RANK * max(segment.plan.most_rank, 4)
    covariance = Covariance(np.zeros((len(mean), len(mean)), np.int64))
    for batch in _batches(segment, wanted):
        covariance.add(_without_hot_pixels((batch - mean).clip(-HIGHEST, HIGHEST)))
    return covariance
