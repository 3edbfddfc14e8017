"""Joins packets that span frames, also when the frames come twice or out of order."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from copy import deepcopy
from itertools import islice, pairwise, product
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from hycube.protocol.base import Array
from hycube.protocol.link.frames import NO_HEADER
from hycube.protocol.link.packets import PRIMARY_SIZE, SHORTEST
from hycube.protocol.link.unwrapping import FILL, LONGEST_HEADER, fill_end, header_size, size_at

MOST_SCRAPS = 8192  # bounds memory, and how far a frame may stray from its place
MOST_TRIALS = 512  # for one packet, since frame counts repeat every 256
_RECENT_SCRAPS = 128  # of each sort, that a copy keeps
_FILL = bytes([FILL])
_MOST_STEPS = 4096  # of one search; the longest space packet in the shortest frames takes fewer
_MOST_OPEN = 1 << 20  # frames of one packet, which idle frames would otherwise prolong for ever


class _Scrap(NamedTuple):
    """The part of a packet that lies in one frame."""

    arrival: int
    frame: int  # the frame count
    data: bytes
    is_last: bool  # a packet header follows it in its frame


# Scraps by frame count, then by their size and whether they are last, and then without copies.
_Shelves: TypeAlias = dict[int, dict[tuple[int, bool], dict[bytes, _Scrap]]]


class Reassembler:
    """The packets of one virtual channel.

    Frames in order take the direct path. What that leaves over is kept, and joined later by frame
    count; `is_broken` checks our packets' CRC, so that nothing is ever joined across a gap.
    """

    def __init__(self, is_broken: Callable[[bytes], bool]) -> None:
        self._is_broken = is_broken
        self._is_wary = False
        self._arrivals = 0
        self._open: list[_Scrap] = []
        self._open_size = 0  # octets in `_open`
        self._openings: list[_Scrap] = []
        self._continuations: list[_Scrap] = []

    def __deepcopy__(self, memo: dict[int, Any]) -> "Reassembler":
        """A copy serves to look ahead on a live link, so it leaves out the older strays."""
        copy = Reassembler(deepcopy(self._is_broken, memo))
        copy._arrivals, copy._open, copy._open_size = self._arrivals, self._open[:], self._open_size
        copy._openings = self._openings[-_RECENT_SCRAPS:]
        copy._continuations = self._continuations[-_RECENT_SCRAPS:]
        return copy

    def add(self, counts: Array, pointers: Array, fields: Array, *, wary: bool) -> list[bytes]:
        """Take frames' counts, pointers and data fields; return the packets that they complete.

        With `wary`, some frame may be damaged. A broken packet's scraps are then kept, since a
        better copy of that frame may still come.
        """
        found: list[bytes] = []
        self._is_wary = wary
        breaks = (np.flatnonzero(np.diff(counts) != 1) + 1).tolist()  # 8 bits, so they wrap
        for start, end in pairwise([0, *breaks, len(counts)]):
            self._add_unbroken(int(counts[start]), pointers[start:end], fields[start:end], found)
        if len(self._openings) + len(self._continuations) > MOST_SCRAPS:
            found += self._join_strays()
            del self._openings[: -MOST_SCRAPS // 4], self._continuations[: -MOST_SCRAPS // 2]
        return found

    def add_if(
        self,
        accept: Callable[[list[bytes]], bool],
        counts: Array,
        pointers: Array,
        fields: Array,
        most_open: int,
    ) -> bool:
        """Take frames only if they leave no strays, and `accept` takes the packets in them.

        The packet that they leave open may span `most_open` of them.
        """
        trial = Reassembler(lambda _: False)
        trial._arrivals, trial._open, trial._open_size = (
            self._arrivals,
            self._open[:],
            self._open_size,
        )
        found = trial.add(counts, pointers, fields, wary=False)
        if (
            trial._openings
            or trial._continuations
            or len(trial._open) > most_open
            or not accept(found)
        ):
            return False
        self._arrivals, self._open, self._open_size = trial._arrivals, trial._open, trial._open_size
        return True

    def finish(self) -> list[bytes]:
        self._set_aside()
        return list(self._join_strays())

    def _add_unbroken(self, first: int, column: Array, fields: Array, found: list[bytes]) -> None:
        """Cut packets straight from the joined data fields, for as long as the pointers agree."""
        data, room, pointers = fields.tobytes(), fields.shape[1], column.tolist()
        next_starts = _next_starts(column, room)
        if self._open and first != (self._open[-1].frame + 1) % 256:
            self._set_aside()
        frame = 0
        while frame < len(pointers):
            pointer, start = pointers[frame], frame * room
            if pointer:
                rest = data[start : start + min(pointer, room)]
                self._continue(self._scrap(first, frame, rest, pointer != NO_HEADER), found)
            else:
                self._set_aside()
            if pointer < room:
                at, frame = self._cut(data, start + pointer, room, next_starts, found)
                rest = data[at : (frame + 1) * room]
                if rest and _size_of(rest) != 0:
                    self._open, self._open_size = (
                        [self._scrap(first, frame, rest, False)],
                        len(rest),
                    )
            frame += 1
        self._arrivals += len(pointers)

    def _cut(
        self, data: bytes, at: int, room: int, next_starts: list[int], found: list[bytes]
    ) -> tuple[int, int]:
        """Cut packets from `at` on. Returns where the first that is left starts, and its frame."""
        frame, last_header, is_wary = at // room, len(data) - PRIMARY_SIZE, self._is_wary
        while True:
            if at <= last_header and data[at] < 32:
                end = at + (data[at + 4] << 8 | data[at + 5]) + SHORTEST
            elif data[at : at + 1] == _FILL:
                end = fill_end(data, at, (frame + 1) * room)
            else:
                end = at + size_at(data, at)
            if end == next_starts[frame] and not (is_wary and self._is_broken(data[at:end])):
                frame = end // room
            elif not at < end <= (frame + 1) * room:
                return at, frame
            found.append(data[at:end])
            at = end

    def _scrap(self, first: int, frame: int, data: bytes, is_last: bool) -> _Scrap:
        return _Scrap(self._arrivals + frame, (first + frame) % 256, data, is_last)

    def _continue(self, scrap: _Scrap, found: list[bytes]) -> None:
        if not self._open:
            self._continuations.append(scrap)
            return
        self._open.append(scrap)
        self._open_size += len(scrap.data)
        size = _size_of(
            b"".join(each.data[:LONGEST_HEADER] for each in self._open[:LONGEST_HEADER])
        )
        if size == self._open_size:
            found.append(b"".join(each.data for each in self._open))
            if not self._is_broken(found[-1]):
                self._open = []
        is_over = size is not None and size <= self._open_size
        if is_over or scrap.is_last or len(self._open) > _MOST_OPEN:
            self._set_aside()

    def _set_aside(self) -> None:
        self._openings += self._open[:1]
        self._continuations += self._open[1:]
        self._open = []

    def _join_strays(self) -> Iterator[bytes]:
        shelves: _Shelves = defaultdict(lambda: defaultdict(dict))
        for scrap in self._continuations:
            shelves[scrap.frame][len(scrap.data), scrap.is_last][scrap.data] = scrap
        openings, self._openings = self._openings, []
        for opening in {(each.frame, each.data): each for each in openings}.values():
            trials = islice(_completions(opening, shelves), MOST_TRIALS)
            if packet := next((each for each in trials if not self._is_broken(each)), None):
                yield packet
            else:
                self._openings.append(opening)


def _next_starts(pointers: Array, room: int) -> list[int]:
    """For each frame, where the next pointer says that a packet starts; -1 after the last."""
    with_header = np.flatnonzero(pointers != NO_HEADER)
    starts = np.append(with_header * room + pointers[with_header], -1)
    return list(starts[np.cumsum(pointers != NO_HEADER)].tolist())


def _size_of(start: bytes) -> int | None:
    """A packet's size, from its first octets; None while too few have come, 0 if it is none."""
    return size_at(start, 0) if len(start) >= header_size(start[0]) else None


def _completions(opening: _Scrap, shelves: _Shelves) -> Iterator[bytes]:
    """Every packet of the right size that later frames could make, nearest arrivals first."""
    if (size := _size_of(opening.data)) is None:
        shelf = shelves[(opening.frame + 1) % 256]
        for scrap in _nearest_first(opening, [x for each in shelf.values() for x in each.values()]):
            longer = scrap._replace(data=opening.data + scrap.data)
            if _size_of(longer.data) == len(longer.data):
                yield longer.data
            elif not scrap.is_last and _size_of(longer.data):
                yield from _completions(longer, shelves)
        return
    for path in _paths(opening.frame, size - len(opening.data), shelves):
        for scraps in product(*(_nearest_first(opening, list(each.values())) for each in path)):
            yield b"".join([opening.data, *(scrap.data for scrap in scraps)])


def _nearest_first(opening: _Scrap, scraps: list[_Scrap]) -> list[_Scrap]:
    return sorted(scraps, key=lambda scrap: abs(scrap.arrival - opening.arrival))


def _paths(frame: int, lacking: int, shelves: _Shelves) -> Iterator[list[dict[bytes, _Scrap]]]:
    """Search by size alone, which rules out nearly every gap before any octets are joined."""
    path: list[dict[bytes, _Scrap]] = []
    stack: list[tuple[int, int, dict[bytes, _Scrap]]] = [(0, lacking, {})]
    for _ in range(_MOST_STEPS):
        if not stack:
            return
        depth, lacking, scraps = stack.pop()
        path[depth:] = [scraps]
        for (size, is_last), each in shelves[(frame + depth + 1) % 256].items():
            if size == lacking:
                yield [*path[1:], each]
            elif size < lacking and not is_last:
                stack.append((depth + 1, lacking - size, each))
