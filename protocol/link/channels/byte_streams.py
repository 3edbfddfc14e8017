"""Reads frames that have no first header pointer, as one stream of bytes for each channel.

That is TM's and AOS's virtual channel access, AOS's bitstream service, and every construction rule
of USLP but 0. USLP's rules also say where packets and other units begin and end, but the next layer
finds that for itself. What lies around the data is found from a packet or frame that was cut.
"""

from collections.abc import Hashable
from typing import NamedTuple

from hycube.protocol.base import Array
from hycube.protocol.link import cuts, packets
from hycube.protocol.link.frames import FRAME_HEAD
from hycube.protocol.link.framing import LONGEST_FRAME
from hycube.protocol.link.streams import REACH, Streams
from hycube.protocol.link.transfer import headers
from hycube.protocol.link.transfer.data_field import USLP_IDLE
from hycube.protocol.link.transfer.headers import AOS, CONTROL_FIELD, USLP
from hycube.protocol.link.transfer.layouts import MARKER_OCTETS, Layout
from hycube.protocol.link.transfer.uslp import LONGEST_USLP

_LONGEST_HEAD = 96  # octets: an insert zone, a security header and a data field's own header
_TAILS = [code + field for code in (0, 8, 12, 16, 32, 64) for field in (0, CONTROL_FIELD)]
_MOST_TRIED = 3  # packets or frames on which every head and tail is tried
_ALL_VALID, _ONLY_IDLE = 0x3FFF, 0x3FFE  # AOS's bitstream pointer, which else gives the last bit
_LAST_POINTED_RULE = 2  # up to this rule, a USLP data field points to its last valid octet
_MOST_SLOTS = 1 << 46  # so that offsets fit 64 bits, however the counts jump
_USLP_REACH = 256  # frames on each side of a late one that are read again with it


class Shape(NamedTuple):
    """Where the data lies between the headers and trailers that a frame declares."""

    head: int  # octets before it
    tail: int
    has_pointer: bool  # whether the last two of `head` say where the data ends


def _contents(frames: Array, layout: Layout) -> list[bytes]:
    starts, ends = headers.bounds(frames, layout.standard, has_crc=layout.has_crc)
    rows = zip(frames, starts.tolist(), ends.tolist(), strict=True)
    return [frame[start : max(end, 0)].tobytes() for frame, start, end in rows]


def _with_pointer(contents: list[bytes], layout: Layout, head: int, tail: int) -> Shape:
    """A pointer shows itself by saying, in most frames, that the data goes on to the end."""
    full = {AOS: _ALL_VALID.to_bytes(2), USLP: b"\xff\xff"}.get(layout.standard)
    pointers = [each[max(head - 2, 0) : head] for each in contents]
    has_pointer = full in pointers and layout.standard == USLP and head >= 3
    return Shape(
        head, tail, has_pointer or 2 * sum(each == full for each in pointers) > len(pointers)
    )


def plain_shape(frames: Array, layout: Layout) -> Shape:
    """What the frames would have without any insert zone or security."""
    contents = _contents(frames, layout)
    if layout.standard == USLP:
        has_pointer = any(0 < each[0] >> 5 <= _LAST_POINTED_RULE for each in contents if each)
        return Shape(3 if has_pointer else 1, 0, has_pointer)
    shape = _with_pointer(contents, layout, 2, 0)
    return shape if shape.has_pointer else Shape(0, 0, False)


def find_shape(frames: Array, numbers: Array, layout: Layout) -> Shape | None:
    """The shape under which a packet or a frame of ours, cut across these frames, is intact."""
    by_number = dict(zip(numbers.tolist(), _contents(frames, layout), strict=True))
    contents = [by_number[number] for number in sorted(by_number)]
    cut = []  # the octets needed from a start on, the index of its frame, and the start
    for index, content in enumerate(contents[:-1]):
        if (start := content.rfind(MARKER_OCTETS)) >= 0:
            cut.append((3 * LONGEST_FRAME, index, start))
        elif (found := cuts.cut_start(content)) is not None:
            cut.append((packets.size_of(content, found), index, found))
    for needed, index, start in sorted(cut)[:_MOST_TRIED]:
        pieces, size = [], -start
        for content in contents[index:]:
            if size < 2 * needed:  # heads and tails may take half
                pieces.append(content)
                size += len(content)
        if sizes := cuts.head_and_tail(pieces, start, range(_LONGEST_HEAD + 1), _TAILS):
            return _with_pointer(contents, layout, *sizes)
    return None


def add(
    streams: Streams, name: Hashable, frames: Array, numbers: Array, layout: Layout, shape: Shape
) -> None:
    """Each frame has a slot of its own in the stream, by its number."""
    is_uslp = layout.standard == USLP
    slot = (
        LONGEST_USLP if is_uslp else max(frames.shape[1] - shape.head - shape.tail - FRAME_HEAD, 1)
    )
    stream = streams.get((name, slot), _USLP_REACH * slot if is_uslp else REACH)
    for number, content in zip(numbers.tolist(), _contents(frames, layout), strict=True):
        if data := _valid_data(content, shape, is_uslp):
            stream.place(number % _MOST_SLOTS * slot, data)


def _valid_data(content: bytes, shape: Shape, is_uslp: bool) -> bytes:
    data = content[shape.head : max(len(content) - shape.tail, 0)]
    pointer = int.from_bytes(content[shape.head - 2 : shape.head]) if shape.has_pointer else None
    if not is_uslp:
        if pointer is None or pointer == _ALL_VALID:
            return data
        return b"" if pointer == _ONLY_IDLE else data[: pointer // 8 + 1]
    kind = content[max(shape.head - (3 if shape.has_pointer else 1), 0)] if data else 0
    if kind & 31 == USLP_IDLE and (shape.head == 1 or shape.has_pointer):
        return b""
    return data[: pointer + 1] if pointer is not None and kind >> 5 else data
