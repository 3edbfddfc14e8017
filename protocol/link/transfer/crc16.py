"""The CRC-16 of transfer frames, for many frames at once and without compiled code of our own.

A frame is sound if the polynomial x^16 + x^12 + x^5 + 1 divides it. In binary arithmetic, squaring
a polynomial doubles its exponents, so x^16n + x^12n + x^5n + 1 is a multiple of it for every power
of two n. Subtracting that multiple folds the front of a frame onto three later places without
changing the remainder. With n a whole number of octets, a fold is three XORs of long rows, and a
few folds halve the frames' length. A table finishes the last sixteen octets.
"""

import binascii
from functools import cache

import numpy as np

from hycube.protocol.base import Array
from hycube.protocol.link.framing import LONGEST_FRAME

_POLYNOMIAL = 0x11021
_DEGREE = 16
_LANDINGS = (4, 11, 16)  # the degree less each lower exponent
_FEW = 24  # frames; for fewer, numpy's cost for each call outweighs its speed
_WORD = 8  # octets

# The remainder of each octet at each of the last sixteen places.
_TABLES = np.array(
    [
        [binascii.crc_hqx(bytes([octet]) + bytes(_DEGREE - 1 - place), 0) for octet in range(256)]
        for place in range(_DEGREE)
    ],
    np.uint16,
)
_TABLE_STARTS = 256 * np.arange(_DEGREE)[:, None]


def is_sound(frame: bytes) -> bool:
    return binascii.crc_hqx(frame, 0xFFFF) == 0


@cache
def _inverse_powers() -> Array:
    """1, 1/x, 1/x^2 and so on, modulo the polynomial: one for each bit of the longest frame."""
    powers = [1]
    for _ in range(8 * LONGEST_FRAME - 1):
        powers.append((powers[-1] ^ _POLYNOMIAL if powers[-1] & 1 else powers[-1]) >> 1)
    return np.array(powers, np.uint16)


def sound_lengths(frames: Array) -> Array:
    """For each row, and each length from 0 up, whether a frame that long would be sound.

    Divided by its highest power of x, each longer frame is the last plus a few more terms.
    """
    bits = np.unpackbits(frames, axis=1)
    bits[:, :_DEGREE] ^= 1
    sums = np.bitwise_xor.accumulate(bits * _inverse_powers()[: bits.shape[1]], axis=1)
    return np.asarray(np.pad(sums[:, 7::8] == 0, ((0, 0), (1, 0))))


def are_sound(frames: Array) -> Array:
    """For each row of octets, whether it ends in its CRC."""
    count, length = frames.shape
    if count < _FEW:
        return np.array([is_sound(frame.tobytes()) for frame in frames], np.bool_)
    # A column of words for each frame. The first words take its odd octets, behind some zeros.
    head = _WORD + length % _WORD
    body = frames[:, head:].view(np.uint64)
    words = np.empty((max(2 + body.shape[1], _DEGREE), count), np.uint64)
    opening = np.zeros((count, (len(words) - body.shape[1]) * _WORD), np.uint8)
    opening[:, -head:] = frames[:, :head]
    opening[:, -head : 2 - head] ^= 0xFF  # the same as starting the register at all ones
    words[: -body.shape[1]], words[-body.shape[1] :] = opening.view(np.uint64).T, body.T
    octets = _fold(words).view(np.uint8).reshape(_DEGREE, count, _WORD).transpose(0, 2, 1)
    last = _fold(octets.reshape(-1, count))
    return np.asarray(np.bitwise_xor.reduce(_TABLES.take(last + _TABLE_STARTS)) == 0)


def _fold(rows: Array) -> Array:
    """Reduce the polynomial in each column, in place, to its last sixteen rows."""
    while len(rows) > _DEGREE:
        scale = 1 << ((len(rows) - 1) // _DEGREE).bit_length() - 1
        front = min(_LANDINGS[0] * scale, len(rows) - _DEGREE * scale)
        for landing in _LANDINGS:
            rows[landing * scale : landing * scale + front] ^= rows[:front]
        rows = rows[front:]
    return rows
