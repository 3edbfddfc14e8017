"""Finds the lines at which a scene changes: the twin of rate/changes.c.

It looks at a few samples of each line, and needs no basis. Two things show a change: a *jump* from
the line before that is far larger than the differences along either line, or a *roughness* of those
differences that is far from the usual. Means are taken of logs, so that odd pixels do not count.
"""

import numpy as np

from hycube.encoder.twin.arithmetic import OCTAVE, divide, log, wrap16
from hycube.encoder.twin.format2.basis import flip_of
from hycube.protocol.base import Array
from hycube.protocol.format2.plan import Plan

COLUMNS, BANDS = 32, 8  # that are watched
FEWEST_COLUMNS = 8  # fewer say too little to cut a segment by
SLIGHT = 2 * BANDS  # codes added to each sum of differences, for blank lines' sake
ABRUPT = 2 * OCTAVE  # log of a jump, over the roughness and over the usual jump
ROUGHER = 2 * OCTAVE  # log of a change in roughness, either way
REMEMBERED = 16  # lines after a change that make up the usual roughness


def _spread(count: int, size: int) -> Array:
    return np.asarray((2 * np.arange(count) + 1) * size // max(2 * count, 1))


def _mean_log(sums: Array) -> int:
    return sum(log(SLIGHT + each) for each in sums.tolist()) // len(sums)


class Watch:
    def __init__(self, plan: Plan) -> None:
        self._columns = _spread(min(plan.samples - 1, COLUMNS), plan.samples - 1)
        self._bands, self._flip = _spread(BANDS, plan.bands), flip_of(plan)
        self._brightness = np.zeros(len(self._columns), np.int64)  # of the line before
        self._roughness = 0  # of that line
        self._usual_roughness = 0  # since the last change
        self._usual_jump = 0  # running mean, whatever changes
        self._lines = 0  # seen since the last change

    def _sampled(self, line: Array, seen: Array, offset: int) -> Array:
        return wrap16(line[np.ix_(self._columns[seen] + offset, self._bands)] ^ self._flip)

    def changes_at(self, line: Array, clouds: Array) -> bool:
        """Give it each line in turn, as samples x bands. The first is a change.

        Clouds are not looked at, so a line that is nearly all cloud is passed over.
        """
        seen = ~(clouds[self._columns] | clouds[self._columns + 1])
        if seen.sum() < FEWEST_COLUMNS:
            self._brightness[seen] = self._sampled(line, seen, 0).sum(axis=1)
            return False
        here, beside = (self._sampled(line, seen, offset) for offset in (0, 1))
        brightness, roughness = here.sum(axis=1), _mean_log(abs(beside - here).sum(axis=1))
        jump = _mean_log(abs(brightness - self._brightness[seen]))
        if not self._lines:
            self._usual_jump = jump = roughness
        changes = (
            not self._lines
            or jump - ABRUPT > max(min(roughness, self._roughness), self._usual_jump)
            or abs(roughness - self._usual_roughness) > ROUGHER
        )
        self._brightness[seen], self._roughness = brightness, roughness
        self._usual_jump += jump - self._usual_jump >> 3
        self._lines = 1 if changes else self._lines + 1
        if self._lines <= REMEMBERED:
            self._usual_roughness += divide(roughness - self._usual_roughness, self._lines)
        return changes
