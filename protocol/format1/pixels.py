"""The model behind a pixel packet, and its reader. See "Pixel packets" in docs/format-1.md.

Measurements are predicted as `protocol.coding.prediction` describes.
"""

from typing import NamedTuple

import numpy as np

from hycube.protocol.base import Array
from hycube.protocol.coding.entropy import (
    LEVELS,
    SCALE_ONE,
    adapt,
    get_bits,
    get_value,
    log2,
    start_reader,
    step_at,
)
from hycube.protocol.coding.prediction import (
    SIZE,
    SLOWEST_SHIFT,
    STATUS_SHIFT,
    VALUE,
    expect,
    learn,
    neighbours,
    pass_over,
    planned_scale,
    rebuild,
)
from hycube.protocol.coding.settings import (
    ACTIVITY,
)
from hycube.protocol.format1.plan import Plan
from hycube.protocol.jit import inlined, kernel

PILOT_SCALE = 8 * SCALE_ONE  # expected of the first changes along a pilot's bands
PILOT_SHIFT = 2  # a spectrum's slope changes fast, so its scale follows within four bands

# A pixel's status. The first three are coded; the ground adds the rest.
ORDINARY, RARE, VOID, ABSENT, CONFLICT = range(5)


class Geometry(NamedTuple):
    """The fields of a plan that the kernels need; `Plan` gives their units."""

    samples: int
    block: int
    pitch: int
    window: int
    shared: int
    measurements: int
    first_shift: int
    has_levels: bool  # whether each line opens with a change of level
    has_status: bool  # whether each pixel opens with a change of status

    @classmethod
    def of(cls, plan: Plan) -> "Geometry":
        numbers = (int(getattr(plan, name)) for name in cls._fields[:-2])
        return cls._make([*numbers, plan.rate > 0, plan.has_void or plan.probes > 0])


@inlined
def run_of(geometry: Geometry, run: int) -> tuple[int, int, int]:
    """First row, end row and reach of the shared rows (run 0) or the multiplexed ones (run 1)."""
    if run == 0:
        return 0, geometry.shared, geometry.pitch
    return geometry.shared, geometry.measurements, max(geometry.window, geometry.pitch)


@inlined
def adaptation_shift(geometry: Geometry, items: int) -> int:
    """A new packet's running scales adapt fast, and then ever more slowly."""
    return min(SLOWEST_SHIFT, log2(items + (1 << geometry.first_shift)))


@kernel
def read_pixels(
    data: Array,
    head: tuple[int, int, int, int],
    geometry: Geometry,
    settings: Array,
    corner: tuple[int, int],
    values: Array,
    statuses: Array,
    steps: Array,
) -> None:
    """Decode one packet into the arrays, whose first pixel is `corner`, as far as they reach.

    `head` is the packet's line, column, count and level. Any payload is safe to read.
    """
    first_line, first_column, count, level = head
    left = first_column - first_column % geometry.block
    width = min(geometry.block, geometry.samples - left)
    first = first_column - left
    kept_lines = max(geometry.window, geometry.pitch) + 1
    history = np.zeros((kept_lines * width, geometry.measurements, 2), np.int32)
    running = np.zeros(geometry.measurements, np.int64)
    for row in range(geometry.measurements):
        running[row] = planned_scale(settings[ACTIVITY, row], level)
    reader = start_reader(data)
    depth, column, status, status_scale = 0, first, 0, 0
    for item in range(count):
        if column >= width:
            depth, column = depth + geometry.pitch, first % geometry.pitch
            if geometry.has_levels:
                reader, change = get_value(reader, data, SCALE_ONE)
                level = min(max(level + change, 0), LEVELS - 1)
        y, x = first_line + depth - corner[0], left + column - corner[1]
        if y >= statuses.shape[0]:
            return
        if geometry.has_status:
            reader, change = get_value(reader, data, status_scale)
            status, status_scale = (
                min(max(status + change, 0), VOID),
                adapt(status_scale, change, STATUS_SHIFT),
            )
        here, shift = depth % kept_lines * width + column, adaptation_shift(geometry, item)
        for run in range(2):
            start, end, reach = run_of(geometry, run)
            above = (depth - reach) % kept_lines * width + column
            near = neighbours(here, above, column, depth, first, width, reach)
            for row in range(start, end):
                if status == VOID:
                    pass_over(history, here, near[1], row)
                    continue
                guess, scale = expect(history, near, settings, row, running[row], level)
                reader, index = get_value(reader, data, scale)
                history[here, row, VALUE] = rebuild(guess, index, level)
                running[row], history[here, row, SIZE] = learn(
                    running[row], index, shift, near[0] < 0
                )
        if y >= 0 and 0 <= x < statuses.shape[1]:
            statuses[y, x] = status if statuses[y, x] == ABSENT else CONFLICT
            steps[y, x] = step_at(level) / 16
            for row in range(geometry.measurements):
                values[row, y, x] = history[here, row, VALUE]
        column += geometry.pitch


@kernel
def read_pilots(data: Array, pairs: Array) -> None:
    """Decode a pilot packet into `pairs` (count x 2 x bands), as codes above the lowest."""
    reader = start_reader(data)
    for pair in pairs:
        reader, step = get_bits(reader, data, 16)
        for second in range(2):
            scale, last = PILOT_SCALE, 0
            for band in range(pair.shape[1]):
                reader, change = get_value(reader, data, scale)
                scale = adapt(scale, change, PILOT_SHIFT) if band else scale
                last += change
                code = last * step + (pair[0, band] if second else 0)
                pair[second, band] = min(max(code, 0), 2 * 65535)
