"""The order of work in a scene of format 1: the twin of scene1.c."""

import numpy as np

from hycube.encoder.job import Job
from hycube.encoder.twin.arithmetic import clamp, divide
from hycube.encoder.twin.downlink import Downlink
from hycube.encoder.twin.format1.hyca import HycaCoder
from hycube.encoder.twin.format1.uniform import UniformCoder
from hycube.encoder.twin.rate import RateControl
from hycube.protocol.base import Array, ceil_div
from hycube.protocol.format1.matrices import build_bank
from hycube.protocol.format1.plan import Family, Plan
from hycube.protocol.jit import kernel
from hycube.protocol.link.packets import Kind


@kernel
def _stage(line: Array, flip: int, spectra: Array) -> None:
    """Turn a line (pixels x bands) into signed spectra."""
    for pixel in range(len(spectra)):
        for band in range(spectra.shape[1]):
            spectra[pixel, band] = line[pixel, band] ^ flip


class Format1Scene:
    def __init__(self, job: Job, plan: Plan, downlink: Downlink) -> None:
        self._plan, self._downlink, self._bip = plan, downlink, job.bip
        self._flip = 0 if plan.signed else 0x8000  # makes an unsigned code a signed one
        coder = UniformCoder if plan.family == Family.UNIFORM else HycaCoder
        self._coder = coder(plan, build_bank(plan), plan.mean_codes - self._flip, downlink.send)
        self._spectra = np.zeros((plan.samples, plan.bands), np.int16)
        self._rate = RateControl(downlink, job.lines, plan.level)
        self._header, _ = downlink.header_message()
        self.line = 0  # the next to be coded
        downlink.send_message(self._header)

    def push(self, lines: Array) -> None:
        coder, rate = self._coder, self._rate
        for line in lines.view(np.uint16):
            # Copying reads the line in order, so that it is in the cache when it is transposed.
            _stage(line if self._bip else line.copy().T, self._flip, self._spectra)
            period = coder.add_line(self._spectra, self.line, rate.level)
            self.line += 1
            if period and self._plan.rate:
                rate.symbols, coder.symbols = coder.symbols, 0
                self._hold_rate(period)
            if period:
                self._downlink.send_if_due(self._header)

    def _hold_rate(self, lines: int) -> None:
        rate, budget = self._rate, self._plan.rate * self._plan.samples * lines >> 8
        used = rate.account(budget, self._coder.open_octets())
        horizon = ceil_div(rate.lines_ahead(self.line, 1), lines)
        wanted = clamp(budget - divide(rate.debt, horizon), budget // 4, budget * 4)
        rate.steer(used, wanted, wanted, horizon)

    def flush(self) -> None:
        self._coder.flush()

    def finish(self) -> None:
        self._coder.finish(self.line, self._rate.level)
        self._downlink.send(Kind.END, (self.line, self._coder.pairs))
