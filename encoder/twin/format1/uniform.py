"""The uniform scheme of format 1: the twin of uniform.c.

Each of the plan's vectors turns a pixel into one *source*, so a tile becomes a few images. Each
image is shuffled and given a Walsh-Hadamard transform, of which a seeded share is kept. Every
output then holds a little of every pixel, and all matter alike.
"""

import numpy as np

from hycube.encoder.twin.format1.project import Send, project
from hycube.protocol.base import Array
from hycube.protocol.coding import entropy
from hycube.protocol.coding.settings import ACTIVITY, ROUNDING, START_SCALE
from hycube.protocol.format1.matrices import Bank, arrangement, blocks_of
from hycube.protocol.format1.plan import Plan
from hycube.protocol.format1.tiles import write_tile
from hycube.protocol.jit import kernel
from hycube.protocol.link.packets import Kind

SOURCE_LIMIT = 1 << 21  # the largest tile's transform grows it 256 times, which fits 32 bits


@kernel
def _store(sums: Array, offsets: Array, shift: int, strip: Array, line: int) -> None:
    for source in range(len(offsets)):
        for column in range(len(sums)):
            value = (sums[column, source] - offsets[source]) >> shift
            strip[source, line, column] = min(max(value, -SOURCE_LIMIT), SOURCE_LIMIT)


@kernel
def _transform(values: Array) -> None:
    """Walsh-Hadamard, in place, halved after every second stage."""
    size, span = len(values), 1
    while 4 * span <= size:
        groups = values.reshape(-1, 4, span)
        for group in range(len(groups)):
            for i in range(span):
                a, b = groups[group, 0, i], groups[group, 1, i]
                c, d = groups[group, 2, i], groups[group, 3, i]
                groups[group, 0, i] = (a + b + c + d) >> 1
                groups[group, 1, i] = (a - b + c - d) >> 1
                groups[group, 2, i] = (a + b - c - d) >> 1
                groups[group, 3, i] = (a - b - c + d) >> 1
        span *= 4
    for i in range(size - span):
        values[i], values[span + i] = values[i] + values[span + i], values[i] - values[span + i]


@kernel
def _quantise(values: Array, level: int, rounding: int, indices: Array) -> int:
    """Fill `indices`, and return the log code of their scale."""
    total, reciprocal = 0, entropy.reciprocal_at(level)
    for i, value in enumerate(values):
        indices[i] = entropy.quantise(value, reciprocal, rounding)
        total += min(abs(indices[i]), entropy.ACTIVITY_LIMIT) if i else 0  # the first is the sum
    return entropy.log_code(total * entropy.SCALE_ONE // len(values))


class UniformCoder:
    pairs = 0  # it sends no pilots

    def __init__(self, plan: Plan, bank: Bank, mean: Array, send: Send) -> None:
        self._plan, self._send = plan, send
        self._rows, self._offsets = bank.matrices.astype(np.int16), bank.basis @ mean
        self._sums = np.zeros((plan.samples, plan.rank), np.int32)
        self._strip = np.zeros((plan.rank, plan.block, plan.samples), np.int32)
        self._payload = np.zeros(
            plan.packet_bytes + 2 * entropy.VALUE_BYTES * (plan.rank + 2), "u1"
        )
        self.symbols = 0  # values coded since the rate control last took the count

    def add_line(self, spectra: Array, line: int, level: int) -> int:
        """Buffer a line, and return the number of lines whose cost is now known."""
        plan = self._plan
        project(spectra, self._rows, self._sums)
        _store(self._sums, self._offsets, plan.shift, self._strip, line % plan.block)
        if (line + 1) % plan.block:
            return 0
        self._send_strip(line + 1 - plan.block, plan.block, level)
        return plan.block

    def finish(self, lines: int, level: int) -> None:
        if height := lines % self._plan.block:
            self._send_strip(lines - height, height, level)

    def flush(self) -> None:
        """Only a scene's last row of tiles may be short, so a partial row is kept back."""

    def open_octets(self) -> int:
        return 0

    def _send_strip(self, top: int, height: int, level: int) -> None:
        plan = self._plan
        for left in range(0, plan.samples, plan.block):
            indices, codes = self._measure(self._strip[:, :height, left : left + plan.block], level)
            first = 0
            while first < indices.shape[1]:
                size, count = write_tile(self._payload, indices, codes, first, plan.packet_bytes)
                fields = (top, left, count, level, first, height - 1)
                self._send(Kind.TILE, fields, self._payload[:size].tobytes())
                first += count

    def _measure(self, tile: Array, level: int) -> tuple[Array, Array]:
        plan, size = self._plan, tile[0].size
        order, picks = arrangement(plan.seed, plan.sampling, size)
        indices = np.zeros((plan.rank, len(picks)), np.int64)
        codes = np.full(plan.rank, -1)
        for source, settings in enumerate(plan.settings.T.tolist()):
            values = tile[source].ravel()
            peak, floor = entropy.expand(settings[START_SCALE]), entropy.expand(settings[ACTIVITY])
            if abs(values).max() >= peak or abs(values.sum(dtype=np.int64)) >= floor * size:
                shuffled = values.take(order)
                for start, end in blocks_of(size):
                    _transform(shuffled[start:end])
                codes[source] = _quantise(
                    shuffled[picks], level, settings[ROUNDING], indices[source]
                )
                self.symbols += len(picks)
        return indices, codes
