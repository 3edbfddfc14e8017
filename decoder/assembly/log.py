"""A row for each packet of a dump, and the file in which the packets wait.

Packets are only written down as they come. Joining, sorting and checking them happens afterwards on
whole columns, so the order of arrival costs nothing, and memory holds one short row for each.
"""

import struct
import threading
import zlib
from tempfile import SpooledTemporaryFile

import numpy as np

from hycube.protocol.base import Array
from hycube.protocol.link.packets import FIELDS, HEAD_SIZES, TAIL_SIZES, Kind, Part

_MEMORY_SPOOL = 16 << 20  # octets kept in memory before the spool moves to disk
_HEAD = max(sum(sizes) for sizes in FIELDS.values())
UNTIED = -1  # the place of a packet that is older than format 3
SECOND_STREAM = 1 << 41  # the place of its first octet, beyond all of the main stream's
_AROUND_BODY = HEAD_SIZES[3] + TAIL_SIZES[3]  # octets
_TAIL = struct.Struct(">BIHII")  # a tie, with its place in two parts, and the packet's CRC

ROW = np.dtype(
    [
        ("offset", "<i8"),  # of the body in the spool
        ("count", "<i8"),  # the sequence count, continued past its wrap
        ("size", "<i4"),  # of the body, in octets; 0 for a packet that failed its CRC
        ("digest", "<u4"),  # the body's CRC-32, which tells a copy from a rival
        ("owner", "<u2"),  # numbers the scene key
        ("apid", "<u2"),
        ("kind", "u1"),
        ("part", "u1"),
        ("head", "u1", _HEAD),  # the body's start, where a unit has its fields
        ("place", "<i8"),  # of the packet in its stream; it and the next two come from the tie
        ("previous", "<u2"),
        ("marks", "<u4"),
        ("crc", "<u4"),  # of a packet that has a tie
        ("is_rebuilt", "?"),  # whether repair gave it
    ]
)
_PACKED_ROW = struct.Struct(f"<qqiIHHBB{_HEAD}sqHII?")
NO_TIE = (UNTIED, 0, 0, 0)


def pack_row(
    offset: int,
    count: int,
    size: int,
    body: bytes,
    owner: int,
    apid: int,
    kind: int,
    part: int,
    tie: tuple[int, int, int, int] = NO_TIE,
    is_rebuilt: bool = False,
) -> bytes:
    digest = zlib.crc32(body)
    return _PACKED_ROW.pack(
        offset, count, size, digest, owner, apid, kind, part, body, *tie, is_rebuilt
    )


def read_tie(packet: bytes) -> tuple[int, int, int, int]:
    """The place, previous, marks and CRC of a packet of version 3, of which the end is enough."""
    high, low, previous, marks, crc = _TAIL.unpack(packet[-_TAIL.size :])
    return (marks >> 31) * SECOND_STREAM + (high << 32 | low), previous, marks, crc


def ends_of(rows: Array) -> Array:
    """The place that follows each tied packet."""
    return np.asarray(rows["place"] + rows["size"] + _AROUND_BODY)


def opens_unit(rows: Array) -> Array:
    """Which rows have a unit's fields."""
    return np.asarray(rows["part"] & Part.FIRST != 0)


def fields_of(rows: Array, kind: Kind) -> list[Array]:
    """One column for each of a kind's fields."""
    columns, at = [], 0
    for size in FIELDS[kind]:
        columns.append(rows["head"][:, at : at + size] @ 256 ** np.arange(size)[::-1])
        at += size
    return columns


def payloads_of(rows: Array, kind: Kind) -> tuple[Array, Array]:
    """The offset and size of each unit's payload."""
    skipped = sum(FIELDS[kind])
    return rows["offset"] + skipped, np.maximum(rows["size"] - skipped, 0)


def first_of_each(*columns: Array) -> Array:
    """The indices, in order, of the rows that differ from every earlier row in some column."""
    order = np.lexsort(columns)
    differs = np.zeros(len(order), np.bool_)
    differs[:1] = True
    for column in columns:
        differs[1:] |= column[order[1:]] != column[order[:-1]]
    return np.sort(order[differs])


def groups(*columns: Array) -> list[Array]:
    """The indices of each set of equal rows. The sets are sorted, by the last column first."""
    order = np.lexsort(columns)
    differs = np.any([np.diff(column[order]) != 0 for column in columns], axis=0)
    return np.split(order, np.flatnonzero(differs) + 1) if len(order) else []


def ranges(starts: Array, ends: Array) -> Array:
    """The numbers of all these ranges, end to end."""
    sizes = ends - starts
    return np.asarray(np.repeat(ends - sizes.cumsum(), sizes) + np.arange(sizes.sum()))


def without_copies(rows: Array, *also: Array) -> Array:
    """By content, since a relay may send a packet again under a new count."""
    head = np.ascontiguousarray(rows["head"]).view(np.uint64)
    return np.asarray(
        rows[first_of_each(rows["kind"], rows["size"], rows["digest"], *head.T, *also)]
    )


class Spool:
    """Octets that wait in a temporary file. Any thread may read them."""

    def __init__(self) -> None:
        self._file = SpooledTemporaryFile(_MEMORY_SPOOL)  # noqa: SIM115 - see `close`
        self._lock = threading.Lock()
        self._size = 0
        self._at_end = True

    def append(self, data: bytes) -> int:
        """Returns the offset at which the data went."""
        if not self._at_end:
            self._file.seek(self._size)
            self._at_end = True
        self._size += self._file.write(data)
        return self._size - len(data)

    def read(self, offset: int, size: int) -> bytes:
        with self._lock:
            self._at_end = False
            self._file.seek(offset)
            return self._file.read(size)

    def close(self) -> None:
        self._file.close()
