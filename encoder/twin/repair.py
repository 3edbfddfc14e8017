"""When a block of a stream ends, and how much parity it gets: the twin of link/repair.c."""

from hycube.protocol.base import ceil_div
from hycube.protocol.link.erasure import LONGEST_PACKET, Shape, as_rows, parity_of

LAST_EXTRA = 16384  # octets of parity: a burst of 12 frames, should the last block be short
EXTRA_SHARE = 4  # the extra is at most the parity so far over this, to keep a small scene's rate


def last_extra(earlier: int) -> int:
    """The octets of parity that a last block gets beyond its share, given those sent so far."""
    return min(LAST_EXTRA, earlier // EXTRA_SHARE)


class Block:
    """The open block of one stream."""

    def __init__(self, percent: int, streams: int) -> None:
        self._percent, self._shape = percent, Shape.of(percent, streams)
        self.octets = bytearray()

    @property
    def is_full(self) -> bool:
        return len(self.octets) + LONGEST_PACKET > self._shape.source_rows * self._shape.row_size

    def close(self, extra: int) -> tuple[tuple[int, int, int], bytes]:
        """The block's fields, and its parity by rows, with `extra` octets beyond its share."""
        source_rows, parity_rows, row_size = self._shape
        block, self.octets = bytes(self.octets), bytearray()
        size = max(ceil_div(len(block) * self._percent, 100), min(len(block), row_size)) + extra
        parity = parity_of(as_rows(block, row_size), source_rows, parity_rows).tobytes()[:size]
        return (source_rows, row_size, len(block)), parity
