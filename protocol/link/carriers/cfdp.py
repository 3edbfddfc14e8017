"""Files that come down by the CCSDS File Delivery Protocol (727.0-B), in either of its classes.

A file is sent as protocol data units, *PDUs*, which name their *transaction*. Those with file data
give its offset, so lost ones can be sent again at any time. We only listen: the file's name, its
checksum and the dialogue between the two ends are not needed, since our packets check themselves.
"""

import binascii
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hycube.protocol.link import unwrapping
from hycube.protocol.link.carriers.tunnels import LONGEST_HEAD, TAILS
from hycube.protocol.link.packets import PRIMARY_SIZE
from hycube.protocol.link.statistics import LinkStatistics
from hycube.protocol.link.streams import Streams

# The flags of a PDU's first octet, below its version: 1 in issue 5, and 0 before.
_FILE_DATA, _TO_SENDER, _UNACKNOWLEDGED, _HAS_CRC, _LARGE_FILE = 0x10, 8, 4, 2, 1
_VERSION_1, _VERSION_2 = 0x20, 0x40
_SEGMENT_METADATA = 8  # in its fourth octet
_END_OF_FILE, _DIRECTIVES = 4, (4, 5, 6, 7, 8, 9, 12)
_SHORTEST_HEADER, _LONGEST_HEADER = 7, 28  # octets
_LARGEST_FILE = 1 << 62  # octets; so that sums of offsets fit 64 bits
_MOST_UNCONFIRMED, _MOST_TRANSACTIONS = 64, 4096
_MOST_LISTED = 2048  # likely PDUs in one window of a search


class Pdu(NamedTuple):
    transaction: bytes  # the source's id, the sequence number and the destination's id
    is_acknowledged: bool  # whether the sender repeats what the receiver lacks
    start: int  # in the packet that holds it
    end: int
    crc_is_right: bool | None  # None if it has no CRC
    offset: int | None = None  # of its file data
    data: bytes = b""
    file_size: int | None = None  # which the end of a file gives

    def confirms(self, other: "Pdu | None") -> bool:
        """Whether it is of the same transaction, and no mere copy."""
        return bool(other and other.transaction == self.transaction and other.offset != self.offset)


def _header_size(fourth: int) -> int:
    return 4 + 2 * ((fourth >> 4 & 7) + 1) + (fourth & 7) + 1


def read_pdu(packet: bytes, start: int) -> Pdu | None:
    """The PDU here, if the octets could be a whole one."""
    if start + _SHORTEST_HEADER >= len(packet) or packet[start] >= _VERSION_2:
        return None
    flags, at = packet[start], start + _header_size(packet[start + 3])
    end = at + (packet[start + 1] << 8 | packet[start + 2])
    body = packet[at : end - 2 if flags & _HAS_CRC else end]
    if end > len(packet) or not body:
        return None
    crc_is_right = binascii.crc_hqx(packet[start:end], 0xFFFF) == 0 if flags & _HAS_CRC else None
    pdu = Pdu(packet[start + 4 : at], not flags & _UNACKNOWLEDGED, start, end, crc_is_right)
    width = 8 if flags & _LARGE_FILE else 4  # octets of an offset or a size
    if not flags & _FILE_DATA:
        if body[0] == _END_OF_FILE and len(body) >= 6 + width:  # after a condition and a checksum
            return pdu._replace(file_size=int.from_bytes(body[6 : 6 + width]))
        return pdu if body[0] in _DIRECTIVES else None
    skipped = 1 + (body[0] & 63) if packet[start + 3] & _SEGMENT_METADATA else 0
    offset, data = int.from_bytes(body[skipped : skipped + width]), body[skipped + width :]
    is_sound = data and offset < _LARGEST_FILE and not flags & _TO_SENDER
    return pdu._replace(offset=offset, data=data) if is_sound else None


def is_bare(data: bytes, at: int = 0) -> bool:
    """Whether only a PDU could start here. Those of version 0 look like space packets."""
    return at < len(data) and _VERSION_1 <= data[at] < _VERSION_2


def bare_size(data: bytes, at: int) -> int:
    """The size of a PDU that stands here without a packet around it; 0 if none does."""
    pdu = read_pdu(data, at) if is_bare(data, at) else None
    return pdu.end - at if pdu else 0


class Files:
    """Places the data of each transaction in a stream of its own.

    A *route* is the APID of the packets that hold PDUs, or a number that stands for another kind.
    """

    def __init__(self, streams: Streams, statistics: LinkStatistics) -> None:
        self.heads: dict[int, int] = {}  # by route, once it is known to carry PDUs: their start
        self._streams, self._statistics = streams, statistics
        self._sizes: dict[bytes, int | None] = {}  # of each transaction's file, once it is known
        self._unconfirmed: dict[bytes, Pdu] = {}  # the only PDU so far of its transaction

    def knows(self, pdu: Pdu) -> bool:
        return pdu.transaction in self._sizes or pdu.confirms(
            self._unconfirmed.get(pdu.transaction)
        )

    def find(self, packet: bytes, route: int) -> Pdu | None:
        """The PDU that fills this packet. That of a known transaction may be padded."""
        for start in self._likely_starts(packet, route):
            pdu = read_pdu(packet, start)
            if pdu and (len(packet) - pdu.end in TAILS or pdu.transaction in self._sizes):
                return pdu
        return None

    def _likely_starts(self, packet: bytes, route: int) -> Iterator[int]:
        if is_bare(packet):
            yield 0
        elif unwrapping.is_encapsulation(packet):
            yield unwrapping.header_size(packet[0])
        else:
            if route in self.heads:
                yield self.heads[route]
            size, slack = len(packet), _LONGEST_HEADER + max(TAILS)
            for at in range(PRIMARY_SIZE, min(LONGEST_HEAD + 1, size - _SHORTEST_HEADER)):
                if 0 < size - at - (packet[at + 1] << 8 | packet[at + 2]) <= slack:
                    yield at

    def add(self, pdu: Pdu, route: int) -> bool:
        """Take a PDU, and say whether it is surely one.

        One packet in some thousands passes for a PDU by chance. So the first of a transaction
        waits for a second, unless it fills a packet and starts the file or is on a known route.
        """
        is_likely = pdu.start > 0 and (pdu.offset == 0 or self.heads.get(route) == pdu.start)
        if not (is_likely or self.knows(pdu)):
            self._unconfirmed[pdu.transaction] = pdu
            if len(self._unconfirmed) > _MOST_UNCONFIRMED:
                del self._unconfirmed[next(iter(self._unconfirmed))]
            return False
        self.heads[route] = pdu.start
        if first := self._unconfirmed.pop(pdu.transaction, None):
            self._place(first)
        self._place(pdu)
        return True

    def _place(self, pdu: Pdu) -> None:
        name, statistics = pdu.transaction, self._statistics
        if pdu.crc_is_right is False:
            return
        if self._sizes.setdefault(name) is None and len(self._sizes) > _MOST_TRANSACTIONS:
            del self._sizes[next(iter(self._sizes))]
        if pdu.offset is None and pdu.file_size is None:
            return
        stream = self._streams.get(("CFDP", name))

        def lacking() -> int:
            return max((self._sizes[name] or stream.end or 0) - stream.received, 0)

        before = lacking()
        if pdu.offset is None:
            self._sizes[name] = pdu.file_size
        else:
            statistics.cfdp_files += stream.end is None
            stream.place(pdu.offset, pdu.data)
        statistics.missing_file_octets += lacking() - before
        stream.awaits_resend = pdu.is_acknowledged and lacking() > 0

    def find_starts(self, data: bytes) -> list[int]:
        """Where packets with file data, or such PDUs alone, may start in a window of the stream.

        A new transaction gives itself away by two PDUs in a row that have the same ids.
        """
        octets = np.frombuffer(data, np.uint8)
        mask = 0xFF & ~(_VERSION_1 | _UNACKNOWLEDGED | _HAS_CRC | _LARGE_FILE)
        places = np.flatnonzero(octets[:-_SHORTEST_HEADER] & mask == _FILE_DATA)
        ids = octets[places[:, None] + np.arange(3, _SHORTEST_HEADER)].view(">u4")[:, 0]
        order = np.argsort(ids, kind="stable")
        places, ids = places[order], ids[order]
        lengths = octets[places + 1].astype(np.int64) << 8 | octets[places + 2]
        between = np.diff(places) - lengths[:-1] - _SHORTEST_HEADER
        in_a_row = (ids[1:] == ids[:-1]) & (between >= 0) & (between <= 2 * LONGEST_HEAD)
        known = [int.from_bytes(name[:3]) for name in self._sizes]
        is_likely = np.isin(ids, ids[1:][in_a_row]) | np.isin(ids & 0xFFFFFF, known)
        likely = places[is_likely & (lengths > 0)][:_MOST_LISTED]
        pdus = filter(None, (read_pdu(data, at) for at in likely.tolist()))
        return [start for pdu in pdus for start in _starts_around(data, pdu)]


def _starts_around(data: bytes, pdu: Pdu) -> list[int]:
    """Where the packet starts that this PDU fills; failing that, its own start."""
    for start in range(pdu.start - 2, max(pdu.start - LONGEST_HEAD, 0) - 1, -1):
        if start + unwrapping.size_at(data, start) - pdu.end in TAILS:
            return [start]
    return [pdu.start] if is_bare(data, pdu.start) else []
