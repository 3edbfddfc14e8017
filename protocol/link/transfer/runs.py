"""Reads frames of a known layout, for as long as one follows another."""

from typing import NamedTuple

import numpy as np

from hycube.protocol.base import Array
from hycube.protocol.link import channel
from hycube.protocol.link.bits import Place, array_at, octets_at
from hycube.protocol.link.frames import FRAME_HEAD, FRAME_TAIL, MARKER, MARKER_SIZE
from hycube.protocol.link.transfer import crc16, headers
from hycube.protocol.link.transfer.headers import USLP_HEAD
from hycube.protocol.link.transfer.layouts import LONGEST_GAP, Layout, decode_blocks, opens_frame
from hycube.protocol.link.transfer.uslp import LONGEST_USLP

LOCKED_ERRORS = 8  # bits, in a marker where one is expected; the frame's own checks still decide
VOUCHING_ERRORS = 4  # bits, in a marker that must show that the frame before it is whole
_EVEN_GAPS = 3  # so many equal gaps in a row are the station's doing, not chance
_USLP_SPAN = 1 << 17  # octets in which the USLP frames of one run may start
_MOST_PADDED = 1 << 21  # octets of those frames, when each is as long as the longest


class Run(NamedTuple):
    """Frames in a row, of which the first `whole` are known to be neither cut nor false.

    One more may follow them. Its packets are worth a try, but another frame may start inside it.
    """

    frames: Array  # without their CRCs; USLP frames are padded to one length
    intact: Array
    corrections: Array  # octets changed in each
    ends: Array  # of each unit, in octets from the start of the first
    whole: int
    gap: int  # octets between each unit and the next

    def first(self, count: int) -> "Run":
        frames, intact, corrections, ends = (each[:count] for each in self[:4])
        return Run(frames, intact, corrections, ends, min(count, self.whole), self.gap)


def read_run(
    buffer: bytes, place: Place, layout: Layout, most: int, wary: bool = False, trusted: int = 0
) -> Run:
    """Read up to `most` frames, for as long as each is intact or is followed by the next.

    The first `trusted` are called intact without a look: the caller must then prove them.
    """
    if layout.length_varies:
        span = _USLP_SPAN * (most > _EVEN_GAPS) + LONGEST_USLP + 2 * LONGEST_GAP
        return _UslpWalk(octets_at(buffer, place, span), layout).read(most)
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
    ends = unit + stride * np.arange(len(blocks))
    run = Run(blocks[:, : layout.content_size], intact, changed, ends, whole, stride - unit)
    return run.first(kept)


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


def _leading(flags: Array) -> int:
    """How many are true before the first that is not."""
    return len(flags) if flags.all() else int(flags.argmin())


class _UslpWalk:
    """Steps from frame to frame by the lengths that they state."""

    def __init__(self, data: bytes, layout: Layout) -> None:
        self._data, self._layout = data, layout
        self._marker_size = MARKER_SIZE * layout.is_marked
        self._noise = int.from_bytes(channel.randomiser(layout.randomiser)[:USLP_HEAD].tobytes())

    def read(self, most: int) -> Run:
        data, layout, gap = self._data, self._layout, self._gap()
        frames: list[bytes] = []
        intact: list[bool] = []
        ends: list[int] = []
        at = whole = width = 0
        end = self._unit_end(0)
        while 0 < end <= len(data) and whole == len(frames) < most and at <= _USLP_SPAN:
            frame = channel.derandomised(data[at + self._marker_size : end], layout.randomiser)
            if max(width, len(frame)) * len(frames) > _MOST_PADDED:
                break
            is_proven = layout.has_crc and crc16.is_sound(frame)
            frames.append(frame[: len(frame) - FRAME_TAIL * layout.has_crc])
            intact.append(is_proven or not layout.has_crc)
            ends.append(end)
            at, width = end + gap, max(width, len(frame))
            is_last = end <= len(data) < at + self._marker_size + USLP_HEAD
            if gap and self._unit_end(end):  # so the gap is not regular after all
                is_last, at = True, len(data)
            end = self._unit_end(at)
            whole += is_proven or is_last or end > 0
        width = max(width, 2 * USLP_HEAD)
        rows = np.frombuffer(b"".join(frame.ljust(width, b"\0") for frame in frames), np.uint8)
        unchanged = np.zeros(len(frames), np.int64)
        flags = np.array(intact, np.bool_)
        return Run(rows.reshape(-1, width), flags, unchanged, np.array(ends), whole, gap)

    def _unit_end(self, at: int) -> int:
        """Where the unit that starts here would end; 0 if none starts."""
        layout, start = self._layout, at + self._marker_size
        head = self._data[start : start + USLP_HEAD]
        header = int.from_bytes(head) ^ self._noise
        if layout.is_marked:
            errors = (int.from_bytes(self._data[at:start]) ^ MARKER).bit_count()
            opens = errors <= VOUCHING_ERRORS and header >> 52 == headers.USLP_VERSION
        else:
            opens = header >> 40 == layout.identity
        length = (header >> 8 & 0xFFFF) + 1
        return start + length if opens and len(head) == USLP_HEAD < length - FRAME_TAIL else 0

    def _gap(self) -> int:
        """What a station puts regularly between units."""
        end = self._unit_end(0)
        opening = self._data[: self._marker_size or 2]
        gap = self._data.find(opening, end, end + LONGEST_GAP + len(opening)) - end
        if not end or gap <= 0 or not (second_end := self._unit_end(end + gap)):
            return 0
        return gap if self._unit_end(second_end + gap) else 0
