"""Finds and delimits the frames of the Unified Space Data Link Protocol (CCSDS 732.1-B).

A USLP frame states its own length, so nothing has to be tried out: a header is believed if the
frame's CRC is right, or if the next header follows where this frame ends.
"""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hycube.protocol.base import Array
from hycube.protocol.link import channel
from hycube.protocol.link.frames import MARKER_SIZE
from hycube.protocol.link.framing import Framing, randomisers_to_try
from hycube.protocol.link.transfer import crc16, headers
from hycube.protocol.link.transfer.headers import USLP, USLP_HEAD
from hycube.protocol.link.transfer.layouts import LONGEST_GAP, MARKER_OCTETS, Layout

LONGEST_USLP = 1 << 16  # octets
_LONGEST_AFTER = LONGEST_GAP + 8 * channel.PARITY  # octets between frames: parity, then a gap
_WITNESSES = 8  # frames whose CRC is tried
_EARLY = 3  # among so many markers, the first frame must stand; else others may come before it
_MOST_HEADERS = 4096  # in one window; more than the shortest useful frames make


class Sighting(NamedTuple):
    layout: Layout  # without parity, which only trials can show
    starts: list[int]  # of the frames that have the commonest length
    length: int
    room: int  # octets that commonly follow a frame, before the next unit


def _headers(data: bytes, places: Array, randomiser: str | None) -> tuple[Array, Array, Array]:
    """The places at which a header could stand, its version and spacecraft, and its length."""
    octets, noise = np.frombuffer(data, np.uint8), channel.randomiser(randomiser)[:USLP_HEAD]
    places = places[places + USLP_HEAD <= len(data)]
    heads = octets[places[:, None] + np.arange(USLP_HEAD)] ^ noise
    lengths = headers.field(heads, 4) + 1
    # Truncated headers, which serve short commands, have no length; and two bits are spare.
    fits = headers.has_version(heads, USLP) & (heads[:, 3] & 1 == 0) & (heads[:, 6] & 0x30 == 0)
    fits &= lengths > USLP_HEAD + (heads[:, 6] & 7) + 1
    return places[fits], headers.field(heads[fits], 0, 3) >> 4, lengths[fits]


def _sightings(
    data: bytes, places: Array, randomiser: str | None, framing: Framing, marker_size: int
) -> Iterator[tuple[int, Sighting]]:
    """For each spacecraft whose frames seem to be there: the weight of the evidence."""
    early = places[:_EARLY]
    places, spacecraft, lengths = (x[:_MOST_HEADERS] for x in _headers(data, places, randomiser))
    for name, count in Counter(spacecraft.tolist()).most_common(4):
        starts, sizes = places[spacecraft == name], lengths[spacecraft == name]
        if not (np.isin(starts, early).any() if marker_size else count > 1):
            continue
        rooms = np.diff(starts) - sizes[:-1] - marker_size
        near = Counter(sorted(rooms[(rooms >= 0) & (rooms <= _LONGEST_AFTER)].tolist()))
        room, links = (near.most_common(1) or [(len(data) - int(starts[0] + sizes[0]), 0)])[0]
        frames = zip(starts[:_WITNESSES].tolist(), sizes.tolist(), strict=False)
        sound = sum(
            crc16.is_sound(channel.derandomised(data[start : start + size], randomiser))
            for start, size in frames
        )
        # Behind a marker, one CRC is enough, or one frame that is followed by another as it says.
        if marker_size:
            is_like_next = (rooms == 0) | (rooms > 0) & (sizes[1:] == sizes[:-1])
            links = max(links, int(is_like_next.sum()))
            weight = links + sound + bool(sound or is_like_next.any())
        else:
            weight = links + sound
        if weight >= 2 and (sound or 4 * links >= count - 1):
            has_crc = sound > 0 if framing.frame_crc is None else framing.frame_crc
            layout = Layout(0, 0, randomiser, USLP, has_crc, None if marker_size else name >> 4)
            length = Counter(sizes.tolist()).most_common(1)[0][0]
            yield weight, Sighting(layout, starts[sizes == length].tolist(), length, room)


def sight(data: bytes, markers: list[int] | None, framing: Framing) -> Sighting | None:
    """USLP frames behind these markers, or with None, anywhere without markers."""
    if framing.frames not in (None, USLP):
        return None
    found: list[tuple[int, Sighting]] = []
    for randomiser in randomisers_to_try(framing):
        if markers is None:
            firsts = np.frombuffer(data, np.uint8) ^ channel.randomiser(randomiser)[0]
            places = np.flatnonzero(headers.has_version(firsts[:, None], USLP))
        else:
            places = np.array(markers, np.int64) + MARKER_SIZE
        found += _sightings(data, places, randomiser, framing, MARKER_SIZE * (markers is not None))
    best = max(found, key=lambda pair: pair[0], default=(0, None))[1]
    if best and markers is None and data.endswith(MARKER_OCTETS, 0, best.starts[-1]):
        return None
    return best
