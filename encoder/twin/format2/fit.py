"""Gives each segment its basis and its step: the twin of fit.c.

The basis in use is first surveyed on the new lines, and kept if they look as before. Otherwise a
new one is fitted. What it would save is added to a *regret*, and it is sent once the regret has
grown to the cost of its record: so a slow drift is followed, and a passing change is not.
"""

from itertools import islice
from typing import NamedTuple

import numpy as np

from hycube.encoder.twin.arithmetic import clamp, log, power
from hycube.encoder.twin.downlink import Downlink
from hycube.encoder.twin.format2 import rare
from hycube.encoder.twin.format2.basis import Basis, Projection, flip_of, read_basis
from hycube.encoder.twin.format2.components import components_of
from hycube.encoder.twin.format2.costs import fine_energy, pixel_bits, step_log
from hycube.encoder.twin.format2.gains import Gains, weigh_bands
from hycube.encoder.twin.format2.limits import Limits
from hycube.encoder.twin.format2.model import Model
from hycube.encoder.twin.format2.record import share_rows, write_record
from hycube.encoder.twin.format2.sample import Lines, covariance_of, mean_of
from hycube.encoder.twin.format2.survey import Survey
from hycube.encoder.twin.rate import RateControl
from hycube.protocol.base import Array
from hycube.protocol.format2.plan import Goal, Plan

# Logs of the changes that call for a new fit: in what the basis leaves, upwards; and in that or in
# a pixel's bits, either way.
STALE = 16
CHANGED = 56
PATIENCE = 4  # multiplies both where time is short: set measurements, and long segments
LONG_SEGMENT = 16384  # pixels
LEVEL_DRIFT = 48  # a step that has moved this far calls for another rank
OLDEST = 16  # segments after which a new basis is tried in any case
SETTLED = 8  # updates that the rate control is credited with after the model's level
FARTHEST_MEAN = 1 << 25  # codes from zero that count, so that the signal's energy fits 64 bits
LARGEST_SAVING = 1 << 20  # for a pixel, in 1/256 bit, so that a segment's fits 64 bits


class Choice(NamedTuple):
    basis: Basis
    record: bytes | None  # if the basis is new
    line_rates: list[int]  # for each line of the segment, bits a pixel in 1/256


class _Verdict(NamedTuple):
    """How a basis did on a segment, at a level."""

    level: int
    outside: int  # log of what the energy that it left cost
    bits: int  # log of what a pixel took


class Fitter:
    _gains: Gains  # of the basis in use
    _reference: _Verdict  # on that basis, where a new one was last tried

    def __init__(self, plan: Plan, downlink: Downlink, rate: RateControl, lines: int) -> None:
        """`lines` is the scene's expected length."""
        self._plan, self._downlink, self._rate, self._expected_lines = plan, downlink, rate, lines
        self._basis: Basis | None = None
        self._age = 0  # segments since a new basis was tried
        self._regret = 0  # bits that new bases would have saved since the last one was sent

    def fit(self, segment: Lines, line: int) -> Choice:
        """Choose for the segment from `line`. This may also set the rate control's level."""
        if not (old := self._basis):
            return self._refit(segment, line, None)
        tested = Survey(segment, old)
        if tested.outside_logs:  # a void segment says nothing
            self._age += 1
            if self._age >= OLDEST or self._has_changed(tested, old):
                return self._refit(segment, line, tested)
        return Choice(old, None, tested.line_rates(old.rank, self._rate.level))

    def _verdict(self, survey: Survey, rank: int, level: int, outside: int) -> _Verdict:
        left = survey.left_cost(rank, rare.threshold(self._plan, outside, level))
        bits = pixel_bits(survey.sizes[:rank], level)
        # An error of a squared step and a cost of a bit hardly matter, however they change.
        return _Verdict(level, log(left + fine_energy(2 * step_log(level))), log(bits + 256))

    def _has_changed(self, tested: Survey, basis: Basis) -> bool:
        before = self._reference
        now = self._verdict(tested, basis.rank, before.level, basis.outside)
        worse, dearer = now.outside - before.outside, now.bits - before.bits
        is_long = self._plan.segment * self._plan.samples >= LONG_SEGMENT
        patience = PATIENCE if self._plan.measurements and is_long else 1
        return (
            worse >= patience * STALE
            or max(-worse, abs(dearer)) >= patience * CHANGED
            or abs(self._rate.level - before.level) >= LEVEL_DRIFT
        )

    def _model(self, segment: Lines, line: int, mean: Array) -> Model:
        """A model with as many components as the goal can use."""
        plan, pixels = self._plan, len(segment) * self._plan.samples
        covariance, gains = covariance_of(segment, mean), Gains(np.zeros_like(mean))
        distances = (mean + flip_of(plan) - plan.zero).clip(-FARTHEST_MEAN, FARTHEST_MEAN)
        signal = log(power(covariance.energy()) + int(distances @ distances))
        covariance.scale_up()
        if plan.goal == Goal.BOUND:
            gains = weigh_bands(covariance, Limits(plan).first(mean))
        served = pixels if line + len(segment) == self._expected_lines else 2 * pixels
        wanted = self._rate.wanted(line, plan.rate * plan.samples >> 8)
        model = Model(plan, self._downlink, served, wanted, signal, gains)
        for component in islice(components_of(covariance), plan.most_rank):
            model.add(component)
            if model.has_enough():
                break
        return model

    def _refit(self, segment: Lines, line: int, tested: Survey | None) -> Choice:
        plan, rate, mean = self._plan, self._rate, mean_of(segment)
        model = self._model(segment, line, mean)
        rows = np.array([each.row for each in model.components])
        survey = Survey(segment, Projection(mean, model.gains.codes, rows))
        model.sizes = survey.sizes
        level = model.choose_level()
        shape = share_rows(plan, model.rank_at(level))
        rank, outside, self._age = shape.rank, model.outside(shape.rank), 0
        if (old := self._basis) and tested:
            # Under a bound, a level belongs to its basis's gains.
            old_level = rate.level if plan.goal == Goal.BOUND else level
            saving = model.pixel_cost(tested, old.rank, old_level, outside, self._gains)
            saving -= model.pixel_cost(survey, rank, level, outside, model.gains)
            self._regret += clamp(saving, 0, LARGEST_SAVING) * len(segment) * plan.samples // 256
            if self._regret <= model.record_bits(rank, level):
                if plan.goal not in (Goal.RATE, Goal.BOUND):  # those have the right level already
                    rate.set_level(level, SETTLED)
                self._reference = self._verdict(tested, old.rank, rate.level, outside)
                return Choice(old, None, survey.line_rates(rank, rate.level))
        rate.set_level(level, SETTLED)
        record = write_record(model, survey, mean, shape, level)
        self._basis, self._gains, self._regret = read_basis(plan, record), model.gains, 0
        self._reference = self._verdict(survey, rank, level, outside)
        return Choice(self._basis, record, survey.line_rates(rank, level))
