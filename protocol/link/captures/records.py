"""The records of capture files, in the pcap and pcapng formats of tcpdump and Wireshark.

Files may follow each other, and any of them may be cut short or damaged. So a record's length is
trusted only if another record starts where it ends; otherwise the next one is searched for.
"""

import re
import struct

from hycube.protocol.link.captures.flows import Flows

# The start of a pcap file with times in microseconds or nanoseconds, or of a pcapng section.
_FILE_START = re.compile(
    rb"(?P<little>(?:\xd4\xc3|\x4d\x3c)\xb2\xa1\x02\0|\n\r\r\n....\x4d\x3c\x2b\x1a)"
    rb"|\xa1\xb2(?:\xc3\xd4|\x3c\x4d)\0\x02|\n\r\r\n....\x1a\x2b\x3c\x4d",
    re.DOTALL,
)
_SIGNATURE_SIZE = 12  # octets that tell whether a file starts
_PCAP_HEADER, _PCAP_RECORD = 24, 16  # octets before the first record, and before a record's packet
_LONGEST_PACKET = 5 << 16  # octets; tcpdump keeps 262,144 at most
_LONGEST_BLOCK = 16 << 20  # octets of a pcapng block, which may hold other things than a packet
_INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _PACKET = 1, 2, 3, 6  # types of pcapng block
_BLOCK_TYPES = {*range(1, 11), 0xBAD, 0x40000BAD}
_MOST_INTERFACES = 1 << 16
# What a packet's record looks like, by format and byte order. In pcap, it has its length twice.
_LIKELY_RECORDS = {
    (False, "<"): rb".{8}(?!\0{4})(?P<size>..[\0-\x04]\0)(?P=size)",
    (False, ">"): rb".{8}(?!\0{4})(?P<size>\0[\0-\x04]..)(?P=size)",
    (True, "<"): rb"\x06\0\0\0..[\0-\x04]\0.\0\0\0",
    (True, ">"): rb"\0\0\0\x06\0[\0-\x04]..\0\0\0.",
}


class Records:
    """Hands each captured packet to `flows`."""

    def __init__(self, flows: Flows) -> None:
        self._flows = flows
        self._buffer = b""
        self._has_begun = False  # whether the stream's first octets have been looked at
        self._order = ""  # "<" or ">" for the byte order, once a capture has been met
        self._has_blocks = False  # whether it is pcapng
        self._link_types: list[int] = []  # of each interface

    def peel(self, chunk: bytes, *, is_final: bool = False) -> bytes:
        """Take the stream's next octets, and return those that belong to no capture."""
        data, self._buffer = self._buffer + chunk, b""
        if not self._has_begun and len(data) < _SIGNATURE_SIZE and not is_final:
            self._buffer = data
            return b""
        self._has_begun = True
        if not self._order and not _FILE_START.match(data):
            return data
        at, others = 0, []
        limit = len(data) - (0 if is_final else _PCAP_HEADER)
        while at < limit:
            size = self._size_at(data, at)
            if at + size > limit and not is_final:
                break
            if not size:
                end = self._next_start(data, at, limit)
                others.append(data[at:end])
            elif header := _FILE_START.match(data, at):
                end = at + size
                self._begin_file(header, data[at:end])
            else:
                end = at + size
                if not self._may_end_at(data, end):
                    end = self._next_start(data, at, min(end, len(data)))
                    if end == at + size:  # another kind of file may start within it
                        others.append(data[at:end])
                self._read(data[at:end])
            at = end
        self._buffer = data[at:]
        return b"".join(others)

    def _size_at(self, data: bytes, at: int) -> int:
        """The size of the record or the file's header that starts here; 0 if there is none."""
        if header := _FILE_START.match(data, at):
            if data[at] != ord("\n"):
                return _PCAP_HEADER
            (size,) = struct.unpack_from("<I" if header["little"] else ">I", data, at + 4)
            return size if _SIGNATURE_SIZE <= size <= _LONGEST_BLOCK else _SIGNATURE_SIZE
        if at + _PCAP_RECORD > len(data):
            return 0
        first, second, kept, sent = struct.unpack_from(self._order + "4I", data, at)
        if self._has_blocks:
            is_block = first in _BLOCK_TYPES and second % 4 == 0 and 12 <= second <= _LONGEST_BLOCK
            return int(second) if is_block else 0
        is_record = second <= 10**9 and 0 < kept <= sent <= _LONGEST_PACKET
        return _PCAP_RECORD + int(kept) if is_record else 0

    def _may_end_at(self, data: bytes, end: int) -> bool:
        return 0 <= len(data) - end < _PCAP_RECORD or self._size_at(data, end) > 0

    def _next_start(self, data: bytes, after: int, limit: int) -> int:
        """Where a file starts next, or a record that is followed by another; else `limit`."""
        either = _FILE_START.pattern + b"|" + _LIKELY_RECORDS[self._has_blocks, self._order]
        for match in re.compile(b"(?=%b)" % either, re.DOTALL).finditer(
            data, after + 1, limit + _PCAP_RECORD
        ):
            at = match.start()
            size = self._size_at(data, at)
            if (
                at < limit
                and size
                and (_FILE_START.match(data, at) or self._may_end_at(data, at + size))
            ):
                return at
        return limit

    def _begin_file(self, signature: re.Match[bytes], header: bytes) -> None:
        self._order, self._has_blocks = "<" if signature["little"] else ">", header[0] == ord("\n")
        self._link_types = []
        if not self._has_blocks and len(header) == _PCAP_HEADER:
            self._link_types.append(struct.unpack_from(self._order + "I", header, 20)[0] & 0xFFFF)
        self._flows.note_capture()

    def _read(self, record: bytes) -> None:
        interface, packet = 0, record[_PCAP_RECORD:]
        if self._has_blocks:
            head = record[:24].ljust(24, b"\0")
            kind, _, third, _, _, kept = struct.unpack(self._order + "6I", head)
            (short,) = struct.unpack_from(self._order + "H", head, 8)
            if kind == _INTERFACE and len(self._link_types) < _MOST_INTERFACES:
                self._link_types.append(short)
            if kind == _SIMPLE_PACKET:
                packet = record[12:-4][:third]
            elif kind in (_PACKET, _OLD_PACKET):
                interface, packet = third if kind == _PACKET else short, record[28 : 28 + kept]
            else:
                return
        if interface < len(self._link_types):
            self._flows.add(self._link_types[interface], packet)
