"""From captured packets to the streams that their receivers got, by UDP or by TCP.

Checksums are not looked at: a capture made on the sender has them wrong, since the network card
fills them in later.
"""

import struct
from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

from hycube.protocol.link.statistics import LinkStatistics
from hycube.protocol.link.streams import Streams

# By tcpdump's link type: the octets before the IP header, and where among them its EtherType lies.
_LINK_HEADERS: dict[int, tuple[int, int | None]] = {
    1: (14, 12),  # Ethernet
    113: (16, 14),  # Linux's "any" interface
    276: (20, 0),  # and its second version
    **dict.fromkeys((0, 108), (4, None)),  # BSD's loopback
    **dict.fromkeys((12, 14, 101, 228, 229), (0, None)),  # bare IP
}
_VLAN_TAGS = (b"\x81\x00", b"\x88\xa8", b"\x91\x00")
_IP_TYPES = (b"\x08\x00", b"\x86\xdd")
_TCP, _UDP = 6, 17
_IPV6_OPTIONS, _IPV6_FRAGMENT = (0, 43, 60), 44  # headers that may come before UDP or TCP
_IPV4_HEADER, _IPV6_HEADER, _UDP_HEADER, _TCP_HEADER = 20, 40, 8, 20  # octets, at least
_SYN, _RESET = 2, 4
_FRAGMENT_LIFE = 1024  # captured packets; long before a 16-bit identification comes round again
_RECENT = 8  # datagrams among which one that was captured twice is recognised
_LEAST_TELLING = 16  # octets; a shorter datagram may well be sent twice on purpose


class _IpPacket(NamedTuple):
    hosts: bytes  # the addresses of the source and the destination
    protocol: int
    identification: bytes
    offset: int  # of a fragment
    has_more: bool  # whether further fragments follow
    payload: bytes
    is_cut: bool  # whether the capture kept less than was sent


@dataclass
class _Fragments:
    since: int  # packets captured before the first of them
    parts: dict[int, bytes] = field(default_factory=dict)  # by offset
    received: int = 0  # octets
    size: int | None = None


def _ip_start(link_type: int, frame: bytes) -> int | None:
    start, type_at = _LINK_HEADERS[link_type]
    if type_at is None:
        return start
    while frame[type_at : type_at + 2] in _VLAN_TAGS:
        start, type_at = start + 4, start + 2
    return start if frame[type_at : type_at + 2] in _IP_TYPES else None


def _read_ip(data: bytes) -> _IpPacket | None:
    """A length of 0 stands for all that follows, where the network card cuts the segments."""
    if len(data) >= _IPV4_HEADER and data[0] >> 4 == 4:
        size, place = struct.unpack_from(">2xH2xH", data)
        payload = data[4 * (data[0] & 15) : size or None]
        offset, has_more = 8 * (place & 0x1FFF), bool(place & 0x2000)
        return _IpPacket(
            data[12:20], data[9], data[4:6], offset, has_more, payload, size > len(data)
        )
    if len(data) < _IPV6_HEADER or data[0] >> 4 != 6:
        return None
    size, protocol, at = _IPV6_HEADER + int.from_bytes(data[4:6]), data[6], _IPV6_HEADER
    identification, place = b"", 0
    while protocol in _IPV6_OPTIONS and at + 8 <= len(data):
        protocol, at = data[at], at + 8 * (data[at + 1] + 1)
    if protocol == _IPV6_FRAGMENT and at + 8 <= len(data):
        protocol, place, identification = struct.unpack_from(">BxH4s", data, at)
        at += 8
    payload = data[at : size if size > _IPV6_HEADER else None]
    return _IpPacket(
        data[8:40], protocol, identification, place & ~7, bool(place & 1), payload, size > len(data)
    )


class Flows:
    def __init__(self, streams: Streams, statistics: LinkStatistics) -> None:
        self._streams, self._statistics = streams, statistics
        self._fragments: dict[tuple[bytes, bytes], _Fragments] = {}  # the oldest first
        self._recent: deque[_IpPacket] = deque(maxlen=_RECENT)

    def note_capture(self) -> None:
        self._statistics.is_capture = True

    def add(self, link_type: int, frame: bytes) -> None:
        statistics = self._statistics
        if link_type not in _LINK_HEADERS:
            statistics.unknown_link_type = link_type
            return
        start = _ip_start(link_type, frame)
        packet = None if start is None else _read_ip(frame[start:])
        if not packet or packet.protocol not in (_TCP, _UDP):
            return
        statistics.captured_packets += 1
        statistics.cut_captured_packets += packet.is_cut
        if packet.offset or packet.has_more:
            packet = packet._replace(payload=self._joined(packet), offset=0, has_more=False)
        if packet.protocol == _UDP:
            self._add_datagram(packet)
        elif len(packet.payload) > _TCP_HEADER:
            self._add_segment(packet.hosts, packet.payload)

    def _joined(self, packet: _IpPacket) -> bytes:
        """The whole payload if this fragment completes it, and else nothing."""
        now, waiting = self._statistics.captured_packets, self._fragments
        while waiting and next(iter(waiting.values())).since < now - _FRAGMENT_LIFE:
            del waiting[next(iter(waiting))]
        name = packet.hosts, packet.identification
        found = waiting.setdefault(name, _Fragments(now))
        if packet.offset not in found.parts:
            found.parts[packet.offset] = packet.payload
            found.received += len(packet.payload)
        if not packet.has_more:
            found.size = packet.offset + len(packet.payload)
        if found.received != found.size:
            return b""
        return b"".join(part for _, part in sorted(waiting.pop(name).parts.items()))

    def _add_datagram(self, packet: _IpPacket) -> None:
        """A socket gets all that is sent to its port, whichever port the sender uses."""
        data = packet.payload[_UDP_HEADER:]
        if data and (len(data) < _LEAST_TELLING or packet not in self._recent):
            self._recent.append(packet)
            self._statistics.samples.add_datagrams([data])
            self._streams.get((_UDP, packet.hosts, packet.payload[2:4])).append(data)

    def _add_segment(self, hosts: bytes, segment: bytes) -> None:
        ports, sequence, header, flags = struct.unpack_from(">4sI4xBB", segment)
        data = segment[4 * (header >> 4) :]
        if not data or flags & _RESET:
            return
        stream, offset = self._streams.get((_TCP, hosts, ports)), sequence + bool(flags & _SYN)
        if stream.end is not None:  # sequence numbers wrap, so take the nearest
            offset = stream.end + (offset - stream.end + 2**31) % 2**32 - 2**31
        if len(data) > 1 or offset + 1 != stream.end:  # else a keep-alive, whose octet is anything
            stream.place(offset, data)
