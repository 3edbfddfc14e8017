"""From units to the link's bytes: the twin of native/src/link."""

import zlib
from dataclasses import dataclass, replace
from functools import partial

from hycube.encoder.job import Job
from hycube.encoder.twin.repair import Block, last_extra
from hycube.protocol import header
from hycube.protocol.base import ceil_div, require
from hycube.protocol.link import packets
from hycube.protocol.link.frames import (
    LEAST_CUT_BODY,
    FrameWriter,
    Packing,
    data_size,
    link_cost,
    streams_of,
)
from hycube.protocol.link.packets import Kind, Part
from hycube.protocol.link.ties import Ending, SecondStream, Ties

CODE_END = 3  # octets that ending a range code takes, about
MOST_PIECES = 60000  # with their parity, a header's pieces are counted in 16 bits
SHORT_HEADER = 512  # octets: cheaper to send twice than to protect against a lost frame
UNCUT_MESSAGE = 128  # octets: in format 3, a message this short is one piece, and cheap to repeat
# A message is sent again after so many times its own cost, in case a burst took it.
SPACINGS = {Kind.HEADER: header.SPACING, Kind.BASIS: 64}
FIRST_SPACING, LATER_SPACING = 50, 256  # the same in format 3; the first repeat thus costs 2%


@dataclass
class Message:
    """What much data depends on: the scene header, or a basis record. It travels with parity."""

    kind: Kind
    units: list[tuple[tuple[int, ...], bytes]]  # each piece's fields and payload
    pieces: int  # how many of them are not parity
    packet_size: int  # packet octets of each
    cost: int  # packet octets for sending it the first time
    due: int = 0  # the downlink's `sent` at which it is sent again; 0 until it has been sent


class Downlink:
    """Wraps units in packets and frames, and counts what they take."""

    def __init__(self, job: Job, version: int) -> None:
        """`version` is the plan's."""
        link = job.link
        require(version > 2 or not link.repair, "encoder: not in the plan's format version")
        self._job, self._link, self._packing = job, link, Packing.of(link, version)
        self._key = packets.SceneKey(link.apid, job.scene, int.from_bytes(job.plan[-2:]))
        self._apids = (link.apid, link.apid if link.remainder_apid is None else link.remainder_apid)
        self._first_counts = {
            self._apids[1]: job.remainder_packet_count,
            link.apid: job.packet_count,
        }
        self._counts = dict(self._first_counts)  # by APID; they never wrap
        self._frames = FrameWriter(link, job.frame_count, job.remainder_frame_count)
        self._streams = streams_of(link)
        self._header = header.join_header(job.lines, job.plan, job.metadata)
        self._ties = Ties(zlib.crc32(self._header)) if version > 2 else None
        self._blocks = [Block(link.repair, self._streams) for _ in range(2) if link.repair]
        self._parity_sent = 0  # octets
        self._output: list[bytes] = []
        self._wrapped = 0  # octets of the packets made so far, but for repair packets
        # All in octets: what a packet adds to its body, and what a packet and a frame can carry.
        self.overhead, self.longest_body = self._packing.overhead, self._packing.longest_body
        self.frame_data = data_size(link)
        self.sent = 0  # packet octets so far, with the latest unit at the most that it can take
        self.message_octets = 0  # those of them that carried messages
        self.message_bits = 0  # what the messages took on the link

    @property
    def padded(self) -> int:
        """The octets of idle packets so far."""
        return self._frames.padded

    def cost(self, octets: int) -> int:
        """What so many packet octets take on the link, with their repair packets."""
        return link_cost(self._link, octets)

    def packet_octets(self, size: int) -> int:
        """The most packet octets for a unit of this size. One in fragments has a CRC of its own."""
        body, follows_frames = self._packing.usual_body, self._packing.follows_frames
        size += packets.TAIL_SIZE if size > body or follows_frames else 0
        return size + (ceil_div(size, body) + follows_frames) * self.overhead

    def send(self, kind: Kind, fields: tuple[int, ...], payload: bytes = b"") -> None:
        if kind == Kind.END and self._ties:
            payload = self._ending(self._ties).pack()
        unit = packets.unit_of(kind, fields, payload)
        stream = self._streams - 1 if kind == Kind.REMAINDER else 0
        self.sent = max(self.sent, self._wrapped + self.packet_octets(len(unit)))
        for part, body in packets.fragments(unit, partial(self._room, stream)):
            packet = self._send_packet(stream, kind, part, body)
            self._wrapped += len(body) + self.overhead
            if self._ties:
                self._ties.add(stream, kind, packet)
            if self._blocks:
                self._blocks[stream].octets += packet
                self._send_repair(is_last=kind == Kind.END and bool(part & Part.LAST))

    def _room(self, stream: int) -> int:
        """The longest body that the stream's next packet may have."""
        if not self._packing.follows_frames:
            return self._packing.usual_body
        room = self._frames.spare(remainder=bool(stream)) - self.overhead
        return room + ceil_div(max(LEAST_CUT_BODY - room, 0), self.frame_data) * self.frame_data

    def _send_packet(self, stream: int, kind: Kind, part: int, body: bytes) -> bytes:
        """Returns the packet as it was sealed."""
        key, version = self._key._replace(apid=self._apids[stream]), self._packing.version
        tie = self._ties.next_tie(stream) if self._ties else b""
        packet = packets.seal(key, self._counts[key.apid], version, kind, part, body + tie)
        self._counts[key.apid] += 1
        sent = packets.with_secondary_header(packet, self._link.secondary_header)
        self._output.append(self._frames.write(sent, remainder=bool(stream)))
        return packet

    def _send_repair(self, *, is_last: bool) -> None:
        extra = last_extra(self._parity_sent) if is_last else 0
        for stream, block in enumerate(self._blocks):
            if block.is_full or (is_last and block.octets):
                shape, parity = block.close(extra)
                self._parity_sent += len(parity)
                end = 0
                while end < len(parity):
                    start, end = end, end + self._room(stream) - sum(packets.FIELDS[Kind.REPAIR])
                    fields = (self._link.apid, *shape, start)
                    unit = packets.unit_of(Kind.REPAIR, fields, parity[start:end])
                    self._send_packet(stream, Kind.REPAIR, Part.WHOLE, unit)

    def _ending(self, ties: Ties) -> Ending:
        apid, second = self._apids[1], None
        if ties.sizes[1]:
            counts = (self._first_counts[apid], self._counts[apid] % packets.WRAPPED_COUNTS)
            second = SecondStream(apid, *counts, ties.sizes[1], ties.previous[1])
        return Ending(ties.digest, self._job.packet_count, tuple(ties.marks), second)

    def pad(self) -> None:
        """Complete the frames that are partly filled."""
        self._output.append(self._frames.finish())

    def take_output(self) -> bytes:
        output, self._output = b"".join(self._output), []
        return output

    def _cutting(self, kind: Kind) -> tuple[int, int, int]:
        """What a packet adds to a piece, the longest packet, and the longest uncut message."""
        extra = self.overhead + sum(packets.FIELDS[kind])
        return extra, self.overhead + self.longest_body, UNCUT_MESSAGE if self._ties else 0

    def pieces(self, kind: Kind, size: int, burst: int) -> header.Pieces:
        """How a message of this size is cut, so that parity repairs the loss of `burst` octets."""
        cut = header.Pieces.of(size, burst, *self._cutting(kind))
        packet_size = self.packet_octets(sum(packets.FIELDS[kind]) + cut.size)
        return replace(cut, extra=packet_size - cut.size)

    def _message(
        self, kind: Kind, content: bytes, burst: int, name: tuple[int, ...] = ()
    ) -> Message:
        cut = self.pieces(kind, len(content), burst)
        require(cut.count <= MOST_PIECES, "encoder: a setting is out of range")
        bodies = header.header_bodies(content, burst, *self._cutting(kind))
        units = [((*name, *fields), piece) for fields, piece in bodies]
        return Message(kind, units, cut.count, cut.size + cut.extra, cut.octets)

    def header_message(self, *, can_repeat: bool = False) -> tuple[Message, bool]:
        """The scene header, and whether a lost frame can take it, so that it must be repeated."""
        repeats = can_repeat and self.frame_data > 0 and len(self._header) <= SHORT_HEADER
        return self._message(Kind.HEADER, self._header, 0 if repeats else self.frame_data), repeats

    def basis_message(self, basis_id: int, record: bytes) -> Message:
        return self._message(Kind.BASIS, record, self.frame_data, (basis_id,))

    def send_message(self, message: Message) -> None:
        for fields, piece in message.units:
            before = self.sent
            self.send(message.kind, fields, piece)
            self.message_octets += self.sent - before
            self.message_bits += 8 * self.cost(self.sent - before)
        message.due = self.sent + self._spacing(message)

    def _spacing(self, message: Message) -> int:
        """The packet octets after which a message is sent again. Only at first has it parity."""
        if not self._ties:
            return SPACINGS[message.kind] * message.cost
        is_early = len(message.units) > message.pieces
        return (FIRST_SPACING if is_early else LATER_SPACING) * message.pieces * message.packet_size

    def is_due(self, message: Message) -> bool:
        return self.sent >= message.due

    def send_if_due(self, message: Message) -> None:
        """In format 3 a repeat has no parity, since the ground pools the pieces of all repeats."""
        if self.is_due(message):
            if self._ties and message.due:
                del message.units[message.pieces :]
            self.send_message(message)
