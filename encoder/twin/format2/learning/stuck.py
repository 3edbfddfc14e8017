"""Finds the elements that hold one code throughout a segment: the twin of learner/stuck.c.

A band may also be constant everywhere, and a quiet one for a while by chance. So a new element
counts only if it has lively witnesses: an element of its band, and one of its column.
"""

import numpy as np

from hycube.encoder.twin.format2.learning.lines import RawLines
from hycube.protocol.base import Array
from hycube.protocol.format2.plan import Goal

TRIAL_LINES = 8  # the fewest that can show a new element; and that a witness is seen on
WITNESS_DISTANCE = 7  # elements: further than most clusters of dead ones reach
EXCUSED_SHARE = 16  # under a bound, the remainder mends a garbled line in so many
LIVELY_MOVES = 3  # from one of those lines to the next, by more than so many codes:
LEAST_MOVE, SHORT_MOVE = 1, 48  # the second over the segment's lines, since few are soon alike


def _is_lively(segment: RawLines, witness: int) -> Array:
    """For each band."""
    witness, lines = witness % segment.plan.samples, np.arange(len(segment))
    lines = lines[segment.clear[:, witness] & (lines % (len(segment) // TRIAL_LINES) == 0)]
    moves = abs(np.diff(segment.codes(lines, witness), axis=0))
    return np.asarray((moves > LEAST_MOVE + SHORT_MOVE // len(segment)).sum(axis=0) >= LIVELY_MOVES)


def is_seen(segment: RawLines, column: int) -> bool:
    """Whether the column shows enough ground to learn from."""
    lines = np.flatnonzero(segment.clear[:, column])
    return len(lines) >= TRIAL_LINES and segment.pixels(lines[-1], slice(column, column + 1))[1][0]


def stuck_in(segment: RawLines, column: int, known: dict[int, int]) -> dict[int, int]:
    """The signed code of each stuck element, by band."""
    plan, codes = segment.plan, segment.codes(segment.clear[:, column], column)
    if not len(codes):
        return known
    counts = np.zeros(plan.bands, np.bool_)
    for distance in (WITNESS_DISTANCE, 2 * WITNESS_DISTANCE) if len(codes) >= TRIAL_LINES else ():
        beside = np.roll(_is_lively(segment, column), -distance)
        counts |= _is_lively(segment, column + distance) & beside
    counts &= codes[0] == codes[-1]
    counts[list(known)] = True
    excused = len(segment) // EXCUSED_SHARE if plan.goal == Goal.BOUND else 0
    bands = np.flatnonzero(counts & (np.count_nonzero(np.diff(codes, axis=0), axis=0) <= excused))
    # A column with too many is dead or saturated as a whole, which the basis describes better.
    if len(bands) > plan.bands // 8:
        return {}
    return dict(zip(bands.tolist(), codes[0, bands].tolist(), strict=True))
