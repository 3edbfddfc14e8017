"""Sorts frames by virtual channel, and takes the packets from their data fields."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from hycube.protocol.base import Array
from hycube.protocol.link.carriers.sorter import PacketSorter
from hycube.protocol.link.channels import data_field
from hycube.protocol.link.channels.data_field import DECISIVE_VOTES, Margins
from hycube.protocol.link.channels.reassembly import Reassembler
from hycube.protocol.link.frames import NO_HEADER, ONLY_IDLE
from hycube.protocol.link.framing import Framing
from hycube.protocol.link.statistics import Address, LinkStatistics
from hycube.protocol.link.transfer import layouts
from hycube.protocol.link.transfer.layouts import TM, Layout
from hycube.protocol.link.unwrapping import find_ours

MOST_CHANNELS = 64
MOST_HELD = 512  # frames of a channel that wait until its packets show where they lie
_AOS_IDLE_CHANNEL = 63
_SYNC_FLAG = 0x40  # of a TM frame that holds something other than packets
_REPLAY = 1 << 16  # added to a channel's name: replayed AOS frames have counts of their own


class _Channel:
    def __init__(self, layout: Layout, framing: Framing, sorter: PacketSorter) -> None:
        self.layout = layout
        self.margins = data_field.stated_margins(layout, framing)
        self.reassembler = Reassembler(sorter.is_broken)
        self.is_wary = not layout.is_checked  # whether its frames may be damaged
        self.held: list[Array] = []
        self.next_look = 1  # held frames at which to look for the margins again


def _names(frames: Array, standard: str) -> Array:
    """A number for each frame's spacecraft and virtual channel."""
    first = layouts.words(frames, 0)
    return first & ~1 if standard == TM else first | _REPLAY * (frames[:, 5] >= 128)


def _address(name: int, standard: str) -> Address:
    return (name >> 4 & 1023, name >> 1 & 7) if standard == TM else (name >> 6 & 255, name & 63)


class VirtualChannels:
    def __init__(self, framing: Framing, statistics: LinkStatistics, sorter: PacketSorter) -> None:
        self._framing, self._statistics, self._sorter = framing, statistics, sorter
        self._channels: dict[tuple[int, int], _Channel] = {}  # by name and content size

    def knows(self, frames: Array, layout: Layout) -> bool:
        """Whether the first of these frames is of a channel that has been met."""
        return (int(_names(frames, layout.standard)[0]), layout.content_size) in self._channels

    def add(self, frames: Array, intact: Array, layout: Layout) -> None:
        """The packets' own CRCs decide what of a damaged frame is still good."""
        names = _names(frames, layout.standard)
        for name in dict.fromkeys(names[np.diff(names, prepend=-1) != 0].tolist()):
            own, key = names == name, (name, layout.content_size)
            address, good = _address(name, layout.standard), int(intact[own].sum())
            if good:
                self._statistics.channels[address] += good
            if address[1] == _AOS_IDLE_CHANNEL:
                self._statistics.idle_frames += good
                continue
            if good and key not in self._channels:
                if len(self._channels) == MOST_CHANNELS:
                    self._close(self._channels.pop(next(reversed(self._channels))))
                self._channels[key] = _Channel(layout, self._framing, self._sorter)
            if key in self._channels:
                source = self._channels[key]
                source.is_wary |= good < int(own.sum())
                self._take(source, frames if own.all() else frames[own])

    def add_if_clean(self, frames: Array, layout: Layout, checked: int) -> bool:
        """Take these frames only if our packets' CRCs prove all but the last `checked` of them."""
        names = _names(frames, layout.standard)
        source = self._channels.get((int(names[0]), layout.content_size))
        if not (source and source.margins) or source.is_wary or (names != names[0]).any():
            return False
        pointers, starts, ends = data_field.locate(frames, layout, source.margins)
        start, end = int(starts[0]), int(ends[0])
        is_usable = (starts == start) & (ends == end) & (start < end)
        if not (is_usable & ((pointers == NO_HEADER) | (pointers < end - start))).all():
            return False
        counts = layouts.counts_of(frames, layout.standard)
        fields = frames[:, start:end]
        if not source.reassembler.add_if(
            self._sorter.add_if_untouched, counts, pointers, fields, checked
        ):
            return False
        self._statistics.channels[_address(int(names[0]), layout.standard)] += len(frames)
        return True

    def finish(self) -> None:
        for each in self._channels.values():
            self._close(each)

    def _close(self, source: _Channel) -> None:
        if source.held:
            self._release(source, must=True)
        self._sorter.add(source.reassembler.finish())

    def _take(self, source: _Channel, frames: Array) -> None:
        if source.layout.standard == TM and (is_other := frames[:, 4] & _SYNC_FLAG).any():
            frames = frames[is_other == 0]
        if source.margins:
            self._unpack(source, frames, source.margins)
        elif len(frames):
            source.held.append(frames)
            if (count := sum(map(len, source.held))) >= source.next_look:
                source.next_look = min(2 * count, MOST_HELD)
                self._release(source, must=count >= MOST_HELD)

    def _release(self, source: _Channel, *, must: bool) -> None:
        """Unpack the held frames if their margins are clear, or else if that must be done now."""
        frames, statistics = np.concatenate(source.held), self._statistics
        margins, lead = data_field.find_margins(frames, source.layout, self._framing)
        if lead >= DECISIVE_VOTES:
            source.margins = margins
        elif not must:
            return
        elif not lead:
            margins = self._best_guess(frames, source.layout, margins)
        statistics.has_data_field |= lead > 0
        statistics.lacks_data_field |= lead == 0
        if margins.trailer not in data_field.usual_trailers(source.layout, self._framing):
            statistics.odd_trailer = margins.trailer
        source.held, source.next_look = [], 1
        self._unpack(source, frames, margins)

    def _unpack(self, source: _Channel, frames: Array, margins: Margins) -> None:
        for counts, pointers, fields in _data_fields(frames, source.layout, margins):
            self._statistics.idle_frames += len(counts) * (fields.size == 0)
            self._sorter.add(source.reassembler.add(counts, pointers, fields, wary=source.is_wary))

    def _best_guess(self, frames: Array, layout: Layout, guess: Margins) -> Margins:
        """Where no chain of lengths shows the trailer, the CRCs of our own packets still may."""

        def intact_packets(margins: Margins) -> int:
            trial = Reassembler(self._sorter.is_broken)
            runs = _data_fields(frames, layout, margins)
            found = [packet for run in runs for packet in trial.add(*run, wary=True)]
            return sum(bool(find_ours(packet)) for packet in found + trial.finish())

        trailers = data_field.usual_trailers(layout, self._framing)
        return max((guess._replace(trailer=each) for each in trailers), key=intact_packets)


def _data_fields(
    frames: Array, layout: Layout, margins: Margins
) -> Iterator[tuple[Array, Array, Array]]:
    """Counts, pointers and data fields of each run of usable frames that are laid out alike."""
    if not len(frames) or margins.insert > data_field.longest_insert(layout):
        return
    pointers, starts, ends = data_field.locate(frames, layout, margins)
    counts = layouts.counts_of(frames, layout.standard)
    # An idle frame takes its place in the count, with no data.
    is_idle = pointers == ONLY_IDLE
    usable = is_idle | (starts < ends) & ((pointers == NO_HEADER) | (pointers < ends - starts))
    pointers[is_idle], starts[is_idle], ends[is_idle] = NO_HEADER, 0, 0
    changes = np.flatnonzero(np.diff(starts) | np.diff(ends) | np.diff(usable)) + 1
    for first, last in pairwise([0, *changes.tolist(), len(frames)]):
        if usable[first]:
            fields = frames[first:last, starts[first] : ends[first]]
            yield counts[first:last], pointers[first:last], fields
