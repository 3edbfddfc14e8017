"""Walks through one stream of bytes, which may hold frames, KISS frames, packets and noise.

The scanner first tries whatever it read last, right where that ended, so a clean dump is never
searched. Otherwise it lists the likely starts in a window ahead, and tries each in turn. What KISS
frames, files, tunnels or frames without packets carry is a stream again, for an inner scanner.
"""

from collections.abc import Hashable, Iterator
from dataclasses import replace

from hycube.protocol.link import packets
from hycube.protocol.link.bits import Place, octets_at
from hycube.protocol.link.carriers.sorter import PacketSorter
from hycube.protocol.link.channels.virtual_channels import VirtualChannels
from hycube.protocol.link.findings import Findings
from hycube.protocol.link.framing import LONGEST_FRAME, Framing
from hycube.protocol.link.scanning import kiss
from hycube.protocol.link.scanning.search import (
    FOREIGN_CHAIN,
    after_cut_packet,
    opens_chain,
    opens_intact_packet,
)
from hycube.protocol.link.scanning.starts import Start, Starts
from hycube.protocol.link.scanning.sync import Synchroniser
from hycube.protocol.link.streams import Streams

LOOKAHEAD = 70_000  # octets; more than the longest packet or frame
_CHAIN_SPAN = 1 << 18  # octets of bare packets that are read at once
# Packets that nothing vouches for may overlap. They may add up to so many times the stream.
_MOST_OVERLAP = 4
_MOST_CUTS = 16  # of our packets in a row, after which the stream may no longer be bare packets
_MOST_DEPTH = 3  # streams within streams: as for KISS, of frames, of a file that has frames
# Inner scanners, by whether the link is live. Otherwise the streams come one after another, and a
# single scanner can join what each of them lacks.
_MOST_INNER = {False: 1, True: 4}


class Scanner:
    def __init__(self, framing: Framing, findings: Findings, batch: int, depth: int = 0) -> None:
        """It gathers `batch` octets before it reads. `depth` counts the scanners around it."""
        self._framing, self._batch, self._depth = framing, batch, depth
        self._findings, self._statistics = findings, findings.statistics
        self._carried = Streams(is_live=findings.is_live)
        self._sorter = PacketSorter(findings, self._carried)
        self._channels = VirtualChannels(framing, findings, self._sorter, self._carried)
        self._frames = Synchroniser(framing, self._statistics, self._channels)
        self._inner: dict[Hashable, Scanner] = {}  # by stream, the one fed longest ago first
        self._waiting: list[bytes] = []  # what is not read yet
        self._waiting_size = 0
        self._buffer = b""
        self._place = Place(0)  # where reading goes on
        self._settled = 0  # in octets, up to where everything is accounted for
        self._expected = [Start.FRAME, Start.PACKET]  # tried at `_place` before any search
        self._is_fresh = True  # whether `_place` is the stream's start or the end of what was read
        self._overlap = 0  # octets before `_place` in which something else may start
        self._cuts_allowed = 0  # cut packets that may still be passed over without a search
        # Octets of packets that nothing vouched for, by whether they could be foreign ones.
        self._doubtful = {False: 0, True: 0}
        self._most_doubtful = 16 * LOOKAHEAD  # octets
        self._starts = Starts(framing, self._frames, self._sorter)

    @property
    def awaits_resend(self) -> bool:
        return self._carried.await_resend or any(x.awaits_resend for x in self._inner.values())

    def feed(self, data: bytes) -> None:
        self._waiting.append(data)
        self._waiting_size += len(data)
        self._most_doubtful += _MOST_OVERLAP * len(data)
        if self._waiting_size >= self._batch:
            self._scan(is_final=False)

    def drain(self, *, is_final: bool) -> Iterator[tuple[bytes, bool]]:
        """Read all that was fed, and the streams that it carries. Unless final, more may come."""
        self._scan(is_final=is_final)
        if is_final:
            self._channels.finish()
        for name, data in self._carried.read():
            if self._depth < _MOST_DEPTH:
                self._scanner_of(name).feed(data)
                yield from self._findings.hand_over()
        for inner in self._inner.values():
            yield from inner.drain(is_final=is_final)
        yield from self._findings.hand_over()

    def _scanner_of(self, name: Hashable) -> "Scanner":
        if name in self._inner:
            scanner = self._inner.pop(name)
        elif len(self._inner) == _MOST_INNER[self._findings.is_live]:
            scanner = self._inner.pop(next(iter(self._inner)))
        else:  # the operator's options are about the outermost frames
            framing = Framing() if self._frames.layouts else replace(self._framing, kiss=False)
            scanner = Scanner(framing, self._findings, self._batch, self._depth + 1)
        self._inner[name] = scanner
        return scanner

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

    def _search(self, limit: int) -> None:
        """Move on to the next likely start, after nothing could be read at this one."""
        here, tried = self._place, [(self._place, start) for start in self._expected]
        following = after_cut_packet(self._buffer, here, may_slip=self._depth == 0)
        if following and self._cuts_allowed:
            self._cuts_allowed -= 1
            self._place, self._expected = following, [Start.FOREIGN]
            return
        self._cuts_allowed = 0
        may_chain = self._is_fresh and Start.FOREIGN not in self._expected
        if may_chain and opens_chain(self._buffer, here):
            self._expected = [Start.FOREIGN]
            return
        # A frame that was cut in its CRC or parity may pass, with the next one's start inside it.
        earliest = max(here.bit - 8 * self._overlap, 0)
        self._is_fresh, self._overlap = False, 0
        if here.bit >= self._starts.end:
            self._statistics.samples.add_window(self._buffer, earliest // 8)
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
        self._statistics.unrecognised_octets += taken.gaps
        self._overlap = taken.unproven
        return True

    def _take_packets(self, is_final: bool, *, may_start_foreign: bool) -> bool:
        place, sorter = self._place, self._sorter
        head = octets_at(self._buffer, place, packets.PRIMARY_SIZE)
        if len(head) < packets.PRIMARY_SIZE:
            return False
        has_credit = self._doubtful[may_start_foreign] < self._most_doubtful
        if not (has_credit or self._is_fresh or opens_intact_packet(self._buffer, place)):
            return False
        span = _CHAIN_SPAN if may_start_foreign else packets.size_of(head)
        data, before = octets_at(self._buffer, place, span), sorter.doubtful_octets
        is_last = is_final and place.bit // 8 + len(data) >= len(self._buffer) - 1
        taken = sorter.add_chain(data, may_start_foreign=may_start_foreign, is_final=is_last)
        if taken:
            self._claim(place.bit, place.bit + 8 * taken, Start.FOREIGN)
            if taken > LONGEST_FRAME:  # so these packets are in no frame
                self._cuts_allowed = _MOST_CUTS
        elif has_credit:
            sorter.add_unvouched(data)
        self._doubtful[may_start_foreign] += sorter.doubtful_octets - before
        return taken > 0

    def _take_kiss(self, limit: int) -> bool:
        start = self._place.bit // 8
        contents, end = kiss.read_frames(self._buffer, start, limit // 8)
        if contents:
            self._starts.in_kiss = True
            self._statistics.kiss_frames += len(contents)
            self._statistics.samples.add_datagrams(contents)
            self._carried.get("KISS").append(b"".join(contents))
        if end > start:
            self._claim(8 * start, 8 * end, Start.KISS)
            self._settled += 1  # the last delimiter is theirs, but may open the next frame too
        return end > start

    def _claim(self, start: int, end: int, what: Start) -> None:
        """The bits from `start` to `end` have been read."""
        if start // 8 > self._settled:
            self._account_gap(start // 8, closed=True)
        self._statistics.inverted |= self._place.flip != 0
        self._statistics.bit_shifted |= start % 8 != 0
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
            self._statistics.unrecognised_octets += max(end - at, 0)
            at = max(end, at)
        self._settled = at if closed else min(at, end)
