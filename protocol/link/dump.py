"""Reads a dump as a ground station delivers it, and yields the hycube packets in it.

The reader first tries whatever it read last, right where that ended, so a clean dump is never
searched. Otherwise it lists the likely starts in a stretch ahead, and tries each in turn. What KISS
frames or a tunnel of foreign packets carry is a stream again, and gets a reader of its own.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from hycube.protocol.link import packets
from hycube.protocol.link.bits import Place, octets_at
from hycube.protocol.link.carriers.sorter import MOST_TUNNELS, PacketSorter
from hycube.protocol.link.channels.virtual_channels import VirtualChannels
from hycube.protocol.link.framing import Framing
from hycube.protocol.link.scanning import kiss
from hycube.protocol.link.scanning.search import FOREIGN_CHAIN, opens_chain
from hycube.protocol.link.scanning.starts import Start, Starts
from hycube.protocol.link.statistics import LinkStatistics
from hycube.protocol.link.transfer.sync import Synchroniser

CHUNK = 1 << 19  # octets that are gathered before they are read; their copies still fit a cache
LOOKAHEAD = 70_000  # octets; more than the longest packet
_CHAIN_SPAN = 1 << 18  # octets of bare packets that are read at once
_OPENING = 16  # octets; enough for any file's signature
_KISS = -1  # in place of a tunnel's APID


class DumpReader:
    """Yields (packet, intact), each packet as it was sealed. One not intact only seems ours."""

    def __init__(
        self,
        framing: Framing | None = None,
        batch: int | None = None,
        outer: "DumpReader | None" = None,
        most_tunnels: int = MOST_TUNNELS,
    ) -> None:
        """`batch` replaces CHUNK. `outer` is the reader whose stream carries this one."""
        self.statistics: LinkStatistics = outer.statistics if outer else LinkStatistics()
        self._found: list[tuple[bytes, bool]] = outer._found if outer else []
        self._framing, self._batch = framing or Framing(), batch or CHUNK
        self._sorter = PacketSorter(self.statistics, self._found, most_tunnels)
        self._channels = VirtualChannels(self._framing, self.statistics, self._sorter)
        self._frames = Synchroniser(self._framing, self.statistics, self._channels)
        self._inner: dict[int, DumpReader] = {}
        self._waiting: list[bytes] = []  # what is not read yet
        self._waiting_size = 0
        self._buffer = b""
        self._place = Place(0)  # where reading goes on
        self._settled = 0  # in octets, up to where everything is accounted for
        self._expected = [Start.FRAME, Start.PACKET]  # tried at `_place` before any search
        self._is_fresh = True  # whether `_place` is the stream's start or the end of what was read
        self._overlap = 0  # octets before `_place` in which something else may start
        self._starts = Starts(self._framing, self._frames, self._sorter)

    def read(self, chunks: Iterable[bytes]) -> Iterator[tuple[bytes, bool]]:
        """Read more of the stream. Cuts between chunks, and between calls, make no difference."""
        statistics = self.statistics
        for chunk in chunks:
            if statistics.octets < _OPENING:
                statistics.opening += chunk[: _OPENING - statistics.octets]
            statistics.octets += len(chunk)
            self._feed(chunk)
            yield from self._hand_over()

    def catch_up(self) -> Iterator[tuple[bytes, bool]]:
        """Read all that has been gathered, but for the look-ahead."""
        self._scan(is_final=False)
        for inner in self._inner.values():
            yield from inner.catch_up()
        yield from self._hand_over()

    def finish(self) -> Iterator[tuple[bytes, bool]]:
        self._scan(is_final=True)
        self._channels.finish()
        self._feed_tunnels()
        for inner in self._inner.values():
            yield from inner.finish()
        yield from self._hand_over()

    def _hand_over(self) -> list[tuple[bytes, bool]]:
        found = self._found[:]
        self._found.clear()
        return found

    def _feed(self, data: bytes) -> None:
        self._waiting.append(data)
        self._waiting_size += len(data)
        if self._waiting_size >= self._batch:
            self._scan(is_final=False)

    def _feed_tunnels(self) -> None:
        while self._sorter.tunnelled:
            apid, parts = self._sorter.tunnelled.popitem()
            self._feed_inner(apid, parts, most_tunnels=0)

    def _feed_inner(self, name: int, parts: list[bytes], most_tunnels: int) -> None:
        if name not in self._inner:
            framing = replace(self._framing, kiss=False)
            self._inner[name] = DumpReader(framing, self._batch, self, most_tunnels)
        self._inner[name]._feed(b"".join(parts))

    def _scan(self, *, is_final: bool) -> None:
        self._buffer = b"".join([self._buffer, *self._waiting])
        self._waiting, self._waiting_size = [], 0
        limit = 8 * (len(self._buffer) - (0 if is_final else LOOKAHEAD))
        self._starts.clear()
        while self._place.bit < limit:
            if not any(self._take(start, limit, is_final) for start in self._expected):
                self._search(limit)
        self._account_gap(len(self._buffer) if is_final else self._place.bit // 8, closed=is_final)
        self._buffer = self._buffer[self._settled :]
        self._place = self._place.after(-self._settled)
        self._frames.forget(self._settled)
        self._settled = 0
        self._feed_tunnels()

    def _search(self, limit: int) -> None:
        """Move on to the next likely start, after nothing could be read at this one."""
        here, tried = self._place, [(self._place, start) for start in self._expected]
        may_chain = self._is_fresh and Start.FOREIGN not in self._expected
        if may_chain and opens_chain(self._buffer, here):
            self._expected = [Start.FOREIGN]
            return
        # A frame that was cut in its CRC or parity may pass, with the next one's start inside it.
        earliest = max(here.bit - 8 * self._overlap, 0)
        self._is_fresh, self._overlap = False, 0
        if here.bit >= self._starts.end:
            known = set(self._frames.layouts)
            self._starts.list_from(self._buffer, earliest // 8, here.bit, limit // 8)
            tried = tried if known.issuperset(self._frames.layouts) else []
        if may_chain:  # only now would frames be known, which can pass for foreign packets
            self._starts.add(here, Start.FOREIGN)
        self._place, self._expected = self._starts.next(earliest, tried)

    def _take(self, start: Start, limit: int, is_final: bool) -> bool:
        """Read what starts here, and say whether that led any further."""
        if start == Start.FRAME:
            return self._take_frames(limit)
        if start == Start.KISS:
            return self._take_kiss(limit)
        return self._take_packets(is_final, may_start_foreign=start == Start.FOREIGN)

    def _take_frames(self, limit: int) -> bool:
        taken = self._frames.take(self._buffer, self._place, limit)
        if earlier := self._frames.second_chance():
            self._starts.clear()
            self._place, self._expected = earlier, [Start.FRAME]
            self._settled = min(self._settled, earlier.bit // 8)
            return True
        if not taken or taken.end <= self._place.bit:
            return False
        self._claim(taken.start, taken.end, Start.FRAME)
        self.statistics.unrecognised_octets += taken.gaps
        self._overlap = taken.unproven
        return True

    def _take_packets(self, is_final: bool, *, may_start_foreign: bool) -> bool:
        place = self._place
        head = octets_at(self._buffer, place, packets.PRIMARY_SIZE)
        if len(head) < packets.PRIMARY_SIZE:
            return False
        span = _CHAIN_SPAN if may_start_foreign else packets.size_of(head)
        data = octets_at(self._buffer, place, span)
        is_last = is_final and place.bit // 8 + len(data) >= len(self._buffer) - 1
        taken = self._sorter.add_chain(data, may_start_foreign=may_start_foreign, is_final=is_last)
        if taken:
            self._claim(place.bit, place.bit + 8 * taken, Start.FOREIGN)
        elif head[0] < 16 and len(data) >= packets.size_of(head):
            self._sorter.add_unvouched(data[: packets.size_of(head)])
        return taken > 0

    def _take_kiss(self, limit: int) -> bool:
        start = self._place.bit // 8
        contents, end = kiss.read_frames(self._buffer, start, limit // 8)
        if contents:
            self._starts.in_kiss = True
            self.statistics.kiss_frames += len(contents)
            self._feed_inner(_KISS, contents, MOST_TUNNELS)
        if end > start:
            self._claim(8 * start, 8 * end, Start.KISS)
            self._settled += 1  # the last delimiter is theirs, but may open the next frame too
        return end > start

    def _claim(self, start: int, end: int, what: Start) -> None:
        """The bits from `start` to `end` have been read."""
        if start // 8 > self._settled:
            self._account_gap(start // 8, closed=True)
        self.statistics.inverted |= self._place.flip != 0
        self.statistics.bit_shifted |= start % 8 != 0
        self._place, self._settled = Place(end, self._place.flip), end // 8
        self._expected, self._is_fresh, self._overlap = [what], True, 0

    def _account_gap(self, end: int, *, closed: bool) -> None:
        """Count the octets before `end` as foreign packets, or else as unrecognised."""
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
            self._sorter.count_foreign(buffer[start : start + packets.size_of(buffer, start)])
        if closed or end - at > LOOKAHEAD:
            self.statistics.unrecognised_octets += max(end - at, 0)
            at = max(end, at)
        self._settled = at if closed else min(at, end)
