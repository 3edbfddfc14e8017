"""Gives each frame of a virtual channel a number that, unlike its count, does not wrap.

A count is continued to the nearest number. That goes wrong after a long jump, as where a second
station's recording of the same pass begins. So some frames are remembered as *landmarks*, and a
recording that meets one of them again takes up its number. If two landmarks would share a number,
the later frames move on to a new *era* of numbers.
"""

from itertools import pairwise

import numpy as np

from hycube.protocol.base import Array
from hycube.protocol.link.ranges import Ranges

_ERA = 1 << 34  # numbers; a multiple of every modulus
_MOST_ERAS = 1024  # after which the first is used again
_LANDMARK_EVERY = 16  # counts
_MOST_LANDMARKS = 1 << 17
_MOST_GAPS = 1 << 16  # that a late frame can still fill
_LONGEST_SWAP = 3  # counts; a longer jump to 0 is a sender that starts again, not a loss


class Numbering:
    def __init__(self, modulus: int, *, is_live: bool) -> None:
        self.modulus = modulus
        self.missing = 0  # frames between the first and the last of which no intact copy has come
        self.last = _ERA  # the number of the last intact frame
        self._count: int | None = None  # and its count
        self._frame = b""  # and its octets, for as long as the count has never changed
        self._has_moved = False
        self._has_jumped = False  # since the last landmark that was known
        self._landmarks: dict[int, int] = {}  # numbers, by the hash of a frame without its padding
        self._taken: set[int] = set()  # those numbers
        self._is_live = is_live  # if so, no second recording can follow
        self._newest_era = 1
        self._received: dict[int, Ranges] = {}  # by era

    def excuse(self, first: int, last: int) -> None:
        """A packet was whole across these numbers, so those skipped were another channel's."""
        self._receive(first, last + 1)

    def run_on(self, counts: Array) -> bool:
        """Whether these counts follow the last one, and each other, without a gap."""
        return self._has_moved and bool((self._steps(counts) == 1).all())

    def number(self, counts: Array, frames: Array, intact: Array) -> Array:
        """A damaged frame gets the number nearest to its intact predecessor's."""
        if intact.all():
            return self._number_intact(counts, frames)
        sure_counts, sure_numbers = np.append(self._count or 0, counts[intact]), [[self.last]]
        if intact.any():
            sure_numbers.append(self._number_intact(counts[intact], frames[intact]).tolist())
        before = np.cumsum(intact)
        steps = self._nearest(counts - sure_counts[before])
        return np.asarray(np.concatenate(sure_numbers)[before] + steps)

    def _nearest(self, steps: Array) -> Array:
        half = self.modulus // 2
        return (steps + half) % self.modulus - half

    def _steps(self, counts: Array) -> Array:
        return self._nearest(counts - np.append(self._count or 0, counts[:-1]))

    def _number_intact(self, counts: Array, frames: Array) -> Array:
        if self._count is None:
            self._count = int(counts[0])
            self.last += self._count
        steps = self._steps(counts)
        self._has_moved |= bool(steps.any())
        if not self._has_moved:  # the count is stuck, so any frame but a repeat is the next
            rows = [self._frame, *map(bytes, frames)]
            steps = np.array([before not in (b"", row) for before, row in pairwise(rows)], np.int64)
            self._frame = rows[-1]
        numbers = self.last + np.cumsum(steps)
        restarts = set(np.flatnonzero((counts == 0) & (abs(steps - 1) > _LONGEST_SWAP)).tolist())
        if self._has_moved and not self._is_live:
            restarts -= self._align(numbers, counts, abs(steps - 1), frames)
        jumps = (np.flatnonzero(np.diff(numbers) != 1) + 1).tolist()
        for start, end in pairwise([0, *jumps, len(numbers)]):
            if start in restarts:
                self._received.clear()
            self._receive(int(numbers[start]), int(numbers[start]) + end - start)
        self.last, self._count = int(numbers[-1]), int(counts[-1])
        return numbers

    def _receive(self, start: int, end: int) -> None:
        received = self._received.setdefault(_era_of(start), Ranges())
        before = received.lacking
        received.add(start, end)
        self.missing += received.lacking - before
        if max(len(received), len(self._received)) > _MOST_GAPS:
            self._received.clear()

    def _align(self, numbers: Array, counts: Array, jumps: Array, frames: Array) -> set[int]:
        """Correct the numbers in place by the landmarks. Returns which frames are known ones."""
        met, since = set(), 0
        for index in np.flatnonzero(counts % _LANDMARK_EVERY == 0).tolist():
            mark, number = hash(frames[index].tobytes().rstrip(b"\0")), int(numbers[index])
            known, recent = self._landmarks.get(mark), jumps[since : index + 1]
            if known is not None:
                met.add(index)
                if known != number and (self._has_jumped or recent.any()):
                    numbers[since + _blamed(recent) :] += known - number
                since, self._has_jumped = index + 1, False
            elif number in self._taken:
                since, self._has_jumped = since + _blamed(recent), True
                self._newest_era = self._newest_era % _MOST_ERAS + 1
                numbers[since:] += (self._newest_era - _era_of(number)) * _ERA
            self._landmarks[mark] = int(numbers[index])
            self._taken.add(int(numbers[index]))
        self._has_jumped |= bool(jumps[since:].any())
        if max(len(self._taken), len(self._landmarks)) > _MOST_LANDMARKS:
            self._landmarks = dict(list(self._landmarks.items())[-_MOST_LANDMARKS // 2 :])
            self._taken = set(self._landmarks.values())
        return met


def _era_of(number: int) -> int:
    return (number + _ERA // 2) // _ERA


def _blamed(jumps: Array) -> int:
    """The jump at which the numbers went wrong: the last that is long, or else the last."""
    suspects = np.flatnonzero(jumps > _LANDMARK_EVERY).tolist() or np.flatnonzero(jumps).tolist()
    return int(suspects[-1]) if suspects else 0
