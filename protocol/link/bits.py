"""Octets from a stream that may be inverted, or shifted by some bits."""

from typing import NamedTuple

import numpy as np

from hycube.protocol.base import Array


class Place(NamedTuple):
    """A position in a buffer, and how to read from it."""

    bit: int
    flip: int = 0  # 255 where the stream is inverted

    def after(self, octets: int) -> "Place":
        return Place(self.bit + 8 * octets, self.flip)

    @property
    def is_plain(self) -> bool:
        return not (self.bit % 8 or self.flip)


def array_at(buffer: bytes, place: Place, size: int) -> Array:
    """Up to `size` octets, realigned and with their polarity restored. It may be a view."""
    start, shift = divmod(place.bit, 8)
    data = np.frombuffer(buffer, np.uint8)[start : start + size + bool(shift)]
    if shift:
        data = data[:-1] * np.uint8(1 << shift) | data[1:] >> np.uint8(8 - shift)
    return ~data if place.flip else data


def octets_at(buffer: bytes, place: Place, size: int) -> bytes:
    if place.is_plain:
        return buffer[place.bit // 8 : place.bit // 8 + size]
    return array_at(buffer, place, size).tobytes()
