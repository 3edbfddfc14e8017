"""Undoes and applies the detector's pattern: the twin of pattern/pattern.c and pattern/record.c.

An *element* is one band of one column. Each has an offset and a gain, or is stuck at one code.
"""

import numpy as np

from hycube.encoder.twin.arithmetic import rounded
from hycube.encoder.twin.format2.writer import WORD
from hycube.protocol.base import Array, require
from hycube.protocol.coding.entropy import TableReader, expand
from hycube.protocol.coding.seeded import mix
from hycube.protocol.format2.plan import Plan

LOWEST, HIGHEST = -32768, 32767  # signed codes
GAIN_BITS = 15  # of fraction in a gain, which is stored less one
GAIN_LIMIT = 12288  # 3/8: beyond it, applying would no longer invert undoing
OFFSET_LIMIT = 16384  # codes: with any gain, a correction then fits 16 bits
PLAN_PATTERN = 0xFFFFFF  # the id of the plan's own pattern
STUCK_COUNT_BITS, STUCK_BAND_BITS, STEP_BITS = 9, 11, 7
GAIN_STEP_CODE, COARSEST_GAIN_CODE, WIDEST_SPREAD = 94, 111, 31

_GAIN_STEPS = np.array([expand(code) for code in range(COARSEST_GAIN_CODE + 1)])


def offset_step(code: int) -> int:
    """A step code is the log code of a step in eighths of a code."""
    return max(int(expand(code)) >> 3, 1)


def gain_steps(code: int, spreads: Array) -> Array:
    """A band's gains take finer steps the more it varies, which its spread says in half octaves."""
    codes = code + GAIN_STEP_CODE - 4 * spreads.clip(0, WIDEST_SPREAD)
    return np.asarray(_GAIN_STEPS[codes.clip(0, COARSEST_GAIN_CODE)])


def _times_gain(values: Array, gains: Array) -> Array:
    return rounded(values.clip(LOWEST, HIGHEST) * gains, GAIN_BITS)


def _signed_word(reader: TableReader) -> int:
    return (reader.bits(16) ^ 0x8000) - 0x8000


class Pattern:
    def __init__(self, plan: Plan) -> None:
        shape = (plan.samples if plan.pattern or plan.learns_pattern else 0, plan.bands)
        self.offsets, self.gains = np.zeros((2, *shape), np.int16)
        self.stuck: list[dict[int, int]] = [{} for _ in range(shape[0])]  # signed codes, by band
        self.id = PLAN_PATTERN  # the line at which this version was learnt
        self.pivot = 0  # the signed code that gains leave as it is
        self.saturation: int | None = None  # the signed code of a saturated sample, if it is known
        self.plateau = HIGHEST  # the corrected code that stands in for it
        self.is_active = bool(plan.pattern)
        if plan.pattern:
            self._read(TableReader(plan.pattern))
            self.set_plateau()

    @property
    def ceiling(self) -> int:
        return HIGHEST if self.saturation is None else self.saturation

    def _read(self, reader: TableReader) -> None:
        bands, spreads = self.gains.shape[1], None
        self.pivot, ceiling = _signed_word(reader), _signed_word(reader)
        self.saturation = ceiling if ceiling < HIGHEST else None
        for column in range(len(self.stuck)):
            count = reader.bits(STUCK_COUNT_BITS) if reader.bits(1) else 0
            stuck = [(reader.bits(STUCK_BAND_BITS), _signed_word(reader)) for _ in range(count)]
            order = [-1, *(band for band, _ in stuck), bands]
            require(
                count <= bands // 8 and (np.diff(order) > 0).all(),
                "the plan's pattern is malformed",
            )
            self.stuck[column] = dict(stuck)
            if reader.bits(1):
                spreads = reader.vectors(1, bands)[0] if spreads is None else spreads
                code = reader.bits(STEP_BITS)
                self.change_gains(column, reader.vectors(1, bands)[0] * gain_steps(code, spreads))
                indices = _signed_word(reader) + reader.vectors(1, bands)[0]
                self.change_offsets(column, indices * offset_step(code))

    def change_gains(self, column: int, changes: Array) -> None:
        self.gains[column] = (self.gains[column] + changes).clip(-GAIN_LIMIT, GAIN_LIMIT)

    def change_offsets(self, column: int, changes: Array) -> None:
        self.offsets[column] = (self.offsets[column] + changes).clip(-OFFSET_LIMIT, OFFSET_LIMIT)

    def filled(self, spectra: Array, columns: slice) -> Array:
        """With the mean of its neighbours in each stuck element."""
        spectra = spectra.copy()
        for spectrum, stuck in zip(spectra, self.stuck[columns], strict=True):
            for band in stuck:
                working = (each for each in range(band, len(spectrum)) if each not in stuck)
                above = next(working, band - 1)  # the band below is filled already
                spectrum[band] = (spectrum[band - 1 if band else above] + spectrum[above]) >> 1
        return spectra

    def undo(self, spectra: Array, columns: slice) -> Array:
        """From raw to corrected signed codes, for one pixel of each of these columns."""
        if not self.is_active:
            return spectra
        codes = self.filled(spectra, columns)
        corrected = codes + _times_gain(codes - self.pivot, self.gains[columns])
        corrected = (corrected - self.offsets[columns]).clip(LOWEST, HIGHEST)
        return np.where(codes == self.saturation, self.plateau, corrected)

    def apply(self, spectra: Array, columns: slice) -> Array:
        """The reverse. 1 / (1 + g) - 1 is (g^2 - g)(1 + g^2 + g^4), but for g^7."""
        if not self.is_active:
            return spectra
        gains = self.gains[columns].astype(np.int64)
        square = _times_gain(gains, gains)
        first = square - gains
        inverse = first + _times_gain(first + _times_gain(first, square), square)
        codes = (spectra + self.offsets[columns]).clip(LOWEST, HIGHEST)
        codes = (codes + _times_gain(codes - self.pivot, inverse)).clip(LOWEST, self.ceiling)
        for spectrum, stuck in zip(codes, self.stuck[columns], strict=True):
            spectrum[list(stuck)] = list(stuck.values())
        return np.asarray(codes)

    def set_plateau(self) -> None:
        """Saturated samples all get one corrected code, as high as any in a usual column."""
        middle = len(self.stuck) // 2
        nearly = np.full((1, self.gains.shape[1]), max(self.ceiling - 1, LOWEST))
        self.plateau = max(int(self.undo(nearly, slice(middle, middle + 1)).max()), self.ceiling)

    def check(self, first: int, end: int) -> int:
        """Ties a unit to the pattern of the columns from `first` to before `end`."""
        check = (self.pivot * 65536 + self.ceiling) & WORD
        for column in range(first, end):
            stuck = self.stuck[column]
            seal = int(self.offsets[column].sum()) + int(self.gains[column].sum())
            seal += len(stuck) + sum(stuck) + sum(stuck.values())
            check = mix((check + (seal & 0xFFFF)) & WORD)
        return check

    def stamp(self, first: int, end: int) -> list[tuple[int, int]]:
        """The values, each with its count of bits, that open a patch of those columns."""
        if not self.is_active:
            return [(0, 1)]
        check = self.check(first, end) >> 1
        halves = [(self.id >> 16, 8), (self.id & 0xFFFF, 16), (check >> 16, 15)]
        return [(1, 1), *halves, (check & 0xFFFF, 16)]
