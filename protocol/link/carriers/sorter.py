"""Sorts packets into ours, damaged ones that seem ours, and foreign ones."""

from itertools import repeat

import numpy as np

from hycube.protocol.link import packets, unwrapping
from hycube.protocol.link.carriers.tunnels import Tunnel, cut_start
from hycube.protocol.link.packets import IDLE_APID, SECONDARY_FLAG, is_untouched
from hycube.protocol.link.statistics import LinkStatistics

MOST_TUNNELS = 8
_IDLE_START = IDLE_APID.to_bytes(2)
_ENCAPSULATION = -1  # in place of an APID
_MOST_UNVOUCHED = 64  # packets in a row; beyond that, the chain is taken for chance
_WRAPPER_TAIL = 8  # octets that may follow our packet in one that is plainly its wrapper


class PacketSorter:
    """Appends (packet, intact) to `found`, and what tunnels carry to `tunnelled`, by APID."""

    def __init__(
        self, statistics: LinkStatistics, found: list[tuple[bytes, bool]], most_tunnels: int
    ) -> None:
        self.tunnelled: dict[int, list[bytes]] = {}
        self._statistics, self._found, self._most_tunnels = statistics, found, most_tunnels
        self._carriers: set[int] = set()  # APIDs whose packets held ours, but changed or wrapped
        self._tunnels: dict[int, Tunnel] = {}

    def add(self, arrived: list[bytes]) -> None:
        """Take packets whose bounds are known, as they are within frames."""
        for packet in arrived:
            if is_untouched(packet):
                self._found.append((packet, True))
            else:
                self._add_other(packet, unwrapping.find_ours(packet))

    def add_if_untouched(self, arrived: list[bytes]) -> bool:
        """Take packets only if each is either idle, or ours as it was sealed."""
        ours = [packet for packet in arrived if not packet.startswith(_IDLE_START)]
        if not packets.are_untouched(ours):
            return False
        self._found += zip(ours, repeat(True))
        if idle := len(arrived) - len(ours):
            self._statistics.foreign_packets[IDLE_APID] += idle
        return True

    def add_chain(self, data: bytes, *, may_start_foreign: bool, is_final: bool) -> int:
        """Take packets that stand end to end, as far as that is sure; return the octets taken.

        Any six octets pass for a header. So a packet that is not ours counts only once a later one
        vouches for it: by being ours, by wrapping ours, or by having the next count of its APID.
        """
        at = taken = 0
        waiting: list[tuple[bytes, list[tuple[bytes, int, int]]]] = []
        next_counts: dict[int, int] = {}
        while len(waiting) < _MOST_UNVOUCHED and (size := unwrapping.size_at(data, at)):
            packet = data[at : at + size]
            if not waiting and is_untouched(packet):
                self._found.append((packet, True))
                taken = at = at + size
                continue
            if packet[0] == unwrapping.FILL:
                packet = data[at : unwrapping.fill_end(data, at, len(data))]
            elif len(packet) < size or 16 <= packet[0] < 32:  # a command, or rather a sync marker
                break
            ours = unwrapping.find_ours(packet, only_first=not (taken or may_start_foreign))
            is_ours = bool(ours) and ours[0][1] == 0
            if not (is_ours or taken or may_start_foreign):
                break
            if (ours and ours[-1][2] >= size - _WRAPPER_TAIL) or _counts_on(packet, next_counts):
                for each in waiting:
                    self._add_other(*each)
                waiting, taken = [], at
            at += len(packet)
            if is_ours:
                self._add_other(packet, ours)
                taken = at
            else:
                waiting.append((packet, ours))
        if is_final and at == len(data) and (taken or (len(waiting) == 1 and waiting[0][1])):
            for each in waiting:
                self._add_other(*each)
            taken = at
        return taken

    def is_broken(self, packet: bytes) -> bool:
        """Whether a packet seems to hold ours, but none that is intact."""
        if unwrapping.find_ours(packet):
            return False
        return unwrapping.damaged_guess(packet, is_carrier=True) is not None  # it may be the first

    def add_unvouched(self, packet: bytes) -> None:
        """Take what may be a packet, for what it may show of a loss or add to a tunnel."""
        if _route(packet) in self._tunnels and self._tunnels[_route(packet)].margins:
            self._tunnels_on(packet, 0)
        elif (guess := self._damaged_guess(packet)) and not unwrapping.find_ours(
            packet, only_first=True
        ):
            self._found.append((guess, False))

    def find_carriers(self, data: bytes) -> list[int]:
        """Where packets may start that have the APID of some that held ours."""
        octets = np.frombuffer(data, np.uint8).astype(np.uint16)
        apids = [*self._carriers, *(apid for apid, each in self._tunnels.items() if each.margins)]
        if not apids:
            return []
        is_known = np.isin((octets[:-2] << 8 | octets[1:-1]) & ~np.uint16(SECONDARY_FLAG), apids)
        return list(np.flatnonzero(is_known & (octets[2:] >= 0xC0)).tolist())

    def count_foreign(self, packet: bytes) -> None:
        if not self._damaged_guess(packet):
            self._statistics.foreign_packets[packets.apid_of(packet)] += 1

    def _damaged_guess(self, packet: bytes) -> bytes | None:
        route = _route(packet)
        if route in self._tunnels and self._tunnels[route].margins:
            return None  # its own reader judges what it carries
        return unwrapping.damaged_guess(packet, is_carrier=route in self._carriers)

    def _add_other(self, packet: bytes, ours: list[tuple[bytes, int, int]]) -> None:
        statistics, route = self._statistics, _route(packet)
        if route == _ENCAPSULATION:
            is_idle = packet[0] & 0x1C == 0  # its protocol id
            statistics.idle_encapsulations += is_idle
            statistics.encapsulations += not is_idle
        elif not (ours and ours[0][1] == 0) and self._tunnels_on(
            packet, ours[-1][2] if ours else 0
        ):
            return
        self._found += [(each, True) for each, _, _ in ours]
        statistics.wrapped_packets += sum(start > 0 for _, start, _ in ours)
        if ours:
            if not packets.looks_ours(packet):
                self._carriers.add(route)
        elif guess := self._damaged_guess(packet):
            self._found.append((guess, False))
        elif route != _ENCAPSULATION:
            statistics.foreign_packets[route] += 1

    def _tunnels_on(self, packet: bytes, whole_until: int) -> bool:
        """Whether the packet went to a tunnel that is known to carry our stream."""
        apid = packets.apid_of(packet)
        if apid not in self._tunnels:
            if not self._most_tunnels or apid == IDLE_APID or packets.looks_ours(packet):
                return False
            if cut_start(packet, whole_until) is None and apid not in self._carriers:
                return False
            if len(self._tunnels) == self._most_tunnels:
                unproven = [key for key, each in self._tunnels.items() if not each.margins]
                if not unproven:
                    return False
                del self._tunnels[unproven[0]]
            self._tunnels[apid] = Tunnel()
        if data := self._tunnels[apid].add(packet, whole_until):
            self.tunnelled.setdefault(apid, []).append(data)
        return self._tunnels[apid].margins is not None


def _route(packet: bytes) -> int:
    return _ENCAPSULATION if unwrapping.is_encapsulation(packet) else packets.apid_of(packet)


def _counts_on(packet: bytes, next_counts: dict[int, int]) -> bool:
    """Whether a space packet has the count that its APID's last one predicts; note its own."""
    if unwrapping.is_encapsulation(packet):
        return False
    identity, count = int.from_bytes(packet[:2]), packets.count_of(packet)
    expected, next_counts[identity] = next_counts.get(identity), (count + 1) % packets.COUNT_MODULUS
    return count == expected and packet[2] >= 0x40  # zeros with a few bits set would pass otherwise
