"""Works out how a stream was cut into pieces, each of which got a head and a tail of its own.

One of our packets or frames that starts in one piece and ends in a later one has a CRC. Only the
right sizes of head and tail make that CRC come out right.
"""

from collections.abc import Iterable, Sequence
from itertools import product

from hycube.protocol.link import packets
from hycube.protocol.link.frames import MARKER_SIZE
from hycube.protocol.link.packets import PRIMARY_SIZE
from hycube.protocol.link.transfer import crc16
from hycube.protocol.link.transfer.layouts import MARKER_OCTETS
from hycube.protocol.link.unwrapping import TAG, intact_at

# Octets that must lie in the first piece. Fewer could be the start of many a packet, so the rest
# of another one would complete them.
_OWN_START = max(packets.HEAD_SIZES.values())


def cut_start(piece: bytes, earliest: int = 0) -> int | None:
    """Where one of our packets seems to start that does not end within this piece."""
    for match in TAG.finditer(piece, earliest + PRIMARY_SIZE):
        start = match.start() - PRIMARY_SIZE
        is_header = piece[start] < 8 and piece[start + 2] >= 0xC0
        if is_header and start + packets.size_of(piece, start) > len(piece):
            return start
    return None


def joined(pieces: Iterable[bytes], head: int, tail: int) -> bytes:
    return b"".join([piece[head : max(len(piece) - tail, 0)] for piece in pieces])


def head_and_tail(
    pieces: Sequence[bytes], start: int, heads: Iterable[int], tails: Iterable[int]
) -> tuple[int, int] | None:
    """The sizes that mend the packet or the marked frame at `start` in the first piece."""
    for head, tail in product(heads, tails):
        is_inside = head <= start <= len(pieces[0]) - tail - _OWN_START
        if is_inside and _starts_intact(joined(pieces, head, tail)[start - head :]):
            return head, tail
    return None


def _starts_intact(data: bytes) -> bool:
    if not data.startswith(MARKER_OCTETS):
        return bool(TAG.match(data, PRIMARY_SIZE) and intact_at(data, 0, PRIMARY_SIZE))
    # A CRC of 16 bits is too little among so many trials, so two more markers must be in step.
    end = data.find(MARKER_OCTETS, MARKER_SIZE)
    is_in_step = end > 0 and data.startswith(MARKER_OCTETS, 2 * end)
    return is_in_step and crc16.is_sound(data[MARKER_SIZE:end])
