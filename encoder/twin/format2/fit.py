"""Gives each segment its basis and its step: the twin of fit.c.

The basis in use is first surveyed on the new lines, and kept if they look as before. Otherwise a
new one is fitted. What it would save is added to a *regret*, and it is sent once the regret has
grown to the cost of its record: so a slow drift is followed, and a passing change is not.
"""

from typing import NamedTuple

import numpy as np

from hycube.encoder.twin.arithmetic import log, power
from hycube.encoder.twin.downlink import Downlink
from hycube.encoder.twin.format2 import rare
from hycube.encoder.twin.format2.basis import Basis, flip_of, read_basis
from hycube.encoder.twin.format2.components import Extraction
from hycube.encoder.twin.format2.costs import fine_energy, pixel_bits, step_log
from hycube.encoder.twin.format2.limits import Limits
from hycube.encoder.twin.format2.model import Model
from hycube.encoder.twin.format2.record import share_rows, write_record
from hycube.encoder.twin.format2.sample import Lines, covariance_of, mean_of
from hycube.encoder.twin.format2.survey import Survey
from hycube.encoder.twin.rate import RateControl
from hycube.protocol.base import Array
from hycube.protocol.format2.plan import Goal, Plan

CHANGE = 24  # log: a segment within an eighth of the reference looks as before
LEVEL_DRIFT = 40  # a step that has moved this far calls for another rank
OLDEST = 16  # segments after which a new basis is tried in any case
SETTLED = 8  # updates that the rate control is credited with after the model's level
RARE_CAP = 4  # a rare pixel costs about as much as this many times the threshold
FARTHEST_MEAN = 1 << 25  # codes from zero that count, so that the signal's energy fits 64 bits


class _Reference(NamedTuple):
    """The basis in use, on the segment where a new one was last tried."""

    outside: int  # the fine energy that it left
    bits: int  # that a pixel took, in 1/256
    level: int


class Fitter:
    def __init__(self, plan: Plan, downlink: Downlink, rate: RateControl, lines: int) -> None:
        """`lines` is the scene's expected length."""
        self._plan, self._downlink, self._rate, self._expected_lines = plan, downlink, rate, lines
        self._basis: Basis | None = None
        self._reference = _Reference(0, 0, 0)
        self._age = 0  # segments since a new basis was tried
        self._regret = 0  # bits that new bases would have saved since the last one was sent

    def fit(self, segment: Lines, line: int) -> tuple[Basis, bytes | None]:
        """The basis for a segment from `line`, and its record if it is new. May set the level."""
        if not (old := self._basis):
            return self._refit(segment, line, None, None)
        cap = RARE_CAP * rare.threshold(self._plan, old, self._rate.level)
        tested = Survey(segment, old.mean, old.rows, cap)
        if not tested.pixels:
            return old, None
        if self._looks_as_before(tested):
            self._age += 1
            if self._age < OLDEST:
                return old, None
        return self._refit(segment, line, tested, cap)

    def _looks_as_before(self, tested: Survey) -> bool:
        outside, bits, level = self._reference
        slight = fine_energy(2 * step_log(level))  # errors far below the step do not matter
        return (
            abs(log(tested.outside + slight) - log(outside + slight)) < CHANGE
            and abs(log(pixel_bits(tested.sizes, level) + 256) - log(bits + 256)) < CHANGE
            and abs(self._rate.level - level) < LEVEL_DRIFT
        )

    def _model(self, segment: Lines, line: int, mean: Array) -> Model:
        """A model with as many components as the goal can use."""
        plan, pixels = self._plan, len(segment) * self._plan.samples
        extraction = Extraction(covariance_of(segment, mean))
        levels = (mean + flip_of(plan) - plan.zero).clip(-FARTHEST_MEAN, FARTHEST_MEAN)
        steps = 2 * Limits(plan).first(mean) + 1
        model = Model(
            plan,
            self._downlink,
            pixels=pixels,
            served=pixels if line + len(segment) == self._expected_lines else 2 * pixels,
            wanted=self._rate.wanted(line),
            signal=log(power(extraction.left()) + int(levels @ levels)),
            remainder_step=sum(map(log, steps)) // plan.bands,
        )
        for _ in range(plan.most_rank):
            component, has_energy = extraction.take()
            model.add(component)
            if not has_energy or model.has_enough():
                break
        return model

    def _refit(
        self, segment: Lines, line: int, tested: Survey | None, cap: int | None
    ) -> tuple[Basis, bytes | None]:
        plan, rate, mean = self._plan, self._rate, mean_of(segment)
        model = self._model(segment, line, mean)
        survey = Survey(segment, mean, np.array([each.row for each in model.components]), cap)
        model.sizes = survey.sizes
        level = model.choose_level()
        shape = share_rows(plan, model.rank_at(level))
        self._age = 0
        if self._basis and tested:
            self._regret += max(model.saving(tested, survey, shape.rank, level), 0)
            if self._regret <= model.record_bits(shape.rank, level):
                if plan.goal != Goal.RATE:
                    rate.set_level(level, SETTLED)
                bits = pixel_bits(tested.sizes, rate.level)
                self._reference = _Reference(tested.outside, bits, rate.level)
                return self._basis, None
        rate.set_level(level, SETTLED)
        kept, unused = survey.sizes[: shape.rank], survey.sizes[shape.rank :]
        outside = survey.outside + sum(fine_energy(2 * row.root_mean_square) for row in unused)
        self._reference, self._regret = _Reference(outside, pixel_bits(kept, level), level), 0
        record = write_record(model, survey, mean, shape, level)
        self._basis = read_basis(plan, record)
        return self._basis, record
