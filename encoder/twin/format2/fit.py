"""Gives each segment its basis and its step: the twin of fit/fit.c.

The basis in use is first surveyed on the new lines, and kept if they look as before. Otherwise a
new one is fitted. What it would save is added to a *regret*, and it is sent once the regret has
grown to the cost of its record: so a slow drift is followed, and a passing change is not.
"""

from itertools import islice
from typing import NamedTuple

import numpy as np

from hycube.encoder.twin.arithmetic import clamp, log, power
from hycube.encoder.twin.downlink import Downlink, Message
from hycube.encoder.twin.format2 import rare
from hycube.encoder.twin.format2.basis import Basis, Projection, flip_of, read_basis
from hycube.encoder.twin.format2.budget import WHOLE_SHARE, Budget
from hycube.encoder.twin.format2.components import components_of
from hycube.encoder.twin.format2.costs import fine_energy, pixel_bits, step_log
from hycube.encoder.twin.format2.gains import Gains, weigh_bands
from hycube.encoder.twin.format2.gas_filter import filter_for
from hycube.encoder.twin.format2.limits import Limits
from hycube.encoder.twin.format2.model import Model
from hycube.encoder.twin.format2.record import share_rows, write_record
from hycube.encoder.twin.format2.sample import (
    FILTER_PIXELS,
    Lines,
    clear_share_of,
    covariance_of,
    mean_of,
)
from hycube.encoder.twin.format2.survey import Survey
from hycube.encoder.twin.rate import SETTLED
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
LIKELY_SERVED = 32  # that a basis is expected to serve after a short segment
# A debt is light up to so many lines' worth and so many bits. Where lines are short, the scene's
# first header and record alone are many lines' worth.
LIGHT_DEBT, START_BITS = 16, 8 * 4096
FARTHEST_MEAN = 1 << 25  # codes from zero that count, so that the signal's energy fits 64 bits
LARGEST_SAVING = 1 << 20  # for a pixel, in 1/256 bit, so that a segment's fits 64 bits


class Segment(NamedTuple):
    lines: Lines
    first: int  # the number of its first line
    opens_change: bool  # whether the scene changes at that line
    ends_at_change: bool


class Sent(NamedTuple):
    """A basis that the ground has, or is about to get."""

    basis: Basis
    id: int
    record: Message


class Choice(NamedTuple):
    sent: Sent
    line_weights: list[int]  # for each line of the segment: see `Budget.end_line`
    has_set_level: bool = False


class _Verdict(NamedTuple):
    """How a basis did on a segment, at a level."""

    level: int
    outside: int  # log of what the energy that it left cost
    bits: int  # log of what a pixel took


class Fitter:
    _gains: Gains  # of the basis in use
    _reference: _Verdict  # on that basis, where a new one was last tried

    def __init__(self, plan: Plan, downlink: Downlink, budget: Budget) -> None:
        self._plan, self._downlink, self._budget, self._rate = plan, downlink, budget, budget.rate
        self._kept: Sent | None = None  # the basis of a brief interruption does not replace it
        self._age = 0  # segments since a new basis was tried
        self._regret = 0  # bits that new bases would have saved since the last one was sent

    def fit(self, segment: Segment) -> Choice:
        """This may also set the rate control's level."""
        if segment.opens_change:
            self._regret = 0
        if not (old := self._kept):
            return self._refit(segment, None)
        tested = Survey(segment.lines, old.basis)
        if tested.outside_logs:  # a void segment says nothing
            self._age += 1
            if segment.opens_change or self._age >= OLDEST or self._is_stale(tested, old.basis):
                return self._refit(segment, tested)
        return Choice(old, tested.line_weights(old.basis.rank, self._rate.level))

    def _verdict(self, survey: Survey, rank: int, level: int, outside: int) -> _Verdict:
        left = survey.left_cost(rank, rare.threshold(self._plan, outside, level))
        bits = pixel_bits(survey.sizes[:rank], level)
        # An error of a squared step and a cost of a bit hardly matter, however they change.
        return _Verdict(level, log(left + fine_energy(2 * step_log(level))), log(bits + 256))

    def _is_stale(self, tested: Survey, basis: Basis) -> bool:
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

    def _can_borrow(self) -> bool:
        light = LIGHT_DEBT * self._budget.line_bits + START_BITS
        return self._plan.goal == Goal.RATE and self._rate.debt < light

    def _served_lines(self, segment: Segment) -> int:
        """A basis serves its segment and, if the scene goes on as it is, about one more.

        A short segment before a change could not pay for a good basis itself, so under a rate the
        scene lends it bits.
        """
        lines = len(segment.lines)
        likely = max(lines, min(self._plan.segment, LIKELY_SERVED))
        if segment.ends_at_change:
            return likely if self._can_borrow() else lines
        after = self._rate.expected_lines - segment.first - lines
        return lines + (min(likely, after) if after >= 0 else likely)

    def _model(self, segment: Segment, mean: Array) -> Model:
        """A model with as many components as the goal can use."""
        plan, budget, lines = self._plan, self._budget, segment.lines
        covariance, gains = covariance_of(lines, mean), Gains(np.zeros_like(mean))
        distances = (mean + flip_of(plan) - plan.zero).clip(-FARTHEST_MEAN, FARTHEST_MEAN)
        signal = log(power(covariance.energy()) + int(distances @ distances))
        for_gases = covariance_of(lines, mean, FILTER_PIXELS) if plan.gases else covariance
        filters = [
            filter_for(
                gas,
                for_gases,
                mean + flip_of(plan) - plan.zero,
                is_raw=bool(segment.lines.pattern and segment.lines.pattern.is_active),
            )
            for gas in plan.gases
        ]
        covariance.scale_up()
        if plan.goal == Goal.BOUND:
            gains = weigh_bands(covariance, Limits(plan).first(mean))
        served = self._served_lines(segment)
        model = Model(plan, self._downlink, served, clear_share_of(lines), signal, gains)
        model.filters = filters
        model.has_clouds = bool(plan.cloud_rules) or segment.lines.clouds is not None
        for component in islice(components_of(covariance), plan.most_rank):
            model.add(component)
            share = budget.noise_share if model.is_noise else WHOLE_SHARE
            model.line_aim = budget.aim(share, segment.first, len(lines))
            if model.has_enough():
                break
        return model

    def _share(self, segment: Segment, model: Model) -> int:
        """Of the rate, that the segment is to take with the new basis."""
        budget = self._budget
        if self._plan.goal != Goal.RATE:
            return WHOLE_SHARE
        if model.is_noise:
            return budget.noise_share
        may_be_easy = segment.opens_change or budget.share < WHOLE_SHARE
        return model.easy_share(budget) if may_be_easy else WHOLE_SHARE

    def _can_afford(self, segment: Segment, model: Model, record_bits: int) -> bool:
        """Whether a segment next to a change can find the bits for a record.

        Noise must find them in what it saves, and other lines in their own rate unless they can
        borrow.
        """
        each = self._budget.line_bits
        if model.is_noise:
            each -= model.line_aim
            must_pay = segment.opens_change or segment.ends_at_change
        else:
            must_pay = segment.ends_at_change and not self._can_borrow()
        return not must_pay or each * len(segment.lines) >= record_bits

    def _refit(self, segment: Segment, tested: Survey | None) -> Choice:
        plan, rate, lines = self._plan, self._rate, segment.lines
        mean = mean_of(lines)
        model = self._model(segment, mean)
        rows = np.array([each.row for each in model.components])
        survey = Survey(lines, Projection(mean, model.gains.codes, rows))
        model.sizes = survey.sizes
        share = self._share(segment, model)
        model.line_aim = self._budget.aim(share, segment.first, len(lines))
        level = model.choose_level()
        shape = share_rows(plan, model.rank_at(level))
        rank, outside, self._age = shape.rank, model.outside(shape.rank), 0
        if (old := self._kept) and tested:
            record_bits, is_misfit = model.record_bits(rank, level), False
            if plan.goal != Goal.RATE or self._can_afford(segment, model, record_bits):
                # Under a bound, a level belongs to its basis's gains.
                old_level = rate.level if plan.goal == Goal.BOUND else level
                saving = model.pixel_cost(tested, old.basis.rank, old_level, outside, self._gains)
                saving -= model.pixel_cost(survey, rank, level, outside, model.gains)
                self._regret += clamp(saving, 0, LARGEST_SAVING) * len(lines) * plan.samples // 256
                is_misfit = (
                    plan.goal == Goal.RATE
                    and segment.opens_change
                    and not model.is_noise
                    and tested.is_usually_rare(rare.threshold(plan, outside, level))
                )
            else:
                self._age = OLDEST  # so as to try again if such lines go on
            if self._regret <= record_bits and not is_misfit:
                sets_level = plan.goal not in (Goal.RATE, Goal.BOUND)  # those have theirs already
                if sets_level:
                    rate.set_level(level, SETTLED)
                self._reference = self._verdict(tested, old.basis.rank, rate.level, outside)
                return Choice(old, survey.line_weights(rank, rate.level), sets_level)
        rate.set_level(level, SETTLED)
        self._budget.share, self._gains, self._regret, self._age = share, model.gains, 0, 0
        self._reference = self._verdict(survey, rank, level, outside)
        record = write_record(model, survey, mean, shape, level)
        new = Sent(
            read_basis(plan, record),
            segment.first,
            self._downlink.basis_message(segment.first, record),
        )
        if not (old and segment.ends_at_change and len(lines) < min(segment.first, LIKELY_SERVED)):
            self._kept = new
        return Choice(new, survey.line_weights(rank, level), has_set_level=True)
