"""Reads a dump as a ground station delivers it, and yields the hycube packets in it."""

from collections import Counter, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from hycube.protocol.base import Array
from hycube.protocol.link import packets, sync
from hycube.protocol.link.frames import FRAME_HEAD, FRAME_TAIL, MARKER_SIZE, NO_HEADER, ONLY_IDLE
from hycube.protocol.link.reassembly import Reassembler, unbroken_until

CHUNK = 1 << 20
LOOKAHEAD = 70_000  # more than the longest packet
MOST_CHANNELS = 16
FOREIGN_CHAIN = 6  # headers in a row that show foreign packets rather than noise


@dataclass
class LinkStatistics:
    octets: int = 0
    unrecognised_octets: int = 0
    frames: int = 0
    damaged_frames: int = 0
    idle_frames: int = 0
    corrected_frames: int = 0
    corrected_octets: int = 0
    inverted: bool = False
    bit_shifted: bool = False
    layouts: Counter[sync.Layout] = field(default_factory=Counter)
    channels: Counter[tuple[int, int]] = field(default_factory=Counter)
    foreign_packets: Counter[int] = field(default_factory=Counter)


class DumpReader:
    """Yields (packet, intact). A packet that is not intact only looks like one of ours."""

    def __init__(self) -> None:
        self.statistics = LinkStatistics()
        self._layouts: deque[sync.Layout] = deque(maxlen=4)
        self._channels: dict[int, Reassembler] = {}
        self._buffer = b""
        self._data: Array = np.zeros(0, np.uint8)
        self._position = 0  # in bits, where the search goes on
        self._settled = 0  # in octets, up to where everything is accounted for
        self._framed = 0  # in bits, where the last frame ended

    def read(self, chunks: Iterable[bytes]) -> Iterator[tuple[bytes, bool]]:
        """Read more of the stream. Cuts between chunks, and between calls, make no difference."""
        waiting = [self._buffer]
        size = len(self._buffer)
        for chunk in chunks:
            waiting.append(chunk)
            size += len(chunk)
            self.statistics.octets += len(chunk)
            if size >= CHUNK:
                yield from self._scan(b"".join(waiting), size - LOOKAHEAD)
                waiting, size = [self._buffer], len(self._buffer)
        self._buffer = b"".join(waiting)

    def finish(self) -> Iterator[tuple[bytes, bool]]:
        yield from self._scan(self._buffer, len(self._buffer))
        for channel in self._channels.values():
            yield from self._keep_ours(channel.finish())

    def _scan(self, buffer: bytes, limit: int) -> Iterator[tuple[bytes, bool]]:
        self._buffer, self._data = buffer, np.frombuffer(buffer, np.uint8)
        while self._position < 8 * limit:
            found, bit, flip = sync.find_start(self._data, self._position, 8 * limit)
            self._position = bit + (found != sync.NOTHING)
            if found == sync.PACKET:
                yield from self._take_packets(bit, flip, limit)
            elif found == sync.FRAME:
                yield from self._take_frames(bit, flip)
        self._account_gap(self._position // 8, closed=limit == len(buffer))
        self._buffer = buffer[self._settled :]
        self._position -= 8 * self._settled
        self._framed = max(self._framed - 8 * self._settled, 0)
        self._settled = 0

    def _claim(self, start: int, end: int, flip: int) -> None:
        if start // 8 > self._settled:
            self._account_gap(start // 8, closed=True)
        self._position, self._settled = end, end // 8
        self.statistics.inverted |= flip != 0
        self.statistics.bit_shifted |= start % 8 != 0

    def _account_gap(self, end: int, *, closed: bool) -> None:
        """Count the bytes before `end` as foreign packets, or else as unrecognised."""
        buffer, at = self._buffer, self._settled
        chain = []
        while at + packets.SHORTEST <= end and buffer[at] < 32 and any(buffer[at : at + 4]):
            if at + packets.size_of(buffer, at) > end:
                break
            chain.append(at)
            at += packets.size_of(buffer, at)
        if at < end and len(chain) < FOREIGN_CHAIN:
            chain, at = [], self._settled
        for start in chain:
            if not packets.looks_ours(
                buffer[start : start + packets.HEAD_SIZE + packets.TAIL_SIZE]
            ):
                self.statistics.foreign_packets[packets.apid_of(buffer, start)] += 1
        if closed or end - at > LOOKAHEAD:
            self.statistics.unrecognised_octets += max(end - at, 0)
            at = max(end, at)
        self._settled = at

    def _take_packets(self, bit: int, flip: int, limit: int) -> Iterator[tuple[bytes, bool]]:
        while bit < 8 * limit:
            head = self._octets(bit, flip, packets.HEAD_SIZE + packets.TAIL_SIZE)
            if not packets.looks_ours(head):
                return
            size = packets.size_of(head)
            packet = self._octets(bit, flip, size)
            if len(packet) < max(size, len(head)):
                return
            if not packets.is_intact(packet):
                self._position = bit + 1
                yield packet, False
                return
            self._claim(bit, bit + 8 * size, flip)
            yield packet, True
            bit = self._position

    def _octets(self, bit: int, flip: int, size: int) -> bytes:
        if flip or bit % 8:
            return sync.octets_at(self._data, bit, flip, size)
        return self._buffer[bit // 8 : bit // 8 + size]

    def _layout_at(self, bit: int, flip: int) -> sync.Layout | None:
        """The layout under which the frame here is intact; failing that, the one in use."""
        for known in (True, False):
            for layout in self._layouts if known else sync.guess_layouts(self._data, bit, flip):
                if self._is_intact(bit, flip, layout) and (
                    known or sync.is_plausible(self._data, bit, flip, layout)
                ):
                    if layout in self._layouts:
                        self._layouts.remove(layout)
                    self._layouts.appendleft(layout)
                    return layout
            if self._layouts and self._marker_follows(bit, flip, self._layouts[0]):
                break
        return self._layouts[0] if self._layouts else None

    def _is_intact(self, bit: int, flip: int, layout: sync.Layout) -> bool:
        return bool(sync.read_run(self._data, bit, flip, layout, 1, wary=False).intact.any())

    def _marker_follows(self, bit: int, flip: int, layout: sync.Layout) -> bool:
        following = bit + 8 * (MARKER_SIZE + layout.block_size)
        return sync.has_marker(self._data, following, flip, sync.LOCKED_ERRORS // 2)

    def _take_frames(self, bit: int, flip: int) -> Iterator[tuple[bytes, bool]]:
        layout = self._layout_at(bit, flip)
        if layout is None:
            return
        statistics, unit = self.statistics, 8 * (MARKER_SIZE + layout.block_size)
        # The search passes over a marker with a few errors; its frame lies just before this one.
        while bit - unit >= self._framed and self._is_intact(bit - unit, flip, layout):
            bit -= unit
        run = sync.read_run(self._data, bit, flip, layout, 1024, statistics.corrected_frames > 0)
        good = int(run.intact.sum())
        if good:
            self._claim(bit, bit + good * unit, flip)
            self._framed = self._position
            statistics.frames += good
            statistics.layouts[layout] += good
            statistics.corrected_frames += int(np.count_nonzero(run.corrections[:good]))
            statistics.corrected_octets += int(run.corrections[:good].sum())
            yield from self._unpack(run.blocks[:good], intact=True)
        elif len(run.blocks):
            statistics.damaged_frames += 1
            # After a slip or a cut, the next frame starts inside this one: keep searching.
            if self._marker_follows(bit, flip, layout):
                self._claim(bit, bit + unit, flip)
            # The packets' own CRCs decide what of a damaged frame is still good.
            yield from self._unpack(run.blocks, intact=False)

    def _unpack(self, frames: Array, *, intact: bool) -> Iterator[tuple[bytes, bool]]:
        heads = np.ascontiguousarray(frames[:, :FRAME_HEAD]).view(">u2").astype(np.int64)
        fields = np.ascontiguousarray(frames[:, FRAME_HEAD:-FRAME_TAIL])
        size, following = fields.shape[1], 0
        found: list[tuple[bytes, bool]] = []
        while (index := following) < len(heads):
            identifier, counts, status = heads[index].tolist()
            pointer, following = status & NO_HEADER, index + 1
            room = size - 4 * (identifier & 1)  # less an operational control field
            if pointer < room == size:
                following = unbroken_until(heads, fields.ravel(), room, index) + 1
            if intact:
                address = (identifier >> 4 & 1023, identifier >> 1 & 7)
                self.statistics.channels[address] += following - index
            if pointer == ONLY_IDLE:
                self.statistics.idle_frames += intact
                pointer, room = NO_HEADER, 0
            elif status >> 14 or room <= pointer < NO_HEADER:  # not packets, or a wrong pointer
                continue
            if identifier not in self._channels:
                if not intact or not room:
                    continue
                if len(self._channels) == MOST_CHANNELS:
                    found += self._channels.pop(next(reversed(self._channels))).finish()
                self._channels[identifier] = Reassembler()
            data = fields[index:following, :room].tobytes()
            found += self._channels[identifier].add(
                counts & 255, pointer, data, following - index - 1
            )
        return self._keep_ours(found)

    def _keep_ours(self, found: Iterable[tuple[bytes, bool]]) -> Iterator[tuple[bytes, bool]]:
        for packet, intact in found:
            if intact or packets.looks_ours(packet):
                yield packet, intact
            elif packet[0] < 32:
                self.statistics.foreign_packets[packets.apid_of(packet)] += 1
