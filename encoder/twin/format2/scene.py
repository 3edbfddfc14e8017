"""The order of work in a scene of format 2: the twin of format2/order.c.

For each segment come a fit, its basis, and then its lines. No unit crosses a segment, so whatever
befalls one leaves the next whole.
"""

from collections.abc import Iterator

import numpy as np

from hycube.encoder.job import NO_TIME, Job
from hycube.encoder.twin.downlink import Downlink
from hycube.encoder.twin.format2.allowance import Allowance
from hycube.encoder.twin.format2.basis import read_basis
from hycube.encoder.twin.format2.fit import Fitter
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
        self._rate = RateControl(downlink, job.lines, plan.level, version=2)
        self._allowance = Allowance(plan, downlink, self._header.cost)
        self._fitter = Fitter(plan, downlink, self._rate, job.lines)
        self._coder = LineCoder(plan, downlink, self._rate, self._allowance, job.link.apid)
        if plan.basis:
            self._coder.basis, self._coder.basis_id = read_basis(plan, plan.basis), FIXED_BASIS
        self._times: list[bytes] = []  # not yet sent
        self._segment_end = 0  # the first line after the segment; 0 if none is open
        self._line_rates: Iterator[int] = iter(())  # of the segment's lines, if it was fitted
        self.line = 0  # the next to be coded
        downlink.send_message(self._header)

    def push(self, lines: Array, times: list[int], clouds: Array | None) -> None:
        codes = (lines if self._bip else lines.transpose(0, 2, 1)).view(np.uint16)
        for index, time in enumerate(times):
            lent = slice(index, index + self._plan.segment)
            ahead = Lines(self._plan, codes[lent], None if clouds is None else clouds[lent])
            if not self._segment_end and self._allowance.room >= 0:
                self._begin_segment(ahead)
            if self._segment_end:
                self._coder.code(self.line, *ahead.pixels(0, slice(None)))
            self._end_line(time)

    def _begin_segment(self, segment: Lines) -> None:
        plan, downlink = self._plan, self._downlink
        self._segment_end = self.line + (plan.segment if plan.basis else len(segment))
        self._allowance.begin_segment(0 if plan.basis else len(segment))
        if plan.basis:
            return
        self._coder.basis, record, line_rates = self._fitter.fit(segment, self.line)
        self._line_rates = iter(line_rates)
        if record:
            self._coder.basis_id = self.line
            self._record = downlink.basis_message(self.line, record)
        downlink.send_if_due(self._record)
        if self._repeats_header:
            self._repeats_header = False
            downlink.send_message(self._header)

    def _end_line(self, time: int) -> None:
        if time != NO_TIME:
            self._times.append(self.line.to_bytes(3) + time.to_bytes(8))
        self.line += 1
        if self._plan.goal == Goal.RATE:
            open_octets = self._coder.open_octets()
            budget = next(self._line_rates, self._plan.rate) * self._plan.samples >> 8
            self._rate.update(self.line, budget, 1, open_octets)
            self._allowance.end_line(open_octets)
        self._downlink.send_if_due(self._header)
        self._coder.remainder.close_if_full()
        if len(self._times) == MOST_TIMES:
            self._send_times()
        if self.line == self._segment_end or self._allowance.room < 0:
            self.flush()

    def _send_times(self) -> None:
        self._downlink.send(Kind.TIMES, (), b"".join(self._times))
        self._times = []

    def skip(self, count: int) -> None:
        if count:
            self.flush()
            self._downlink.send(Kind.GAP, (self.line, count))
            self.line += count

    def flush(self) -> None:
        """End the segment, and send every open unit."""
        self._segment_end, self._line_rates = 0, iter(())
        self._allowance.end_segment()
        self._coder.close()
        if self._times:
            self._send_times()

    def finish(self) -> None:
        self.flush()
        self._downlink.send(Kind.END, (self.line, 0))
