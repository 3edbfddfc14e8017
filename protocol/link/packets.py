"""hycube's space packets (CCSDS 133.0-B), of all versions. See "Packets" in docs/format-link.md.

The readers here take a packet as the encoder sealed it: `unwrapping` undoes what a bus has added.
"""

import struct
import zlib
from collections.abc import Callable, Iterator
from enum import IntEnum
from operator import itemgetter
from typing import NamedTuple

PRIMARY_SIZE = 6
SHORTEST = 7
LONGEST = 65542
LONGEST_SENT = 65535  # octets; the encoder keeps sizes in 16 bits
TAIL_SIZE = 4  # the CRC-32
TIE_SIZE = 11  # octets; see `ties`
# By version: the octets before the body, without secondary header, and those after it.
HEAD_SIZES = {1: 14, 2: 18, 3: 18}
TAIL_SIZES = {1: TAIL_SIZE, 2: TAIL_SIZE, 3: TIE_SIZE + TAIL_SIZE}
_SHORTEST_OURS = HEAD_SIZES[2] + TAIL_SIZE  # octets; version 1 has fields that make up the rest
IDLE_APID = 0x7FF
SECONDARY_FLAG = 0x0800
UNSEGMENTED = 0xC000
SIGNATURE = ord("H")
COUNT_MODULUS = 16384
WRAPPED_COUNTS = 32 * COUNT_MODULUS  # version 3 repeats the count with five bits of its wraps

PRIMARY = struct.Struct(">HHH")  # flags and APID, flags and count, length less seven
_TAG = struct.Struct(">BBIH")  # signature, version and kind, scene, plan check
_ECHO = struct.Struct(">HH")  # from version 2 on: part and APID, count


class Kind(IntEnum):
    HEADER = 0
    PIXELS = 1
    TILE = 2
    PILOTS = 3
    END = 4
    BASIS = 5  # this and the later kinds need version 2
    PATCH = 6
    REMAINDER = 7
    TIMES = 8
    GAP = 9
    PATTERN = 10  # this and the next need version 3
    REPAIR = 11


class Part(IntEnum):
    """Which of a unit's fragments a packet holds. The values are CCSDS's sequence flags."""

    MIDDLE = 0
    FIRST = 1
    LAST = 2
    WHOLE = 3


# These may have an APID of their own, so their first field states their scene's.
NAMING_KINDS = (Kind.REMAINDER, Kind.REPAIR)
LAST_KINDS = {1: Kind.END, 2: Kind.GAP, 3: Kind.REPAIR}  # by version

# Octets of each field that opens a unit.
FIELDS: dict[Kind, tuple[int, ...]] = {
    Kind.HEADER: (3, 2, 1),  # header size less one, index, parity classes
    Kind.PIXELS: (3, 2, 2, 2, 2),  # line, column, count, level, outside energy
    Kind.TILE: (3, 2, 2, 2, 2, 1),  # line, column, count, level, first, height less one
    Kind.PILOTS: (2, 2),  # first pair, count
    Kind.END: (3, 2),  # lines, pairs
    Kind.BASIS: (3, 3, 2, 1),  # id, record size less one, index, parity classes
    Kind.PATCH: (3, 2, 2, 2, 3, 4),  # line, column, count, level, basis id, check
    Kind.REMAINDER: (2, 3, 2, 2, 4),  # the scene's main APID, line, column, count, check
    Kind.TIMES: (),
    Kind.GAP: (3, 3),  # first line, lines
    Kind.PATTERN: (3, 3, 2, 2, 4),  # line, base, column, count, check
    Kind.REPAIR: (2, 1, 2, 3, 2),  # main APID, source rows, row size, block size, first octet
}


class SceneKey(NamedTuple):
    apid: int
    scene: int
    check: int  # the plan's last two octets
    repeat: int = 0  # not on the wire: numbers the scenes of a dump that share the other three


def overhead(kind: Kind, version: int = 1) -> int:
    """The octets around the payload of a whole unit, without any secondary header."""
    return HEAD_SIZES[version] + sum(FIELDS[kind]) + TAIL_SIZES[version]


def unit_of(kind: Kind, fields: tuple[int, ...], payload: bytes) -> bytes:
    return b"".join([*map(int.to_bytes, fields, FIELDS[kind]), payload])


def with_crc(data: bytes) -> bytes:
    return data + zlib.crc32(data).to_bytes(TAIL_SIZE)


def seal(key: SceneKey, count: int, version: int, kind: Kind, part: int, rest: bytes) -> bytes:
    """A packet without secondary header. `rest` is its body, and in version 3 its tie.

    Version 3 repeats more of the count than the primary header can hold.
    """
    data = _TAG.pack(SIGNATURE, version << 4 | kind, key.scene, key.check)
    if version > 1:
        count %= WRAPPED_COUNTS if version > 2 else COUNT_MODULUS
        data += _ECHO.pack(part << 14 | count >> 16 << 11 | key.apid, count & 0xFFFF)
    length = len(data) + len(rest) + TAIL_SIZE - 1
    primary = PRIMARY.pack(key.apid, UNSEGMENTED | count % COUNT_MODULUS, length)
    return with_crc(primary + data + rest)


def write_packet(
    key: SceneKey, count: int, kind: Kind, fields: tuple[int, ...], payload: bytes = b""
) -> bytes:
    """A packet of version 1."""
    return seal(key, count, 1, kind, Part.WHOLE, unit_of(kind, fields, payload))


def write_unit(
    key: SceneKey,
    count: int,
    kind: Kind,
    fields: tuple[int, ...],
    payload: bytes = b"",
    max_packet: int | None = None,
    secondary_header: bytes = b"",
) -> list[bytes]:
    """A unit in packets of version 2: one if it fits, else fragments with counts from `count`."""
    room = (max_packet or LONGEST_SENT) - len(secondary_header) - HEAD_SIZES[2] - TAIL_SIZE
    parts = fragments(unit_of(kind, fields, payload), lambda: room)
    return [
        with_secondary_header(seal(key, number, 2, kind, *part), secondary_header)
        for number, part in enumerate(parts, count)
    ]


def fragments(unit: bytes, room: Callable[[], int]) -> Iterator[tuple[int, bytes]]:
    """The part and body of each of a unit's packets. `room` says how much the next one takes."""
    if len(unit) <= room():
        yield Part.WHOLE, unit
        return
    unit, end = with_crc(unit), 0
    while end < len(unit):
        start, end = end, end + room()
        yield Part.FIRST * (start == 0) | Part.LAST * (end >= len(unit)), unit[start:end]


def with_secondary_header(packet: bytes, header: bytes) -> bytes:
    if not header:
        return packet
    identity, sequence, length = PRIMARY.unpack_from(packet)
    primary = PRIMARY.pack(identity | SECONDARY_FLAG, sequence, length + len(header))
    return primary + header + packet[PRIMARY_SIZE:]


def idle_packet(size: int) -> bytes:
    return PRIMARY.pack(IDLE_APID, UNSEGMENTED, size - SHORTEST).ljust(size, b"\x55")


def size_of(packet: bytes, start: int = 0) -> int:
    return (packet[start + 4] << 8 | packet[start + 5]) + SHORTEST


def apid_of(packet: bytes, start: int = 0) -> int:
    return (packet[start] & 7) << 8 | packet[start + 1]


def count_of(packet: bytes, start: int = 0) -> int:
    return (packet[start + 2] << 8 | packet[start + 3]) % COUNT_MODULUS


def looks_ours(packet: bytes) -> bool:
    return len(packet) >= _SHORTEST_OURS and packet[0] < 8 and packet[6] == SIGNATURE


def is_intact(data: bytes) -> bool:
    """Whether a packet, or a unit joined from fragments, ends in the CRC of the rest."""
    return zlib.crc32(data[:-TAIL_SIZE]).to_bytes(TAIL_SIZE) == data[-TAIL_SIZE:]


def is_untouched(packet: bytes) -> bool:
    """Whether this is one of our packets, of any version, just as it was sealed."""
    return looks_ours(packet) and is_intact(packet)


def are_untouched(packets: list[bytes]) -> bool:
    """Whether all of them are. Clean dumps spend their time here, so no loop is Python's own."""
    if min(map(len, packets), default=0) < _SHORTEST_OURS:
        return False
    heads = b"".join(map(itemgetter(slice(PRIMARY_SIZE + 1)), packets))
    firsts, signatures = heads[:: PRIMARY_SIZE + 1], heads[PRIMARY_SIZE :: PRIMARY_SIZE + 1]
    if max(firsts) >= 8 or signatures.count(SIGNATURE) < len(packets):
        return False
    crcs = map(zlib.crc32, map(itemgetter(slice(-TAIL_SIZE)), packets))
    tails = b"".join(map(itemgetter(slice(-TAIL_SIZE, None)), packets))
    return struct.pack(f">{len(packets)}I", *crcs) == tails


def read_head(packet: bytes) -> tuple[SceneKey, int, int, int]:
    """Return a packet's scene, sequence count, version and kind."""
    _, version_and_kind, scene, check = _TAG.unpack_from(packet, PRIMARY_SIZE)
    key = SceneKey(apid_of(packet), scene, check)
    return key, count_of(packet), version_and_kind >> 4, version_and_kind & 15


def wrapped_count_of(packet: bytes) -> int:
    """The count of a packet of version 3, with its wraps."""
    route, count = _ECHO.unpack_from(packet, HEAD_SIZES[1])
    return int((route >> 11 & 7) << 16 | count)


def part_of(packet: bytes) -> int:
    return packet[HEAD_SIZES[1]] >> 6 if packet[7] >> 4 > 1 else Part.WHOLE


def body_of(packet: bytes) -> bytes:
    """The unit, or the fragment of one, in a packet of a known version."""
    version = packet[7] >> 4
    return packet[HEAD_SIZES[version] : -TAIL_SIZES[version]]


def main_apid_of(packet: bytes) -> int | None:
    """The APID that names an intact packet's scene; None for a remainder's later fragments."""
    if packet[7] & 15 not in NAMING_KINDS:
        return apid_of(packet)
    return read_fields(packet, Kind.REMAINDER)[0] if part_of(packet) & Part.FIRST else None


def unit_fields(unit: bytes, kind: Kind) -> tuple[int, ...]:
    fields, at = [], 0
    for size in FIELDS[kind]:
        fields.append(int.from_bytes(unit[at : at + size]))
        at += size
    return tuple(fields)


def read_fields(packet: bytes, kind: Kind) -> tuple[int, ...]:
    return unit_fields(packet[HEAD_SIZES[packet[7] >> 4] :], kind)


def payload_of(packet: bytes, kind: Kind) -> bytes:
    return body_of(packet)[sum(FIELDS[kind]) :]
