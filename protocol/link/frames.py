"""Link settings, and the writer of TM transfer frames (CCSDS 132.0-B)."""

import binascii
import struct
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from hycube.protocol.base import ceil_div, require
from hycube.protocol.link import channel
from hycube.protocol.link.framing import DEPTHS, LONGEST_FRAME
from hycube.protocol.link.framing import RANDOMISERS as RANDOMISERS
from hycube.protocol.link.framing import SHORTEST_FRAME as SHORTEST_FRAME
from hycube.protocol.link.packets import (
    HEAD_SIZES,
    IDLE_APID,
    LONGEST_SENT,
    SHORTEST,
    TAIL_SIZES,
    idle_packet,
)

MARKER = 0x1ACFFC1D
MARKER_SIZE = 4
FRAME_HEAD = 6  # octets of the primary header, in TM and in AOS frames
FRAME_TAIL = 2  # octets of the CRC
NO_HEADER = 0x7FF  # the first header pointer of a frame in which no packet starts
ONLY_IDLE = 0x7FE  # and of one that holds idle data
PACKET_STATUS = 0x1800  # packets in order, and segment length 11: 132.0-B 4.1.2.7.5.2

KINDS = ("frames", "packets", "cadu")  # in the order of the C enumeration
MOST_REPAIR = 100  # per cent
REPAIRED_BODY = 1100  # octets in a packet when there is repair: four take the usual patch
LEAST_CUT_BODY = 64  # octets; a packet with less room runs on to the end of the next frame
_REPAIR_MARGIN = 16  # octets: a repair packet's fields, and its share of a block's shorter packets


@dataclass(frozen=True, kw_only=True)
class Link:
    """How packets travel. `kind` is "packets", "frames" or "cadu".

    `frame_length` is in octets, without marker and parity; None means 223 times `rs_depth`,
    the Reed-Solomon interleaving depth. `randomiser` is "long" or "short".

    `max_packet` caps every packet, in octets. `secondary_header` follows each packet's primary
    header. The remainder of a bounded scene may take its own APID and its own virtual channel.

    `repair` adds that many per cent of repair packets, from which the ground rebuilds lost ones.
    It needs a plan of format 3.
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
    repair: int = 0

    def __post_init__(self) -> None:
        require(self.kind in KINDS, f"the link is {self.kind!r}, not packets, frames or cadu")
        require(self.randomiser in RANDOMISERS, "the randomiser must be long or short")
        require(self.rs_depth in DEPTHS, "the Reed-Solomon depth must be 1, 2, 3, 4, 5 or 8")
        require(0 <= self.apid < IDLE_APID, "the APID must be 0 to 2046")
        require(0 <= self.spacecraft <= 1023, "the spacecraft id must be 0 to 1023")
        require(0 <= self.virtual_channel <= 7, "the virtual channel must be 0 to 7")
        require(
            self.max_packet is None or 128 <= self.max_packet <= LONGEST_SENT,
            "the longest packet must be 128 to 65,535 octets",
        )
        require(len(self.secondary_header) <= 64, "a secondary header has at most 64 octets")
        require(0 <= (self.remainder_apid or 0) < IDLE_APID, "the APID must be 0 to 2046")
        require(0 <= (self.remainder_channel or 0) <= 7, "the virtual channel must be 0 to 7")
        require(
            self.repair in range(MOST_REPAIR + 1),
            f"the repair must be a whole number of per cent, 0 to {MOST_REPAIR}",
        )
        length = frame_length(self)
        require(SHORTEST_FRAME <= length <= LONGEST_FRAME, "the frame length must be 32 to 2048")
        require(
            self.kind != "cadu"
            or channel.fits_depth(length + channel.PARITY * self.rs_depth, self.rs_depth),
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


def streams_of(link: Link) -> int:
    """Two if a remainder would travel apart, on an APID or a virtual channel of its own."""
    has_apid = link.remainder_apid not in (None, link.apid)
    has_channel = link.remainder_channel not in (None, link.virtual_channel)
    return 1 + (has_apid or (has_channel and link.kind != "packets"))


class Packing(NamedTuple):
    """How units are cut into packets. Sizes are in octets."""

    version: int  # of the packets
    overhead: int  # what a packet adds to its body
    longest_body: int  # that the link allows
    usual_body: int  # of a fragment; repair needs short ones
    follows_frames: bool  # whether fragments end where frames do, so that a lost frame takes one

    @classmethod
    def of(cls, link: Link, plan_version: int) -> Self:
        """A bus option needs packets of version 2 or later, whatever the plan."""
        version = max(plan_version, 2 if link.max_packet or link.secondary_header else 1)
        overhead = HEAD_SIZES[version] + TAIL_SIZES[version] + len(link.secondary_header)
        longest = (link.max_packet or LONGEST_SENT) - overhead
        if link.repair and 0 < data_size(link) <= longest - LEAST_CUT_BODY:
            usual = (
                ceil_div(overhead + LEAST_CUT_BODY, data_size(link)) * data_size(link) - overhead
            )
            return cls(version, overhead, longest, usual, True)
        usual = min(longest, REPAIRED_BODY) if link.repair else longest
        return cls(version, overhead, longest, usual, False)


def _repair_cost(link: Link) -> int:
    """The octets of repair packets for every 1,024 octets of other packets."""
    packing = Packing.of(link, 3)
    packet, parity = packing.usual_body + packing.overhead, packing.usual_body - _REPAIR_MARGIN
    return ceil_div(1024 * link.repair * packet, 100 * parity)


def link_cost(link: Link, octets: int) -> int:
    """What so many packet octets take on the link, with their share of repair packets.

    The last frame's padding is left out.
    """
    octets += octets * _repair_cost(link) >> 10 if link.repair else 0
    return octets * unit_size(link) // data_size(link) if data_size(link) else octets


@dataclass
class _VirtualChannel:
    number: int
    count: int  # of its next frame
    waiting: bytes = b""  # packet octets that do not fill a frame yet
    first_header: int = NO_HEADER


class FrameWriter:
    """Turns packets into the link's bytes. The counts are those of each channel's first frame."""

    def __init__(self, link: Link, count: int = 0, remainder_count: int = 0) -> None:
        self._link = link
        self._room = data_size(link)
        self.padded = 0  # octets of idle packets so far
        self._channels = [_VirtualChannel(link.virtual_channel, count)]
        if link.remainder_channel is not None and link.remainder_channel != link.virtual_channel:
            self._channels.append(_VirtualChannel(link.remainder_channel, remainder_count))
        self._master_count = (count + remainder_count) % 256  # so that it runs on between scenes

    def write(self, packet: bytes, remainder: bool = False) -> bytes:
        """The frames that this packet completes, on the remainder's channel if it belongs there."""
        return self._add(self._channels[-1 if remainder else 0], packet) if self._room else packet

    def spare(self, remainder: bool = False) -> int:
        """The octets that it takes to complete the frame which the next packet would start in."""
        return self._room - len(self._channels[-1 if remainder else 0].waiting)

    def finish(self) -> bytes:
        """Complete each channel's last frame with an idle packet, which may need one frame more."""
        units = []
        for each in self._channels:
            if each.waiting:
                spare = self._room - len(each.waiting)
                size = spare if spare >= SHORTEST else spare + self._room
                self.padded += size
                units.append(self._add(each, idle_packet(size)))
        return b"".join(units)

    def _add(self, target: _VirtualChannel, packet: bytes) -> bytes:
        target.first_header = min(target.first_header, len(target.waiting))
        target.waiting += packet
        units = []
        while len(target.waiting) >= self._room:
            units.append(self._seal(target))
            target.waiting, target.first_header = target.waiting[self._room :], NO_HEADER
            target.count = (target.count + 1) % 256
        return b"".join(units)

    def _seal(self, source: _VirtualChannel) -> bytes:
        link = self._link
        identifier = link.spacecraft << 4 | source.number << 1
        status = PACKET_STATUS | source.first_header
        frame = struct.pack(">HBBH", identifier, self._master_count, source.count, status)
        self._master_count = (self._master_count + 1) % 256
        frame += source.waiting[: self._room]
        frame += binascii.crc_hqx(frame, 0xFFFF).to_bytes(FRAME_TAIL)
        if link.kind == "cadu":
            from hycube.protocol.link.reed_solomon import add_parity

            block = np.frombuffer(frame + bytes(channel.PARITY * link.rs_depth), np.uint8).copy()
            add_parity(block, link.rs_depth)
            frame = (block ^ channel.randomiser(link.randomiser)[: len(block)]).tobytes()
        return MARKER.to_bytes(MARKER_SIZE) + frame
