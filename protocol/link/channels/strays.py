"""Joins the parts of packets whose frames came out of order, or in different recordings.

The part of a packet that lies in one frame is a *portion*. The portion that continues a packet
should have the next frame number, and that is tried first. But a short count may have been
continued to the wrong number, off by a *shift* of some whole turns. So the search goes on with one
shift that is not known yet, which suits a second recording, and then with any, which suits
shuffled frames.

Most searches are in vain, because the frame is simply lost. They therefore live on credit: each
portion earns a few steps, and each packet that its CRC proves earns many.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from copy import deepcopy
from typing import Any, NamedTuple, TypeAlias

from hycube.protocol.link.unwrapping import LONGEST_HEADER, header_size, size_at

# Whether a packet's CRC is right; None if it has none that we know of.
Check: TypeAlias = Callable[[bytes], bool | None]

_MOST_OCTETS = {False: 128 << 20, True: 8 << 20}  # of one channel, by whether the link is live
_PORTION_COST = 200  # octets of memory that a portion takes beside its data
_RECENT_PORTIONS = 128  # of each sort, that a copy keeps
_MOST_SHIFTS = 4
_FIRST_CREDIT, _CREDIT_FOR_PORTION, _CREDIT_FOR_PACKET = 4096, 8, 512  # steps
_MOST_STEPS = 8192  # for one packet; the longest space packet in the shortest frames takes fewer
_OCTETS_A_STEP = 256  # that can be joined and checked in the time of one step


class Portion(NamedTuple):
    number: int  # of its frame
    data: bytes
    is_last: bool  # whether a packet header follows it in its frame
    is_intact: bool  # whether its frame is
    given: int | None = None  # the hash of an unproven packet that was already made from it


class _Level(NamedTuple):
    """One frame of a packet that is being put together."""

    portion: Portion
    head: bytes  # the packet's first octets
    length: int  # octets up to the end of this portion
    shifts: tuple[int, ...]  # new ones that were needed to get here
    successors: Iterator[Portion]


def stated_size(head: bytes) -> int | None:
    """A packet's size, from its first octets; None while too few have come, 0 if it is none."""
    return size_at(head, 0) if len(head) >= header_size(head[0]) else None


class Strays:
    def __init__(self, check: Check, modulus: int, *, is_live: bool) -> None:
        self.has_disorder = False  # whether any frame came after one with a higher number
        self.longest_step = 1  # from one frame's number to the next, as a shared count has shown
        self._check, self._modulus, self._is_live = check, modulus, is_live
        self._openings: list[Portion] = []
        self._continuations: list[Portion] = []
        self._octets, self._credit = 0, _FIRST_CREDIT
        self._shifts: deque[int] = deque(maxlen=_MOST_SHIFTS)  # that proved right, without sign
        self._by_number: dict[int, dict[Portion, None]] = {}  # these two only during `join`
        self._by_count: dict[int, list[int]] = {}

    def __deepcopy__(self, memo: dict[int, Any]) -> "Strays":
        """A copy serves to look ahead on a live link, so it leaves out the older portions."""
        copy = Strays(deepcopy(self._check, memo), self._modulus, is_live=self._is_live)
        copy.has_disorder, copy.longest_step = self.has_disorder, self.longest_step
        copy.keep(self._openings[-_RECENT_PORTIONS:], self._continuations[-_RECENT_PORTIONS:])
        return copy

    def __bool__(self) -> bool:
        return bool(self._openings or self._continuations)

    def keep(self, openings: list[Portion], continuations: list[Portion]) -> None:
        self._openings += openings
        self._continuations += continuations
        self._credit += _CREDIT_FOR_PORTION * (len(openings) + len(continuations))
        self._octets += _memory(openings) + _memory(continuations)

    def make_room(self) -> list[bytes]:
        """If too much is kept, join what can be joined, and drop the older half."""
        if self._octets <= _MOST_OCTETS[self._is_live]:
            return []
        found = self.join()
        del self._openings[: len(self._openings) // 2]
        del self._continuations[: len(self._continuations) // 2]
        self._octets = _memory(self._openings) + _memory(self._continuations)
        return found

    def join(self) -> list[bytes]:
        self._by_number, self._by_count = defaultdict(dict), defaultdict(list)
        for portion in self._continuations:
            self._by_number[portion.number][portion] = None
        for number in self._by_number:
            self._by_count[number % self._modulus].append(number)
        found: list[bytes] = []
        left = dict.fromkeys(self._openings)
        for most_new in (0, 1, _MOST_STEPS) if self._modulus > 1 else (0,):
            # Short packets are the quickest to try, and the shifts that they prove serve the rest.
            for opening in sorted(
                left, key=lambda each: (most_new and stated_size(each.data)) or 0
            ):
                if packet := self._complete(opening, most_new):
                    found += [packet] * (hash(packet) != opening.given)
                    del left[opening]
        self._openings, self._by_number, self._by_count = list(left), {}, {}
        return found

    def _complete(self, opening: Portion, most_new: int) -> bytes | None:
        for levels in self._paths(opening, most_new):
            packet, shifts = b"".join(each.portion.data for each in levels), levels[-1].shifts
            self._credit -= len(packet) // _OCTETS_A_STEP
            is_right = self._check(packet)
            if is_right:
                self._shifts.extend(shifts)
                self._credit += _CREDIT_FOR_PACKET + len(packet) // _OCTETS_A_STEP + len(levels)
                return packet
            # With no CRC to ask, a new shift is believed only where frames are known to stray.
            is_likely = all(each.portion.is_intact for each in levels) and (
                self.has_disorder or not shifts
            )
            if is_right is None and is_likely:
                return packet
        return None

    def _paths(self, opening: Portion, most_new: int) -> Iterator[list[_Level]]:
        """Each sequence of portions that has the size that the packet's header states."""
        head, floor = opening.data[:LONGEST_HEADER], max(self._credit - _MOST_STEPS, 0)
        successors = self._successors(opening, (), most_new)
        levels = [_Level(opening, head, len(opening.data), (), successors)]
        while levels and self._credit > floor:
            last = levels[-1]
            if (portion := next(last.successors, None)) is None:
                levels.pop()
                continue
            self._credit -= 1
            head = last.head + portion.data[: LONGEST_HEADER - len(last.head)]
            size, length = stated_size(head), last.length + len(portion.data)
            if length != size and (portion.is_last or (size is not None and length > size)):
                continue
            shifts, shift = last.shifts, abs(portion.number - last.portion.number - 1)
            if shift >= self.longest_step and shift not in shifts and shift not in self._shifts:
                shifts += (shift,)
            level = _Level(
                portion, head, length, shifts, self._successors(portion, shifts, most_new)
            )
            if length == size:
                yield [*levels, level]
            else:
                levels.append(level)

    def _successors(
        self, portion: Portion, shifts: tuple[int, ...], most_new: int
    ) -> Iterator[Portion]:
        following = portion.number + 1
        known = [*range(following, following + self.longest_step)]
        known += [following + sign * each for each in {*self._shifts, *shifts} for sign in (1, -1)]
        for number in known:
            yield from self._by_number.get(number, ())
        if len(shifts) < most_new:
            for number in self._by_count.get(following % self._modulus, ()):
                if number not in known:
                    yield from self._by_number[number]


def _memory(portions: list[Portion]) -> int:
    return sum(len(portion.data) + _PORTION_COST for portion in portions)
