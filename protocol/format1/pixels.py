"""The model behind a pixel packet, and its reader. See "Pixel packets" in docs/format-1.md.

Each measurement is predicted as a weighted sum of the same row at four neighbours. They are taken
as they were rebuilt, not as they were measured, so that errors do not add up. What is left is
quantised to an *index*. Its scale blends a running mean with the neighbours' *activity*, the
magnitude of their own indices, so the code follows edges and smooth ground alike. Only pixels of
the same packet count as neighbours, so a packet decodes alone. Rows that a window shares out recur
only every `window` pixels, so their neighbours lie that far away: this distance is the *reach*.

A *history* holds the rebuilt pixels that may yet be neighbours, as places x rows x (value,
activity). Format 2 predicts in the same way, and its twin calls the steps here.
"""

from typing import NamedTuple

import numpy as np

from hycube.protocol.base import Array
from hycube.protocol.format1.entropy import (
    ACTIVITY_LIMIT,
    LEVELS,
    SCALE_LIMIT,
    SCALE_ONE,
    adapt,
    expand,
    get_bits,
    get_value,
    log2,
    reciprocal_at,
    start_reader,
    step_at,
)
from hycube.protocol.format1.plan import (
    ACTIVITY,
    LOCALITY,
    NORTH,
    NORTHEAST,
    NORTHWEST,
    START_SCALE,
    WEST,
    Plan,
)
from hycube.protocol.jit import inlined, kernel

VALUE_LIMIT = 1 << 24  # of a rebuilt measurement, so that a prediction fits 32 bits
MOST_ITEMS = 16384  # pixels in one range code, so that a loss stays small on flat scenes
PILOT_SCALE = 8 * SCALE_ONE  # expected of the first changes along a pilot's bands
PILOT_SHIFT = 2  # a spectrum's slope changes fast, so its scale follows within four bands
STATUS_SHIFT = 6  # a status seldom changes, so its scale follows over 64 pixels
SLOWEST_SHIFT = 5  # a row's running scale settles to a mean over about 32 pixels
WEIGHT_BITS = 5  # a neighbour's weight is in 1/32
VALUE, SIZE = range(2)  # along a history's last axis: the rebuilt measurement, and its activity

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
def neighbours(
    here: int, above: int, column: int, depth: int, first: int, width: int, reach: int
) -> tuple[int, int, int, int]:
    """Places of the west, north, north-west and north-east pixels; all -1 if there is none.

    `here` and `above` are the places of the pixel and of the one `reach` lines up. The pixel is
    `depth` lines below the packet's first, whose column is `first`; columns count from the left
    of a block of this `width`. A neighbour outside the packet is replaced by one inside.
    """
    has_west = column - reach >= (0 if depth else first)
    upper_start = 0 if depth > reach else first if depth == reach else width
    if column < upper_start:
        west = here - reach if has_west else -1
        return west, west, west, west
    return (
        here - reach if has_west else above,
        above,
        above - reach if column - reach >= upper_start else above,
        above + reach if column + reach < width else above,
    )


@inlined
def planned_scale(code: int, level: int) -> int:
    """The scale of indices whose measurements have the magnitude of a log code."""
    return min(expand(code) * reciprocal_at(level) >> 22, SCALE_LIMIT)


@inlined
def adaptation_shift(geometry: Geometry, items: int) -> int:
    """A new packet's running scales adapt fast, and then ever more slowly."""
    return min(SLOWEST_SHIFT, log2(items + (1 << geometry.first_shift)))


@inlined
def expect(
    history: Array,
    near: tuple[int, int, int, int],
    settings: Array,
    row: int,
    running: int,
    level: int,
) -> tuple[int, int]:
    """A measurement's predicted value, and the scale of its quantised residual."""
    west, north, northwest, northeast = near
    if west < 0:
        return 0, planned_scale(settings[START_SCALE, row], level)
    guess = (
        settings[WEST, row] * history[west, row, VALUE]
        + settings[NORTH, row] * history[north, row, VALUE]
        + settings[NORTHWEST, row] * history[northwest, row, VALUE]
        + settings[NORTHEAST, row] * history[northeast, row, VALUE]
    )
    # The nearest two count for more. The weights add up to 8, and so does a whole locality.
    local = (
        3 * (history[west, row, SIZE] + history[north, row, SIZE])
        + 2 * history[northeast, row, SIZE]
    )
    pull = settings[LOCALITY, row] * (SCALE_ONE // 8 * local - running)
    return guess >> WEIGHT_BITS, running + (pull >> 3)


@inlined
def rebuild(guess: int, index: int, level: int) -> int:
    """The measurement that an index stands for."""
    change = (abs(index) * step_at(level) + 8) >> 4
    return min(max(guess - change if index < 0 else guess + change, -VALUE_LIMIT), VALUE_LIMIT)


@inlined
def learn(running: int, index: int, shift: int, afresh: bool) -> tuple[int, int]:
    """A row's new running scale, and the activity that the pixel shows its neighbours.

    A pixel coded `afresh`, with no neighbour, says nothing of residuals: it shows the running mean.
    """
    if afresh:
        return running, (running + SCALE_ONE // 2) // SCALE_ONE
    return adapt(running, index, shift), min(abs(index), ACTIVITY_LIMIT)


@inlined
def pass_over(history: Array, here: int, north: int, row: int) -> None:
    """A void pixel passes on a neighbour's state, so that prediction carries across it."""
    history[here, row, VALUE] = history[north, row, VALUE] if north >= 0 else 0
    history[here, row, SIZE] = history[north, row, SIZE] if north >= 0 else 0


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
