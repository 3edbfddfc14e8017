"""One open patch: the twin of rows.c and patch_model.h. See "Patches" in docs/format-2.md.

Measurements are predicted as in format 1, whose `pixels` explains how. Only pixels of the same
patch count as neighbours, so a patch decodes alone. A digest of every rebuilt value closes the loop
from end to end: the ground arrives at the same one only if it rebuilt what the encoder meant.
"""

import numpy as np

from hycube.encoder.twin.format2 import rare
from hycube.encoder.twin.format2.basis import QUARTER_BITS, Basis, flip_of
from hycube.encoder.twin.format2.clouds import CloudCoder
from hycube.encoder.twin.format2.gases import GasCoder
from hycube.encoder.twin.format2.pattern import Pattern
from hycube.encoder.twin.format2.writer import DIGEST_FACTOR, WORD, Writer, digested, fold
from hycube.protocol.base import Array
from hycube.protocol.coding import entropy, prediction
from hycube.protocol.coding.prediction import VALUE
from hycube.protocol.coding.seeded import mix
from hycube.protocol.coding.settings import ACTIVITY, NORTH, ROUNDING
from hycube.protocol.format2.plan import Goal, Plan
from hycube.protocol.jit import kernel

# A pixel's states. An unmeasured one is left to its remainder, since the scene is too large.
CLEAR, VOID, CLOUD, UNMEASURED = range(4)
FLAG_SHIFT = 6  # the void and rare flags seldom change, so their scales follow over 64 pixels
FIRST_SHIFT = 4  # a new patch's running scales first follow over 16 pixels
_ALONE = (-1, -1, -1, -1)


@kernel
def _code_rows(
    writer: entropy.Coder,
    output: Array,
    model: tuple[Array, Array, Array],
    place: tuple[int, tuple[int, int, int, int]],
    measurements: Array,
    is_measured: Array,
    level: int,
    shift: int,
) -> tuple[entropy.Coder, int]:
    """Code one pixel. Return the writer, and the squared error of the rows that it skips."""
    (settings, history, running), (here, near) = model, place
    skipped = 0
    for row in range(len(running)):
        guess, scale = prediction.expect(history, near, settings, row, running[row], level)
        residual, index = measurements[row] - guess, 0
        if is_measured[row]:
            index = entropy.quantise(
                residual, entropy.reciprocal_at(level), settings[ROUNDING, row]
            )
            writer = entropy.put_value(writer, output, index, scale)
            running[row], history[here, row, prediction.SIZE] = prediction.learn(
                running[row], index, shift, near[NORTH] < 0
            )
        else:
            prediction.pass_over(history, here, near[NORTH], row)
            skipped += residual * residual
        history[here, row, VALUE] = prediction.rebuild(guess, index, level)
    return writer, skipped >> 2 * QUARTER_BITS


class _Flag:
    """A small number that is nearly always 0, coded at a scale that follows it."""

    def __init__(self, writer: Writer) -> None:
        self._writer, self._scale = writer, 0

    def write(self, flag: int) -> None:
        self._writer.value(int(flag), self._scale)
        self._scale = entropy.adapt(self._scale, int(flag), FLAG_SHIFT)


class Patch:
    """For each pixel, call `begin`, the `code` methods that its state calls for, and `end`."""

    def __init__(
        self, plan: Plan, basis: Basis, pattern: Pattern, line: int, column: int, level: int
    ) -> None:
        self._plan, self._basis = plan, basis
        self._start, self._level = (line, column, level), level
        left = column - column % plan.block
        end = min(left + plan.block, plan.samples)
        columns = range(left + (column - left) % plan.pitch, end, plan.pitch)
        self._across = len(columns)  # pixels that it has in a whole line
        self._place = columns.index(column)  # of the current pixel among those
        # A ring that goes back to the north-western neighbour.
        self._history = np.zeros((self._across + 2, basis.rank, 2), np.int64)
        self._running = np.array(
            [prediction.planned_scale(code, level) for code in basis.settings[ACTIVITY]]
        )
        self._row_digests = np.zeros(basis.rank, np.int64)  # of the rebuilt values
        self._digest = 0  # of the void flags and the rare pixels' indices
        self._state = CLEAR
        self.writer = Writer()
        for value, bits in pattern.stamp(left, end) if plan.version > 2 else []:
            self.writer.bits(value, bits)
        self._state_flag, self._rare_flag = _Flag(self.writer), _Flag(self.writer)
        self._clouds = CloudCoder(self.writer, plan.zero - flip_of(plan))
        self._gases = GasCoder(self.writer, basis.filters)
        self.items = 0  # pixels before the current one

    @property
    def _here(self) -> int:
        return self.items % len(self._history)

    @property
    def values(self) -> Array:
        """The current pixel's measurements, as the ground will have them."""
        return self._history[self._here, :, VALUE]

    def _neighbours(self) -> tuple[int, int, int, int]:
        """Their places in the history. One that is in the patch stands in for one that is not."""
        item, across, place, ring = self.items, self._across, self._place, len(self._history)
        west, north = (item - 1) % ring, (item - across) % ring
        if item < across:
            return (west, west, west, west) if item and place else _ALONE
        return (
            west if place else north,
            north,
            (north - 1) % ring if place and item > across else north,
            (north + 1) % ring if place + 1 < across else north,
        )

    def begin(self, level: int, state: int) -> None:
        """What comes before a pixel's measurements: a change of level, and its state."""
        if self.items and not self._place and self._plan.goal == Goal.RATE:
            self.writer.value(level - self._level, entropy.SCALE_ONE)
            self._level = level
        if self._plan.has_void or self._plan.version > 2:
            self._state_flag.write(state ^ self._state)
            self._digest, self._state = digested(self._digest, state), state
        if state != CLEAR:  # it passes on a neighbour's state, so that prediction carries across it
            north = self._neighbours()[NORTH]
            self._history[self._here] = self._history[north] if north >= 0 else 0

    def code(self, measurements: Array, is_measured: Array) -> int:
        """Return the squared error of the rows that the pixel skips, in squared codes."""
        self.writer.state, skipped = _code_rows(
            self.writer.state,
            self.writer.room(len(measurements)),
            (self._basis.settings, self._history, self._running),
            (self._here, self._neighbours()),
            measurements,
            is_measured,
            self._level,
            min(prediction.SLOWEST_SHIFT, (self.items + (1 << FIRST_SHIFT)).bit_length() - 1),
        )
        return skipped

    def code_gases(self, spectrum: Array) -> None:
        self._digest = self._gases.code(spectrum - self._basis.mean, self._digest)

    def code_cloud(self, spectrum: Array, has_room: bool) -> int:
        """Return the octets that it took if it brought a new shape, and else -1."""
        shapes, before = self._clouds.sent, self.writer.size
        self._digest = self._clouds.code(spectrum, has_room, self._digest)
        return self.writer.size - before if self._clouds.sent > shapes else -1

    def code_rare(self, remainder: rare.Remainder | None) -> None:
        self._rare_flag.write(remainder is not None)
        if remainder:
            rare.write(self.writer, remainder)
            head = 256 * self.items + 2 * remainder.step_code + remainder.is_chained
            for value in (head, *remainder.indices.tolist()):
                self._digest = digested(self._digest, value)

    def end(self) -> None:
        self._row_digests = (DIGEST_FACTOR * self._row_digests + self.values) & WORD
        self.items += 1
        self._place = (self._place + 1) % self._across

    def unit(self, basis_id: int) -> tuple[tuple[int, ...], bytes]:
        """Close the patch, and return its fields and payload."""
        line, column, level = self._start
        check = fold(mix(self._basis.checksum()) + self._digest, self._row_digests.tolist())
        return (line, column, self.items, level, basis_id, check), self.writer.finish()
