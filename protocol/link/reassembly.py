"""Joins packets that span frames, also when the frames come twice or out of order."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from hycube.protocol.base import Array
from hycube.protocol.jit import kernel
from hycube.protocol.link.frames import NO_HEADER
from hycube.protocol.link.packets import PRIMARY_SIZE, SHORTEST, is_intact, looks_ours, size_of

MOST_FRAGMENTS = 8192  # bounds memory, and how far a frame may stray from its place
MOST_TRIALS = 512  # for one packet, since frame counts repeat every 256


@kernel
def unbroken_until(heads: Array, data: Array, room: int, first: int) -> int:
    """The last frame up to which counts and pointers agree with the packets from frame `first`.

    `heads` has each frame's three header words, and `data` their data fields end to end.
    """
    at, last = first * room + (heads[first, 2] & NO_HEADER), first
    while at + PRIMARY_SIZE <= len(data):
        at += (data[at + 4] << 8 | data[at + 5]) + SHORTEST
        if at >= len(data):
            break
        for frame in range(last + 1, at // room + 1):
            pointer = at % room if frame == at // room else NO_HEADER
            if (
                heads[frame, 0] != heads[first, 0]
                or heads[frame, 1] & 255 != (heads[frame - 1, 1] + 1) & 255
                or heads[frame, 2] != heads[first, 2] & ~NO_HEADER | pointer
            ):
                return last
        last = at // room
    return last


def _lacking(packet: bytes) -> int:
    """The octets still to come; 1 while the length itself has not arrived."""
    return size_of(packet) - len(packet) if len(packet) >= PRIMARY_SIZE else 1


class _Fragment(NamedTuple):
    arrival: int
    frame: int  # the frame count
    data: bytes
    is_last: bool  # a packet header follows it in its frame


class Reassembler:
    """The packets of one virtual channel.

    Frames in order take the direct path. What that leaves over is kept, and joined later by frame
    count; our packets' CRC makes sure that nothing is ever joined across a gap.
    """

    def __init__(self) -> None:
        self._arrivals = 0
        self._open: list[_Fragment] = []
        self._openings: list[_Fragment] = []
        self._continuations: list[_Fragment] = []

    def add(
        self, frame: int, pointer: int, data: bytes, more: int = 0
    ) -> Iterator[tuple[bytes, bool]]:
        """Take the data of a frame, and of `more` that `unbroken_until` found after it.

        Yields packets, each with whether it is ours and intact.
        """
        self._arrivals += 1
        if self._open and frame != (self._open[-1].frame + 1) % 256:
            self._set_aside()
        if pointer:
            fragment = _Fragment(self._arrivals, frame, data[:pointer], pointer != NO_HEADER)
            if self._open:
                yield from self._continue(fragment)
            else:
                self._continuations.append(fragment)
        elif self._open:
            self._set_aside()
        size = len(data)
        while pointer + PRIMARY_SIZE <= size and (end := pointer + size_of(data, pointer)) <= size:
            packet, pointer = data[pointer:end], end
            yield packet, looks_ours(packet) and is_intact(packet)
        self._arrivals += more
        if pointer < size:
            self._open = [_Fragment(self._arrivals, (frame + more) % 256, data[pointer:], False)]
        if len(self._openings) + len(self._continuations) > MOST_FRAGMENTS:
            yield from self._join_strays()
            del self._openings[: -MOST_FRAGMENTS // 4], self._continuations[: -MOST_FRAGMENTS // 2]

    def finish(self) -> Iterator[tuple[bytes, bool]]:
        if self._open:
            self._set_aside()
        yield from self._join_strays()

    def _continue(self, fragment: _Fragment) -> Iterator[tuple[bytes, bool]]:
        self._open.append(fragment)
        packet = b"".join([part.data for part in self._open])
        lacking = _lacking(packet)
        if lacking == 0:
            ours = looks_ours(packet)
            intact = ours and is_intact(packet)
            yield packet, intact
            if intact or not ours:
                self._open = []
                return
        if lacking <= 0 or fragment.is_last:
            self._set_aside()

    def _set_aside(self) -> None:
        self._openings.append(self._open[0])
        self._continuations += self._open[1:]
        self._open = []

    def _join_strays(self) -> Iterator[tuple[bytes, bool]]:
        by_frame: dict[int, dict[bytes, _Fragment]] = defaultdict(dict)
        for fragment in self._continuations:
            by_frame[fragment.frame][fragment.data] = fragment
        openings, self._openings = self._openings, []
        for opening in {(part.frame, part.data): part for part in openings}.values():
            if packet := _complete(opening, by_frame):
                yield packet, looks_ours(packet)
            else:
                self._openings.append(opening)


def _complete(opening: _Fragment, by_frame: dict[int, dict[bytes, _Fragment]]) -> bytes | None:
    """Search depth first, nearest arrival first, for the fragments that finish a packet."""
    stack = [(b"", opening)]
    for _ in range(MOST_TRIALS + 65542 // 24):
        if not stack:
            break
        start, last = stack.pop()
        packet = start + last.data
        lacking = _lacking(packet)
        if lacking == 0 and (not looks_ours(packet) or is_intact(packet)):
            return packet
        if lacking > 0 and not last.is_last:
            following = by_frame[(last.frame + 1) % 256].values()
            stack += [
                (packet, part)
                for part in sorted(following, key=lambda part: -abs(part.arrival - last.arrival))
            ]
    return None
