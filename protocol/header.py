"""The scene header, and the pieces with parity in which it and each basis record travel.

See "Pieces and parity" in docs/format-link.md.
"""

import math
from dataclasses import dataclass

import numpy as np

from hycube.protocol.base import ceil_div
from hycube.protocol.link.packets import LONGEST_SENT, Kind, overhead
from hycube.protocol.plans import plan_size

MOST_METADATA = 8_000_000  # octets; with a plan of 8 MiB, the header's size still fits 3 octets
SPACING = 128  # the header is sent again after so many times its own size
LONGEST_PIECE = 1024  # octets; bounds the encoder's buffer
_VERSION_1_OVERHEAD = overhead(Kind.HEADER)


@dataclass(frozen=True)
class Pieces:
    """How a message is cut."""

    count: int  # pieces of the message itself
    size: int  # octets in each
    classes: int  # piece i belongs to parity class i mod `classes`
    packets: int  # pieces and parity together
    extra: int  # octets that a packet adds to its piece

    @classmethod
    def of(
        cls,
        size: int,
        frame_data: int,
        extra: int = _VERSION_1_OVERHEAD,
        max_packet: int = LONGEST_SENT,
        uncut: int = 0,
    ) -> "Pieces":
        """Cut a message for frames that hold `frame_data` octets each (0 for bare packets).

        Short pieces pay `extra` more often, and long ones make the parity long: the sum is least
        at the geometric mean. There is a class for each packet that one lost frame can touch.
        A piece always fits one packet. `uncut` octets are always worth sending as one piece.
        """
        longest = max(math.isqrt(extra * size), uncut)
        count = ceil_div(size, min(LONGEST_PIECE, longest, max_packet - extra))
        piece = ceil_div(size, count)
        burst = ceil_div(frame_data - 1, piece + extra) + 1 if frame_data else 1
        classes = min(burst, count)
        return cls(count, piece, classes, count + ceil_div(burst, classes) * classes, extra)

    @property
    def octets(self) -> int:
        return self.packets * (self.size + self.extra)


def join_header(lines: int, plan: bytes, metadata: bytes) -> bytes:
    return lines.to_bytes(3) + plan + metadata


def split_header(header: bytes) -> tuple[int, bytes, bytes]:
    end = 3 + plan_size(header[3:11])
    return int.from_bytes(header[:3]), header[3:end], header[end:]


def _xor(pieces: list[bytes]) -> bytes:
    table = np.frombuffer(b"".join(pieces), np.uint8).reshape(len(pieces), -1)
    return bytes(np.bitwise_xor.reduce(table))


def header_bodies(
    message: bytes,
    frame_data: int,
    extra: int = _VERSION_1_OVERHEAD,
    max_packet: int = LONGEST_SENT,
    uncut: int = 0,
) -> list[tuple[tuple[int, ...], bytes]]:
    """The fields and payload of each unit that carries a header or a basis record."""
    cut = Pieces.of(len(message), frame_data, extra, max_packet, uncut)
    padded = message.ljust(cut.count * cut.size, b"\0")
    pieces = [padded[at : at + cut.size] for at in range(0, len(padded), cut.size)]
    parity = [_xor(pieces[start :: cut.classes]) for start in range(cut.classes)]
    pieces += [parity[index % cut.classes] for index in range(cut.count, cut.packets)]
    return [((len(message) - 1, index, cut.classes), piece) for index, piece in enumerate(pieces)]


def recover_header(size: int, classes: int, pieces: dict[int, bytes]) -> bytes | None:
    """Rebuild a message from its pieces, by index, if no parity class lacks two of them."""
    count = ceil_div(size, len(next(iter(pieces.values()))))
    if len(pieces) < count or not classes:
        return None
    parity = {index % classes: piece for index, piece in pieces.items() if index >= count}
    found = dict(pieces)
    for index in range(count):
        if index not in found:
            others = [found.get(i) for i in range(index % classes, count, classes) if i != index]
            others.append(parity.get(index % classes))
            if None in others:
                return None
            found[index] = _xor([piece for piece in others if piece is not None])
    return b"".join(found[index] for index in range(count))[:size]
