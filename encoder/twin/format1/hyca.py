"""The HYCA scheme of format 1: the twin of hyca.c and pilots.c.

Lines arrive one at a time, but a packet predicts best if its pixels form a square. So the columns
are cut into blocks, and each block has a *lane*: an open packet, which takes the block's pixels
line after line and is sent when it is full. Only the last few rebuilt lines are kept, as the
history. With a pitch, a block has a lane for each place in the pattern, so that neighbours travel
apart and a lost packet leaves holes that can be filled in.

*Pilots* are pairs of neighbours sent whole, from which the ground learns a blind scene's basis.
"""

from typing import NamedTuple

import numpy as np

from hycube.encoder.twin.downlink import CODE_END
from hycube.encoder.twin.format1.project import Send, project
from hycube.protocol.base import Array, ceil_div
from hycube.protocol.coding import entropy, prediction
from hycube.protocol.coding.seeded import PILOTS, draw
from hycube.protocol.coding.settings import ACTIVITY, ROUNDING
from hycube.protocol.format1 import pixels
from hycube.protocol.format1.matrices import Bank, group_of, row_norm
from hycube.protocol.format1.pixels import ORDINARY, RARE, VOID, Geometry
from hycube.protocol.format1.plan import PROBE_SETS, Plan
from hycube.protocol.jit import inlined, kernel
from hycube.protocol.link.packets import Kind, overhead

PILOT_GAP = 67  # pixels between pairs, at least; a prime, so that they do not line up in columns
PILOT_STEP_BITS = 16
PROBE_LIMIT = 1 << 23  # of a reading, so that a packet's squares add up within 64 bits

_LANE = np.dtype(
    [
        (name, np.int64)
        for name in (
            *("low", "span", "size"),  # its writer
            *("first_line", "first_column", "first_level"),
            "items",  # pixels so far; 0 if it is not open
            *("line", "level", "status"),  # of its latest pixel
            "status_scale",  # expected of a change of status
            "outside",  # the probes' energy, in squared measurement units
            "measured",  # pixels in that energy
        )
    ]
)


class _State(NamedTuple):
    geometry: Geometry
    packet_bytes: int  # this and the next two are the plan's
    alarm: int
    settings: Array
    lanes: Array  # of _LANE
    running: Array  # lanes x rows: the running scales
    payloads: Array  # lanes x octets
    history: Array  # a ring of whole lines, one more than the longest reach


class _Place(NamedTuple):
    line: int
    column: int
    left: int  # of its block
    slot: int  # the line of the history that it is kept in


@inlined
def _code_pixel(
    state: _State, index: int, values: Array, void: bool, place: _Place, quantiser: tuple[int, int]
) -> None:
    (line, column, left, slot), (level, reciprocal) = place, quantiser
    geometry, history, settings = state.geometry, state.history, state.settings
    lane, output, running = state.lanes[index], state.payloads[index], state.running
    if lane["items"] == 0:
        lane["low"], lane["span"], lane["size"] = 0, entropy.WINDOW, 0
        lane["first_line"], lane["first_column"], lane["first_level"] = line, column, level
        lane["status"] = lane["status_scale"] = lane["outside"] = lane["measured"] = 0
        for row in range(geometry.measurements):
            running[index, row] = prediction.planned_scale(settings[ACTIVITY, row], level)
    writer = (lane["low"], lane["span"], lane["size"])
    if geometry.has_levels and lane["items"] and lane["line"] != line:
        writer = entropy.put_value(writer, output, level - lane["level"], entropy.SCALE_ONE)
    lane["line"], lane["level"] = line, level

    status = VOID
    if not void:
        total = 0
        for probe in range(geometry.measurements, values.shape[1]):
            total += abs(values[column, probe])
            lane["outside"] += min(abs(values[column, probe]), PROBE_LIMIT) ** 2
        lane["measured"] += 1
        status = RARE if total > state.alarm else ORDINARY
    if geometry.has_status:
        change = status - lane["status"]
        writer = entropy.put_value(writer, output, change, lane["status_scale"])
        lane["status"], lane["status_scale"] = (
            status,
            entropy.adapt(lane["status_scale"], change, prediction.STATUS_SHIFT),
        )

    width = min(geometry.block, geometry.samples - left)
    depth, first = line - lane["first_line"], lane["first_column"] - left
    shift = pixels.adaptation_shift(geometry, lane["items"])
    here = slot * geometry.samples + column
    for run in range(2):
        start, end, reach = pixels.run_of(geometry, run)
        above = here - reach * geometry.samples + (len(history) if slot < reach else 0)
        near = prediction.neighbours(here, above, column - left, depth, first, width, reach)
        for row in range(start, end):
            if void:
                prediction.pass_over(history, here, near[1], row)
                continue
            guess, scale = prediction.expect(
                history, near, settings, row, running[index, row], level
            )
            steps = entropy.quantise(
                values[column, row] - guess, reciprocal, settings[ROUNDING, row]
            )
            writer = entropy.put_value(writer, output, steps, scale)
            history[here, row, prediction.VALUE] = prediction.rebuild(guess, steps, level)
            running[index, row], history[here, row, prediction.SIZE] = prediction.learn(
                running[index, row], steps, shift, near[0] < 0
            )
    lane["low"], lane["span"], lane["size"] = writer
    lane["items"] += 1


@kernel
def _code_pixels(
    state: _State, values: Array, voids: Array, line: int, start: int, end: int, level: int
) -> tuple[int, int]:
    """Code until `end` or until a packet is full; return the next column and that lane, or -1."""
    block, pitch = state.geometry.block, state.geometry.pitch
    slot = line % (max(state.geometry.window, pitch) + 1)
    quantiser = level, entropy.reciprocal_at(level)
    for left in range(start - start % block, end, block):
        first_lane = (left // block * pitch + line % pitch) * pitch
        for column in range(max(left, start), min(left + block, end)):
            index, place = first_lane + column % pitch, _Place(line, column, left, slot)
            _code_pixel(state, index, values, voids[column], place, quantiser)
            lane = state.lanes[index]
            if lane["size"] >= state.packet_bytes or lane["items"] == prediction.MOST_ITEMS:
                return column + 1, index
    return end, -1


@kernel
def _put_pair(writer: entropy.Coder, output: Array, pair: Array, step: int) -> entropy.Coder:
    writer = entropy.put_bits(writer, output, step, PILOT_STEP_BITS)
    for second in range(2):
        scale, last = pixels.PILOT_SCALE, 0
        for band in range(pair.shape[1]):
            value = (pair[second, band] + 32768 + step // 2) // step
            value -= second * ((pair[0, band] + 32768 + step // 2) // step)
            writer = entropy.put_value(writer, output, value - last, scale)
            scale = entropy.adapt(scale, value - last, pixels.PILOT_SHIFT) if band else scale
            last = value
    return writer


class _Pilots:
    def __init__(self, plan: Plan, send: Send) -> None:
        self._plan, self._send = plan, send
        self._payload = np.zeros(
            plan.packet_bytes + 2 * entropy.VALUE_BYTES * plan.bands + 16, "u1"
        )
        self._writer = (0, entropy.WINDOW, 0)
        self.pairs = self.items = self.next = 0
        self.schedule()

    @property
    def size(self) -> int:
        return self._writer[2]

    def schedule(self) -> None:
        """Set the next pair's pixel. Pairs thin out as the scene grows, since enough have come."""
        self.next += max(self.next >> 8, PILOT_GAP) + (draw(self._plan.seed, PILOTS, self.next) & 7)

    def take(self, pair: Array, level: int) -> None:
        step = min(
            max(16 * entropy.step_at(level) // row_norm(self._plan.bands), 1), 65535
        )  # codes
        self._writer = _put_pair(self._writer, self._payload, pair, step)
        self.items += 1
        if self.size >= self._plan.packet_bytes:
            self.close()

    def close(self) -> None:
        size = entropy.end_writer(self._writer, self._payload)
        self._send(Kind.PILOTS, (self.pairs, self.items), self._payload[:size].tobytes())
        self.pairs, self.items, self._writer = self.pairs + self.items, 0, (0, entropy.WINDOW, 0)


class HycaCoder:
    def __init__(self, plan: Plan, bank: Bank, mean: Array, send: Send) -> None:
        self._plan, self._bank, self._mean, self._send = plan, bank, mean, send
        lanes = ceil_div(plan.samples, plan.block) * plan.pitch**2
        kept_lines = max(plan.window, plan.pitch) + 1
        room = plan.packet_bytes + entropy.VALUE_BYTES * (plan.measurements + 4)
        self._state = _State(
            Geometry.of(plan),
            plan.packet_bytes,
            plan.alarm,
            plan.settings,
            lanes=np.zeros(lanes, _LANE),
            running=np.zeros((lanes, plan.measurements), np.int64),
            payloads=np.zeros((lanes, room), np.uint8),
            history=np.zeros((kept_lines * plan.samples, plan.measurements, 2), np.int32),
        )
        self._values = np.zeros((plan.samples, plan.measurements + plan.probes), np.int32)
        self._rows: dict[tuple[int, int], tuple[Array, Array]] = {}
        self._pilots = _Pilots(plan, send)
        self.symbols = 0  # values coded since the rate control last took the count

    @property
    def pairs(self) -> int:
        return self._pilots.pairs

    def _rows_for(self, line: int) -> tuple[Array, Array]:
        """The matrix, with the probes below it, and the offsets for each place along a line."""
        plan, key = self._plan, (line % self._plan.window, line % PROBE_SETS)
        if key not in self._rows:
            groups = [group_of(plan.window, plan.groups, line, x) for x in range(plan.window)]
            probes = self._bank.probes[[line % PROBE_SETS] * plan.window]
            rows = np.concatenate([self._bank.matrices[groups], probes], axis=1)
            offsets = (rows @ self._mean >> 8)[np.arange(plan.samples) % plan.window]
            self._rows[key] = rows.astype(np.int16), offsets.astype(np.int32)
        return self._rows[key]

    def add_line(self, spectra: Array, line: int, level: int) -> int:
        """Code a line, and return the number of lines whose cost is now known."""
        plan, values, pilots = self._plan, self._values, self._pilots
        rows, offsets = self._rows_for(line)
        project(spectra, rows, values)
        values >>= 8
        values -= offsets
        void_code = plan.void_code ^ (0 if plan.signed else 0x8000)
        voids = plan.has_void & (spectra[:, plan.void_band].view(np.uint16) == void_code)
        self.symbols += plan.measurements * (plan.samples - int(np.count_nonzero(voids)))
        column = 0
        while column < plan.samples:
            due = pilots.next - line * plan.samples if plan.has_pilots else plan.samples
            if column == due:
                pair = slice(column & ~1, (column | 1) + 1)
                pilots.schedule()
                if len(voids[pair]) == 2 and not voids[pair].any():
                    pilots.take(spectra[pair], level)
                continue
            end = min(due, plan.samples)
            column, full = _code_pixels(self._state, values, voids, line, column, end, level)
            if full >= 0:
                self._close(full)
        return 1

    def _close(self, index: int) -> None:
        lane = dict(zip(_LANE.names or (), self._state.lanes[index].item(), strict=True))
        payload, readings = self._state.payloads[index], lane["measured"] * self._plan.probes
        size = entropy.end_writer((lane["low"], lane["span"], lane["size"]), payload)
        outside = entropy.log_code(lane["outside"] // readings) if readings else 0
        fields = (lane["first_line"], lane["first_column"], lane["items"], lane["first_level"])
        self._send(Kind.PIXELS, (*fields, outside), payload[:size].tobytes())
        self._state.lanes["items"][index] = 0

    def finish(self, _lines: int, _level: int) -> None:
        self.flush()

    def flush(self) -> None:
        if self._pilots.items:
            self._pilots.close()
        for index in np.flatnonzero(self._state.lanes["items"]):
            self._close(int(index))

    def open_octets(self) -> int:
        lanes = self._state.lanes
        octets = int((lanes["size"][lanes["items"] > 0] + overhead(Kind.PIXELS) + CODE_END).sum())
        if self._pilots.items:
            octets += self._pilots.size + overhead(Kind.PILOTS) + CODE_END
        return octets
