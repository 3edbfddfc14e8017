"""Finds where the packets lie in frames whose header does not say.

No frame declares an insert zone, or the security header and trailer of CCSDS 355.0-B. An AOS frame
does not declare its control field either, and a frame without a CRC may end in anything. But
packets form a chain: the lengths of those in one frame predict the first header pointer of a later
one. Only the true start and end of the data field keep predicting right.
"""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hycube.protocol.base import Array
from hycube.protocol.link import channel
from hycube.protocol.link.frames import FRAME_TAIL, NO_HEADER, ONLY_IDLE
from hycube.protocol.link.framing import DEPTHS, LONGEST_INSERT, Framing
from hycube.protocol.link.packets import PRIMARY_SIZE
from hycube.protocol.link.transfer import headers
from hycube.protocol.link.transfer.headers import AOS, CONTROL_FIELD, TM, USLP
from hycube.protocol.link.transfer.layouts import LONGEST_GAP, Layout
from hycube.protocol.link.unwrapping import FILL, TAG, intact_at, size_at

# In place of a pointer, whatever the standard: no packet starts here; idle data; other data.
NO_START, IDLE, NO_PACKETS = 0xFFFF, 0xFFFE, 0xFFFD
USLP_IDLE = 31  # the protocol identifier in the last five bits of a data field's first octet
USUAL_VOTE = 2  # what a right prediction counts under the standards' options; else it counts 1
DECISIVE_VOTES = 4
SHORTEST_SECURITY, LONGEST_SECURITY = 2, 64  # octets of a security header; and of its trailer
_POINTER_SIZES = {TM: 0, AOS: 2, USLP: 3}  # octets between the insert and the packets
_MOST_VOTERS = 16  # frames; more add time, not certainty
_LONGEST_TRAILER = channel.PARITY * max(DEPTHS) + FRAME_TAIL + CONTROL_FIELD + LONGEST_GAP


class Margins(NamedTuple):
    """Octets around a data field that the frame's header does not declare."""

    insert: int = 0  # after the declared headers: an insert zone, and then a security header
    trailer: int = 0  # between the data field and a declared control field, the CRC or the end


class Verdict(NamedTuple):
    margins: Margins
    lead: int  # the votes by which they beat every rival
    rivals: tuple[Margins, ...] = ()  # with no lead: others that are worth a try


def locate(frames: Array, layout: Layout, margins: Margins) -> tuple[Array, Array, Array]:
    """Each frame's first header pointer, and the start and end of its packets."""
    starts, ends = headers.bounds(frames, layout.standard, has_crc=layout.has_crc)
    at = int(starts[0]) + margins.insert  # which only differs among TM frames
    if layout.standard == USLP:
        kinds = headers.field(frames, at, 1)  # construction rule 0 and protocol 0 are packets
        pointers = np.where(kinds, NO_PACKETS, headers.field(frames, at + 1))
        pointers[kinds & 31 == USLP_IDLE] = IDLE
    else:  # the special pointers of AOS fill 11 bits or all 16, depending on the standard's issue
        pointers = headers.field(frames, 4 if layout.standard == TM else at) & NO_HEADER
        pointers[pointers >= ONLY_IDLE] += NO_START - NO_HEADER
    starts += margins.insert + _POINTER_SIZES[layout.standard]
    return pointers, starts, ends - margins.trailer


def usual_trailers(layout: Layout, framing: Framing) -> tuple[int, ...]:
    if layout.standard != AOS or framing.control_field is False:
        return (0,)
    return (CONTROL_FIELD,) if framing.control_field else (0, CONTROL_FIELD)


def stated_margins(layout: Layout, framing: Framing) -> Margins | None:
    """The margins, if the operator's options leave no choice."""
    is_stated = layout.standard == AOS and not _end_is_open(layout, framing)
    if not is_stated or framing.insert_zone is None or framing.control_field is None:
        return None
    return Margins(framing.insert_zone, usual_trailers(layout, framing)[0])


def _end_is_open(layout: Layout, framing: Framing) -> bool:
    return not layout.has_crc and (framing.frame_length is None or framing.frame_crc is None)


def _inserts(frames: Array, layout: Layout, framing: Framing) -> list[int]:
    """The inserts under which most frames could have a pointer."""
    if layout.standard == TM:
        return [0, *_security_headers(frames, layout)]
    start = int(headers.bounds(frames, layout.standard, has_crc=layout.has_crc)[0][0])
    zone = frames[:, start : -_POINTER_SIZES[layout.standard]][:, : LONGEST_INSERT + 1]
    if layout.standard == AOS:
        is_possible = (zone < 8) | (zone == 255)
    else:
        is_possible = (zone == 0) | (zone == USLP_IDLE)
    possible = np.flatnonzero(is_possible.mean(axis=0) >= 0.75).tolist()
    return [insert for insert in possible if framing.insert_zone in (None, insert)]


def _security_headers(frames: Array, layout: Layout) -> list[int]:
    """The sizes under which most TM frames' pointers lead to what could start a packet."""
    pointers, starts, _ = locate(frames, layout, Margins())
    rows = np.flatnonzero(pointers < NO_PACKETS)[:_MOST_VOTERS]
    sizes = np.arange(SHORTEST_SECURITY, LONGEST_SECURITY + 1)
    places = np.minimum((starts + pointers)[rows, None] + sizes, frames.shape[1] - 1)
    firsts = frames[rows[:, None], places]
    is_likely = ((firsts < 16) | (firsts >= FILL)).sum(axis=0) > 0.7 * len(rows)
    return list(sizes[is_likely].tolist())


def find_margins(frames: Array, layout: Layout, framing: Framing) -> Verdict:
    """Judge by frames of one virtual channel, in any order. With no lead, margins are a guess."""
    usual, votes = usual_trailers(layout, framing), Counter[Margins]()
    end_is_open = _end_is_open(layout, framing)
    if layout.standard == TM and not end_is_open and pointed_packets(frames, layout, Margins()):
        return Verdict(Margins(), DECISIVE_VOTES)  # with no security header, there is no trailer
    inserts = _inserts(frames, layout, framing)
    for insert in inserts:
        longest = (LONGEST_SECURITY + CONTROL_FIELD) * (insert >= SHORTEST_SECURITY)
        for trailer, is_confirmed in _predicted_trailers(frames, layout, insert):
            if trailer in usual and (is_confirmed or layout.standard == AOS or not insert):
                votes[Margins(insert, trailer)] += USUAL_VOTE
            elif is_confirmed and trailer <= (_LONGEST_TRAILER if end_is_open else longest):
                votes[Margins(insert, trailer)] += 1
    stated = 0 if layout.standard == TM else framing.insert_zone or 0
    likeliest = max(
        [stated, *inserts], key=lambda insert: len(pointed_packets(frames, layout, Margins(insert)))
    )
    guess = Margins(likeliest, usual[0])
    (best, most), (_, second), *_ = [*votes.most_common(2), (guess, 0), (guess, 0)]
    # There are so many odd trailers that a few votes come by chance.
    if most == second or (best.trailer not in usual and most - second < DECISIVE_VOTES):
        rivals = [Margins(likeliest, each) for each in usual[1:]]
        return Verdict(guess, 0, (*rivals, *(each for each, _ in votes.most_common(3))))
    return Verdict(best, most - second)


def pointed_packets(frames: Array, layout: Layout, margins: Margins) -> list[tuple[bytes, int]]:
    """The frames whose pointer leads to one of our packets, and its start. That needs no chain."""
    voters = frames[:_MOST_VOTERS]
    pointers, starts, _ = locate(voters, layout, margins)
    pointed = zip(map(bytes, voters), (starts + pointers).tolist(), strict=True)
    return [(frame, start) for frame, start in pointed if _opens_ours(frame, start)]


def _opens_ours(frame: bytes, start: int) -> bool:
    is_tagged = TAG.match(frame, start + PRIMARY_SIZE) is not None
    return is_tagged and frame[start] < 8 and frame[start + 2] >= 0xC0


def points_to_intact_packet(frames: Array, layout: Layout, margins: Margins) -> bool:
    """Whether a pointer leads to one of our packets, whole within its frame and with a good CRC."""
    pointed = pointed_packets(frames, layout, margins)
    return any(intact_at(frame, start, start + PRIMARY_SIZE) for frame, start in pointed)


def _order(frames: Array, layout: Layout) -> list[int]:
    """The frames' counts; or their places, if the count is stuck or mostly another channel's."""
    counts = headers.short_counts(frames, layout.standard)
    steps = np.diff(counts)
    is_shared = len(steps) > 2 and bool(((steps > 0) & (steps < 64)).all())
    if not steps.any() or (is_shared and np.mean(steps == 1) < 0.5):
        return list(range(min(len(frames), 256)))
    return list(counts.tolist())


def _predicted_trailers(frames: Array, layout: Layout, insert: int) -> Iterator[tuple[int, bool]]:
    """Each trailer under which a packet would end where a later frame's pointer says.

    A packet that ends within a frame without successor may end its data field: that is a trailer
    too, but not a confirmed one.
    """
    counts = _order(frames, layout)
    located = locate(frames[: len(counts)], layout, Margins(insert))
    pointers, starts, ends = (each.tolist() for each in located)
    by_count = dict(zip(counts[::-1], pointers[::-1], strict=True))
    voters = {counts[at]: at for at in range(len(counts))[::-1] if pointers[at] < NO_PACKETS}
    for index in sorted(voters.values())[:_MOST_VOTERS]:
        later = (by_count.get((counts[index] + step) % 256) for step in range(1, 257))
        distance, pointer = next(
            ((step, each) for step, each in enumerate(later, 1) if each != NO_START), (1, None)
        )
        data, at = frames[index, starts[index] : max(ends[index], 0)].tobytes(), pointers[index]
        while any(data[at : at + 4]) and (size := size_at(data, at)):
            if pointer is None or pointer >= NO_PACKETS:
                if at + size <= len(data):
                    yield len(data) - at - size, False
            else:
                room, rest = divmod(at + size - pointer, distance)
                if not rest and at < room <= len(data):
                    yield len(data) - room, True
            at += size
