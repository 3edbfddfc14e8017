"""From units to the link's bytes: the twin of native/src/link.c and message.c."""

from dataclasses import dataclass

from hycube.encoder.job import Job
from hycube.protocol import header
from hycube.protocol.base import ceil_div, require
from hycube.protocol.link import packets
from hycube.protocol.link.frames import FrameWriter, data_size, link_cost
from hycube.protocol.link.packets import Kind

CODE_END = 3  # octets that ending a range code takes, about
MOST_PIECES = 60000  # with their parity, a header's pieces are counted in 16 bits
SHORT_HEADER = 512  # octets: cheaper to send twice than to protect against a lost frame
# A message is sent again after so many times its own cost, in case a burst took it.
SPACINGS = {Kind.HEADER: header.SPACING, Kind.BASIS: 64}


@dataclass
class Message:
    """What much data depends on: the scene header, or a basis record. It travels with parity."""

    kind: Kind
    units: list[tuple[tuple[int, ...], bytes]]  # each piece's fields and payload
    cost: int  # packet octets for sending it once
    due: int = 0  # the downlink's `sent` at which it is sent again


class Downlink:
    """Wraps units in packets and frames, and counts what they take."""

    def __init__(self, job: Job, version: int) -> None:
        """`version` is the plan's. A bus option needs packets of version 2, whatever the plan."""
        self._job, self._link = job, job.link
        self._version = 2 if job.link.max_packet or job.link.secondary_header else version
        self._max_packet = job.link.max_packet or packets.LONGEST_SENT
        self._key = packets.SceneKey(job.link.apid, job.scene, int.from_bytes(job.plan[-2:]))
        self._counts = {job.link.remainder_apid: job.remainder_packet_count}
        self._counts[job.link.apid] = job.packet_count
        self._frames = FrameWriter(job.link, job.frame_count, job.remainder_frame_count)
        self._output: list[bytes] = []
        # All in octets: what a packet adds to its body, and what a packet and a frame can carry.
        self.overhead = packets.HEAD_SIZES[self._version] + packets.TAIL_SIZE
        self.overhead += len(job.link.secondary_header)
        self.longest_body = self._max_packet - self.overhead
        self.frame_data = data_size(job.link)
        self.sent = 0  # packet octets so far
        self.message_octets = 0  # those of them that carried messages
        self.message_bits = 0  # what the messages took on the link

    def cost(self, octets: int) -> int:
        """What so many packet octets take on the link."""
        return link_cost(self._link, octets)

    def packet_octets(self, size: int) -> int:
        """The packet octets of a unit of this size. One in fragments has a CRC of its own."""
        size += packets.TAIL_SIZE if size > self.longest_body else 0
        return size + ceil_div(size, self.longest_body) * self.overhead

    def send(self, kind: Kind, fields: tuple[int, ...], payload: bytes = b"") -> None:
        key, link = self._key, self._link
        if kind == Kind.REMAINDER and link.remainder_apid is not None:
            key = key._replace(apid=link.remainder_apid)
        unit = (key, self._counts[key.apid], kind, fields, payload)
        if self._version == 1:
            written = [packets.write_packet(*unit)]
        else:
            written = packets.write_unit(*unit, self._max_packet, link.secondary_header)
        self._counts[key.apid] = (self._counts[key.apid] + len(written)) % packets.COUNT_MODULUS
        for packet in written:
            self.sent += len(packet)
            self._output.append(self._frames.write(packet, remainder=kind == Kind.REMAINDER))

    def pad(self) -> None:
        """Complete the frames that are partly filled."""
        self._output.append(self._frames.finish())

    def take_output(self) -> bytes:
        output, self._output = b"".join(self._output), []
        return output

    def pieces(self, kind: Kind, size: int, burst: int) -> header.Pieces:
        """How a message of this size is cut, so that parity repairs the loss of `burst` octets."""
        extra = self.overhead + sum(packets.FIELDS[kind])
        return header.Pieces.of(size, burst, extra, max_packet=self._max_packet)

    def _message(
        self, kind: Kind, content: bytes, burst: int, name: tuple[int, ...] = ()
    ) -> Message:
        cut = self.pieces(kind, len(content), burst)
        require(cut.count <= MOST_PIECES, "encoder: a setting is out of range")
        units = header.header_bodies(content, burst, cut.extra, max_packet=self._max_packet)
        return Message(kind, [((*name, *fields), piece) for fields, piece in units], cut.octets)

    def header_message(self, *, can_repeat: bool = False) -> tuple[Message, bool]:
        """The scene header, and whether a lost frame can take it, so that it must be repeated."""
        content = header.join_header(self._job.lines, self._job.plan, self._job.metadata)
        repeats = can_repeat and self.frame_data > 0 and len(content) <= SHORT_HEADER
        return self._message(Kind.HEADER, content, 0 if repeats else self.frame_data), repeats

    def basis_message(self, basis_id: int, record: bytes) -> Message:
        return self._message(Kind.BASIS, record, self.frame_data, (basis_id,))

    def send_message(self, message: Message) -> None:
        for fields, piece in message.units:
            before = self.sent
            self.send(message.kind, fields, piece)
            self.message_octets += self.sent - before
            self.message_bits += 8 * self.cost(self.sent - before)
        message.due = self.sent + SPACINGS[message.kind] * message.cost

    def send_if_due(self, message: Message) -> None:
        if self.sent >= message.due:
            self.send_message(message)
