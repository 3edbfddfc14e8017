"""Keeps in step with a stream's frames, and learns their layout.

Once a frame has been read, the next is expected right behind it, and a marker with several wrong
bits will do there. When that fails, the reader searches for a nearly exact marker at any bit and in
either polarity, or for the header of a known layout that has no markers. There the known layouts
are tried, latest first; if none fits, `layout_trials` works out a new one from the frames ahead. A
frame takes its octets out of the search only if its own check, or the next frame's start, shows it
whole. So a slip or a cut costs the frame that it hits and no other, and noise yields no frames.
"""

import re
from collections import deque
from typing import NamedTuple

import numpy as np

from hycube.protocol.link.bits import Place, octets_at
from hycube.protocol.link.channels.virtual_channels import VirtualChannels
from hycube.protocol.link.frames import MARKER, MARKER_SIZE
from hycube.protocol.link.framing import Framing
from hycube.protocol.link.scanning.search import SEARCH_ERRORS, find_headers, find_markers
from hycube.protocol.link.statistics import LinkStatistics
from hycube.protocol.link.transfer import headers, layout_trials
from hycube.protocol.link.transfer.layouts import Layout
from hycube.protocol.link.transfer.markerless import LONGEST_STRIDE
from hycube.protocol.link.transfer.runs import Run, read_run

TRIAL_SPAN = 66_000  # octets ahead from which a layout is learned; any one frame fits
_MOST_LAYOUTS = 4
_FIRST_BATCH = 16  # frames; a run that has just begun may soon end
_GROWTH = 32  # each batch may have so many times the frames of the last
_CHECKED_TAIL = 20  # frames; as many as a long packet spans
_LEAST_TRUSTED = 200  # frames; for fewer, leaving out their checks saves too little
_STREAK = 4  # damaged frames in a row that suggest another layout
_TRIAL_COST = TRIAL_SPAN // 16  # octets of the stream that pay for one trial in vain
_THOROUGH_EVERY = 16  # of the windows in which no frames without markers are found
_PARITY_STEP = 16  # octets; the parity of either of the standard's codes is a multiple of this
_MOST_CREDIT = 16 * _TRIAL_COST


class Taken(NamedTuple):
    """Whole frames that have been read."""

    start: int  # bits
    end: int
    gaps: int  # octets between them that belong to none
    unproven: int  # octets at their end that could be missing without any check failing


class Synchroniser:
    def __init__(
        self, framing: Framing, statistics: LinkStatistics, channels: VirtualChannels
    ) -> None:
        self.layouts: deque[Layout] = deque(maxlen=_MOST_LAYOUTS)  # the latest first
        self._framing, self._statistics, self._channels = framing, statistics, channels
        self._unsure: dict[Layout, int] = {}  # the frames left until it is questioned again
        self._stated_lengths: dict[Layout, int] = {}  # of USLP frames; 0 once they have differed
        self._framed = 0  # in bits, where the last whole frame ended
        self._passed_over: Place | None = None  # the first marker met before any layout was known
        self._vain_windows = 0  # in a row, in which frames without markers were looked for
        self._last_run = 0  # frames
        self._trust_from = 0  # frames read, after which a clean run is hoped for again
        self._indebted = -8 * _MOST_CREDIT  # in bits, up to where trials in vain are paid for

    def forget(self, octets: int) -> None:
        """The buffer has lost so many octets from its start."""
        self._framed = max(self._framed - 8 * octets, 0)
        self._indebted -= 8 * octets
        if self._passed_over:
            place = self._passed_over.after(-octets)
            self._passed_over = place if place.bit >= 0 else None

    def second_chance(self) -> Place | None:
        """Where to go back to, once, now that a layout is known for the markers there."""
        if not self.layouts:
            return None
        place, self._passed_over = self._passed_over, None
        return place

    def find_unmarked(self, data: bytes, unmarked_span: int) -> list[int]:
        """The octets of a window at which frames without markers may start.

        `unmarked_span` is the most octets in a row that have no marker.
        """
        unmarked = [each for each in self.layouts if not each.is_marked]
        found = [find_headers(data, each) for each in unmarked]
        is_explained = unmarked_span < min(len(data), 2 * LONGEST_STRIDE)
        is_explained &= not self._statistics.barren_markers
        for layout, places in zip(unmarked, found, strict=True):
            in_step = np.diff(places) % (1 if layout.length_varies else layout.unit_size) == 0
            is_explained |= int(in_step.sum()) >= _STREAK
        if not is_explained and self._framing.frames != "none":
            is_brief = self._vain_windows % _THOROUGH_EVERY > 0
            finding = layout_trials.find_unmarked(data, self._framing, is_brief=is_brief)
            self._vain_windows = 0 if finding else self._vain_windows + 1
            if finding and finding.layout not in unmarked:
                self._learn(finding)
                found.append(find_headers(data, finding.layout))
        return [at for places in found for at in places]

    def take(self, buffer: bytes, place: Place, limit: int) -> Taken | None:
        """Read any frames here, up to the bit `limit`."""
        if self._last_run and place.bit == self._framed and self._is_settled():
            layout = self.layouts[0]
            if run := self._unpack_if_clean(buffer, place, layout, limit):
                return self._close_run(run, place, layout)
            run = self._read(buffer, place, layout, limit)
            if run.whole and run.intact[0]:
                return self._unpack(run, place, layout)
        if self._framing.frames == "none" or not (found := self._layout_at(buffer, place)):
            return None
        if self._passed_over:
            return None  # they come first: see `second_chance`
        place = self._walk_back(buffer, place, found)
        run = self._read(buffer, place, found, limit)
        if len(run.frames) and self._is_credible(buffer, place, found, run):
            return self._unpack(run, place, found)
        return None

    def _is_settled(self) -> bool:
        """Whether the latest layout may be used without trying the others."""
        latest = self.layouts[0]
        has_rival = not latest.is_checked and any(each.is_checked for each in self.layouts)
        return latest not in self._unsure and not has_rival

    def _unpack_if_clean(
        self, buffer: bytes, place: Place, layout: Layout, limit: int
    ) -> Run | None:
        """Frames that hold nothing but intact packets of ours need no check of their own.

        That saves a clean dump a quarter of its time. The last few frames are still checked, since
        their packet is not whole yet.
        """
        most, statistics = self._batch(place, layout, limit), self._statistics
        is_promising = layout.has_crc and not statistics.corrected_frames and most >= _LEAST_TRUSTED
        if not is_promising or layout.length_varies or statistics.frames < self._trust_from:
            return None
        run = read_run(buffer, place, layout, most, trusted=most - _CHECKED_TAIL)
        is_sound = run.whole == most and run.intact.all() and not run.corrections.any()
        if is_sound and self._channels.add_if_clean(run.frames, layout, _CHECKED_TAIL):
            return run
        self._trust_from = 2 * statistics.frames  # so that attempts in vain become ever rarer
        return None

    def _unpack(self, run: Run, place: Place, layout: Layout) -> Taken | None:
        if (streak := run.intact.tobytes().find(bytes(_STREAK))) > 0:
            run = run.first(streak)  # what follows may have another layout
        self._channels.add(run.frames, run.intact, layout)
        return self._close_run(run, place, layout)

    def _close_run(self, run: Run, place: Place, layout: Layout) -> Taken | None:
        self._count(run, layout)
        self._last_run = run.whole
        if not run.whole:
            return None
        self._framed = place.bit + 8 * int(run.ends[run.whole - 1])
        gaps = (run.whole - 1) * run.gap
        return Taken(place.bit, self._framed, gaps, layout.block_size - layout.content_size)

    def _walk_back(self, buffer: bytes, place: Place, layout: Layout) -> Place:
        """The search passes over a marker with a few errors; its frame lies before this one."""
        while layout.length and (before := place.after(-layout.unit_size)).bit >= self._framed:
            if not _is_intact(buffer, before, layout):
                break
            place = before
        return place

    def _batch(self, place: Place, layout: Layout, limit: int) -> int:
        """How many frames to read at once."""
        before_limit = -((place.bit - limit) // (8 * max(layout.unit_size, 1)))
        most = min(before_limit, _GROWTH * self._last_run + _FIRST_BATCH)
        return max(min(most, self._unsure.get(layout, most)), 1)

    def _read(self, buffer: bytes, place: Place, layout: Layout, limit: int) -> Run:
        most = self._batch(place, layout, limit)
        run = read_run(buffer, place, layout, most, wary=self._statistics.corrected_frames > 0)
        # What follows a frame that starts beyond the limit may not have come yet.
        return run.first(1 + int(np.sum(place.bit + 8 * (run.ends + run.gap) < limit)))

    def _is_credible(self, buffer: bytes, place: Place, layout: Layout, run: Run) -> bool:
        """A header matches by chance far more often than a marker, so it needs support."""
        if layout.is_marked or (layout.is_checked and run.intact.any()) or run.whole > 1:
            return True
        if (run.whole and place.bit == self._framed) or self._channels.knows(run.frames, layout):
            return True
        if layout.length_varies:
            return run.whole > 0
        # A channel's first frame may stand alone, and its spacing show only later.
        ahead = octets_at(buffer, place, TRIAL_SPAN)
        channel = re.escape(ahead[:2])
        pair = b"%b.{%d}%b" % (channel, layout.unit_size - 2, channel)
        return re.search(pair, ahead, re.DOTALL) is not None

    def _count(self, run: Run, layout: Layout) -> None:
        statistics = self._statistics
        # Without a marker, a frame that is not whole may well be no frame at all.
        intact = run.intact if layout.is_marked else run.intact[: run.whole]
        good = int(intact.sum())
        statistics.frames += good
        statistics.damaged_frames += len(intact) - good
        statistics.corrected_frames += int(np.count_nonzero(run.corrections[run.intact]))
        statistics.corrected_octets += int(run.corrections[run.intact].sum())
        if good:
            statistics.layouts[self._as_reported(run, layout)] += good
        if good < len(intact) and run.gap and run.gap % _PARITY_STEP == 0 and not layout.depth:
            statistics.unused_parity = run.gap
        if layout in self._unsure:
            self._unsure[layout] -= len(run.frames)

    def _as_reported(self, run: Run, layout: Layout) -> Layout:
        """USLP frames are reported with their length for as long as they all have the same."""
        if not layout.length_varies:
            return layout
        lengths = headers.field(run.frames[run.intact], 4) + 1
        length = self._stated_lengths.setdefault(layout, int(lengths[0]))
        if length and (lengths != length).any():
            counts = self._statistics.layouts
            counts[layout] += counts.pop(layout._replace(length=length), 0)
            length = self._stated_lengths[layout] = 0
        return layout._replace(length=length)

    def _learn(self, found: layout_trials.Finding) -> None:
        self._prefer(found.layout)
        self._unsure = {key: left for key, left in self._unsure.items() if key in self.layouts}
        self._unsure.pop(found.layout, None)
        if not found.is_sure:  # ask again, ever less often
            self._unsure[found.layout] = _STREAK + self._statistics.frames // 4

    def _prefer(self, layout: Layout) -> None:
        if layout in self.layouts:
            self.layouts.remove(layout)
        self.layouts.appendleft(layout)

    def _layout_at(self, buffer: bytes, place: Place) -> Layout | None:
        """The layout under which the frame here is intact; failing that, the one in use."""
        if self.layouts and self._unsure.get(self.layouts[0], 1) <= 0:
            self._question(buffer, place)
        # A layout with a check goes first, since one without takes almost anything.
        for layout in sorted(self.layouts, key=lambda each: not each.is_checked):
            if _is_intact(buffer, place, layout):
                self._prefer(layout)
                return layout
        marker_errors = (int.from_bytes(octets_at(buffer, place, MARKER_SIZE)) ^ MARKER).bit_count()
        is_marked = marker_errors <= SEARCH_ERRORS
        current = next((each for each in self.layouts if each.is_marked == is_marked), None)
        if self.layouts and place.bit == self._framed and not is_marked:
            current = self.layouts[0]
        run = read_run(buffer, place, current, _STREAK) if current else None
        is_whole = run is not None and run.whole > 0
        if run and is_whole and run.intact.any():
            return current
        if is_marked and current and self._is_cut(buffer, place, current):
            return current
        found = self._try_layouts(buffer, place) if is_marked else None
        if found and current and not found.layout.is_checked:
            # A frame that is cut short looks like the first of a shorter layout without a check.
            found = found if read_run(buffer, place, found.layout, 2).whole == 2 else None
        if found and (found.is_sure or not current or (current in self._unsure and not is_whole)):
            self._learn(found)
            return found.layout
        if is_marked and not self.layouts:
            self._passed_over = self._passed_over or place
        self._statistics.barren_markers += not (marker_errors or current)
        return current

    def _is_cut(self, buffer: bytes, place: Place, layout: Layout) -> bool:
        """Whether intact frames of this one's channel soon follow, so that no trials are needed."""
        if not layout.is_checked or self._statistics.layouts[layout] < _FIRST_BATCH:
            return False
        ahead = octets_at(buffer, place, _STREAK * layout.unit_size)
        opening = re.escape(ahead[: MARKER_SIZE + 2])
        starts = [match.start() for match in re.finditer(opening, ahead)][1 : _STREAK + 1]
        return any(_is_intact(buffer, place.after(at), layout) for at in starts)

    def _question(self, buffer: bytes, place: Place) -> None:
        """Look again at a layout that was only a way to get packets through."""
        layout, data = self.layouts[0], octets_at(buffer, place, TRIAL_SPAN)
        self._learn(layout_trials.Finding(layout, is_sure=False))
        markers = find_markers(data) if layout.is_marked else []
        found = layout_trials.find_marked(data, markers, self._framing) if markers else None
        if not layout.is_marked:
            found = layout_trials.find_unmarked(data, self._framing)
        if found and found.is_sure and (found.layout.depth or not layout.has_crc):
            self.layouts.remove(layout)
            self._learn(found)

    def _try_layouts(self, buffer: bytes, place: Place) -> layout_trials.Finding | None:
        """Trials are slow, so a stream of markers without frames gets only so many."""
        if self._indebted + 8 * _TRIAL_COST > place.bit:
            return None
        data = octets_at(buffer, place, TRIAL_SPAN)
        found = layout_trials.find_marked(
            data, find_markers(data), self._framing, is_first=not self.layouts
        )
        if not found or found.layout in self.layouts or not found.is_sure:
            self._indebted = max(self._indebted, place.bit - 8 * _MOST_CREDIT) + 8 * _TRIAL_COST
        return found


def _is_intact(buffer: bytes, place: Place, layout: Layout) -> bool:
    run = read_run(buffer, place, layout, 1)
    return bool(run.whole and run.intact[0])
