"""Keeps the streams of bytes that a layer carries, until the next layer reads them.

A CFDP file, a TCP connection and a channel of frames without packets all deliver *pieces*, each
with its offset in a stream. Pieces may come late, twice or never. They wait in a temporary file,
and are read in the order of their offsets. What is missing is simply left out, so an offset costs
nothing however large it is; our packets' CRCs then show which of them were cut.

A live link cannot wait for late pieces. If one comes after its neighbours have been read, they are
read again with it. The same serves a piece that contradicts an earlier one: both get their turn.
"""

import tempfile
import weakref
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Hashable, Iterator
from typing import IO, Any, Self

from hycube.protocol.link.ranges import Ranges

REACH = 80_000  # offsets on each side of a piece that a packet in it may span, framed or not
_CHUNK = 1 << 19  # octets that are written or read at once
_MOST_RUNS = 1 << 18  # of one stream; placing a piece among more would be slow
_MOST_STREAMS = {False: 4096, True: 64}  # by whether the link is live
# Octets that a live link keeps, by whether it expects parts of a file to be sent again.
_MOST_KEPT = {False: 64 << 20, True: 2 << 30}
# So many octets may be read for each one placed, before neighbours are no longer read again.
_MOST_READINGS = 8
_RUN_COST = 32  # octets that take about as long to read as finding a run does


class _Spool:
    """Octets that are only ever added to, so a copy of the reader can share them."""

    def __init__(self) -> None:
        self._file: IO[bytes] | None = None
        self._written = 0  # octets
        self._tail = bytearray()

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __len__(self) -> int:
        return self._written + len(self._tail)

    def append(self, data: bytes) -> None:
        self._tail += data
        if len(self._tail) >= _CHUNK:
            if self._file is None:
                self._file = tempfile.TemporaryFile()  # noqa: SIM115 - closed with this object
                weakref.finalize(self, self._file.close)
            self._file.seek(self._written)
            self._written += self._file.write(self._tail)
            self._tail = bytearray()

    def read(self, position: int, size: int) -> bytes:
        older = b""
        if self._file and position < self._written:
            self._file.seek(position)
            older = self._file.read(min(size, self._written - position))
        start = max(position - self._written, 0)
        return older + self._tail[start : start + size - len(older)]


class Stream:
    """A *run* is a range of offsets whose octets lie side by side in the spool."""

    def __init__(self, spool: _Spool, reach: int) -> None:
        self.end: int | None = None  # the offset after the furthest piece
        self.received = 0  # offsets that have an octet
        self.awaits_resend = False  # set by a layer whose sender repeats what was lost
        self._reach = reach
        self._unread = Ranges()
        self._read_to: int | None = None  # the offset at which reading stands
        self._queue = array("q")  # pairs of a position in the spool and a size, to be read next
        self._allowance = 2 * _CHUNK  # octets that may still be read
        self.start_afresh(spool)

    def start_afresh(self, spool: _Spool) -> None:
        """Forget the pieces so far. None of them may be unread."""
        self._spool = spool
        self._starts, self._ends, self._positions = array("q"), array("q"), array("q")

    def append(self, data: bytes) -> None:
        self.place(self.end or 0, data)

    def place(self, offset: int, data: bytes) -> None:
        end = offset + len(data)
        if len(self._starts) >= _MOST_RUNS:
            self._queue_unread()
            self.start_afresh(self._spool)
        known = list(self._runs(offset, end))
        overlap = sum(size for _, _, size in known)
        if all(data.startswith(self._spool.read(at, n), start - offset) for start, at, n in known):
            if overlap == len(data):
                return
        elif self._unread.overlaps(offset, end):
            self._queue_unread()
        self._put_run(offset, end, len(self._spool))
        self._spool.append(data)
        self._unread.add(offset, end)
        self.received += len(data) - overlap
        self.end = end if self.end is None else max(end, self.end)
        self._allowance += _MOST_READINGS * len(data)

    def read(self) -> Iterator[bytes]:
        """All that is new since the last call."""
        self._queue_unread()
        queue, self._queue = self._queue, array("q")
        for position, size in zip(queue[::2], queue[1::2], strict=True):
            for at in range(0, size, _CHUNK):
                yield self._spool.read(position + at, min(_CHUNK, size - at))

    def _runs(self, start: int, end: int) -> Iterator[tuple[int, int, int]]:
        """The offset, the position in the spool and the size of what there is in this range."""
        for index in range(bisect_right(self._ends, start), bisect_left(self._starts, end)):
            first = max(self._starts[index], start)
            position = self._positions[index] + first - self._starts[index]
            yield first, position, min(self._ends[index], end) - first

    def _put_run(self, start: int, end: int, position: int) -> None:
        """Of the runs that it overlaps, only what sticks out on either side is kept."""
        starts, ends, positions = self._starts, self._ends, self._positions
        if starts and ends[-1] == start and positions[-1] + start - starts[-1] == position:
            ends[-1] = end
            return
        first, last = bisect_right(ends, start), bisect_left(starts, end)
        runs = [(start, end, position)]
        if first < last and starts[first] < start:
            runs.insert(0, (starts[first], start, positions[first]))
        if first < last and ends[last - 1] > end:
            runs.append((end, ends[last - 1], positions[last - 1] + end - starts[last - 1]))
        for column, values in zip((starts, ends, positions), zip(*runs, strict=True), strict=True):
            column[first:last] = array("q", values)

    def _queue_unread(self) -> None:
        for index, (start, end) in enumerate(self._unread):
            reach = self._reach if self._allowance > 0 else 0
            first, last = start - reach, end + reach
            if self._read_to is not None and (index or self._read_to <= start):
                first = max(first, self._read_to)  # reading simply goes on
            for offset, position, size in self._runs(first, last):
                self._queue.extend((position, size))
                self._read_to = offset + size
                self._allowance -= size + _RUN_COST
        self._unread = Ranges()


class Streams:
    """The streams that one layer carries, each under a name of that layer's choosing."""

    def __init__(self, *, is_live: bool) -> None:
        self._is_live = is_live
        self._spool = _Spool()
        self._open: dict[Hashable, Stream] = {}  # in order of their first pieces
        self._closed = Stream(self._spool, 0)  # those that had to make room, end to end

    def get(self, name: Hashable, reach: int = REACH) -> Stream:
        if name not in self._open:
            if len(self._open) == _MOST_STREAMS[self._is_live]:
                for data in self._open.pop(next(iter(self._open))).read():
                    self._closed.append(data)
            self._open[name] = Stream(self._spool, reach)
        return self._open[name]

    @property
    def await_resend(self) -> bool:
        return any(each.awaits_resend for each in self._open.values())

    def read(self) -> Iterator[tuple[Hashable, bytes]]:
        """What is new in each stream, one stream after another, with its name."""
        streams = {None: self._closed, **self._open}
        for name, stream in streams.items():
            yield from ((name, data) for data in stream.read())
        if self._is_live and len(self._spool) > _MOST_KEPT[self.await_resend]:
            self._spool = _Spool()
            for stream in streams.values():
                stream.start_afresh(self._spool)
                stream.awaits_resend = False
