"""Reads a stream that is still arriving, and tells which scene each packet belongs to."""

from collections import Counter
from collections.abc import Iterable
from copy import deepcopy
from typing import NamedTuple

from hycube.protocol.link import packets, scraps
from hycube.protocol.link.dump import DumpReader
from hycube.protocol.link.framing import Framing
from hycube.protocol.link.packets import Kind, SceneKey

_MOST_ROUTES = 4096


class Arrival(NamedTuple):
    # For a packet on the remainder's APID, still its scene's. None for a scrap, which names none.
    key: SceneKey | None
    packet: bytes  # as the encoder sealed it
    intact: bool  # if not, the key and everything else may be wrong
    ends: bool  # whether it is its scene's end packet
    # How many frames the link had lost when it came: at least, and at most. The two differ for a
    # packet from a file or another stream, which is read some time after its frames.
    missing_frames: tuple[int, int]


class _Found(NamedTuple):
    packet: bytes
    intact: bool
    missing_frames: int


class LiveReader:
    def __init__(self, framing: Framing | None = None) -> None:
        self._reader = DumpReader(framing, is_live=True)
        self.statistics = self._reader.statistics  # up to the last flush, or further
        self._given_early = Counter[bytes]()  # by `flush`, and not yet by the reader itself
        self._flushed = 0  # octets
        self._missing_at_flush = 0  # frames
        self.awaits_resend = False  # whether, at the last flush, a file lacked parts that may come
        self._main_apids: dict[tuple[int, int], int] = {}  # by scene id and plan check

    def feed(self, data: bytes) -> list[Arrival]:
        """Take the stream's next octets. Their packets come now, or with a later call."""
        self.statistics = self._reader.statistics
        return self._arrivals(self._not_given(_taken(self._reader, self._reader.read([data]))))

    def flush(self) -> list[Arrival]:
        """Every packet that is whole so far. The stream may go on from any point.

        The reader needs to look ahead, so a copy of it is finished in its place.
        """
        if self._flushed == self.statistics.octets:
            return []
        self._flushed = self.statistics.octets
        found = self._not_given(_taken(self._reader, self._reader.catch_up()))
        copy = deepcopy(self._reader)
        ahead = [x for x in _taken(copy, copy.finish()) if x.intact or scraps.unwrapped(x.packet)]
        found += self._not_given(ahead)
        self._given_early = Counter(each.packet for each in ahead)
        self.statistics, self.awaits_resend = copy.statistics, copy.awaits_resend
        arrivals = self._arrivals(found)
        self._missing_at_flush = self.statistics.missing_frames
        return arrivals

    def finish(self) -> list[Arrival]:
        self.statistics = self._reader.statistics
        return self._arrivals(self._not_given(_taken(self._reader, self._reader.finish())))

    def _not_given(self, found: list[_Found]) -> list[_Found]:
        fresh = []
        for each in found:
            if self._given_early.get(each.packet):
                self._given_early[each.packet] -= 1
            else:
                fresh.append(each)
        return fresh

    def _arrivals(self, found: list[_Found]) -> list[Arrival]:
        arrivals, is_delayed = [], self.statistics.cfdp_files or self.statistics.streamed_frames
        for packet, intact, missing in found:
            lost = (min(self._missing_at_flush, missing) if is_delayed else missing), missing
            if not intact and scraps.unwrapped(packet):
                arrivals.append(Arrival(None, packet, False, False, lost))
                continue
            key, _, version, kind = packets.read_head(packet)
            if version not in packets.HEAD_SIZES:
                continue
            name = key.scene, key.check
            if intact and (apid := packets.main_apid_of(packet)) is not None:
                self._note_route(name, apid)
            if kind in packets.NAMING_KINDS:  # only a unit's first fragment names its scene's APID
                key = key._replace(apid=self._main_apids.get(name, key.apid))
            arrivals.append(Arrival(key, packet, intact, intact and kind == Kind.END, lost))
        return arrivals

    def _note_route(self, name: tuple[int, int], apid: int) -> None:
        self._main_apids[name] = apid
        if len(self._main_apids) > _MOST_ROUTES:
            del self._main_apids[next(iter(self._main_apids))]


def _taken(reader: DumpReader, found: Iterable[tuple[bytes, bool]]) -> list[_Found]:
    pairs = list(found)
    missing, reader.findings.missing_at = reader.findings.missing_at, []
    return [_Found(*pair, count) for pair, count in zip(pairs, missing, strict=True)]
