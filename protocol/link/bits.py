"""Octets from a stream that may be inverted, or shifted by some bits."""

from typing import NamedTuple

import numpy as np


class Place(NamedTuple):
    """A position in a buffer, and how to read from it."""

    bit: int
    flip: int = 0  # 255 where the stream is inverted

    def after(self, octets: int) -> "Place":
        return Place(self.bit + 8 * octets, self.flip)

    @property
    def is_plain(self) -> bool:
        return not (self.bit % 8 or self.flip)


def octets_at(buffer: bytes, place: Place, size: int) -> bytes:
    """Up to `size` octets, realigned and with their polarity restored."""
    start, shift = divmod(place.bit, 8)
    if place.is_plain:
        return buffer[start : start + size]
    data = np.frombuffer(buffer[start : start + size + bool(shift)], np.uint8)
    if shift:
        data = data[:-1] * np.uint8(1 << shift) | data[1:] >> np.uint8(8 - shift)
    return bytes((data ^ np.uint8(place.flip)).tobytes())
