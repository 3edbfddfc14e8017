"""Gets our packets out of what a bus has made of them.

A bus may give a packet a secondary header, another APID or another count, or put it inside a space
packet or an encapsulation packet (CCSDS 133.1-B) of its own. Our *tag*, the signature with the
version and kind, shows where a packet may be. Its CRC, over the packet as it was sealed, decides.
"""

import re
from collections.abc import Iterator

from hycube.protocol.link import packets
from hycube.protocol.link.packets import (
    HEAD_SIZES,
    PRIMARY,
    PRIMARY_SIZE,
    SECONDARY_FLAG,
    TAIL_SIZE,
    UNSEGMENTED,
)

LONGEST_SECONDARY = 256  # octets
LONGEST_ENCAPSULATION = 16 << 20  # octets; the standard allows 4 GiB, which memory does not
LONGEST_HEADER = 8  # octets, of a space or an encapsulation packet
FILL = 0xE0  # a whole encapsulation packet, which is idle
TAGS = bytes(
    version << 4 | kind for version, last in packets.LAST_KINDS.items() for kind in range(last + 1)
)
TAG = re.compile(bytes([packets.SIGNATURE]) + b"[" + re.escape(TAGS) + b"]")
_ECHOING = (2, 3)  # the versions that repeat the APID and the count
_ERROR_CONTROL = 2  # octets that a PUS bus appends
_FLAGGED_HEADER = re.compile(rb"[\x08-\x0f](?=.[\xc0-\xff])", re.DOTALL)
_NOT_FILL = re.compile(rb"[^\xe0]")
_LEAST_TAGGED = HEAD_SIZES[2] - PRIMARY_SIZE + TAIL_SIZE  # octets from a tag to its packet's end
# By the first octet's last two bits: where an encapsulation packet's length starts and ends.
_LENGTH_FIELDS = {1: (1, 2), 2: (2, 4), 3: (4, 8)}


def is_encapsulation(packet: bytes) -> bool:
    return packet[0] >= FILL


def header_size(first: int) -> int:
    """The octets that it takes to know the size of a packet that starts with this one."""
    return 1 << (first & 3) if first >= FILL else PRIMARY_SIZE


def size_at(data: bytes, at: int) -> int:
    """The size of the space or encapsulation packet here; 0 if none, or if its header is cut."""
    if at >= len(data) or at + header_size(first := data[at]) > len(data):
        return 0
    if first < 32:
        return packets.size_of(data, at)
    if first < FILL or not first & 3:
        return int(first == FILL)
    start, end = _LENGTH_FIELDS[first & 3]
    size = int.from_bytes(data[at + start : at + end])
    return size if end <= size <= LONGEST_ENCAPSULATION else 0


def fill_end(data: bytes, start: int, limit: int) -> int:
    """Where a run of fill octets ends."""
    other = _NOT_FILL.search(data, start, limit)
    return other.start() if other else limit


def starts_before(data: bytes, tag: int) -> list[int]:
    """Where a primary header may start whose secondary header ends at this tag."""
    earliest = max(tag - PRIMARY_SIZE - LONGEST_SECONDARY, 0)
    found = _FLAGGED_HEADER.finditer(data, earliest, max(tag - PRIMARY_SIZE + 2, 0))
    return [match.start() for match in found][::-1]


def as_sealed(data: bytes, start: int, tag: int, end: int) -> bytes:
    """The packet that the encoder made, if the one from `start` to `end` is ours."""
    identity, sequence, _ = PRIMARY.unpack_from(data, start)
    if data[tag + 1] >> 4 in _ECHOING:
        echo = tag + HEAD_SIZES[1] - PRIMARY_SIZE
        identity, sequence = packets.apid_of(data, echo), packets.count_of(data, echo)
    primary = PRIMARY.pack(identity & ~SECONDARY_FLAG, sequence | UNSEGMENTED, end - tag - 1)
    return primary + data[tag:end]


def sealed_head(data: bytes) -> bytes | None:
    """The start of one of our packets as it was sealed, if `data` is one that may be cut short."""
    match = TAG.search(data, PRIMARY_SIZE, _reach(data, only_first=True))
    if not match or data[0] >= 16 or (match.start() > PRIMARY_SIZE) != (data[0] >= 8):
        return None
    end = packets.size_of(data)
    return as_sealed(data, 0, match.start(), end) if end >= len(data) else None


def intact_at(data: bytes, start: int, tag: int) -> tuple[bytes, int] | None:
    """Our packet with this start and tag, and its end."""
    if start < 0 or data[start] >= 16:
        return None
    end = start + packets.size_of(data, start)
    for last in (end, end - _ERROR_CONTROL) if end <= len(data) else ():
        if last >= tag + _LEAST_TAGGED and packets.is_intact(
            packet := as_sealed(data, start, tag, last)
        ):
            return packet, end
    return None


def _starts(data: bytes, tag: int) -> Iterator[int]:
    yield tag - PRIMARY_SIZE
    if PRIMARY_SIZE < tag <= PRIMARY_SIZE + LONGEST_SECONDARY:
        yield 0
    yield from starts_before(data, tag)


def _reach(outer: bytes, only_first: bool) -> int:
    """The furthest end of a tag that leaves room for the rest of a packet."""
    last = len(outer) - _LEAST_TAGGED
    return (min(last, PRIMARY_SIZE + LONGEST_SECONDARY) if only_first else last) + 2


def find_ours(outer: bytes, *, only_first: bool = False) -> list[tuple[bytes, int, int]]:
    """Our intact packets in a packet, each as it was sealed, with its start and end.

    `only_first` looks no further than a secondary header can reach.
    """
    if packets.is_untouched(outer):
        return [(outer, 0, len(outer))]
    found, at = [], PRIMARY_SIZE
    while match := TAG.search(outer, at, _reach(outer, only_first)):
        tag, at = match.span()
        for start in _starts(outer, tag):
            if intact := intact_at(outer, start, tag):
                packet, at = intact
                found.append((packet, start, at))
                break
    return found


def damaged_guess(outer: bytes, *, is_carrier: bool) -> bytes | None:
    """Our packet as this one would hold it, were it not damaged; None if it seems foreign.

    `is_carrier` says that such packets have held ours before, so that a tag alone is evidence.
    """
    for match in TAG.finditer(outer, PRIMARY_SIZE, _reach(outer, only_first=True)):
        tag = match.start()
        wrapped = tag > PRIMARY_SIZE and outer[tag - PRIMARY_SIZE] < 8 and outer[tag - 4] >= 0xC0
        start = tag - PRIMARY_SIZE if wrapped else 0
        if wrapped and start + packets.size_of(outer, start) > len(outer):
            continue  # it is cut here, and may go on in the next
        guess = as_sealed(outer, start, tag, min(len(outer), packets.LONGEST))
        echoes = outer[tag + 1] >> 4 in _ECHOING and packets.apid_of(guess) == packets.apid_of(
            outer
        )
        if is_carrier or (outer[0] < 8 and tag == PRIMARY_SIZE) or (outer[0] < 16 and echoes):
            return guess
    return None
