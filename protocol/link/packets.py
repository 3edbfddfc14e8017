"""hycube's space packets (CCSDS 133.0-B). See "Packets" in docs/format.md."""

import struct
import zlib
from enum import IntEnum
from typing import NamedTuple

from hycube.protocol.base import FORMAT_VERSION

PRIMARY_SIZE = 6
SHORTEST = 7
HEAD_SIZE = 14
TAIL_SIZE = 4
IDLE_APID = 0x7FF
SIGNATURE = ord("H")
COUNT_MODULUS = 16384

_HEAD = struct.Struct(">HHHBBIH")


class Kind(IntEnum):
    HEADER = 0
    PIXELS = 1
    TILE = 2
    PILOTS = 3
    END = 4


# Octets of each field that opens a body.
FIELDS = {
    Kind.HEADER: (3, 2, 1),  # header size less one, index, parity classes
    Kind.PIXELS: (3, 2, 2, 2, 2),  # line, column, count, level, outside energy
    Kind.TILE: (3, 2, 2, 2, 2, 1),  # line, column, count, level, first, height less one
    Kind.PILOTS: (2, 2),  # first pair, count
    Kind.END: (3, 2),  # lines, pairs
}


class SceneKey(NamedTuple):
    apid: int
    scene: int
    check: int


def overhead(kind: Kind) -> int:
    return HEAD_SIZE + sum(FIELDS[kind]) + TAIL_SIZE


def write_packet(
    key: SceneKey, count: int, kind: Kind, fields: tuple[int, ...], payload: bytes = b""
) -> bytes:
    length = overhead(kind) + len(payload) - SHORTEST
    version_and_kind = FORMAT_VERSION << 4 | kind
    parts = [_HEAD.pack(key.apid, 0xC000 | count, length, SIGNATURE, version_and_kind, *key[1:])]
    parts += map(int.to_bytes, fields, FIELDS[kind])
    packet = b"".join([*parts, payload])
    return packet + zlib.crc32(packet).to_bytes(TAIL_SIZE)


def idle_packet(size: int) -> bytes:
    return struct.pack(">HHH", IDLE_APID, 0xC000, size - SHORTEST).ljust(size, b"\x55")


def size_of(packet: bytes, start: int = 0) -> int:
    return (packet[start + 4] << 8 | packet[start + 5]) + SHORTEST


def apid_of(packet: bytes, start: int = 0) -> int:
    return (packet[start] & 7) << 8 | packet[start + 1]


def looks_ours(packet: bytes) -> bool:
    return len(packet) >= HEAD_SIZE + TAIL_SIZE and packet[0] < 8 and packet[6] == SIGNATURE


def is_intact(packet: bytes) -> bool:
    return zlib.crc32(packet[:-TAIL_SIZE]) == int.from_bytes(packet[-TAIL_SIZE:])


def read_head(packet: bytes) -> tuple[SceneKey, int, int, int]:
    """Return a packet's scene, sequence count, format version and kind."""
    apid, sequence, _, _, version_and_kind, scene, check = _HEAD.unpack_from(packet)
    key = SceneKey(apid, scene, check)
    return key, sequence % COUNT_MODULUS, version_and_kind >> 4, version_and_kind & 15


def read_fields(packet: bytes, kind: Kind) -> tuple[int, ...]:
    fields, at = [], HEAD_SIZE
    for size in FIELDS[kind]:
        fields.append(int.from_bytes(packet[at : at + size]))
        at += size
    return tuple(fields)


def payload_of(packet: bytes, kind: Kind) -> bytes:
    return packet[overhead(kind) - TAIL_SIZE : -TAIL_SIZE]
