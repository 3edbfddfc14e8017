"""How buses and ground stations frame packets, written from the standards and not from the reader.

Every builder takes a `Framed` and gives one, so they stack: `kiss(tm(bare(packets)))`.
"""

import binascii
import hashlib
import struct
from collections.abc import Callable
from functools import partial, reduce
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from hycube.protocol.link.channel import randomiser

MARKER = bytes.fromhex("1ACFFC1D")
CONTROL_WORD = bytes.fromhex("0104000A")  # a command link control word


class Framed(NamedTuple):
    blocks: list[bytes]  # each a frame, a KISS frame or a packet
    carried: list[set[int]]  # for each, the indices of the packets that have an octet in it

    @property
    def dump(self) -> bytes:
        return b"".join(self.blocks)

    def each(self, change: Callable[[int, bytes], bytes]) -> "Framed":
        """With every block changed by a function of its number and its octets."""
        return Framed([change(*pair) for pair in enumerate(self.blocks)], self.carried)


class Security(NamedTuple):
    """The octets of a security header and trailer (CCSDS 355.0-B) that only authenticate."""

    header: int
    trailer: int

    @property
    def size(self) -> int:
        return self.header + self.trailer

    def around(self, number: int, data: bytes) -> bytes:
        """An index of the security parameters and a sequence number; and a message's code."""
        header = (b"\0\5" + number.to_bytes(64)[66 - self.header :])[: self.header]
        return header + data + hashlib.sha512(header + data).digest()[: self.trailer]


NO_SECURITY = Security(0, 0)


def bare(packets: list[bytes]) -> Framed:
    return Framed(list(packets), [{index} for index in range(len(packets))])


def with_crc(data: bytes) -> bytes:
    return data + binascii.crc_hqx(data, 0xFFFF).to_bytes(2)


def space_packet(apid: int, count: int, data: bytes, *, secondary: bool = False) -> bytes:
    return struct.pack(">3H", secondary << 11 | apid, 0xC000 | count % 16384, len(data) - 1) + data


def renumbered(source: Framed, apid: int = 555, secondary: int = 0) -> Framed:
    """By a bus that sets APID and count, and may insert a time. For version 2 only."""

    def change(number: int, packet: bytes) -> bytes:
        time = ((700_000_000 + number).to_bytes(4) * secondary)[:secondary]
        return space_packet(apid, number + 16380, time + packet[6:], secondary=secondary > 0)

    return source.each(change)


def _report(number: int, data: bytes) -> bytes:
    """A PUS report: service 13, subtype 1, with its counter, a time and an error control field."""
    header = struct.pack(">3B2H", 0x20, 13, 1, number % 65536, 0) + (number << 20).to_bytes(7)
    return with_crc(space_packet(200, number, header + data + bytes(2), secondary=True)[:-2])


def in_reports(source: Framed) -> Framed:
    return source.each(_report)


def cut(source: Framed, room: int) -> tuple[Framed, list[int | None]]:
    """The stream in equal parts, and where in each the first of the source's blocks starts."""
    stream, starts = source.dump, list(accumulate(map(len, source.blocks), initial=0))
    parts = [stream[at : at + room] for at in range(0, len(stream), room)]
    carried: list[set[int]] = [set() for _ in parts]
    firsts: list[int | None] = [None] * len(parts)
    for index in reversed(range(len(source.blocks))):
        start, end = starts[index : index + 2]
        firsts[start // room] = start % room
        for part in range(start // room, (end - 1) // room + 1):
            carried[part] |= source.carried[index]
    return Framed(parts, carried), firsts


def tunnelled(source: Framed, room: int = 400) -> Framed:
    """Cut anywhere and put in reports, as a file transfer does."""
    return in_reports(cut(source, room)[0])


def encapsulated(source: Framed) -> Framed:
    """In encapsulation packets with mission-specific content, with each size of header in turn."""

    def wrap(number: int, data: bytes) -> bytes:
        if len(data) < 254:
            return bytes([0xFD, len(data) + 2]) + data
        if number % 2 and len(data) < 65532:
            return struct.pack(">BBH", 0xFE, 0, len(data) + 4) + data
        return struct.pack(">BBHI", 0xFF, 0, 0, len(data) + 8) + data

    return source.each(wrap)


def data_fields(source: Framed, room: int, fill: bool) -> tuple[Framed, list[int]]:
    """The last is completed by an idle packet, or with `fill` by one-octet idle packets."""
    spare = -len(source.dump) % room
    if fill:
        idle = [b"\xe0"] * spare
    else:
        idle = [space_packet(0x7FF, 0, b"\x55" * ((spare - 7) % room + 1))] if spare else []
    fields, firsts = cut(Framed(source.blocks + idle, source.carried + [set()] * len(idle)), room)
    return fields, [0x7FF if first is None else first for first in firsts]


def tm(
    source: Framed,
    length: int = 1115,
    *,
    secondary: int = 0,
    control: bool = False,
    crc: bool = True,
    channel: int = 1,
    fill: bool = False,
    security: Security = NO_SECURITY,
    count: Callable[[int], int] = int,
) -> Framed:
    """`count` gives the virtual channel's count of each frame, by its number."""
    room = length - 6 - secondary - security.size - 4 * control - 2 * crc
    fields, pointers = data_fields(source, room, fill)

    def frame(number: int, data: bytes) -> bytes:
        status = (secondary > 0) << 15 | 0x1800 | pointers[number]
        counts = number % 256, count(number) % 256
        head = struct.pack(">HBBH", 0x2A50 | channel << 1 | control, *counts, status)
        if secondary:
            head += bytes([secondary - 1]) + (number >> 8).to_bytes(secondary - 1)
        content = head + security.around(number, data) + CONTROL_WORD * control
        return with_crc(content) if crc else content

    return fields.each(frame)


def aos(
    source: Framed,
    length: int = 892,
    *,
    insert: bytes = b"",
    control: bool = False,
    crc: bool = True,
    channel: int = 5,
    fill: bool = False,
    no_header: int = 0x7FF,
    security: Security = NO_SECURITY,
    count: Callable[[int], int] = lambda number: number + 65500,
) -> Framed:
    """`insert` stands for the header error control and the insert zone."""
    room = length - 8 - len(insert) - security.size - 4 * control - 2 * crc
    fields, pointers = data_fields(source, room, fill)

    def frame(number: int, data: bytes) -> bytes:
        head = (
            (1 << 14 | 157 << 6 | channel).to_bytes(2) + (count(number) % 2**24).to_bytes(3) + b"\0"
        )
        pointer = no_header if pointers[number] == 0x7FF else pointers[number]
        field = security.around(number, pointer.to_bytes(2) + data)
        content = head + insert + field + CONTROL_WORD * control
        return with_crc(content) if crc else content

    return fields.each(frame)


def coded(source: Framed, depth: int) -> Framed:
    from hycube.protocol.link.reed_solomon import add_parity

    def code(_: int, frame: bytes) -> bytes:
        block = np.frombuffer(frame + bytes(32 * depth), np.uint8).copy()
        add_parity(block, depth)
        return block.tobytes()

    return source.each(code)


def randomised(source: Framed, name: str) -> Framed:
    noise = randomiser(name, 1 << 14)
    return source.each(lambda _, x: (np.frombuffer(x, np.uint8) ^ noise[: len(x)]).tobytes())


def marked(source: Framed) -> Framed:
    return source.each(lambda _, block: MARKER + block)


def annotated(source: Framed) -> Framed:
    """With a station's own record, a length and a time of reception, before each block."""
    return source.each(lambda n, x: struct.pack("<IQ", len(x), 1_800_000_000_000 + 977 * n) + x)


def kiss(source: Framed, command: bytes = b"\0") -> Framed:
    escapes = {0xC0: b"\xdb\xdc", 0xDB: b"\xdb\xdd"}
    table = [escapes.get(octet, bytes([octet])) for octet in range(256)]
    return source.each(lambda _, x: b"\xc0" + command + b"".join(table[n] for n in x) + b"\xc0")


class Framing(NamedTuple):
    wrap: Callable[[list[bytes]], Framed]
    searches_bits: bool  # whether the reader finds it at any bit offset and in either polarity
    rewrites_packets: bool = False  # if so, it is for packets of version 2 only
    options: dict[str, object] = {}  # noqa: RUF012 - for `decode`; no framing here needs any
    needs_order: bool = False  # whether nothing but their order shows which frames join
    # What a station makes of the stream, without loss, once the link has damaged it.
    record: Callable[[bytes, np.random.Generator], bytes] = lambda stream, _: stream


def stack(*steps: Callable[[Framed], Framed]) -> Callable[[list[bytes]], Framed]:
    return lambda packets: reduce(lambda framed, step: step(framed), steps, bare(packets))


_LONG, _SHORT = (partial(randomised, name=name) for name in ("long", "short"))
_DEPTH_4, _DEPTH_5 = (partial(coded, depth=depth) for depth in (4, 5))
_TM_ALL = partial(tm, secondary=4, control=True)
_TM_BARE = partial(tm, length=512, crc=False)
_AOS_ALL = partial(aos, insert=bytes.fromhex("9c31000000000000"), control=True)
_AOS_BARE = partial(aos, crc=False, no_header=0xFFFF)

FRAMINGS: dict[str, Framing] = {
    "packets": Framing(stack(), True),
    "packets renumbered": Framing(stack(renumbered), True, True),
    "packets with a time header": Framing(stack(partial(renumbered, secondary=10)), True, True),
    "packets in reports": Framing(stack(in_reports), True),
    "packets encapsulated": Framing(stack(encapsulated), True),
    "TM": Framing(stack(tm, marked), True),
    "TM with every option": Framing(stack(_TM_ALL, marked), True),
    "TM without CRC": Framing(stack(_TM_BARE, marked), True),
    "TM randomised without CRC": Framing(stack(_TM_BARE, _LONG, marked), True),
    "TM coded": Framing(stack(_TM_ALL, _DEPTH_5, _LONG, marked), True),
    "TM coded without CRC": Framing(stack(_TM_BARE, _DEPTH_4, _SHORT, marked), True),
    "TM without markers": Framing(stack(tm), False),
    "TM without markers or CRC": Framing(stack(_TM_BARE), False),
    "TM coded without markers": Framing(stack(tm, _DEPTH_5, _SHORT), False),
    "TM with a station's records": Framing(stack(tm, annotated), False),
    "TM of reports": Framing(stack(in_reports, tm, marked), True),
    "TM of renumbered packets": Framing(
        stack(partial(renumbered, secondary=64), tm, marked), True, True
    ),
    "AOS": Framing(stack(aos, marked), True),
    "AOS with every option": Framing(stack(_AOS_ALL, marked), True),
    "AOS without CRC": Framing(stack(_AOS_BARE, marked), True),
    "AOS coded without CRC": Framing(stack(_AOS_BARE, _DEPTH_4, _SHORT, marked), True),
    "AOS without markers": Framing(stack(_AOS_ALL), False),
    "AOS without markers or CRC": Framing(stack(_AOS_BARE), False),
    "AOS of encapsulation packets": Framing(
        stack(encapsulated, partial(aos, fill=True), marked), True
    ),
    "KISS": Framing(stack(kiss), False),
    "KISS of TM": Framing(stack(partial(tm, length=223), kiss), False),
}
