"""Works out the layout of frames from a few of them.

Frames are assumed to start at given places: behind sync markers, or where the same header recurs at
equal distances. Every layout that fits their distance is then tried, from the best attested to the
least: a CRC or parity that is right as it stands; one that is right after correction; and, for
frames with no check at all, headers that agree and packets that chain from frame to frame.
USLP frames state their length, so only their parity needs trials.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from hycube.protocol.base import Array
from hycube.protocol.link import channel
from hycube.protocol.link.frames import FRAME_TAIL, MARKER_SIZE
from hycube.protocol.link.framing import (
    DEPTHS,
    LONGEST_FRAME,
    SHORTEST_FRAME,
    Framing,
    randomisers_to_try,
)
from hycube.protocol.link.transfer import crc16, headers, layouts, uslp
from hycube.protocol.link.transfer.data_field import (
    DECISIVE_VOTES,
    USUAL_VOTE,
    find_margins,
    locate,
    points_to_intact_packet,
    usual_trailers,
)
from hycube.protocol.link.transfer.headers import AOS, TM
from hycube.protocol.link.transfer.layouts import MARKER_OCTETS, Layout
from hycube.protocol.link.transfer.markerless import (
    LONGEST_STRIDE,
    MOST_INTERLEAVED,
    find_recurrences,
)
from hycube.protocol.link.unwrapping import TAG

WITNESSES = 8  # frames on which a CRC or parity is tried
_MOST_FRAMES = 256  # for headers and chains; their counts do not repeat among so many
_MOST_EXAMINED = {False: 16384, True: 1024}  # supposed frames in one window, by `is_brief`
_TAGGED_HEAD = 24  # octets from the tag of one of our packets to the end of its fields
_AGREEING_HEADERS = 4  # that are enough to show marked frames without a check


class Finding(NamedTuple):
    layout: Layout
    is_sure: bool = True  # else it only lets packets through: a check may show under less noise


class _Sample:
    """What follows each supposed start, up to `size` octets."""

    def __init__(
        self,
        data: bytes,
        starts: list[int],
        size: int,
        markers: int,
        framing: Framing,
        needed: int = 2,
    ):
        blocks = dict.fromkeys(data[at : at + size] for at in starts if at + size <= len(data))
        self.blocks = np.frombuffer(b"".join(blocks), np.uint8).reshape(-1, size)[:_MOST_FRAMES]
        self.size, self.markers, self.framing = size, markers, framing
        self.needed = needed  # frames that must agree

    @property
    def marked(self) -> bool:
        return self.markers > 0

    def derandomised(self, layout: Layout, most: int = _MOST_FRAMES) -> Array:
        size = layout.block_size
        return np.asarray(self.blocks[:most, :size] ^ channel.randomiser(layout.randomiser)[:size])

    def kinds(self) -> Iterator[Layout]:
        """Each standard and randomiser under which many of the headers make sense."""
        for name, standard in product(randomisers_to_try(self.framing), (TM, AOS)):
            kind = Layout(SHORTEST_FRAME, 0, name, standard)
            if self.framing.frames in (None, standard):
                heads = self.derandomised(kind)
                fitting = heads[headers.has_version(heads, standard)]
                if standard == TM and not self.marked:  # else a packet's header would do as well
                    fitting = fitting[_has_tm_status(fitting)]
                if len(fitting) and 2 * len(fitting) >= len(heads):
                    identity = Counter(headers.identities(fitting, standard).tolist()).most_common()
                    yield kind._replace(identity=None if self.marked else identity[0][0])

    def shapes(self, kind: Layout) -> Iterator[Layout]:
        """Each length and depth that fills the distance, or is a full code block within it."""
        framing = self.framing
        for depth in (0, *DEPTHS) if framing.rs_depth is None else (framing.rs_depth,):
            lengths = [self.size - channel.PARITY * depth, *[channel.MESSAGE * depth] * bool(depth)]
            for length in (
                [framing.frame_length] if framing.frame_length else dict.fromkeys(lengths)
            ):
                layout = kind._replace(length=length, depth=depth)
                size = layout.block_size
                fits = channel.fits_depth(size, depth) if depth else size <= LONGEST_FRAME
                if fits and length >= SHORTEST_FRAME and size <= self.size:
                    yield layout


def _has_tm_status(frames: Array) -> Array:
    return np.asarray(headers.says_packets(frames) | headers.says_bytes(frames))


def _by_parity(sample: _Sample, layout: Layout, *, correct: bool) -> Layout | None:
    blocks = sample.derandomised(layout, WITNESSES)
    if correct:
        sound = layouts.decode_blocks(blocks, layout._replace(has_crc=False))[0]
    else:
        sound = headers.has_version(blocks, layout.standard)
        sound &= channel.are_code_blocks(blocks, layout.depth, is_dual=layout.is_dual)
    if not sound.any() or not (sound := sound & ~channel.are_trivial(blocks)).any():
        return None
    has_crc = sample.framing.frame_crc
    if has_crc is None:
        has_crc = bool(crc16.are_sound(blocks[sound, : layout.length]).mean() > 0.5)
    return layout._replace(has_crc=has_crc)


def _by_crc(sample: _Sample, kind: Layout) -> Layout | None:
    """The length at which frames end in their CRC, whatever lies between them.

    A CRC stays good over any zeros after it, and comes good by chance in one frame of thirty, so
    the frames must agree, and the first length of their run is taken.
    """
    if sample.framing.frame_crc is False or sample.framing.rs_depth:
        return None
    longest = kind._replace(length=min(sample.framing.frame_length or LONGEST_FRAME, sample.size))
    frames = sample.derandomised(longest, WITNESSES)
    frames = frames[headers.has_version(frames, kind.standard)]
    needed = sample.needed
    if frames[:, -1].any() and crc16.are_sound(frames).all() and len(frames) >= 2 - sample.marked:
        return longest  # they fill the distance exactly
    if sample.framing.frame_length:
        return longest if crc16.are_sound(frames).sum() >= needed else None
    votes = crc16.sound_lengths(frames).sum(axis=0)
    if len(frames) < needed or votes[SHORTEST_FRAME:].max() < needed:
        return None
    best = votes == votes[SHORTEST_FRAME:].max()
    last = int(np.flatnonzero(best)[-1])
    first = max(int(np.flatnonzero(~best[:last]).max(initial=0)) + 1, SHORTEST_FRAME)
    if last == sample.size and last - first <= FRAME_TAIL * (votes[last] == 1):
        return longest  # more likely a CRC that ends in zero than a gap so short
    if votes[last] == 1 and not (kind.standard == TM and headers.says_packets(frames).all()):
        return None  # one frame's CRC at a length of its own choosing is too little
    return kind._replace(length=first)


def _by_chain(sample: _Sample, layout: Layout) -> tuple[int, Finding] | None:
    """For frames without a check: the weight of the evidence, if it is enough."""
    frames = sample.derandomised(layout)
    sensible = headers.has_version(frames, layout.standard)
    if layout.standard == TM:
        sensible &= _has_tm_status(frames)
    best = None
    for name, _ in Counter(headers.field(frames[sensible], 0).tolist()).most_common(
        MOST_INTERLEAVED
    ):
        own = frames[sensible & (headers.field(frames, 0) == name)]
        counts = headers.short_counts(own, layout.standard)
        distinct = len(set(counts.tolist()))
        if 1 < distinct <= len(own) // 2 or len(own) < sample.needed:
            continue
        margins, lead, _ = find_margins(own, layout, sample.framing)
        if distinct == 1 < len(own) and lead < DECISIVE_VOTES:  # a stuck count is no evidence
            continue
        in_order = int(np.count_nonzero(np.diff(counts) == 1))
        is_shown = lead >= (USUAL_VOTE if in_order >= _AGREEING_HEADERS else DECISIVE_VOTES)
        is_shown |= bool(sample.framing.frame_length and in_order)
        # A packet's CRC proves all but the length, so behind markers it is the last resort, and
        # only needed where a randomiser hides whole packets from the search.
        is_last_resort = layout.randomiser is not None and sample.needed == 1
        if not is_shown and (is_last_resort if sample.marked else in_order >= _AGREEING_HEADERS):
            is_shown = points_to_intact_packet(own, layout, margins)
        if sample.marked:
            is_shown = is_shown or lead > 0 or len(own) >= _AGREEING_HEADERS
        elif not layout.randomiser:
            # Packets of one size look just like frames that each begin with a packet.
            is_shown = is_shown and bool(locate(own, layout, margins)[0].any())
        if is_shown and (best is None or lead + in_order > best[0]):
            is_sure = lead > 0 and margins.trailer in usual_trailers(layout, sample.framing)
            best = lead + in_order, Finding(layout, is_sure)
    return best


def _examine(sample: _Sample) -> Finding | None:
    kinds = list(sample.kinds())
    shapes = [layout for kind in kinds for layout in sample.shapes(kind)]
    coded = [layout for layout in shapes if layout.depth]
    plain = [layout._replace(has_crc=False) for layout in shapes if not layout.depth]
    if found := _best_coded(sample, coded, correct=False):
        return Finding(found)
    by_crc = next(filter(None, (_by_crc(sample, kind) for kind in kinds)), None)
    if by_crc and by_crc.length == sample.size:
        return Finding(by_crc)
    chains = [] if by_crc or sample.framing.frame_crc else [_by_chain(sample, x) for x in plain]
    chain = max(filter(None, chains), key=lambda pair: pair[0], default=(0, None))[1]
    if chain and chain.is_sure:
        return chain
    # Correcting needs numba, so it is tried only where frames are likely: what follows a good CRC
    # may be parity with errors in it.
    if by_crc:
        coded = [layout for layout in coded if layout.length == by_crc.length]
    elif sample.markers == 1:  # most likely a frame that the end of the data has cut
        coded = [
            each
            for each in coded
            if each.block_size == sample.size == channel.CODEWORD * each.depth
        ]
    if (sample.marked or chain or by_crc or _has_counts(sample, kinds)) and (
        found := _best_coded(sample, coded, correct=True)
    ):
        return Finding(found)
    if by_crc:
        return Finding(by_crc, is_sure=not coded)
    return chain


def _has_counts(sample: _Sample, kinds: list[Layout]) -> bool:
    steps = (np.diff(headers.short_counts(sample.derandomised(x), x.standard)) for x in kinds)
    return any(np.count_nonzero(each == 1) >= 2 for each in steps)


def _best_coded(sample: _Sample, coded: list[Layout], *, correct: bool) -> Layout | None:
    """Parity may hold both with and without the short randomiser; a CRC then decides."""
    for is_dual in (True, False):
        trials = (_by_parity(sample, x._replace(is_dual=is_dual), correct=correct) for x in coded)
        if found := list(filter(None, trials)):
            return max(found, key=lambda layout: layout.has_crc)
    return None


def _with_parity(data: bytes, seen: uslp.Sighting, framing: Framing) -> Finding:
    """The layout of USLP frames, with the parity that the room behind them may hold."""
    depths = DEPTHS if framing.rs_depth is None else (framing.rs_depth,)
    shapes = (seen.layout._replace(length=seen.length, depth=depth) for depth in depths if depth)
    coded = [
        each
        for each in shapes
        if each.block_size <= seen.length + seen.room
        and channel.fits_depth(each.block_size, each.depth)
    ]
    if coded:
        sample = _Sample(data, seen.starts, coded[-1].block_size, 0, framing)
        for correct in (False, True):
            if found := _best_coded(sample, coded, correct=correct):
                return Finding(found)
    return Finding(seen.layout, is_sure=not coded)


def _or_uslp(
    others: Callable[[Framing], Finding | None],
    data: bytes,
    markers: list[int] | None,
    framing: Framing,
) -> Finding | None:
    """Under a wrong randomiser, frames of one standard may pass for another's, but not by CRC."""
    if not (seen := uslp.sight(data, markers, framing)):
        return others(framing)
    if not seen.layout.has_crc and (found := others(replace(framing, frame_crc=True, rs_depth=0))):
        return found
    return _with_parity(data, seen, framing)


def find_marked(
    data: bytes, markers: list[int], framing: Framing, *, is_first: bool = False
) -> Finding | None:
    """The layout of the frame behind the first of these markers, or else of those that follow.

    One frame's word is taken only if there is hardly another to ask, and no layout is known yet:
    `is_first`. Otherwise it is more likely a damaged frame of the known layout.
    """
    needed = 1 if is_first and len(markers) <= 2 else 2
    return _or_uslp(partial(_try_marked, data, markers, needed), data, markers, framing)


def _try_marked(data: bytes, markers: list[int], needed: int, framing: Framing) -> Finding | None:
    """Frames may carry a file of frames. Then the first marker's own CRC says which are meant."""
    starts = [marker + MARKER_SIZE for marker in markers[:_MOST_FRAMES]]
    unproven: list[Finding] = []
    for group, size in _spacings(data, starts):
        if found := _examine(_Sample(data, group, size, len(markers), framing, needed)):
            layout = found.layout
            first = channel.derandomised(data[starts[0] :][: layout.length], layout.randomiser)
            is_first = crc16.is_sound(first) if layout.has_crc else not unproven
            if found.is_sure and (layout.depth or is_first):
                return found
            unproven.append(found)
    return max(unproven, key=lambda each: each.is_sure, default=None)


def _spacings(data: bytes, starts: list[int]) -> Iterator[tuple[list[int], int]]:
    """Groups of starts with the room before the next marker: the first's, then the commonest."""
    # Markers may also lie in the data that frames carry, but no header like this one follows them.
    kin = [at for at in starts if data.startswith(data[starts[0] : starts[0] + 2], at)]
    for group in (starts, kin) if kin != starts else (starts,):
        ends = [*(at - MARKER_SIZE for at in group[1:]), len(data)]
        rooms = {at: min(end - at, LONGEST_STRIDE) for at, end in zip(group, ends, strict=True)}
        tally = Counter(rooms.values())
        for size in dict.fromkeys((rooms[group[0]], tally.most_common(1)[0][0])):
            equal = [at for at in group if rooms[at] == size]
            if size >= SHORTEST_FRAME:
                yield equal if len(equal) > 2 else [at for at in group if rooms[at] >= size], size


def find_unmarked(data: bytes, framing: Framing, *, is_brief: bool = False) -> Finding | None:
    """The layout of frames that stand in the data without markers, at whole octets.

    Data that repeats itself offers many false frames. `is_brief` looks only at the likeliest.
    """
    return _or_uslp(partial(_try_unmarked, data, _MOST_EXAMINED[is_brief]), data, None, framing)


def _try_unmarked(data: bytes, allowance: int, framing: Framing) -> Finding | None:
    if SHORTEST_FRAME <= len(data) <= LONGEST_FRAME:  # it may be a single one
        sample = _Sample(data, [0], len(data), 0, framing)
        coded = [each for kind in sample.kinds() for each in sample.shapes(kind) if each.depth]
        if layout := _best_coded(sample, coded, correct=False):
            return Finding(layout)
    for starts, distance in find_recurrences(data):
        if data.endswith(MARKER_OCTETS, 0, starts[0]):
            continue
        if all(TAG.search(data, max(at - _TAGGED_HEAD, 0), at + 2) for at in starts[:WITNESSES]):
            continue  # what recurs is the head of our own packets, where they have one size
        for stride in _strides(data, starts[0], distance):
            turns = range(0, distance + 1, stride)
            every = sorted({at + turn for at in starts for turn in turns})
            padded = data
            if len(every) < WITNESSES:  # then those out of step count, and the last, cut short
                name = re.escape(data[starts[0] : starts[0] + 2])
                others = (match.start() for match in re.finditer(name, data))
                every += [at for at in others if at not in every][: WITNESSES - len(every)]
                padded = data + b"\xff" * (stride - SHORTEST_FRAME)
            allowance -= min(len(every), _MOST_FRAMES)
            if (found := _examine(_Sample(padded, every, stride, 0, framing))) or allowance < 0:
                return found
    return None


def _strides(data: bytes, first: int, distance: int) -> Iterator[int]:
    """Other channels' frames may lie between two of one, with the same version and spacecraft."""
    for turns in range(MOST_INTERLEAVED, 0, -1):
        stride, rest = divmod(distance, turns)
        is_even = not rest and len(set(data[first : first + distance : max(stride, 1)])) == 1
        if is_even and SHORTEST_FRAME <= stride <= LONGEST_STRIDE:
            yield stride
