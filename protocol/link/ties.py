"""What ties the packets of a format-3 scene together. See "Ties" in docs/format-link.md.

A scene's packets, end to end, form a *stream*; a remainder that travels apart forms a second one.
Each packet says where it lies in its stream and names the packet before it by that one's CRC. So a
CRC depends on all that went before, and the CRCs at a few fixed places, the *milestones*, tell two
scenes apart even where many packets are missing.
"""

import struct
from bisect import bisect_left
from dataclasses import dataclass
from typing import NamedTuple, Self

from hycube.protocol.link.packets import TAIL_SIZE, Kind

# Octets of the main stream. Each is at most one and a half times the last.
MILESTONES = tuple((2 + index % 2) << (7 + index // 2) for index in range(31))
MARK_BITS = 13  # of a milestone's CRC
MARK_MASK = (1 << MARK_BITS) - 1
PREVIOUS_MASK = 0xFFFF
# The end's digest leaves these out. Some of their packets are spare, and the loss of those must not
# count against a scene. Each patch's own check covers the basis and the pattern that it used.
UNSUMMED = (Kind.HEADER, Kind.END, Kind.BASIS, Kind.PATTERN, Kind.REPAIR)

_ENDING = struct.Struct(">IHB")  # digest, first count, milestones
_SECOND_STREAM = struct.Struct(">HHI5sH")


class SecondStream(NamedTuple):
    """How the remainder's own stream ended."""

    apid: int
    first_count: int
    next_count: int  # with its wraps
    size: int  # octets
    previous: int  # the low bits of its last packet's CRC


@dataclass(frozen=True)
class Ending:
    """The payload of a format-3 scene's end unit."""

    digest: int  # the CRC of the header plus those of all packets that are not UNSUMMED
    first_count: int  # of the main APID
    marks: tuple[int, ...]  # of every milestone that was passed
    second: SecondStream | None

    def pack(self) -> bytes:
        packed = _ENDING.pack(self.digest, self.first_count, len(self.marks))
        packed += b"".join(mark.to_bytes(2) for mark in self.marks)
        if self.second:
            *counts, size, previous = self.second
            packed += _SECOND_STREAM.pack(*counts, size.to_bytes(5), previous)
        return packed

    @classmethod
    def read(cls, payload: bytes) -> Self | None:
        """None if the payload is malformed."""
        if len(payload) < _ENDING.size:
            return None
        digest, first_count, passed = _ENDING.unpack_from(payload)
        rest = len(payload) - _ENDING.size - 2 * passed
        if passed > len(MILESTONES) or rest not in (0, _SECOND_STREAM.size):
            return None
        marks, second = struct.unpack_from(f">{passed}H", payload, _ENDING.size), None
        if rest:
            apid, first, following, size, previous = _SECOND_STREAM.unpack(payload[-rest:])
            second = SecondStream(apid, first, following, int.from_bytes(size), previous)
        return cls(digest, first_count, marks, second)


class Ties:
    """The sender's side. Lists of two hold the main stream, then the remainder's own."""

    def __init__(self, header_crc: int) -> None:
        self.digest = header_crc
        self.sizes, self.previous = [0, 0], [0, 0]
        self.marks: list[int] = []

    def next_tie(self, stream: int) -> bytes:
        """The latest milestone, and one of all of them in turn, as chance picks it."""
        previous, passed = self.previous[stream], len(self.marks)
        marks = self.marks[-1] << MARK_BITS | self.marks[previous % passed] if passed else 0
        marks |= stream << 31 | passed << 2 * MARK_BITS
        return self.sizes[stream].to_bytes(5) + previous.to_bytes(2) + marks.to_bytes(4)

    def add(self, stream: int, kind: Kind, packet: bytes) -> None:
        """Append a sealed packet to a stream."""
        crc = int.from_bytes(packet[-TAIL_SIZE:])
        self.sizes[stream] += len(packet)
        self.previous[stream] = crc & PREVIOUS_MASK
        if kind not in UNSUMMED:
            self.digest = (self.digest + crc) % 2**32
        passed = bisect_left(MILESTONES, self.sizes[0])
        self.marks += [crc & MARK_MASK] * (passed - len(self.marks))
