"""Sorts packets into ours, damaged ones that seem ours, carriers of ours, and foreign ones."""

from itertools import repeat

import numpy as np

from hycube.protocol.link import packets, scraps, unwrapping
from hycube.protocol.link.carriers import cfdp
from hycube.protocol.link.carriers.tunnels import Tunnel
from hycube.protocol.link.cuts import cut_start
from hycube.protocol.link.findings import Findings
from hycube.protocol.link.packets import IDLE_APID, PRIMARY_SIZE, SECONDARY_FLAG, is_untouched
from hycube.protocol.link.streams import Streams
from hycube.protocol.link.transfer.layouts import MARKER_OCTETS

_MOST_TUNNELS = 8
_IDLE_START = IDLE_APID.to_bytes(2)
_ENCAPSULATION, _NO_PACKET = -1, -2  # in place of an APID; the second for a bare CFDP PDU
_MOST_UNVOUCHED = 64  # packets in a row; beyond that, the chain is taken for chance
_LOOKS_A_TAKE = 4  # so many octets can be looked through for the cost of keeping one
_WRAPPER_TAIL = 8  # octets that may follow our packet in one that is plainly its wrapper


_Ours = list[tuple[bytes, int, int]]  # our packets within another, each with its start and end


class FromDamagedFrame(bytes):
    """A packet of which some lay in a frame that failed its check."""


class PacketSorter:
    """Our packets go to `findings`, and what files and tunnels carry goes to `streams`."""

    def __init__(self, findings: Findings, streams: Streams) -> None:
        self._findings, self._statistics, self._streams = findings, findings.statistics, streams
        self._files = cfdp.Files(streams, findings.statistics)
        self.doubtful_octets = 0  # of what was taken for packets, though nothing vouched for it
        self._has_framed_files = False  # if so, a PDU outside a frame is part of a damaged one
        self._carriers: set[int] = set()  # APIDs whose packets held ours, but changed or wrapped
        self._tunnels: dict[int, Tunnel] = {}

    def add(self, arrived: list[bytes]) -> None:
        """Take packets whose bounds are known, as they are within frames."""
        for packet in arrived:
            if is_untouched(packet):
                self._findings.packets.append((packet, True))
            else:
                self._has_framed_files |= self._add_other(packet, unwrapping.find_ours(packet))

    def add_if_untouched(self, arrived: list[bytes]) -> bool:
        """Take packets only if each is either idle, or ours as it was sealed."""
        ours = [packet for packet in arrived if not packet.startswith(_IDLE_START)]
        if not packets.are_untouched(ours):
            return False
        self._findings.packets += zip(ours, repeat(True))
        if idle := len(arrived) - len(ours):
            self._statistics.foreign_packets[IDLE_APID] += idle
        return True

    def add_chain(self, data: bytes, *, may_start_foreign: bool, is_final: bool) -> int:
        """Take packets that stand end to end, as far as that is sure; return the octets taken.

        Any six octets pass for a header. So a packet that is not ours counts only once a later one
        vouches for it: by being ours, by wrapping ours, by having the next count of its APID, or
        by holding more of a file.
        """
        at = taken = 0
        waiting: list[tuple[bytes, _Ours]] = []
        pdus: dict[bytes, cfdp.Pdu] = {}  # the last of each transaction
        next_counts: dict[int, int] = {}
        while len(waiting) < _MOST_UNVOUCHED and (size := _size_at(data, at)):
            packet = data[at : at + size]
            if not waiting and is_untouched(packet):
                self._findings.packets.append((packet, True))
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
            vouches = bool(ours) and ours[-1][2] >= size - _WRAPPER_TAIL
            if pdu := self._pdu_in(packet, ours):
                vouches |= pdu.confirms(pdus.get(pdu.transaction)) or self._files.knows(pdu)
                pdus[pdu.transaction] = pdu
            elif not is_ours and (ours or packets.looks_ours(packet)) and MARKER_OCTETS in packet:
                break  # noise or a cut packet, which would swallow the frames behind it
            if vouches or _counts_on(packet, next_counts):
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
        self.doubtful_octets += (at - taken) // _LOOKS_A_TAKE
        return taken

    def check(self, packet: bytes) -> bool | None:
        """Whether a packet's CRC is right; None if it has none of ours, or of CFDP's."""
        ours = unwrapping.find_ours(packet, only_first=True)
        if ours and ours[-1][2] >= len(packet) - _WRAPPER_TAIL:
            return True
        if pdu := self._pdu_in(packet, ours):
            return pdu.crc_is_right
        if ours or self._is_tunnel(_route(packet)):
            return None
        # As if its APID had carried ours before, since this packet may be the first.
        return False if unwrapping.damaged_guess(packet, is_carrier=True) else None

    def add_unvouched(self, data: bytes) -> None:
        """Take what may start with a packet, for what it shows of a loss or adds to a stream."""
        packet = data[: (size := _size_at(data, 0))]
        if not size or len(packet) < size:
            return
        self.doubtful_octets += size
        route, ours = _route(packet), unwrapping.find_ours(packet, only_first=True)
        if self._is_tunnel(route):
            self._tunnels_on(packet, 0)
        elif pdu := self._pdu_in(packet, ours):
            if not self._has_framed_files:
                self._files.add(pdu, route)
        elif packet[0] < 16 and not ours and (guess := self._damaged_guess(packet)):
            self._findings.packets.append((guess, False))

    def find_carriers(self, data: bytes) -> list[int]:
        """Where packets may start that hold a file, or have the APID of some that held ours."""
        starts = [] if self._has_framed_files else self._files.find_starts(data)
        if apids := [*self._carriers, *filter(self._is_tunnel, self._tunnels)]:
            octets = np.frombuffer(data, np.uint8).astype(np.uint16)
            identities = (octets[:-2] << 8 | octets[1:-1]) & ~np.uint16(SECONDARY_FLAG)
            starts += np.flatnonzero(np.isin(identities, apids) & (octets[2:] >= 0xC0)).tolist()
        return starts

    def count_foreign(self, packet: bytes) -> None:
        if not self._damaged_guess(packet):
            self._statistics.foreign_packets[packets.apid_of(packet)] += 1

    def _is_tunnel(self, route: int) -> bool:
        return route in self._tunnels and self._tunnels[route].margins is not None

    def _pdu_in(self, packet: bytes, ours: _Ours) -> cfdp.Pdu | None:
        route = _route(packet)
        if route == IDLE_APID or packets.looks_ours(packet) or self._is_tunnel(route):
            return None
        pdu = self._files.find(packet, route)
        if pdu and ours and not self._files.knows(pdu) and ours[0][1] < pdu.start:
            return None  # in a mere wrapper, our own packet's header may happen to read as a PDU's
        return pdu

    def _damaged_guess(self, packet: bytes) -> bytes | None:
        route = _route(packet)
        if route == _NO_PACKET or self._is_tunnel(route) or route in self._files.heads:
            return None  # the next layer judges what it carries
        return unwrapping.damaged_guess(packet, is_carrier=route in self._carriers)

    def _add_other(self, packet: bytes, ours: _Ours) -> bool:
        """Returns whether it was part of a file."""
        statistics, route = self._statistics, _route(packet)
        if scrap := scraps.unwrapped(packet):
            self._findings.add_scrap(scrap)
            return False
        if route == _ENCAPSULATION:
            is_idle = packet[0] & 0x1C == 0  # its protocol id
            statistics.idle_encapsulations += is_idle
            statistics.encapsulations += not is_idle
        # Like any receiver of a file, we leave out what came in a damaged frame.
        pdu = None if isinstance(packet, FromDamagedFrame) else self._pdu_in(packet, ours)
        if pdu and self._files.add(pdu, route):
            return True
        may_tunnel = route >= 0 and route not in self._files.heads and not (ours and not ours[0][1])
        if may_tunnel and self._tunnels_on(packet, ours[-1][2] if ours else 0):
            return False
        self._findings.packets += [(each, True) for each, _, _ in ours]
        statistics.wrapped_packets += sum(start > 0 for _, start, _ in ours)
        if ours:
            if not (pdu or packets.looks_ours(packet) or route in self._files.heads):
                self._carriers.add(route)
        elif guess := self._damaged_guess(packet):
            self._findings.packets.append((guess, False))
        elif route >= 0 and not pdu:
            statistics.foreign_packets[route] += 1
        return False

    def _tunnels_on(self, packet: bytes, whole_until: int) -> bool:
        """Whether the packet went to a tunnel that is known to carry our stream."""
        apid = packets.apid_of(packet)
        if apid not in self._tunnels:
            if apid == IDLE_APID or packets.looks_ours(packet):
                return False
            is_cut = cut_start(packet, max(whole_until, PRIMARY_SIZE)) is not None
            if not is_cut and apid not in self._carriers:
                return False
            if len(self._tunnels) == _MOST_TUNNELS:
                unproven = [key for key, each in self._tunnels.items() if not each.margins]
                if not unproven:
                    return False
                del self._tunnels[unproven[0]]
            self._tunnels[apid] = Tunnel()
        if data := self._tunnels[apid].add(packet, whole_until):
            self._streams.get(("tunnel", apid)).append(data)
        return self._tunnels[apid].margins is not None


def _size_at(data: bytes, at: int) -> int:
    return unwrapping.size_at(data, at) or cfdp.bare_size(data, at)


def _route(packet: bytes) -> int:
    if cfdp.is_bare(packet):
        return _NO_PACKET
    return _ENCAPSULATION if unwrapping.is_encapsulation(packet) else packets.apid_of(packet)


def _counts_on(packet: bytes, next_counts: dict[int, int]) -> bool:
    """Whether a space packet has the count that its APID's last one predicts; note its own."""
    if _route(packet) < 0:
        return False
    identity, count = int.from_bytes(packet[:2]), packets.count_of(packet)
    expected, next_counts[identity] = next_counts.get(identity), (count + 1) % packets.COUNT_MODULUS
    return count == expected and packet[2] >= 0x40  # zeros with a few bits set would pass otherwise
