"""Predicts measurements from their neighbours. See "Pixel packets" in docs/format-1.md.

Each measurement is predicted as a weighted sum of the same row at four neighbours. They are taken
as they were rebuilt, not as they were measured, so that errors do not add up. What is left is
quantised to an *index*. Its scale blends a running mean with the neighbours' *activity*, the
magnitude of their own indices, so the code follows edges and smooth ground alike. Only pixels of
the same packet count as neighbours, so a packet decodes alone. Rows that a window shares out recur
only every `window` pixels, so their neighbours lie that far away: this distance is the *reach*.

A *history* holds the rebuilt pixels that may yet be neighbours, as places x rows x (value,
activity).
"""

from hycube.protocol.base import Array
from hycube.protocol.coding.entropy import (
    ACTIVITY_LIMIT,
    SCALE_LIMIT,
    SCALE_ONE,
    adapt,
    expand,
    reciprocal_at,
    step_at,
)
from hycube.protocol.coding.settings import (
    LOCALITY,
    NORTH,
    NORTHEAST,
    NORTHWEST,
    START_SCALE,
    WEST,
)
from hycube.protocol.jit import inlined

VALUE_LIMIT = 1 << 24  # of a rebuilt measurement, so that a prediction fits 32 bits
MOST_ITEMS = 16384  # pixels in one range code, so that a loss stays small on flat scenes
STATUS_SHIFT = 6  # a status seldom changes, so its scale follows over 64 pixels
SLOWEST_SHIFT = 5  # a row's running scale settles to a mean over about 32 pixels
WEIGHT_BITS = 5  # a neighbour's weight is in 1/32
VALUE, SIZE = range(2)  # along a history's last axis: the rebuilt measurement, and its activity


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
