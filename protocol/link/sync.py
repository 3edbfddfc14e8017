"""Finds frames and packets in raw bytes, at any bit offset and in either polarity.

Positions are in bits. `flip` is 255 where the stream is inverted and 0 where it is not.
"""

import binascii
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hycube.protocol.base import FORMAT_VERSION, Array
from hycube.protocol.jit import inlined, kernel
from hycube.protocol.link import channel, reed_solomon
from hycube.protocol.link.framing import DEPTHS
from hycube.protocol.link.frames import (
    FRAME_HEAD,
    FRAME_TAIL,
    LONGEST_FRAME,
    MARKER,
    MARKER_SIZE,
    RANDOMISERS,
    SHORTEST_FRAME,
)
from hycube.protocol.link.packets import SIGNATURE

NOTHING, FRAME, PACKET = range(3)
SEARCH_ERRORS = 2  # matches noise at one position in eight million
LOCKED_ERRORS = 8  # where a marker is expected; the frame's CRC still decides
WITNESSES = 3  # later frames that help to find an unclear length


class Layout(NamedTuple):
    length: int
    depth: int
    randomiser: str | None

    @property
    def block_size(self) -> int:
        return self.length + channel.PARITY * self.depth


class Run(NamedTuple):
    """Frames that follow each other, without their markers."""

    blocks: Array
    intact: Array
    corrections: Array


_CRC_TABLES = np.array(
    [
        [binascii.crc_hqx(bytes([octet]) + bytes(zeros), 0) for octet in range(256)]
        for zeros in range(8)
    ],
    np.uint16,
)


@inlined
def _crc_step(crc: int, octet: int) -> int:
    return int((crc << 8 & 0xFFFF) ^ _CRC_TABLES[0, (crc >> 8 ^ octet) & 255])


@kernel
def _crc(frame: Array) -> int:
    crc = 0xFFFF
    for eight in range(len(frame) // 8):
        rest = 0
        for index in range(2, 8):
            rest ^= _CRC_TABLES[7 - index, frame[8 * eight + index]]
        high, low = (crc >> 8 ^ frame[8 * eight]) & 255, (crc ^ frame[8 * eight + 1]) & 255
        crc = rest ^ _CRC_TABLES[7, high] ^ _CRC_TABLES[6, low]
    for index in range(len(frame) // 8 * 8, len(frame)):
        crc = _crc_step(crc, frame[index])
    return crc


@inlined
def _ones(word: int) -> int:
    word -= word >> 1 & 0x55555555
    word = (word & 0x33333333) + (word >> 2 & 0x33333333)
    return ((word + (word >> 4) & 0x0F0F0F0F) * 0x01010101 >> 24) & 255


@inlined
def _word_at(data: Array, bit: int) -> int:
    word = 0
    for index in range(bit // 8, bit // 8 + 5):
        word = word << 8 | (data[index] if index < len(data) else 0)
    return word >> (8 - bit % 8) & 0xFFFFFFFF


@kernel
def has_marker(data: Array, bit: int, flip: int, errors: int) -> bool:
    return _ones(_word_at(data, bit) ^ MARKER ^ flip * 0x01010101) <= errors


@kernel
def find_start(data: Array, start: int, end: int) -> tuple[int, int, int]:
    """The first thing from `start` to `end` that may be a marker or one of our packets."""
    word = _word_at(data, start)
    for bit in range(start, end):
        errors = _ones(word ^ MARKER)
        if errors <= SEARCH_ERRORS or errors >= 32 - SEARCH_ERRORS:
            return FRAME, bit, 0 if errors <= SEARCH_ERRORS else 255
        flip = 255 * (word >> 31)
        if (word ^ flip * 0x01010101) & 0xF800C000 == 0xC000:
            tag = (_word_at(data, bit + 32) ^ flip * 0x0101) & 0xFFFF
            # Other versions are looked for only where they are cheap to rule out.
            plain = bit % 8 == 0 and flip == 0
            if tag >> 8 == SIGNATURE and (plain or tag >> 4 & 15 == FORMAT_VERSION):
                return PACKET, bit, flip
        ahead = bit + 32
        octet = data[ahead >> 3] if ahead >> 3 < len(data) else 0
        word = (word << 1 | octet >> (7 - ahead % 8) & 1) & 0xFFFFFFFF
    return NOTHING, end, 0


@kernel
def _extract(data: Array, bit: int, flip: int, noise: Array, block: Array) -> None:
    source, shift = data[bit // 8 :], bit % 8
    if shift == 0:
        for index in range(len(block)):
            block[index] = source[index] ^ noise[index] ^ flip
    else:
        for index in range(len(block)):
            octet = source[index] << shift | source[index + 1] >> (8 - shift)
            block[index] = (octet ^ noise[index] ^ flip) & 255


def octets_at(data: Array, bit: int, flip: int, size: int) -> bytes:
    """Up to `size` octets, realigned and with their polarity restored."""
    block = np.zeros(max(0, min(size, (8 * len(data) - bit) // 8)), np.uint8)
    _extract(data, bit, flip, np.zeros_like(block), block)
    return block.tobytes()


@kernel
def _read_run(
    data: Array, bit: int, flip: int, length: int, depth: int, noise: Array, wary: bool, run: Run
) -> int:
    count = 0
    while count < len(run.blocks) and has_marker(data, bit, flip, LOCKED_ERRORS):
        block = run.blocks[count]
        _extract(data, bit + 8 * MARKER_SIZE, flip, noise, block)
        bit += 8 * (MARKER_SIZE + len(block))
        # A good CRC saves decoding, until errors show that its one miss in 65,536 matters.
        intact = not (wary and depth) and _crc(block[:length]) == 0
        if depth and not intact:
            wary = True
            run.corrections[count] = reed_solomon.correct(block, depth)
            intact = _crc(block[:length]) == 0
        run.intact[count] = intact
        count += 1
        if not intact:
            break
    return count


def read_run(data: Array, bit: int, flip: int, layout: Layout, most: int, wary: bool) -> Run:
    """Read frames until the markers or the data end, or up to and including a damaged one."""
    most = min(most, (8 * len(data) - bit) // (8 * (MARKER_SIZE + layout.block_size)))
    blocks = np.empty((most, layout.block_size), np.uint8)
    run = Run(blocks, np.zeros(most, np.bool_), np.zeros(most, np.int64))
    noise = channel.randomiser(layout.randomiser)
    count = _read_run(data, bit, flip, layout.length, layout.depth, noise, wary, run)
    return Run(blocks[:count, : layout.length], run.intact[:count], run.corrections[:count])


def is_plausible(data: Array, bit: int, flip: int, layout: Layout) -> bool:
    """Whether the frame here has the right parity, version and segment length, as well as CRC."""
    block = np.empty(layout.block_size, np.uint8)
    _extract(data, bit + 8 * MARKER_SIZE, flip, channel.randomiser(layout.randomiser), block)
    reed_solomon.correct(block, layout.depth)
    recoded = block.copy()
    reed_solomon.add_parity(recoded, layout.depth)
    return bool(block[0] >> 6 == 0 and block[4] & 0x78 == 0x18 and np.array_equal(block, recoded))


@kernel
def _marker_distance(data: Array, bit: int, flip: int, start: int, end: int) -> int:
    for size in range(start, end):
        if has_marker(data, bit + 8 * size, flip, 2 * SEARCH_ERRORS):
            return size
    return end


@kernel
def _possible_lengths(block: Array) -> Array:
    """For each length from 0 up, whether a frame that long would have a good CRC."""
    possible, crc = np.zeros(LONGEST_FRAME + 1, np.bool_), 0xFFFF
    for index in range(min(len(block), LONGEST_FRAME)):
        crc = _crc_step(crc, block[index])
        possible[index + 1] = crc == 0 and index + 1 >= SHORTEST_FRAME
    return possible


def _block_at(data: Array, bit: int, flip: int) -> tuple[Array, int]:
    """What follows the marker here, and how much of it lies before the next marker."""
    bit += 8 * MARKER_SIZE
    block = np.frombuffer(octets_at(data, bit, flip, LONGEST_FRAME + 1), np.uint8)
    return block, _marker_distance(data, bit, flip, min(SHORTEST_FRAME, len(block)), len(block))


def _length_by_crc(data: Array, bit: int, flip: int, name: str | None) -> int:
    """The length of a frame that other bytes may follow, or that has a marker inside; else 0.

    A CRC stays good over any zeros after it, and comes good by chance in one frame of sixty,
    so the frames that follow have a say.
    """
    noise, (block, spacing) = channel.randomiser(name), _block_at(data, bit, flip)
    ends = _possible_lengths(block[:LONGEST_FRAME] ^ noise[: len(block)])
    for length in (np.flatnonzero(ends[spacing + 1 :]) + spacing + 1).tolist():
        ends[length] = has_marker(data, bit + 8 * (MARKER_SIZE + length), flip, 0)
    if not ends.any():
        return 0
    alone, step = True, spacing
    for _ in range(WITNESSES):
        bit += 8 * (MARKER_SIZE + step)
        other, step = _block_at(data, bit, flip)
        shared = ends & _possible_lengths(other[:LONGEST_FRAME] ^ noise[: len(other)])
        if shared.any() and not np.array_equal(other[:FRAME_HEAD], block[:FRAME_HEAD]):
            alone, ends = False, shared
    last = int(np.flatnonzero(ends)[-1])
    first = int(np.flatnonzero(~ends[:last])[-1]) + 1
    return last if alone and last == spacing and last - first <= FRAME_TAIL else first


def guess_layouts(data: Array, bit: int, flip: int) -> Iterator[Layout]:
    """Layouts that the frame at this marker might have, likeliest first."""
    block, spacing = _block_at(data, bit, flip)
    sizes = [spacing] if spacing <= LONGEST_FRAME else []
    for size in [*sizes, *(255 * depth for depth in DEPTHS if 255 * depth < spacing)]:
        for depth in (0, *DEPTHS):
            length = size - channel.PARITY * depth
            if length >= SHORTEST_FRAME and (
                not depth or (size % depth == 0 and size <= 255 * depth)
            ):
                for name in (*RANDOMISERS, None) if depth else (None, *RANDOMISERS):
                    if depth or block[size - 1] != channel.randomiser(name)[size - 1]:
                        yield Layout(length, depth, name)
    for name in (None, *RANDOMISERS):
        if length := _length_by_crc(data, bit, flip, name):
            yield Layout(length, 0, name)
