"""Sorts frames by virtual channel, and takes the packets or the bytes from their data fields.

A channel's first frames are held until they show where their data lies, and what it is.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hycube.protocol.base import Array
from hycube.protocol.link.carriers.sorter import PacketSorter
from hycube.protocol.link.channels import byte_streams
from hycube.protocol.link.channels.numbering import Numbering
from hycube.protocol.link.channels.reassembly import DataFields, Reassembler
from hycube.protocol.link.findings import Findings
from hycube.protocol.link.framing import Framing
from hycube.protocol.link.streams import Streams
from hycube.protocol.link.transfer import data_field, headers
from hycube.protocol.link.transfer.data_field import (
    DECISIVE_VOTES,
    IDLE,
    NO_START,
    SHORTEST_SECURITY,
    Margins,
    Verdict,
)
from hycube.protocol.link.transfer.headers import IDLE_CHANNEL, TM, USLP
from hycube.protocol.link.transfer.layouts import Layout
from hycube.protocol.link.unwrapping import find_ours

MOST_CHANNELS = 64
MOST_HELD = 512  # frames of a channel that wait until their data shows where it lies
_MOST_HELD_OCTETS = 2 << 20  # which only long USLP frames reach
_ENOUGH_FRAMES = 16  # in which packets with pointers would have shown themselves

_Key = tuple[int, int]  # a name from `headers`, and the frames' size unless that may vary


class _Frames(NamedTuple):
    """Of one channel, with a row or an entry for each."""

    octets: Array
    numbers: Array
    intact: Array

    def chosen(self, which: Array) -> "_Frames":
        return self if which.all() else _Frames(*(each[which] for each in self))


class _Channel:
    def __init__(
        self, key: _Key, layout: Layout, numbering: Numbering, reassembler: Reassembler
    ) -> None:
        self.key, self.layout = key, layout
        self.numbering, self.reassembler = numbering, reassembler
        self.margins: Margins | None = None  # once it is known to carry packets
        self.shape: byte_streams.Shape | None = None  # or else a stream of bytes
        self.is_wary = not layout.is_checked  # whether its frames may be damaged
        self.held: list[_Frames] = []
        self.held_count = self.held_width = 0  # frames, and the octets of the longest
        self.next_look = 1  # held frames at which to look at them again


def _key(name: int, layout: Layout) -> _Key:
    return name, 0 if layout.standard == USLP else layout.content_size


def _each_name(names: Array) -> Iterator[tuple[int, Array]]:
    """In order of arrival, with which frames have it."""
    for name in dict.fromkeys(names.tolist()):
        yield name, names == name


class VirtualChannels:
    def __init__(
        self, framing: Framing, findings: Findings, sorter: PacketSorter, streams: Streams
    ) -> None:
        self._framing, self._findings, self._statistics = framing, findings, findings.statistics
        self._sorter, self._streams = sorter, streams
        self._channels: dict[_Key, _Channel] = {}
        self._numberings: dict[_Key, Numbering] = {}  # channels of USLP's MAPs share one

    def knows(self, frames: Array, layout: Layout) -> bool:
        """Whether the first of these frames is of a channel that has been met."""
        return _key(int(headers.names(frames, layout.standard)[0]), layout) in self._channels

    def add(self, frames: Array, intact: Array, layout: Layout) -> None:
        """The packets' own CRCs decide what of a damaged frame is still good."""
        for name, own in _each_name(headers.counter_names(frames, layout.standard)):
            address, good = headers.address(name, layout.standard), int(intact[own].sum())
            if good:
                self._statistics.channels[address] += good
            if address[1] == IDLE_CHANNEL:
                self._statistics.idle_frames += good
            elif good or _key(name, layout) in self._numberings:
                rows = frames if own.all() else frames[own]
                self._add_counted(_key(name, layout), rows, intact[own], layout)

    def add_if_clean(self, frames: Array, layout: Layout, checked: int) -> bool:
        """Take these frames only if our packets' CRCs prove all but the last `checked` of them."""
        names = headers.names(frames, layout.standard)
        source = self._channels.get(_key(int(names[0]), layout))
        if not (source and source.margins) or source.is_wary or (names != names[0]).any():
            return False
        counts, intact = headers.counts(frames, layout.standard)[0], np.ones(len(frames), np.bool_)
        numbers = source.numbering.last + 1 + np.arange(len(frames))
        runs = list(_data_fields(_Frames(frames, numbers, intact), layout, source.margins))
        is_whole = len(runs) == 1 and len(runs[0].data) == len(frames) and runs[0].data.size
        if not (is_whole and source.numbering.run_on(counts)):
            return False
        if not source.reassembler.add_if(self._sorter.add_if_untouched, runs[0], checked):
            return False
        self._number(source.numbering, counts, frames, intact)
        self._statistics.channels[headers.address(int(names[0]), layout.standard)] += len(frames)
        return True

    def finish(self) -> None:
        for each in self._channels.values():
            self._close(each)

    def _add_counted(self, key: _Key, frames: Array, intact: Array, layout: Layout) -> None:
        """Take frames that share a count."""
        counts, modulus = headers.counts(frames, layout.standard)
        if key not in self._numberings:
            if len(self._numberings) == MOST_CHANNELS:
                self._numberings.popitem()
            self._numberings[key] = Numbering(modulus, is_live=self._findings.is_live)
        numbering, edges = self._numberings[key], [0, len(frames)]
        if self._findings.is_live:  # so that each loss is noted between the right packets
            edges[1:1] = (np.flatnonzero(np.diff(counts) % modulus > 1) + 1).tolist()
        for part in (slice(*pair) for pair in pairwise(edges)):
            numbers = self._number(numbering, counts[part], frames[part], intact[part])
            numbered = _Frames(frames[part], numbers, intact[part])
            for name, own in _each_name(headers.names(numbered.octets, layout.standard)):
                if (key := _key(name, layout)) not in self._channels and numbered.intact[own].any():
                    self._open(key, layout, numbering)
                if key in self._channels:
                    self._take(self._channels[key], numbered.chosen(own))

    def _number(self, numbering: Numbering, counts: Array, frames: Array, intact: Array) -> Array:
        before = numbering.missing
        numbers = numbering.number(counts, frames, intact)
        self._findings.add_missing_frames(numbering.missing - before)
        return numbers

    def _open(self, key: _Key, layout: Layout, numbering: Numbering) -> None:
        if len(self._channels) == MOST_CHANNELS:
            self._close(self._channels.popitem()[1])
        self._channels[key] = _Channel(key, layout, numbering, self._reassembler(layout, numbering))
        self._channels[key].margins = data_field.stated_margins(layout, self._framing)

    def _reassembler(self, layout: Layout, numbering: Numbering) -> Reassembler:
        return Reassembler(
            self._sorter.check,
            numbering.modulus,
            is_checked=layout.is_checked,
            is_live=self._findings.is_live,
        )

    def _close(self, source: _Channel) -> None:
        if source.held:
            self._release(source, must=True)
        self._sorter.add(source.reassembler.finish())
        self._collect(source)

    def _take(self, source: _Channel, frames: _Frames) -> None:
        source.is_wary |= not frames.intact.all()
        if source.margins:
            self._unpack(source, frames, source.margins)
        elif source.shape:
            self._stream(source, frames, source.shape)
        else:
            source.held.append(frames)
            source.held_count += len(frames.numbers)
            source.held_width = max(source.held_width, frames.octets.shape[1])
            count = source.held_count
            must = count >= MOST_HELD or count * source.held_width >= _MOST_HELD_OCTETS
            if must or count >= source.next_look:
                source.next_look = 2 * count
                self._release(source, must=must)

    def _release(self, source: _Channel, *, must: bool) -> None:
        """Read the held frames if it is clear how, or else if that must be done now."""
        octets, numbers, intact = zip(*source.held, strict=True)
        frames = _Frames(headers.stacked(list(octets)), *map(np.concatenate, (numbers, intact)))
        layout, verdict = source.layout, None
        if not (layout.standard == TM and headers.says_bytes(frames.octets).all()):
            verdict = data_field.find_margins(frames.octets, layout, self._framing)
        if verdict and verdict.lead >= DECISIVE_VOTES:
            source.margins = verdict.margins
        elif not (verdict and verdict.lead) and (must or source.held_count >= _ENOUGH_FRAMES):
            source.shape = byte_streams.find_shape(frames.octets, frames.numbers, layout)
        if not (must or source.margins or source.shape):
            return
        source.held, source.held_count, source.held_width, source.next_look = [], 0, 0, 1
        if source.shape:
            self._statistics.has_data_field = True
            self._stream(source, frames, source.shape)
        elif verdict and verdict.lead:
            self._note_margins(verdict.margins, layout)
            self._unpack(source, frames, verdict.margins)
        else:
            self._guess(source, frames, verdict)

    def _note_margins(self, margins: Margins, layout: Layout) -> None:
        self._statistics.has_data_field = True
        is_security = margins.insert >= SHORTEST_SECURITY and (
            layout.is_checked or layout.standard == TM
        )
        if not (is_security or margins.trailer in data_field.usual_trailers(layout, self._framing)):
            self._statistics.odd_trailer = margins.trailer

    def _guess(self, source: _Channel, frames: _Frames, verdict: Verdict | None) -> None:
        """Nothing shows how to read these frames, so both of the plain ways are tried."""
        layout, statistics = source.layout, self._statistics

        def intact_packets(margins: Margins) -> int:
            trial = self._reassembler(layout, source.numbering)
            found = [x for run in _data_fields(frames, layout, margins) for x in trial.add(run)]
            return sum(bool(find_ours(packet)) for packet in found + trial.finish())

        is_pointed = False
        if verdict:  # where no chain of lengths shows the trailer, our packets' CRCs still may
            margins = max(dict.fromkeys((verdict.margins, *verdict.rivals)), key=intact_packets)
            is_pointed = bool(data_field.pointed_packets(frames.octets, layout, margins))
            pointers = data_field.locate(frames.octets, layout, margins)[0]
            statistics.opaque_frames += int(np.sum(pointers != IDLE))
            if layout.standard != TM or not layout.has_crc:
                statistics.lacks_data_field |= is_pointed
            self._unpack(source, frames, margins)
        if not verdict or not (is_pointed or layout.standard == TM):
            self._stream(source, frames, byte_streams.plain_shape(frames.octets, layout))

    def _unpack(self, source: _Channel, frames: _Frames, margins: Margins) -> None:
        for fields in _data_fields(frames, source.layout, margins):
            self._statistics.idle_frames += len(fields.numbers) * (fields.data.size == 0)
            self._sorter.add(source.reassembler.add(fields))
        self._collect(source)

    def _collect(self, source: _Channel) -> None:
        """Take what the reassembler has learnt besides packets."""
        while source.reassembler.scraps:
            self._findings.add_scrap(source.reassembler.scraps.pop())
        bridged, before = source.reassembler.bridged, source.numbering.missing
        while bridged:
            source.numbering.excuse(*bridged.pop())
        self._findings.add_missing_frames(source.numbering.missing - before)

    def _stream(self, source: _Channel, frames: _Frames, shape: byte_streams.Shape) -> None:
        """A damaged frame is left out, so that it cannot displace a good copy."""
        octets, numbers, _ = frames.chosen(frames.intact)
        self._statistics.streamed_frames += len(numbers)
        byte_streams.add(self._streams, source.key, octets, numbers, source.layout, shape)


def _data_fields(frames: _Frames, layout: Layout, margins: Margins) -> Iterator[DataFields]:
    """Each run of usable frames that are laid out alike."""
    pointers, starts, ends = data_field.locate(frames.octets, layout, margins)
    # An idle frame takes its place in the count, with no data.
    is_idle = pointers == IDLE
    usable = is_idle | (starts < ends) & ((pointers == NO_START) | (pointers < ends - starts))
    pointers[is_idle], starts[is_idle], ends[is_idle] = NO_START, 0, 0
    changes = np.flatnonzero(np.diff(starts) | np.diff(ends) | np.diff(usable)) + 1
    for first, last in pairwise([0, *changes.tolist(), len(pointers)]):
        if usable[first]:
            run = slice(first, last)
            data = frames.octets[run, starts[first] : ends[first]]
            yield DataFields(frames.numbers[run], pointers[run], data, frames.intact[run])
