"""Looks through a window of a stream for places where a frame or one of our packets may start."""

import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from hycube.protocol.base import Array
from hycube.protocol.link import channel
from hycube.protocol.link.bits import Place, octets_at
from hycube.protocol.link.frames import FRAME_HEAD, MARKER_SIZE
from hycube.protocol.link.packets import (
    HEAD_SIZES,
    LONGEST,
    PRIMARY_SIZE,
    SHORTEST,
    SIGNATURE,
    size_of,
)
from hycube.protocol.link.transfer import layouts
from hycube.protocol.link.unwrapping import (
    LONGEST_HEADER,
    LONGEST_SECONDARY,
    TAG,
    TAGS,
    intact_at,
    is_encapsulation,
    size_at,
    starts_before,
)

SEARCH_ERRORS = 2  # bits of a marker; that matches noise at one position in eight million
FOREIGN_CHAIN = 6  # headers in a row that show packets rather than noise
_MARKER_OCTETS = np.frombuffer(layouts.MARKER_OCTETS, np.uint8)
_OUR_HEADER = re.compile(rb"[\0-\7].[\xc0-\xff]..." + TAG.pattern + b"(?P<scene>.{6})", re.DOTALL)
_MOST_TAGS = 4  # a secondary header may hold a few false ones, and each costs a CRC
_IS_TAG = np.isin(np.arange(256), list(TAGS))
# Octets read beyond a window, so that a packet that starts within it shows its signature.
_OVERLAP = LONGEST_SECONDARY + HEAD_SIZES[2]


def find_starts(buffer: bytes, start: int, end: int) -> tuple[list[Place], list[Place]]:
    """The markers and the likely packets between two octets, at any bit and in either polarity."""
    markers, packets = [], []
    for shift in range(8):
        upright = octets_at(buffer, Place(8 * start + shift), end - start + _OVERLAP)
        for flip in (0, 255):
            data = np.frombuffer(upright, np.uint8) ^ np.uint8(flip)
            origin = Place(8 * start + shift, flip)
            markers += [origin.after(at) for at in find_markers(data) if at < end - start]
            packets += [origin.after(at) for at in _packets(data, origin) if at < end - start]
    return sorted(markers), packets


def find_markers(octets: bytes | Array) -> list[int]:
    """Two wrong bits leave at least two octets right, which is quick to look for."""
    data = np.frombuffer(octets, np.uint8) if isinstance(octets, bytes) else octets
    count = max(len(data) - MARKER_SIZE + 1, 0)
    right = np.zeros(count, np.uint8)
    for at, octet in enumerate(_MARKER_OCTETS):
        right += (data[at : at + count] == octet).view(np.uint8)
    places = np.flatnonzero(right >= MARKER_SIZE - SEARCH_ERRORS)
    errors = np.bitwise_count(data[places[:, None] + np.arange(MARKER_SIZE)] ^ _MARKER_OCTETS)
    places = places[errors.sum(axis=1) <= SEARCH_ERRORS]
    # No frame's header is a marker.
    return list(places[np.diff(places, append=-1) != MARKER_SIZE].tolist())


def _packets(data: Array, origin: Place) -> Iterator[int]:
    tags = np.flatnonzero(data[PRIMARY_SIZE : -HEAD_SIZES[1]] == SIGNATURE) + PRIMARY_SIZE
    follows_header = (data[tags - PRIMARY_SIZE] < 8) & (data[tags - 4] >= 0xC0)
    is_known = _IS_TAG[data[tags + 1]]
    # Other versions are looked for only where they are cheap to rule out.
    yield from (tags[follows_header & (is_known | origin.is_plain)] - PRIMARY_SIZE).tolist()
    # Version 2 has five spare bits where it repeats the APID and the count.
    spare = (data[tags + 8] & 0x38) | (data[tags + 10] & 0xC0)
    # In version 3 they count the count's wraps, so they are zero in most scenes.
    version = data[tags + 1] >> 4
    is_likely = is_known & (((version > 1) & (spare == 0)) | ((version != 2) & origin.is_plain))
    if is_likely.any():
        octets = data.tobytes()
        for tag in tags[is_likely].tolist():
            yield from starts_before(octets, tag)


def find_headers(data: bytes, layout: layouts.Layout) -> list[int]:
    """The octets at which a frame of this layout, which has no markers, may start."""
    octets = np.frombuffer(data, np.uint8)
    first = (layout.identity or 0) >> 8 ^ int(channel.randomiser(layout.randomiser)[0])
    places = np.flatnonzero(octets[: 1 - FRAME_HEAD] == first)
    heads = octets[places[:, None] + np.arange(FRAME_HEAD)]
    return list(places[layouts.opens_frame(heads, layout)].tolist())


def opens_intact_packet(buffer: bytes, place: Place) -> bool:
    """Whether an intact packet of ours starts here, as far as its first few tags show."""
    packet = octets_at(buffer, place, size_of(octets_at(buffer, place, PRIMARY_SIZE)))
    tags = islice(TAG.finditer(packet, PRIMARY_SIZE, PRIMARY_SIZE + _OVERLAP), _MOST_TAGS)
    return any(intact_at(packet, 0, tag.start()) for tag in tags)


def after_cut_packet(buffer: bytes, place: Place, *, may_slip: bool) -> Place | None:
    """If one of our packets starts here but was cut, where the next of its scene seems to start.

    That is far quicker than a search for everything, and enough in a stream of bare packets. Where
    bits `may_slip`, it looks no further than the packet's stated end, lest it pass shifted ones.
    """
    at = place.bit // 8
    if not (place.is_plain and (cut := _OUR_HEADER.match(buffer, at))):
        return None
    end = at + (size_at(buffer, at) if may_slip else LONGEST) + HEAD_SIZES[1]
    headers = _OUR_HEADER.finditer(buffer, at + 1, end)
    following = next(
        (each for each in islice(headers, _MOST_TAGS) if each["scene"] == cut["scene"]), None
    )
    if not following:
        return None
    has_marker = buffer.find(layouts.MARKER_OCTETS, at, following.start()) >= 0
    return None if has_marker else Place(8 * following.start())


def opens_chain(buffer: bytes, place: Place, beyond: int = 0) -> bool:
    """Whether packets stand end to end from here, with enough of them past `beyond` octets."""
    at = counted = 0
    while counted < FOREIGN_CHAIN:
        head = octets_at(buffer, place.after(at), LONGEST_HEADER)
        if (size := size_at(head, 0)) < SHORTEST:
            return False
        if not (is_encapsulation(head) or (head[0] < 16 and head[2] >= 0xC0)):
            return False
        counted += at >= beyond
        at += size
    return True
