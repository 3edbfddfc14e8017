"""Holds back the start of a stream until it is enough to tell the scene from others.

Every packet carries the scene id, so the id must be chosen before the first byte leaves. It is a
checksum of the opening lines, which makes a dump repeatable. But many scenes open alike, with
blank lines or a test pattern, so the opening lasts until enough different lines have come.
"""

import secrets
import zlib
from collections import Counter
from collections.abc import Iterator

import numpy as np

from hycube.conditioning.full_scan import checksum
from hycube.encoding.segments import Part
from hycube.protocol.base import Array

TELLING_LINES = 16  # different ones; few enough not to delay a plan that takes a line at a time
MOST_HELD = 4096  # lines, however alike they are


def _unpacked(lines: list[Array], rest: Part) -> Part:
    return rest._replace(lines=np.stack(lines))


class Opening:
    """Takes parts and gaps in order. A line that repeats is stored only once."""

    def __init__(self, *, bip: bool) -> None:
        self._bip = bip
        # A gap is its length. A held segment is its stored lines, and a part with the rest.
        self._events: list[int | Part | tuple[list[Array], Part]] = []
        self._stored: dict[int, Array] = {}  # by checksum
        self._seen = Counter[int]()  # lines, by checksum
        self._checksum = 0

    @property
    def is_over(self) -> bool:
        return len(self._seen) >= TELLING_LINES or self._seen.total() >= MOST_HELD

    def add(self, part: Part) -> None:
        """Take one segment. The one that ends the opening is not copied, so replay it at once."""
        lines = part.lines if self._bip else part.lines.transpose(0, 2, 1)
        sums = [checksum(line[None]) for line in lines]
        self._note(np.array(sums, "<u4"), part.times, part.clouds)
        self._seen.update(sums)
        if self.is_over:
            self._events.append(part)
        else:
            rest = part._replace(lines=part.lines[:0]).copy()
            self._events.append((list(map(self._kept, sums, part.lines)), rest))

    def skip(self, count: int) -> None:
        if self._events and isinstance(last := self._events[-1], int) and not self._seen:
            self._events[-1] = last + count
        else:
            self._events.append(count)

    def content(self, *, is_whole: bool) -> int:
        """What the scene id is made from. If the scene goes on and has shown nothing but blank
        or repeated lines, only chance can tell it from another."""
        gaps = [(at, each) for at, each in enumerate(self._events) if isinstance(each, int)]
        known = zlib.crc32(repr(gaps).encode(), self._checksum)
        return known if is_whole or self._has_live_line() else secrets.randbits(32)

    def replay(self) -> Iterator[Part | int]:
        for event in self._events:
            yield event if isinstance(event, int | Part) else _unpacked(*event)

    def _has_live_line(self) -> bool:
        """Whether some line came only once, and has pixels that differ."""
        lone = (line for key, line in self._stored.items() if self._seen[key] == 1)
        spectra = (line if self._bip else line.T for line in lone)
        return len(self._seen) >= TELLING_LINES or any((each != each[0]).any() for each in spectra)

    def _note(self, *arrays: Array | None) -> None:
        for array in arrays:
            if array is not None:
                self._checksum = zlib.crc32(array.tobytes(), self._checksum)

    def _kept(self, key: int, line: Array) -> Array:
        if key not in self._stored or not np.array_equal(self._stored[key], line):
            self._stored[key] = line.copy()
        return self._stored[key]
