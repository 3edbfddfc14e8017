"""Reads a stream that is still arriving, and tells which scene each packet belongs to."""

from collections import Counter
from collections.abc import Iterable
from copy import deepcopy
from typing import NamedTuple

from hycube.protocol.link import packets
from hycube.protocol.link.dump import DumpReader
from hycube.protocol.link.framing import Framing
from hycube.protocol.link.packets import Kind, Part, SceneKey

_BATCH = 1 << 18  # octets
_MOST_ROUTES = 4096


class Arrival(NamedTuple):
    key: SceneKey  # for a remainder on an APID of its own, still its scene's
    packet: bytes  # as the encoder sealed it
    intact: bool  # if not, the key and everything else may be wrong
    ends: bool  # whether it is its scene's end packet
    is_remainder: bool


class LiveReader:
    def __init__(self, framing: Framing | None = None) -> None:
        self._reader = DumpReader(framing, _BATCH)
        self.statistics = self._reader.statistics
        self._given_early = Counter[bytes]()  # by `flush`, and not yet by the reader itself
        self._flushed = 0  # octets
        self._main_apids: dict[tuple[int, int], int] = {}  # by scene id and plan check

    def feed(self, data: bytes) -> list[Arrival]:
        """Take the stream's next octets. Their packets come now, or with a later call."""
        return self._arrivals(self._not_given(self._reader.read([data])))

    def flush(self) -> list[Arrival]:
        """Every packet that is whole so far. The stream may go on from any point.

        The reader needs to look ahead, so a copy of it is finished in its place.
        """
        if self._flushed == self.statistics.octets:
            return []
        self._flushed = self.statistics.octets
        found = self._not_given(self._reader.catch_up())
        ahead = [packet for packet, intact in deepcopy(self._reader).finish() if intact]
        found += self._not_given((packet, True) for packet in ahead)
        self._given_early = Counter(ahead)
        return self._arrivals(found)

    def finish(self) -> list[Arrival]:
        return self._arrivals(self._not_given(self._reader.finish()))

    def _not_given(self, found: Iterable[tuple[bytes, bool]]) -> list[tuple[bytes, bool]]:
        fresh = []
        for packet, intact in found:
            if self._given_early.get(packet):
                self._given_early[packet] -= 1
            else:
                fresh.append((packet, intact))
        return fresh

    def _arrivals(self, found: list[tuple[bytes, bool]]) -> list[Arrival]:
        arrivals = []
        for packet, intact in found:
            key, _, version, kind = packets.read_head(packet)
            if version not in packets.HEAD_SIZES:
                continue
            is_remainder, name = kind == Kind.REMAINDER, (key.scene, key.check)
            if not is_remainder and intact:
                self._note_route(name, key.apid)
            elif intact and packets.part_of(packet) & Part.FIRST:
                main_apid = packets.read_fields(packet, Kind.REMAINDER)[0]
                self._note_route(name, main_apid)
            if is_remainder:  # only a unit's first fragment names its scene's APID
                key = key._replace(apid=self._main_apids.get(name, key.apid))
            arrivals.append(Arrival(key, packet, intact, intact and kind == Kind.END, is_remainder))
        return arrivals

    def _note_route(self, name: tuple[int, int], apid: int) -> None:
        self._main_apids[name] = apid
        if len(self._main_apids) > _MOST_ROUTES:
            del self._main_apids[next(iter(self._main_apids))]
