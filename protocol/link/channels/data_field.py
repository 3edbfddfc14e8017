"""Finds where the packets lie in frames whose header does not say.

An AOS frame declares neither its insert zone nor its control field, and a frame without a CRC may
end in anything. But packets form a chain: the lengths of those in one frame predict the first
header pointer of a later one. Only the true start and end of the data field keep predicting right.
"""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hycube.protocol.base import Array
from hycube.protocol.link import channel
from hycube.protocol.link.frames import FRAME_HEAD, FRAME_TAIL, NO_HEADER, ONLY_IDLE
from hycube.protocol.link.framing import DEPTHS, LONGEST_INSERT, Framing
from hycube.protocol.link.packets import PRIMARY_SIZE
from hycube.protocol.link.transfer.layouts import AOS, LONGEST_GAP, TM, Layout, counts_of, words
from hycube.protocol.link.unwrapping import TAG, intact_at, size_at

CONTROL_FIELD = 4  # octets
USUAL_VOTE = 2  # what a right prediction counts under the standards' options; else it counts 1
DECISIVE_VOTES = 4
_POINTER = 2  # octets, in an AOS frame
_MOST_VOTERS = 16  # frames; more add time, not certainty
_LONGEST_TRAILER = channel.PARITY * max(DEPTHS) + FRAME_TAIL + CONTROL_FIELD + LONGEST_GAP


class Margins(NamedTuple):
    """Octets around a data field that the frame's header does not declare."""

    insert: int = 0  # between an AOS frame's primary header and its pointer
    trailer: int = 0  # between the data field, or a declared control field, and the CRC or the end


class Verdict(NamedTuple):
    margins: Margins
    lead: int  # the votes by which they beat every rival


def locate(frames: Array, layout: Layout, margins: Margins) -> tuple[Array, Array, Array]:
    """Each frame's first header pointer, and the start and end of its data field."""
    ends = np.full(len(frames), frames.shape[1] - margins.trailer)
    if layout.standard == TM:
        secondary = (frames[:, 4] >> 7) * ((frames[:, FRAME_HEAD] & 63) + 1)  # 132.0-B 4.1.3.2
        ends -= CONTROL_FIELD * (frames[:, 1] & 1)
        return words(frames, 4) & NO_HEADER, FRAME_HEAD + secondary.astype(np.int64), ends
    # The special pointers fill 11 bits or all 16, depending on the issue of the standard.
    pointers = words(frames, FRAME_HEAD + margins.insert) & NO_HEADER
    return pointers, np.full(len(frames), FRAME_HEAD + margins.insert + _POINTER), ends


def usual_trailers(layout: Layout, framing: Framing) -> tuple[int, ...]:
    if layout.standard == TM or framing.control_field is False:
        return (0,)
    return (CONTROL_FIELD,) if framing.control_field else (0, CONTROL_FIELD)


def stated_margins(layout: Layout, framing: Framing) -> Margins | None:
    """The margins, if the layout and the operator's options leave no choice."""
    insert = framing.insert_zone if layout.standard == AOS else 0
    trailers = usual_trailers(layout, framing)
    if insert is None or len(trailers) > 1 or _end_is_open(layout, framing):
        return None
    return Margins(insert, trailers[0])


def _end_is_open(layout: Layout, framing: Framing) -> bool:
    return not layout.has_crc and (framing.frame_length is None or framing.frame_crc is None)


def longest_insert(layout: Layout) -> int:
    return min(LONGEST_INSERT, layout.content_size - FRAME_HEAD - _POINTER - 1)


def _inserts(frames: Array, layout: Layout, framing: Framing) -> list[int]:
    """The places whose content could be a pointer in most frames."""
    if layout.standard == TM:
        return [0]
    zone = frames[:, FRAME_HEAD : FRAME_HEAD + longest_insert(layout) + 1]
    possible = np.flatnonzero(((zone < 8) | (zone == 255)).mean(axis=0) >= 0.75).tolist()
    return [insert for insert in possible if framing.insert_zone in (None, insert)]


def find_margins(frames: Array, layout: Layout, framing: Framing) -> Verdict:
    """Judge by frames of one virtual channel, in any order. With no lead, margins are a guess."""
    usual, votes = usual_trailers(layout, framing), Counter[Margins]()
    inserts = _inserts(frames, layout, framing)
    for insert in inserts:
        for trailer, is_confirmed in _predicted_trailers(frames, layout, insert):
            if trailer in usual:
                votes[Margins(insert, trailer)] += USUAL_VOTE
            elif is_confirmed and _end_is_open(layout, framing) and trailer <= _LONGEST_TRAILER:
                votes[Margins(insert, trailer)] += 1
    stated = min(framing.insert_zone or 0, longest_insert(layout))
    likeliest = max(
        [stated, *inserts],
        key=lambda insert: len(_pointed_packets(frames, layout, Margins(insert))),
    )
    guess = Margins(likeliest, usual[0])
    (best, most), (_, second), *_ = [*votes.most_common(2), (guess, 0), (guess, 0)]
    if best.trailer not in usual and most - second < DECISIVE_VOTES:
        return Verdict(guess, 0)  # there are so many odd trailers that a few votes come by chance
    return Verdict(best, most - second)


def _pointed_packets(frames: Array, layout: Layout, margins: Margins) -> list[tuple[bytes, int]]:
    """The frames whose pointer leads to one of our packets, and its start. That needs no chain."""
    voters = frames[:_MOST_VOTERS]
    pointers, starts, _ = locate(voters, layout, margins)
    pointed = zip(map(bytes, voters), (starts + pointers).tolist(), strict=True)
    return [(frame, start) for frame, start in pointed if TAG.match(frame, start + PRIMARY_SIZE)]


def points_to_intact_packet(frames: Array, layout: Layout, margins: Margins) -> bool:
    """Whether a pointer leads to one of our packets, whole within its frame and with a good CRC."""
    pointed = _pointed_packets(frames, layout, margins)
    return any(intact_at(frame, start, start + PRIMARY_SIZE) for frame, start in pointed)


def _predicted_trailers(frames: Array, layout: Layout, insert: int) -> Iterator[tuple[int, bool]]:
    """Each trailer under which a packet would end where a later frame's pointer says.

    A packet that ends within a frame without successor may end its data field: that is a trailer
    too, but not a confirmed one.
    """
    pointers, starts, ends = (each.tolist() for each in locate(frames, layout, Margins(insert)))
    counts = counts_of(frames, layout.standard).tolist()
    by_count = dict(zip(counts[::-1], pointers[::-1], strict=True))
    voters = {counts[at]: at for at in range(len(frames))[::-1] if pointers[at] < ONLY_IDLE}
    for index in sorted(voters.values())[:_MOST_VOTERS]:
        later = (by_count.get((counts[index] + step) % 256) for step in range(1, 257))
        distance, pointer = next(
            ((step, each) for step, each in enumerate(later, 1) if each != NO_HEADER), (1, None)
        )
        data, at = frames[index, starts[index] : max(ends[index], 0)].tobytes(), pointers[index]
        while any(data[at : at + 4]) and (size := size_at(data, at)):
            if pointer is None or pointer == ONLY_IDLE:
                if at + size <= len(data):
                    yield len(data) - at - size, False
            else:
                room, rest = divmod(at + size - pointer, distance)
                if not rest and at < room <= len(data):
                    yield len(data) - room, True
            at += size
