"""Changes the pattern column by column, and codes the changes: the twin of learner/units.c.

A column's corrected mean should be the reference spectrum, but for what the subspace explains.
That part is scene where it changes slowly from column to column, and pattern where it jumps. So its
distance from a running trend goes into the offsets too. A coast along the track also jumps, so this
may be no more than twice as large as the part that is surely pattern.
"""

from dataclasses import dataclass, field

import numpy as np

from hycube.encoder.twin.arithmetic import OCTAVE, clamp, divide, log
from hycube.encoder.twin.format2.learning.gains import Solution, Subspace, divided, length_of
from hycube.encoder.twin.format2.learning.gather import Classes
from hycube.encoder.twin.format2.learning.lines import FINE_BITS
from hycube.encoder.twin.format2.pattern import (
    HIGHEST,
    STEP_BITS,
    STUCK_BAND_BITS,
    STUCK_COUNT_BITS,
    gain_steps,
    offset_step,
)
from hycube.encoder.twin.format2.writer import Writer
from hycube.protocol.base import Array
from hycube.protocol.coding.entropy import VALUE_BYTES

STEP_PRICE = 459  # log of 12: errors of step^2 / 12 in every line then balance a bit
ROUNDING_SIXTEENTHS = 7
LARGEST_STEP_CODE = (1 << STEP_BITS) - 1
JUMP_BITS = 8  # of fraction in the share of a jump that is taken


def step_code_for(error: int, horizon: int) -> int:
    """`error` is the log of the squared error that a sample has anyway."""
    step = (error + STEP_PRICE - log(horizon)) >> 1
    return clamp((step + 3 * OCTAVE) >> 4, 0, LARGEST_STEP_CODE)


def _indices(changes: Array, steps: Array | int) -> Array:
    sizes = (16 * abs(changes) + ROUNDING_SIXTEENTHS * steps) // (16 * steps)
    return np.asarray(np.sign(changes) * np.minimum(sizes, HIGHEST))


@dataclass
class Version:
    """One version of the pattern, while its columns are coded in their order."""

    classes: Classes
    subspace: Subspace
    sampled: dict[int, Solution]  # by column
    news: set[int]  # the columns that are to be sent in any case
    is_whole: bool  # whether it stands alone
    is_stale: bool  # whether all columns are to be learnt, not only those with news
    step_code: int
    spare: int  # octets of the budget that are left
    _coarseness: int = 0  # added to the step code, to stay within the budget
    _has_spreads: bool = field(default=False, init=False)

    def __post_init__(self) -> None:
        pattern = self._pattern = self.classes.pattern
        self._trend, total, energies = np.zeros((3, pattern.gains.shape[1]), np.int64)
        for column, solution in self.sampled.items():
            offsets = pattern.offsets[column] * (not self.is_whole)
            total += solution.corrected_mean(solution.gains, offsets, pattern.pivot)
            energies += solution.energies
        self._reference = divided(total, max(len(self.sampled), 1))
        weight = log(int(self.classes.counts[list(self.sampled)].sum()))
        self._spreads = np.array([max(log(each) - weight, 0) // OCTAVE for each in energies])
        self._column_room = 3 * VALUE_BYTES * len(total) + 16  # the most that one can take

    def code(self, columns: range) -> bytes:
        writer, self._has_spreads = Writer(), False
        for word in (self._pattern.pivot, self._pattern.ceiling):
            writer.bits(word & 0xFFFF, 16)
        for column in columns:
            self._put_column(writer, column)
        return writer.finish()

    def _put_column(self, writer: Writer, column: int) -> None:
        pattern, has_news = self._pattern, column in self.news
        is_wanted = (self.is_stale or has_news) and self.sampled and self.spare >= self._column_room
        solution = self.classes.solve(self.subspace, column) if is_wanted else None
        if self.is_whole:
            pattern.offsets[column] = pattern.gains[column] = 0
        writer.bits(has_news, 1)
        if has_news:
            writer.bits(len(pattern.stuck[column]), STUCK_COUNT_BITS)
            for band, code in pattern.stuck[column].items():
                writer.bits(band, STUCK_BAND_BITS)
                writer.bits(code & 0xFFFF, 16)
        writer.bits(bool(solution), 1)
        if solution:
            before = writer.size
            self._put_changes(writer, column, solution)
            self._charge(column, writer.size - before + 4)

    def _put_changes(self, writer: Writer, column: int, solution: Solution) -> None:
        pattern, code = self._pattern, min(self.step_code + self._coarseness, LARGEST_STEP_CODE)
        if not self._has_spreads:
            self._has_spreads = True
            writer.vector(self._spreads)
        writer.bits(code, STEP_BITS)
        steps = gain_steps(code, self._spreads)
        indices = _indices(solution.gains - pattern.gains[column], steps)
        pattern.change_gains(column, indices * steps)
        writer.vector(indices)
        indices = _indices(self._offset_changes(column, solution), offset_step(code) << FINE_BITS)
        pattern.change_offsets(column, indices * offset_step(code))
        common = divide(int(indices.sum()), len(indices))  # a column's amplifier adds to all
        writer.bits(common & 0xFFFF, 16)
        writer.vector(indices - common)

    def _offset_changes(self, column: int, solution: Solution) -> Array:
        pattern = self._pattern
        mean = solution.corrected_mean(
            pattern.gains[column], pattern.offsets[column], pattern.pivot
        )
        outside = self.subspace.outside(mean - self._reference)
        jump = mean - self._reference - outside - self._trend
        share = min((length_of(outside) << JUMP_BITS + 1) // (length_of(jump) + 1), 1 << JUMP_BITS)
        taken = jump * share >> JUMP_BITS
        self._trend += jump - taken + (taken >> 2)
        return np.asarray(outside + taken)

    def _charge(self, column: int, octets: int) -> None:
        """Half an octave of step saves about a bit an element."""
        share = (self.spare - self._column_room) // (len(self._pattern.stuck) - column)
        self.spare -= octets
        if self.is_stale and octets > share:
            self._coarseness += 4
        elif self._coarseness and octets < share - share // 8:
            self._coarseness -= 1
