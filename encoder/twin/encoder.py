"""The numba twin of the C encoder: the same bytes, written to be read."""

import numpy as np

from hycube.encoder.job import Job
from hycube.encoder.twin.hyca import HycaCoder
from hycube.encoder.twin.uniform import UniformCoder
from hycube.protocol import header
from hycube.protocol.base import MOST_LINES, Array, ceil_div, require
from hycube.protocol.format1.entropy import LEVELS
from hycube.protocol.format1.matrices import build_bank, towards_zero
from hycube.protocol.format1.plan import Family, read_plan
from hycube.protocol.jit import kernel
from hycube.protocol.link import packets
from hycube.protocol.link.frames import FrameWriter, data_size, link_cost
from hycube.protocol.link.packets import Kind

_OCTAVE = 128 * 256


@kernel
def _stage(line: Array, flip: int, spectra: Array) -> None:
    """Turn a line (pixels x bands) into signed spectra."""
    for pixel in range(len(spectra)):
        for band in range(spectra.shape[1]):
            spectra[pixel, band] = line[pixel, band] ^ flip


class RateControl:
    """Moves the level so that the dump holds the plan's rate; native/src/rate.c says why."""

    def __init__(self, level: int) -> None:
        self.debt = 0
        self._accounted = self._updates = 0
        self._fine_level = 256 * level + 128

    def update(self, data_bits: int, budget: int, symbols: int, horizon: int) -> int:
        used, self._accounted = data_bits - self._accounted, data_bits
        self.debt += used - budget
        if symbols:
            wanted = _clamp(budget - towards_zero(self.debt, horizon), budget // 4, budget * 4)
            slope = _clamp(max(used, wanted), 1, symbols)
            self._updates += 1
            inertia = max(1, min(horizon // 4, 4 if used > 2 * wanted else 16, self._updates))
            move = towards_zero((used - wanted) * _OCTAVE, slope * inertia)
            move = _clamp(move, -2 * _OCTAVE, 4 * _OCTAVE)
            self._fine_level = _clamp(self._fine_level + move, 0, 256 * LEVELS - 1)
        return self._fine_level >> 8


def _clamp(value: int, low: int, high: int) -> int:
    return min(max(value, low), high)


class TwinEncoder:
    kernel = "numba"

    def __init__(self, job: Job) -> None:
        self._job = job
        self._plan = plan = read_plan(job.plan)
        coder = UniformCoder if plan.family == Family.UNIFORM else HycaCoder
        self._flip = 0 if plan.signed else 0x8000
        self._coder = coder(plan, build_bank(plan), plan.mean_codes - self._flip, self._send)
        self._spectra = np.zeros((plan.samples, plan.bands), np.int16)
        self._frames = FrameWriter(job.link, job.frame_count)
        self._key = packets.SceneKey(job.link.apid, job.scene, plan.check)
        self._rate = RateControl(plan.level)
        self._level, self._count = plan.level, job.packet_count
        self._line = self._sent = self._header_octets = self._header_due = 0
        self._output: list[bytes] = []
        self._send_header()

    def push(self, lines: Array) -> bytes:
        require(self._line + len(lines) <= MOST_LINES, "encoder: too many lines")
        for line in lines.view(np.uint16):
            # Copying reads the line in order, so that it is in the cache when it is transposed.
            _stage(line if self._job.bip else line.copy().T, self._flip, self._spectra)
            period = self._coder.add_line(self._spectra, self._line, self._level)
            self._line += 1
            if period and self._plan.rate:
                self._control_rate(period)
            if period and self._sent >= self._header_due:
                self._send_header()
        return self._take_output()

    def finish(self) -> bytes:
        self._coder.finish(self._line, self._level)
        self._send(Kind.END, (self._line, self._coder.pairs), b"")
        return self._take_output() + self._frames.finish()

    def _take_output(self) -> bytes:
        output, self._output = b"".join(self._output), []
        return output

    def _send(self, kind: Kind, fields: tuple[int, ...], payload: bytes) -> None:
        packet = packets.write_packet(self._key, self._count, kind, fields, payload)
        self._count = (self._count + 1) % packets.COUNT_MODULUS
        self._sent += len(packet)
        self._output.append(self._frames.write(packet))

    def _send_header(self) -> None:
        job, before = self._job, self._sent
        content = header.join_header(job.lines, job.plan, job.metadata)
        for fields, payload in header.header_bodies(content, data_size(job.link)):
            self._send(Kind.HEADER, fields, payload)
            self._rate.debt += 8 * link_cost(job.link, len(payload) + packets.overhead(Kind.HEADER))
        self._header_octets += self._sent - before
        self._header_due = self._sent + header.SPACING * (self._sent - before)

    def _control_rate(self, lines: int) -> None:
        octets = self._sent - self._header_octets + self._coder.open_octets()
        remaining = self._job.lines - self._line
        self._level = self._rate.update(
            data_bits=8 * link_cost(self._job.link, octets),
            budget=self._plan.rate * self._plan.samples * lines >> 8,
            symbols=self._coder.symbols,
            horizon=ceil_div(min(remaining, 256) if remaining > 0 else 64, lines),
        )
        self._coder.symbols = 0
