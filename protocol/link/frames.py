"""Link settings, and the writer of TM transfer frames (CCSDS 132.0-B)."""

import binascii
import struct
from dataclasses import dataclass

import numpy as np

from hycube.protocol.base import require
from hycube.protocol.link import channel
from hycube.protocol.link.packets import IDLE_APID, SHORTEST, idle_packet

MARKER = 0x1ACFFC1D
MARKER_SIZE = 4
FRAME_HEAD = 6
FRAME_TAIL = 2
NO_HEADER = 0x7FF
ONLY_IDLE = 0x7FE
SHORTEST_FRAME = 32
LONGEST_FRAME = 2048

# In the order of the C enumerations.
KINDS = ("frames", "packets", "cadu")
RANDOMISERS = ("long", "short")


@dataclass(frozen=True, kw_only=True)
class Link:
    """How packets travel. `kind` is "packets", "frames" or "cadu".

    `frame_length` is in octets, without marker and parity; None means 223 times `rs_depth`,
    the Reed-Solomon interleaving depth. `randomiser` is "long" or "short".

    `max_packet` caps every packet, in octets. `secondary_header` follows each packet's primary
    header. The remainder of a bounded scene may take its own APID and its own virtual channel.
    """

    kind: str = "frames"
    apid: int = 100
    spacecraft: int = 42
    virtual_channel: int = 0
    frame_length: int | None = None
    rs_depth: int = 5
    randomiser: str = "long"
    max_packet: int | None = None
    secondary_header: bytes = b""
    remainder_apid: int | None = None
    remainder_channel: int | None = None

    def __post_init__(self) -> None:
        require(self.kind in KINDS, f"the link is {self.kind!r}, not packets, frames or cadu")
        require(self.randomiser in RANDOMISERS, "the randomiser must be long or short")
        require(
            self.rs_depth in channel.DEPTHS, "the Reed-Solomon depth must be 1, 2, 3, 4, 5 or 8"
        )
        require(0 <= self.apid < IDLE_APID, "the APID must be 0 to 2046")
        require(0 <= self.spacecraft <= 1023, "the spacecraft id must be 0 to 1023")
        require(0 <= self.virtual_channel <= 7, "the virtual channel must be 0 to 7")
        require(
            self.max_packet is None or 128 <= self.max_packet <= 65535,
            "the longest packet must be 128 to 65,535 octets",
        )
        require(len(self.secondary_header) <= 64, "a secondary header has at most 64 octets")
        require(0 <= (self.remainder_apid or 0) < IDLE_APID, "the APID must be 0 to 2046")
        require(0 <= (self.remainder_channel or 0) <= 7, "the virtual channel must be 0 to 7")
        length = frame_length(self)
        require(SHORTEST_FRAME <= length <= LONGEST_FRAME, "the frame length must be 32 to 2048")
        require(
            self.kind != "cadu"
            or (length % self.rs_depth == 0 and length <= channel.MESSAGE * self.rs_depth),
            f"at depth {self.rs_depth}, a cadu's frame length must be a multiple of it, "
            f"at most {channel.MESSAGE * self.rs_depth}",
        )


def as_link(link: Link | str) -> Link:
    return Link(kind=link) if isinstance(link, str) else link


def frame_length(link: Link) -> int:
    return channel.MESSAGE * link.rs_depth if link.frame_length is None else link.frame_length


def data_size(link: Link) -> int:
    """Packet octets in a frame; 0 for bare packets."""
    return 0 if link.kind == "packets" else frame_length(link) - FRAME_HEAD - FRAME_TAIL


def unit_size(link: Link) -> int:
    """Octets of a frame with its marker and parity; 0 for bare packets."""
    parity = channel.PARITY * link.rs_depth if link.kind == "cadu" else 0
    return 0 if link.kind == "packets" else MARKER_SIZE + frame_length(link) + parity


def link_cost(link: Link, octets: int) -> int:
    """What so many packet octets take on the link, leaving out the last frame's padding."""
    return octets * unit_size(link) // data_size(link) if data_size(link) else octets


class FrameWriter:
    """Turns packets into the link's bytes."""

    def __init__(self, link: Link, count: int = 0) -> None:
        self._link = link
        self._room = data_size(link)
        self._count = count
        self._waiting = b""
        self._first_header = NO_HEADER

    def write(self, packet: bytes) -> bytes:
        if not self._room:
            return packet
        self._first_header = min(self._first_header, len(self._waiting))
        self._waiting += packet
        units = []
        while len(self._waiting) >= self._room:
            units.append(self._seal(self._waiting[: self._room]))
            self._waiting, self._first_header = self._waiting[self._room :], NO_HEADER
        return b"".join(units)

    def finish(self) -> bytes:
        """Complete the last frame with an idle packet, which may need one frame more."""
        if not self._waiting:
            return b""
        spare = self._room - len(self._waiting)
        return self.write(idle_packet(spare if spare >= SHORTEST else spare + self._room))

    def _seal(self, data: bytes) -> bytes:
        link = self._link
        identifier = link.spacecraft << 4 | link.virtual_channel << 1
        status = 0x1800 | self._first_header
        frame = struct.pack(">HBBH", identifier, self._count, self._count, status) + data
        frame += binascii.crc_hqx(frame, 0xFFFF).to_bytes(FRAME_TAIL)
        self._count = (self._count + 1) % 256
        if link.kind == "cadu":
            block = np.frombuffer(frame + bytes(channel.PARITY * link.rs_depth), np.uint8).copy()
            channel.add_parity(block, link.rs_depth)
            frame = (block ^ channel.randomiser(link.randomiser)[: len(block)]).tobytes()
        return MARKER.to_bytes(MARKER_SIZE) + frame
