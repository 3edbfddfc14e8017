"""The ways in which transfer frames may be laid out, and reading frames of a known layout.

TM frames are those of CCSDS 132.0-B, and AOS frames those of 732.0-B. A *block* is a frame with its
Reed-Solomon parity, and a *unit* is a block with its sync marker.
"""

from typing import Any, NamedTuple

import numpy as np

from hycube.protocol.base import Array
from hycube.protocol.link import channel
from hycube.protocol.link.bits import Place, array_at, octets_at
from hycube.protocol.link.frames import FRAME_HEAD, FRAME_TAIL, MARKER, MARKER_SIZE
from hycube.protocol.link.transfer import crc16

TM, AOS = "tm", "aos"
LOCKED_ERRORS = 8  # bits, in a marker where one is expected; the frame's own checks still decide
VOUCHING_ERRORS = 4  # bits, in a marker that must show that the frame before it is whole
LONGEST_GAP = 256  # octets that a station may put between the units of a run
_EVEN_GAPS = 3  # so many equal gaps in a row are the station's doing, not chance
_VERSIONS = {TM: 0, AOS: 1}
_SPACECRAFT_BITS = {TM: 0xFFF0, AOS: 0xFFC0}  # of the first two octets, with the version


class Layout(NamedTuple):
    length: int  # octets of a frame
    depth: int  # of Reed-Solomon interleaving; 0 without parity
    randomiser: str | None
    standard: str = TM
    has_crc: bool = True
    # Without markers, frames are known by their version and spacecraft: the bits that say those.
    identity: int | None = None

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
        return {"standard": self.standard, "markers": self.is_marked, "frame_crc": self.has_crc}


def words(frames: Array, at: int) -> Array:
    """The 16-bit field at this octet of each frame."""
    return frames[:, at : at + 2].view(">u2")[:, 0].astype(np.int64)


def identities(frames: Array, standard: str) -> Array:
    return words(frames, 0) & _SPACECRAFT_BITS[standard]


def counts_of(frames: Array, standard: str) -> Array:
    """The last eight bits of each frame's virtual channel count."""
    return frames[:, 3 if standard == TM else 4]


def has_version(frames: Array, standard: str) -> Array:
    return np.asarray(frames[:, 0] >> 6 == _VERSIONS[standard])


def says_packets(frames: Array) -> Array:
    """Whether each TM frame's status is that of packets in order (132.0-B 4.1.2.7)."""
    return np.asarray(frames[:, 4] & 0x78 == 0x18)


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

        intact = correct_each(blocks, layout.depth, changed)
        if layout.has_crc:
            intact = crc16.are_sound(blocks[:, : layout.length])
    return intact & has_version(blocks, layout.standard), changed


class Run(NamedTuple):
    """Frames at equal distances, of which the first `whole` are known to be neither cut nor false.

    One more may follow them. Its packets are worth a try, but another frame may start inside it.
    """

    frames: Array
    intact: Array
    corrections: Array  # octets changed in each
    whole: int
    stride: int  # octets from each unit's start to the next's

    def first(self, count: int) -> "Run":
        frames, intact, corrections = (each[:count] for each in self[:3])
        return Run(frames, intact, corrections, min(count, self.whole), self.stride)


def _rows(data: Array, size: int, stride: int) -> Array:
    """A view of `size` octets at every `stride`, as far as they are whole."""
    count = max((len(data) - size) // stride + 1, 0)
    return np.ndarray((count, size), np.uint8, data, strides=(stride, 1))


def _openings(data: Array, stride: int, layout: Layout) -> Array:
    """How far the start of each unit is from what it should be, in bits of a marker."""
    heads = _rows(data, FRAME_HEAD, stride)
    if layout.is_marked:
        return np.asarray(np.bitwise_count(heads[:, :MARKER_SIZE].view(">u4")[:, 0] ^ MARKER))
    # A header that is hit may still be a frame's, if the next one is in its place.
    opens = opens_frame(heads, layout)
    return np.where(opens, 0, np.where(np.append(opens[1:], True), LOCKED_ERRORS, 32))


def _stride(data: bytes, layout: Layout) -> int:
    """The unit's size, plus whatever a station puts regularly between units."""
    unit = layout.unit_size
    start = data[: MARKER_SIZE if layout.is_marked else 2]
    stride = data.find(start, unit, unit + LONGEST_GAP + len(start))
    is_even = all(data.startswith(start, stride * gaps) for gaps in range(2, _EVEN_GAPS + 1))
    if stride <= unit or not is_even:
        return unit
    # A start that is hit, or is another channel's, makes short frames seem further apart.
    octets = np.frombuffer(data, np.uint8)
    for parts in range(stride // unit, 1, -1):
        if stride % parts == 0 and 0 in _openings(octets, stride // parts, layout)[1::parts]:
            return stride // parts
    return stride


def read_run(
    buffer: bytes, place: Place, layout: Layout, most: int, wary: bool = False, trusted: int = 0
) -> Run:
    """Read up to `most` frames, for as long as each is intact or is followed by the next.

    The first `trusted` are called intact without a look: the caller must then prove them.
    """
    unit = layout.unit_size
    stride = _stride(octets_at(buffer, place, (_EVEN_GAPS + 1) * (unit + LONGEST_GAP)), layout)
    data = array_at(buffer, place, most * stride + FRAME_HEAD)
    # The end of the data vouches for a frame as well as the next frame's start would.
    errors = np.append(_openings(data, stride, layout), 0)
    units = _rows(data, unit, stride)[: min(_leading(errors <= LOCKED_ERRORS), most)]
    blocks = units[:, unit - layout.block_size :]
    if layout.randomiser or layout.depth:  # which also makes the copy that correction needs
        blocks = blocks ^ channel.randomiser(layout.randomiser)[: layout.block_size]
    intact, changed = np.ones(len(blocks), np.bool_), np.zeros(len(blocks), np.int64)
    intact[trusted:], changed[trusted:] = decode_blocks(blocks[trusted:], layout, wary=wary)
    followed = errors[1 : len(blocks) + 1] <= VOUCHING_ERRORS
    if not layout.is_checked:
        intact &= errors[: len(blocks)] <= VOUCHING_ERRORS
        # Nor does a header that is hit break the run, where only its neighbours show it a frame.
        followed[:-1] |= followed[1:] & (errors[1 : len(blocks)] <= LOCKED_ERRORS)
    # A code block read a few octets late can be "corrected" to a wrong one, so only a CRC is proof.
    is_proven = intact & (layout.has_crc | (layout.depth > 0) & (changed == 0))
    whole = _leading(followed | is_proven)
    kept = whole + (whole < len(blocks) and errors[whole] <= VOUCHING_ERRORS)
    return Run(blocks[:kept, : layout.content_size], intact[:kept], changed[:kept], whole, stride)


def _leading(flags: Array) -> int:
    """How many are true before the first that is not."""
    return len(flags) if flags.all() else int(flags.argmin())
