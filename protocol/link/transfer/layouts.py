"""The ways in which transfer frames may be laid out and coded.

A *block* is a frame with its Reed-Solomon parity, and a *unit* is a block with its sync marker.
"""

from typing import Any, NamedTuple

import numpy as np

from hycube.protocol.base import Array
from hycube.protocol.link import channel
from hycube.protocol.link.frames import FRAME_HEAD, FRAME_TAIL, MARKER, MARKER_SIZE
from hycube.protocol.link.transfer import crc16
from hycube.protocol.link.transfer.headers import TM, has_version, identities

MARKER_OCTETS = MARKER.to_bytes(MARKER_SIZE)
LONGEST_GAP = 256  # octets that a station may put between the units of a run


class Layout(NamedTuple):
    length: int  # octets of a frame; 0 for USLP frames without parity, which each state their own
    depth: int  # of Reed-Solomon interleaving; 0 without parity
    randomiser: str | None
    standard: str = TM
    has_crc: bool = True
    # Without markers, frames are known by their version and spacecraft: the bits that say those.
    identity: int | None = None
    is_dual: bool = True  # whether its parity is in the standard's basis, or the conventional one

    @property
    def length_varies(self) -> bool:
        return not self.length

    @property
    def is_marked(self) -> bool:
        return self.identity is None

    @property
    def is_checked(self) -> bool:
        return self.has_crc or self.depth > 0

    @property
    def block_size(self) -> int:
        return self.length + channel.PARITY * self.depth

    @property
    def unit_size(self) -> int:
        return self.block_size + MARKER_SIZE * self.is_marked

    @property
    def content_size(self) -> int:
        """Octets of a frame without its CRC."""
        return self.length - FRAME_TAIL * self.has_crc

    def options(self) -> dict[str, Any]:
        """For a report."""
        return {
            "frame_length": self.length or None,
            "standard": self.standard,
            "markers": self.is_marked,
            "frame_crc": self.has_crc,
        } | ({} if self.is_dual else {"rs_basis": "conventional"})


def opens_frame(heads: Array, layout: Layout) -> Array:
    """For a layout without markers, whether each row begins as its frames do on the link."""
    heads = heads[:, :FRAME_HEAD] ^ channel.randomiser(layout.randomiser)[:FRAME_HEAD]
    return np.asarray(identities(heads, layout.standard) == layout.identity)


def decode_blocks(blocks: Array, layout: Layout, *, wary: bool = False) -> tuple[Array, Array]:
    """Correct derandomised blocks in place; return which are intact, and the octets changed.

    A good CRC saves decoding, until errors show that its one miss in 65,536 matters: `wary`.
    """
    changed, intact = np.zeros(len(blocks), np.int64), np.ones(len(blocks), np.bool_)
    if layout.has_crc:
        intact = crc16.are_sound(blocks[:, : layout.length])
    if layout.depth and (wary or not layout.has_crc or not intact.all()):
        from hycube.protocol.link.reed_solomon import correct_each

        if layout.is_dual:
            intact = correct_each(blocks, layout.depth, changed)
        else:
            dual = channel.TO_DUAL[blocks].astype(np.uint8)
            intact = correct_each(dual, layout.depth, changed)
            blocks[:] = channel.FROM_DUAL[dual]
        if layout.has_crc:
            intact = crc16.are_sound(blocks[:, : layout.length])
    return intact & has_version(blocks, layout.standard), changed
