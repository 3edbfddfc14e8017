"""Finds the elements that hold one code throughout a segment: the twin of pattern/stuck.c.

A band may also be constant everywhere, and a quiet one for a while by chance. So a new element
counts only if its band is lively in a witness column some way off.
"""

import numpy as np

from hycube.encoder.twin.format2.learning.lines import RawLines
from hycube.protocol.base import Array

TRIAL_LINES = 8  # on which a band must be lively in the witness
WITNESS_DISTANCE = 7  # columns: further than a cluster of dead elements is wide
LIVELY_MOVES = 3  # from one of those lines to the next, by more than so many codes:
LEAST_MOVE, SHORT_MOVE = 1, 48  # the second over the segment's lines, since few are soon alike


def _trial_lines(segment: RawLines, column: int) -> Array:
    """Lines spread over the segment, in which the column is clear."""
    order = np.argsort(np.arange(len(segment)) % max(len(segment) // TRIAL_LINES, 1), kind="stable")
    return np.asarray(order[segment.clear[order, column]][:TRIAL_LINES])


def stuck_in(segment: RawLines, column: int, known: dict[int, int]) -> dict[int, int]:
    """The signed code of each stuck element, by band."""
    plan, codes = segment.plan, segment.codes(segment.clear[:, column], column)
    if not len(codes):
        return known
    witness = (column + WITNESS_DISTANCE) % plan.samples
    moves = abs(np.diff(segment.codes(_trial_lines(segment, witness), witness), axis=0))
    counts = (moves > LEAST_MOVE + SHORT_MOVE // len(segment)).sum(axis=0) >= LIVELY_MOVES
    counts &= len(codes) >= TRIAL_LINES
    counts[list(known)] = True
    bands = np.flatnonzero(counts & (codes == codes[0]).all(axis=0))
    # A column with too many is dead or saturated as a whole, which the basis describes better.
    if len(bands) > plan.bands // 8:
        return {}
    return dict(zip(bands.tolist(), codes[0, bands].tolist(), strict=True))
