"""What a rate leaves for packets once the link has taken its share, and the other way round."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from hycube.protocol.base import ceil_div
from hycube.protocol.link.channel import randomiser
from hycube.protocol.link.frames import (
    FRAME_TAIL,
    MARKER_SIZE,
    SHORTEST_FRAME,
    Link,
    data_size,
    frame_length,
    unit_size,
)
from hycube.protocol.link.packets import SHORTEST

MOST_WASTE = 0.02  # of the budget, in the part of a frame that does not fit; a rate may lose 3%
_IDLE_FILL = b"\x55"


def with_fitting_frames(link: Link, budget: int) -> Link:
    """Shorter frames for a dump of few, unless their length was given. `budget` is in octets."""
    if link.kind == "packets" or link.frame_length is not None:
        return link
    if budget % unit_size(link) <= MOST_WASTE * budget:
        return link
    length = budget // ceil_div(budget, unit_size(link)) - unit_size(link) + frame_length(link)
    length -= length % link.rs_depth * (link.kind == "cadu")
    return replace(link, frame_length=length) if length >= SHORTEST_FRAME else link


def packet_room(link: Link, budget: int) -> int:
    """The packet octets that fit so many on the link, with room for a closing idle packet."""
    if link.kind != "packets":
        budget = budget // unit_size(link) * data_size(link) - SHORTEST
    return max(budget, 1)


def link_octets(link: Link, octets: int) -> int:
    if link.kind == "packets":
        return octets
    return ceil_div(octets + SHORTEST, data_size(link)) * unit_size(link)


def packet_octets(link: Link, chunks: Iterable[bytes]) -> int:
    """In a dump. The last frame's padding is left out, so that a search sees a smooth size."""
    if link.kind == "packets":
        return sum(map(len, chunks))
    size, last, unit = 0, b"", unit_size(link)
    for chunk in chunks:
        size, last = size + len(chunk), (last + chunk[-unit:])[-unit:]
    frame = np.frombuffer(last, np.uint8, frame_length(link) - FRAME_TAIL, MARKER_SIZE)
    if link.kind == "cadu":
        frame = frame ^ randomiser(link.randomiser)[: len(frame)]
    padding = len(frame) - len(frame.tobytes().rstrip(_IDLE_FILL))
    return size // unit * data_size(link) - min(padding, data_size(link) - 1)
