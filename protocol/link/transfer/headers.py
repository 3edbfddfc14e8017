"""The primary headers of transfer frames: TM (CCSDS 132.0-B), AOS (732.0-B) and USLP (732.1-B).

Each function takes frames as the rows of an array, and answers for each of them.
"""

from typing import TypeAlias

import numpy as np

from hycube.protocol.base import Array
from hycube.protocol.link.frames import FRAME_HEAD

Address: TypeAlias = tuple[int, int]  # spacecraft, virtual channel

TM, AOS, USLP = "tm", "aos", "uslp"
CONTROL_FIELD = 4  # octets
IDLE_CHANNEL = 63  # of AOS and USLP
USLP_HEAD = 7  # octets before a USLP frame's count
USLP_VERSION = 0xC
_VERSIONS = {
    TM: (0xC0, 0),
    AOS: (0xC0, 0x40),
    USLP: (0xF0, USLP_VERSION << 4),
}  # a mask and a value
_SPACECRAFT_BITS = {TM: 0xFFF0, AOS: 0xFFC0, USLP: 0xFFFF}  # of two octets, with the version
_SYNC_FLAG = 0x40  # of a TM frame that holds something other than packets
_REPLAY = 1 << 16  # added to an AOS channel's name: replayed frames have counts of their own
_MAP_BITS = 0x1E00  # of a USLP channel's name
_LONGEST_COUNT = 4  # octets of a USLP count that are used


def field(frames: Array, at: int, size: int = 2) -> Array:
    """The number that so many octets hold, from this one on."""
    value = np.zeros(len(frames), np.int64)
    for column in frames[:, at : at + size].T:
        value = value << 8 | column
    return value


def has_version(frames: Array, standard: str) -> Array:
    mask, version = _VERSIONS[standard]
    return np.asarray(frames[:, 0] & mask == version)


def identities(frames: Array, standard: str) -> Array:
    """The bits of the first two octets that all of a spacecraft's frames share."""
    return field(frames, 0) & _SPACECRAFT_BITS[standard]


def says_packets(frames: Array) -> Array:
    """Whether a TM frame's status is that of packets in order (132.0-B 4.1.2.7)."""
    return np.asarray(frames[:, 4] & 0x78 == 0x18)


def says_bytes(frames: Array) -> Array:
    """Whether a TM frame's status is that of data without packets."""
    return np.asarray(frames[:, 4] & _SYNC_FLAG != 0)


def names(frames: Array, standard: str) -> Array:
    """A number that is the same in frames whose data fields continue each other.

    A USLP channel is divided further, by multiplexer access point (MAP).
    """
    if standard == TM:
        return np.asarray(field(frames, 0) & ~1 | says_bytes(frames))
    if standard == AOS:
        return np.asarray(field(frames, 0) | _REPLAY * (frames[:, 5] >= 128))
    return field(frames, 0, 4) << 8 | frames[:, 6] & 0xC7


def counter_names(frames: Array, standard: str) -> Array:
    """A number that is the same in frames that share a count."""
    unshared = {TM: 1, AOS: 0, USLP: _MAP_BITS}[standard]
    return names(frames, standard) & ~unshared


def address(name: int, standard: str) -> Address:
    if standard == USLP:
        return name >> 20 & 0xFFFF, name >> 13 & 63
    return (name >> 4 & 1023, name >> 1 & 7) if standard == TM else (name >> 6 & 255, name & 63)


def counts(frames: Array, standard: str) -> tuple[Array, int]:
    """The virtual channel counts of frames that share them, and the value at which they wrap."""
    end, size = (4, 1) if standard == TM else (5, 3)
    if standard == USLP:
        length = int(frames[0, 6] & 7)
        end, size = USLP_HEAD + length, min(length, _LONGEST_COUNT)
    return field(frames, end - size, size), 1 << 8 * size


def short_counts(frames: Array, standard: str) -> Array:
    """Their last eight bits, which wrap when subtracted."""
    return counts(frames, standard)[0].astype(np.uint8)


def bounds(frames: Array, standard: str, *, has_crc: bool) -> tuple[Array, Array]:
    """Where the headers end that a frame declares, and where what it declares at its end starts.

    The rows have no CRC. Those of USLP frames may be longer than their frames.
    """
    starts, ends = np.full(len(frames), FRAME_HEAD), np.full(len(frames), frames.shape[1])
    if standard == TM:
        starts += (frames[:, 4] >> 7) * ((frames[:, FRAME_HEAD] & 63) + 1)  # 132.0-B 4.1.3.2
        ends -= CONTROL_FIELD * (frames[:, 1] & 1)
    elif standard == USLP:
        starts = USLP_HEAD + (field(frames, 6, 1) & 7)
        ends = np.minimum(ends, field(frames, 4) + 1 - 2 * has_crc)
        ends -= CONTROL_FIELD * (frames[:, 6] >> 3 & 1)
    return starts, ends


def stacked(parts: list[Array]) -> Array:
    """Frames in one array, the shorter ones padded with zeros."""
    width = max(part.shape[1] for part in parts)
    padded = (
        part if part.shape[1] == width else np.pad(part, ((0, 0), (0, width - part.shape[1])))
        for part in parts
    )
    return np.concatenate(list(padded))
