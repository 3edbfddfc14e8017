"""Cuts packets from the data fields of a virtual channel, and joins those that span frames.

The packets' lengths and the first header pointers must agree, and the frame numbers need not: a
count may be shared with another channel. A packet is checked only if its frames are in doubt. What
does not make a packet in order of arrival is left to `strays`.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hycube.protocol.base import Array
from hycube.protocol.link.carriers.sorter import FromDamagedFrame
from hycube.protocol.link.channels.strays import Check, Portion, Strays, stated_size
from hycube.protocol.link.packets import PRIMARY_SIZE, SHORTEST
from hycube.protocol.link.scraps import LONGEST_SCRAP
from hycube.protocol.link.transfer.data_field import NO_START
from hycube.protocol.link.unwrapping import FILL, LONGEST_HEADER, fill_end, size_at

_FILL = bytes([FILL])
_TELLING_START = 96  # octets; a packet's count, which its CRC covers, lies within so many
_LONGEST_SHARED_STEP = (
    16  # of a count that other channels use too; a longer one is taken for a loss
)
# Frames of one packet, which idle frames would otherwise prolong for ever; by `_has_opening`.
_MOST_OPEN = {False: 1 << 8, True: 1 << 20}


class DataFields(NamedTuple):
    """Of frames that are laid out alike, with a row or an entry for each."""

    numbers: Array
    pointers: Array
    data: Array
    intact: Array


class _Run(NamedTuple):
    """Data fields that are all intact or all damaged, end to end."""

    data: bytes
    room: int  # octets in each
    numbers: list[int]
    jumps: list[int]  # how many times the number has not gone up by one, up to each frame
    next_starts: list[int]  # where the next pointer after each frame says that a packet starts
    is_intact: bool


class Reassembler:
    def __init__(self, check: Check, modulus: int, *, is_checked: bool, is_live: bool) -> None:
        """`is_checked` says whether a frame that is called intact has passed a CRC or parity."""
        self.bridged: list[tuple[int, int]] = []  # frames of proven packets that span a jump
        self.scraps: list[bytes] = []  # like `bridged`, for the caller to take away
        self._check, self._is_checked = check, is_checked
        self._strays = Strays(check, modulus, is_live=is_live)
        self._last: int | None = None  # frame number
        self._open: list[Portion] = []
        self._open_size = 0  # octets in `_open`
        self._has_opening = False  # whether `_open` starts with its packet's header

    def add(self, fields: DataFields) -> list[bytes]:
        """The packets that these frames complete."""
        found: list[bytes] = []
        changes = (np.flatnonzero(np.diff(fields.intact)) + 1).tolist()
        for start, end in pairwise([0, *changes, len(fields.numbers)]):
            self._add_run(DataFields(*(each[start:end] for each in fields)), found)
        return found + self._strays.make_room()

    def add_if(
        self, accept: Callable[[list[bytes]], bool], fields: DataFields, most_open: int
    ) -> bool:
        """Take frames only if they leave no strays, and `accept` takes the packets in them.

        The packet that they leave open may span `most_open` of them.
        """
        trial = Reassembler(lambda _: None, 1, is_checked=True, is_live=False)
        trial._open, trial._open_size = self._open[:], self._open_size
        trial._has_opening = self._has_opening
        found = trial.add(fields)
        if trial._strays or len(trial._open) > most_open or not accept(found):
            return False
        self._last, self._open, self._open_size = trial._last, trial._open, trial._open_size
        self._has_opening = trial._has_opening
        return True

    def finish(self) -> list[bytes]:
        self._set_aside()
        return self._strays.join()

    def _add_run(self, fields: DataFields, found: list[bytes]) -> None:
        room, pointers, numbers = fields.data.shape[1], fields.pointers.tolist(), fields.numbers
        steps = numbers - np.append(
            numbers[0] - 1 if self._last is None else self._last, numbers[:-1]
        )
        self._strays.has_disorder |= bool(steps.min() < 0)
        run = _Run(
            fields.data.tobytes(),
            room,
            numbers.tolist(),
            np.cumsum(steps != 1).tolist(),
            _next_starts(fields.pointers, room),
            bool(fields.intact[0]),
        )
        self._last, frame = run.numbers[-1], 0
        while frame < len(pointers):
            pointer, start = pointers[frame], frame * room
            if pointer:
                rest = run.data[start : start + min(pointer, room)]
                portion = Portion(run.numbers[frame], rest, pointer != NO_START, run.is_intact)
                self._continue(portion, found)
            else:
                self._set_aside()
            if pointer < room:
                before = len(found)
                at, frame = self._cut(run, start + pointer, found)
                if not run.is_intact:
                    found[before:] = map(FromDamagedFrame, found[before:])
                rest = run.data[at : (frame + 1) * room]
                if rest and stated_size(rest) != 0:
                    self._open = [Portion(run.numbers[frame], rest, False, run.is_intact)]
                    self._open_size, self._has_opening = len(rest), True
            frame += 1

    def _cut(self, run: _Run, at: int, found: list[bytes]) -> tuple[int, int]:
        """Cut packets from `at` on. Returns where the first that is left starts, and its frame."""
        data, room, _, jumps, next_starts, is_intact = run
        frame, last_header = at // room, len(data) - PRIMARY_SIZE
        while True:
            if at <= last_header and data[at] < 32:
                end = at + (data[at + 4] << 8 | data[at + 5]) + SHORTEST
            elif data[at : at + 1] == _FILL:
                end = fill_end(data, at, (frame + 1) * room)
            else:
                end = at + size_at(data, at)
            packet = data[at:end]
            if (
                end == next_starts[frame]
                and is_intact
                and jumps[frame] == jumps[end // room]
                and (self._is_checked or self._check(packet) is not False)
            ):
                frame = end // room
            elif not at < end <= (frame + 1) * room:
                return at, frame
            found.append(packet)
            at = end

    def _continue(self, portion: Portion, found: list[bytes]) -> None:
        if not self._open:
            self._open_size, self._has_opening = 0, False
        self._open.append(portion)
        self._open_size += len(portion.data)
        size, head = None, self._open[0].data
        if self._has_opening:
            if len(head) < LONGEST_HEADER:
                head = b"".join(each.data[:LONGEST_HEADER] for each in self._open[:LONGEST_HEADER])
            size = stated_size(head)
        if size == self._open_size:
            self._close(found)
        is_over = size is not None and size <= self._open_size
        if is_over or portion.is_last or len(self._open) > _MOST_OPEN[self._has_opening]:
            self._set_aside()

    def _close(self, found: list[bytes]) -> None:
        """The open packet has its size. If it may be wrong, it stays open, to be set aside."""
        portions = self._open
        packet = b"".join(each.data for each in portions)
        steps = {after.number - each.number for each, after in pairwise(portions)}
        is_in_order = steps == {1}
        is_intact = all(each.is_intact for each in portions)
        is_sure = is_in_order and is_intact
        is_right = True if is_sure and self._is_checked else self._check(packet)
        if is_in_order or is_right is not False:
            found.append(packet if is_intact else FromDamagedFrame(packet))
        if is_right or (is_right is None and is_sure):
            self._open = []
            if not is_in_order and len(portions[0].data) < _TELLING_START:
                self._strays.keep(portions[:1], [])  # it may yet be another packet's start
            if min(steps) > 0 and 1 < max(steps) <= _LONGEST_SHARED_STEP:
                self._strays.longest_step = max(self._strays.longest_step, *steps)
                self.bridged.append((portions[0].number, portions[-1].number))
        elif is_right is None and is_intact:
            portions[0] = portions[0]._replace(given=hash(packet))

    def _set_aside(self) -> None:
        portions, self._open = self._open, []
        if not portions:
            return
        self._strays.keep(portions[: self._has_opening], portions[self._has_opening :])
        head, tail = _unbroken(portions, 1), _unbroken(portions[::-1], -1)[::-1]
        ends = [head] * self._has_opening + [tail] * (
            len(tail) < len(portions) or not self._has_opening
        )
        for end in ends:
            if 0 < sum(len(each.data) for each in end) <= LONGEST_SCRAP:
                self.scraps.append(b"".join(each.data for each in end))


def _unbroken(portions: list[Portion], step: int) -> list[Portion]:
    """The first ones, for as long as their frames are intact and their numbers go by this step."""
    for index, each in enumerate(portions):
        if not each.is_intact or each.number != portions[0].number + step * index:
            return portions[:index]
    return portions


def _next_starts(pointers: Array, room: int) -> list[int]:
    """For each frame, where the next pointer says that a packet starts; -1 after the last."""
    with_header = np.flatnonzero(pointers != NO_START)
    starts = np.append(with_header * room + pointers[with_header], -1)
    return list(starts[np.cumsum(pointers != NO_START)].tolist())
