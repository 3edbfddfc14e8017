"""The order of work in a scene of format 2: the twin of format2/order.c.

The encoder looks at a *span* of lines together: the plan's segment, or as much of it as was lent;
with a fixed basis, one line. It cuts the span into segments where the scene changes.

For each segment come a fit, its basis, and then its lines. No unit crosses a segment, so whatever
befalls one leaves the next whole.
"""

from collections.abc import Iterator

import numpy as np

from hycube.encoder.job import NO_TIME, Job
from hycube.encoder.twin.downlink import Downlink, Message
from hycube.encoder.twin.format2.allowance import Allowance, pattern_octets
from hycube.encoder.twin.format2.basis import read_basis
from hycube.encoder.twin.format2.budget import LINE_WEIGHT_BITS, Budget
from hycube.encoder.twin.format2.changes import Watch
from hycube.encoder.twin.format2.estimate import estimate_level
from hycube.encoder.twin.format2.fit import Fitter, Segment
from hycube.encoder.twin.format2.learning.learner import Learner
from hycube.encoder.twin.format2.lines import LineCoder
from hycube.encoder.twin.format2.sample import Lines
from hycube.encoder.twin.rate import RateControl
from hycube.protocol.base import Array
from hycube.protocol.format2.plan import Goal, Plan
from hycube.protocol.link.packets import Kind

FIXED_BASIS = 0xFFFFFF  # the id of the plan's own basis
MOST_TIMES = 32  # in one unit


class Format2Scene:
    def __init__(self, job: Job, plan: Plan, downlink: Downlink) -> None:
        self._plan, self._downlink, self._bip = plan, downlink, job.bip
        # A short header follows the first basis once more, which is always longer than a frame.
        self._header, self._repeats_header = downlink.header_message(can_repeat=not plan.basis)
        rate = RateControl(downlink, job.lines, plan.level)
        self._budget, self._watch = Budget(plan, downlink, rate), Watch(plan)
        self._allowance = Allowance(plan, downlink, self._header.cost)
        self._fitter = Fitter(plan, downlink, self._budget)
        self._coder = LineCoder(plan, downlink, rate, self._allowance, job.link.apid)
        self._learner = (
            Learner(plan, self._coder.pattern, job.lines) if pattern_octets(plan) else None
        )
        self._coder.before_patch = self._send_times  # a time goes no later than its pixels
        if plan.basis:
            self._coder.basis, self._coder.basis_id = read_basis(plan, plan.basis), FIXED_BASIS
        self._record: Message | None = None  # of the basis in use, if it was fitted
        self._times: list[bytes] = []  # not yet sent
        self._segment_end = 0  # the first line after the segment; 0 if none is open
        self._has_changed = False  # whether a change has come that the level must still follow
        self._line_weights: Iterator[int] = iter(())  # of the segment's lines, if it was fitted
        self.line = 0  # the next to be coded
        downlink.send_message(self._header)

    def push(self, lines: Array, times: list[int], clouds: Array | None) -> None:
        codes = (lines if self._bip else lines.transpose(0, 2, 1)).view(np.uint16)
        lent, length = (
            Lines(self._plan, codes, clouds, self._coder.pattern),
            1 if self._plan.basis else self._plan.segment,
        )
        for start in range(0, len(lent), length):
            self._code_span(lent.part(start, start + length), times[start : start + length])

    def _code_span(self, span: Lines, times: list[int]) -> None:
        plan = self._plan
        # Lent lines bring their allowance at once, since a busy part may come first.
        self._allowance.grant(len(span), not plan.basis)
        watches = plan.goal == Goal.RATE if plan.basis else plan.goal != Goal.BOUND
        changes = [
            i
            for i, line in enumerate(span.codes)
            if watches and self._watch.changes_at(line, span.marked_at(i, slice(None)))
        ]
        for index, time in enumerate(times):
            if index in changes:
                self._has_changed = True
                self.flush()
            end = next((change for change in changes if change > index), len(span))
            held = span.part(index, end)
            if not self._segment_end and not self._allowance.is_overdrawn:
                self._learn_pattern(span.part(index, len(span)), len(held))
                self._begin_segment(Segment(held, self.line, self._has_changed, end < len(span)))
            self._note_time(time)
            if self._segment_end:
                self._code_line(held)
            self._end_line(len(held) - 1 if self._segment_end else 0)

    def _learn_pattern(self, ahead: Lines, segment_lines: int) -> None:
        if not self._learner:
            return
        level = self._budget.rate.level if self._record else None
        room, downlink = self._allowance.pattern_room, self._downlink
        for unit in self._learner.learn(ahead, segment_lines, self.line, level, room):
            before = downlink.sent
            downlink.send(Kind.PATTERN, *unit)
            self._allowance.pattern_room -= downlink.sent - before
            self._budget.borrow(downlink.sent - before)

    def _begin_segment(self, segment: Segment) -> None:
        plan, downlink, has_set_level = self._plan, self._downlink, False
        if plan.basis:
            self._segment_end = self.line + plan.segment
            self._allowance.grant(0, not segment.opens_change)
        else:
            self._segment_end = self.line + len(segment.lines)
            sent, line_weights, has_set_level = self._fitter.fit(segment)
            self._coder.basis, self._coder.basis_id, self._record = sent
            self._line_weights = iter(line_weights)
            downlink.send_if_due(sent.record)
            if self._repeats_header:
                self._repeats_header = False
                downlink.send_message(self._header)
        if segment.opens_change and plan.goal == Goal.RATE and not has_set_level:
            estimate_level(segment.lines, self.line, self._coder.basis, self._budget, downlink)
        self._has_changed = False

    def _code_line(self, held: Lines) -> None:
        if self._plan.goal == Goal.RATE:
            self._allowance.begin_line()
        whole = (0, slice(None))
        self._coder.code(self.line, *held.raw_pixels(*whole), held.clouds_at(*whole))
        self._coder.remainder.close_if_full()

    def _end_line(self, lines_held: int) -> None:
        self.line += 1
        if self._plan.goal == Goal.RATE:
            open_octets = self._coder.open_octets() + sum(map(len, self._times))
            weight = next(self._line_weights, 1 << LINE_WEIGHT_BITS)
            self._budget.end_line(weight, self.line, lines_held, open_octets)
            self._allowance.end_line(open_octets)
        downlink, record = self._downlink, self._record if self._segment_end else None
        repeats_basis = record and self._plan.version > 2 and downlink.is_due(record)
        downlink.send_if_due(self._header)
        if record and repeats_basis:
            downlink.send_if_due(record)
        if self.line == self._segment_end or self._allowance.is_overdrawn:
            self.flush()

    def _note_time(self, time: int) -> None:
        if time != NO_TIME:
            self._times.append(self.line.to_bytes(3) + time.to_bytes(8))
        if len(self._times) == MOST_TIMES:
            self._send_times()

    def _send_times(self) -> None:
        if self._times:
            self._downlink.send(Kind.TIMES, (), b"".join(self._times))
            self._times = []

    def skip(self, count: int) -> None:
        if count:
            self.flush()
            self._downlink.send(Kind.GAP, (self.line, count))
            self.line += count

    def flush(self) -> None:
        """End the segment, and send every open unit."""
        self._segment_end, self._line_weights = 0, iter(())
        self._send_times()
        self._coder.close()

    def finish(self) -> None:
        self.flush()
        self._downlink.send(Kind.END, (self.line, 0))
