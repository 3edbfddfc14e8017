"""Chooses the design that the options ask for, and sees its plan through to the target."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from hycube.conditioning.budget import CodeLimits, limits_of_own_codes
from hycube.conditioning.intake import Intake, sample_of
from hycube.conditioning.ranges import is_own_code
from hycube.conditioning.sample import take_patches
from hycube.files.cube import Metadata
from hycube.planning.allowance import with_fitting_frames
from hycube.planning.format2.fitted import FittedDesigner, rate_field, stand_ins_for
from hycube.planning.options import DEFAULT_RATE, MOST_RATE, Options
from hycube.planning.quality import SnrMeter, TrialDecoder
from hycube.planning.science import science_of
from hycube.planning.search import COARSEST
from hycube.planning.trials import CodedCube
from hycube.planning.tuning import SNR_MARGIN, Designer, Judge, Tuner, too_small
from hycube.planning.workspace import for_small_processor
from hycube.protocol.base import HycubeError, require
from hycube.protocol.bound import Bound
from hycube.protocol.format2 import plan as format2
from hycube.protocol.format2.clouds import marked_by_rules
from hycube.protocol.plans import AnyPlan
from hycube.unmixing.threads import one_blas_thread

if TYPE_CHECKING:
    from hycube.planning.format2.fixed import FixedDesigner

FALLBACK_SNR = 40.0  # decibels, for cubes too small for the default rate
LOSSLESS_LEVEL = 256  # a step of 4 codes; with a coarser one, lossless coding is surely larger
BOUND_WINS = "the error bound wins over the rate, which is not held"


def check_measurements(options: Options, bands: int) -> None:
    require(
        (options.measurements or 1) <= bands,
        f"{options.measurements} measurements are more than the {bands} bands",
    )


def bound_of(options: Options, bands: int, metadata: Metadata | None = None) -> Bound | None:
    if not options.is_bounded:
        return None
    from hycube.files.limits import band_limits

    given = 0 if options.max_error is None else options.max_error
    limits = band_limits(given, bands, metadata).tolist()
    # Whole numbers take fewer octets in the plan's notes.
    *limits, percent = (
        int(each) if each % 1 == 0 and each < 2**63 else each
        for each in (*limits, float(options.relative_error or 0))
    )
    return Bound(limits[0] if len(set(limits)) == 1 else tuple(limits), percent)


@dataclass
class Planner:
    """With `for_reuse` the plan is for other scenes; without, it is tuned to this whole cube."""

    intake: Intake
    cube: CodedCube  # planning may shorten its frames
    for_reuse: bool
    decode: TrialDecoder | None
    warnings: list[str] = field(default_factory=list)
    pattern: bytes = b""  # that a plan for other scenes will carry; `cube` is then without it

    def plan(self, options: Options) -> AnyPlan:
        check_measurements(options, self.cube.shape[2])
        if options.is_format2 and not self.for_reuse:
            return self._plan(options)
        with one_blas_thread():
            if options.has_pattern:
                self._learn_pattern(options)
            plan = self._plan(options)
        if self.pattern and isinstance(plan, format2.Plan):
            plan = replace(plan, pattern=self.pattern)
        # Whoever fixes the measurements of a flight plan has a processor in mind.
        return for_small_processor(plan) if self.for_reuse and options.measurements else plan

    def _learn_pattern(self, options: Options) -> None:
        from hycube.planning.format2.fixed_pattern import learnt_pattern, without_pattern

        blank = self._fitted_designer(options).fine_plan()
        self.pattern = learnt_pattern(self.cube, blank)
        if not self.pattern:
            return
        self.cube = without_pattern(self.cube, replace(blank, pattern=self.pattern))
        cost = 8 * len(self.pattern) / math.prod(self.cube.shape)
        if not (options.is_bounded or options.snr) and 2 * cost > (options.rate or DEFAULT_RATE):
            self.warnings.append(
                f"the plan carries the detector's pattern, whose {len(self.pattern):,} bytes go "
                f"with every scene and take {cost:.2g} bit/sample in one as short as this cube"
            )

    def _plan(self, options: Options) -> AnyPlan:
        if self.intake.limits:
            self.warnings += [BOUND_WINS] if options.rate else []
            return self._bounded(options, self.intake.limits)
        if options.blind:
            return self._blind(options)
        if options.snr:
            return self._for_snr(self._tuner(options), options.snr)
        if options.rate:
            return self._for_rate(self._tuner(options), options.rate)
        if options.scheme == "hyca" and not options.measurements:
            return self._by_default(options)
        return self._tuner(options).designer.fine_plan()

    @cached_property
    def _snr_of(self) -> Judge:
        assert self.decode is not None, "a quality can only be measured with a decoder"
        return SnrMeter(self.intake.conditioner, self.decode)

    def _by_default(self, options: Options) -> AnyPlan:
        """The default rate, unless the plan and the packets' headers would take half of it."""
        tuner = self._tuner(replace(options, rate=DEFAULT_RATE))
        if 2 * tuner.least_rate() <= DEFAULT_RATE:
            return self._for_rate(tuner, DEFAULT_RATE)
        if tuner.least_rate() <= DEFAULT_RATE:  # a plain cube may need no more
            trial = replace(self, warnings=[])
            with suppress(HycubeError):
                plan = trial._for_rate(tuner, DEFAULT_RATE)
                if self._snr_of(trial.cube, plan) >= FALLBACK_SNR:
                    self.cube = trial.cube
                    self.warnings += trial.warnings
                    return plan
        plan = self._nearest_to(self._tuner(replace(options, snr=FALLBACK_SNR)), FALLBACK_SNR)
        reached = self._snr_of(self.cube, plan)
        outcome = f"it was coded for {FALLBACK_SNR:g} dB instead"
        if reached < FALLBACK_SNR:
            outcome = f"it was coded with the finest step instead, which gives {reached:.1f} dB"
        self.warnings.append(
            f"the cube is too small for {DEFAULT_RATE} bit/sample to carry its plan, so {outcome}"
        )
        return plan

    def _fitted_designer(self, options: Options) -> FittedDesigner:
        conditioner = self.intake.conditioner
        span = (conditioner.scan.high - conditioner.scan.low) / conditioner.scaling.gain
        (_, samples, bands), scaling = self.cube.shape, conditioner.scaling
        metadata = conditioner.source.metadata
        science = science_of(options.cloud_above, options.keep_gas, bands, scaling, metadata)
        return FittedDesigner(samples, bands, scaling, options, science, min(span, 65535))

    def _tuner(self, options: Options) -> Tuner:
        """The designers that take statistics are imported late, since they need numba."""
        if options.is_format2 and not self.for_reuse:
            fitted = self._fitted_designer(options)
            return Tuner(fitted, self.cube, stand_ins_for(self.cube), verify=True)
        designer: Designer
        if options.is_format2:
            fixed = self._fixed_designer(options)
            designer, sample = fixed, fixed.sample
        else:
            from hycube.planning.format1.designers import designer_for

            conditioner = self.intake.conditioner
            sample = sample_of(conditioner)
            designer = designer_for(options, sample, conditioner.source.metadata, self.warnings)
        return Tuner(designer, self.cube, (self.cube.held(sample.mosaic),), not self.for_reuse)

    def _fixed_designer(self, options: Options) -> FixedDesigner:
        from hycube.planning.format2.fixed import FixedDesigner

        fitted, sample = self._fitted_designer(options), sample_of(self.intake.conditioner)
        clear = sample.valid & ~marked_by_rules(fitted.science.cloud_rules, sample.codes)
        if clear.any():
            sample = replace(sample, valid=clear)
        if self.pattern:
            sample = replace(sample, codes=take_patches(self.cube.read, self.cube.shape))
        return FixedDesigner(sample, fitted, is_raw=bool(self.pattern))

    def _bounded(self, options: Options, limits: CodeLimits) -> AnyPlan:
        if not self.for_reuse:
            return self._fitted_designer(options).bounded(limits)
        fixed = self._fixed_designer(options)
        return fixed.bounded(limits, self.cube.held(fixed.sample.mosaic))

    def _blind(self, options: Options) -> AnyPlan:
        from hycube.planning.format1.blind import blind_plan, steered

        plan = blind_plan(*self.cube.shape[1:], self.intake.conditioner.scaling, options)
        if self.for_reuse or not options.rate:
            return plan
        given = self.cube
        self._fit_frames(options.rate)
        return steered(plan, options.rate, self.cube, given)

    def _fit_frames(self, rate: float) -> None:
        self.cube = self.cube.on(with_fitting_frames(self.cube.job.link, self.cube.budget(rate)))

    def _for_rate(self, tuner: Tuner, rate: float) -> AnyPlan:
        framed = tuner
        if not self.for_reuse:
            self._fit_frames(rate)
            framed = tuner.on(self.cube.job.link)
        plan = framed.for_rate(rate)
        if plan is None:
            raise too_small(rate, tuner.rate_of(tuner.designer.at_level(COARSEST), exactly=True))
        if self.for_reuse:
            return _holding(plan, rate)
        room = self.cube.room(rate)
        lossless = self._lossless(tuner) if plan.level <= LOSSLESS_LEVEL else None
        if lossless and framed.fits(lossless, room):
            self.warnings.append("lossless coding needs less than the rate allows, so it was used")
            return lossless
        is_finest = plan.level == tuner.designer.finest_level
        if is_finest and framed.octets(plan, exactly=True) < 0.97 * room:
            self.warnings.append("the finest quantiser step needs less than the rate allows")
        return plan

    def _for_snr(self, tuner: Tuner, snr: float) -> AnyPlan:
        plan = self._nearest_to(tuner, snr)
        reached = self._snr_of(tuner.stand_ins[-1] if self.for_reuse else self.cube, plan)
        if reached < snr:
            most = math.floor(10 * (reached - SNR_MARGIN)) / 10
            raise HycubeError(f"{snr:g} dB is out of reach with these options; the most is {most}")
        return plan

    def _nearest_to(self, tuner: Tuner, snr: float) -> AnyPlan:
        """The smallest plan that reaches the SNR; or the finest, if none does."""
        start = None
        if isinstance(tuner.designer, FittedDesigner):
            tuner, start = self._sized_for(tuner, tuner.designer, snr)
        plan, lossless = tuner.for_snr(snr, self._snr_of, start), self._lossless(tuner)
        if plan is None:
            return lossless or tuner.designer.at_level(tuner.designer.finest_level)
        if lossless and plan.level <= LOSSLESS_LEVEL:
            return lossless if tuner.fits(lossless, tuner.octets(plan, exactly=True)) else plan
        return plan

    def _sized_for(self, tuner: Tuner, designer: FittedDesigner, snr: float) -> tuple[Tuner, int]:
        """A tuner whose encoder has components enough for the SNR, and a level to start from.

        Their number follows from the rate, which a first search on the stand-in must find.
        """
        rough = replace(tuner, verify=False).for_snr(snr, self._snr_of)
        tried = rough or designer.at_level(0)
        rate = min(tuner.rate_of(tried), MOST_RATE)
        if rate <= max(designer.expected_rate, DEFAULT_RATE):
            return tuner, tried.level
        larger = replace(designer, expected_rate=rate)
        tuner = replace(tuner, designer=larger)
        if rough is None and larger.at_level(0).most_rank > designer.at_level(0).most_rank:
            return self._sized_for(tuner, larger, snr)
        return tuner, tried.level

    def _lossless(self, tuner: Tuner) -> AnyPlan | None:
        """What lies beyond the finest level, where the codes are the cube's samples untouched."""
        designer, source = tuner.designer, self.intake.conditioner.source
        is_untouched = is_own_code(source.dtype) and np.all(source.good_bands)
        if not isinstance(designer, FittedDesigner) or designer.options.measurements:
            return None
        if not is_untouched or self.intake.wild_warnings:
            return None
        return designer.bounded(limits_of_own_codes(Bound()))


def _holding(plan: AnyPlan, rate: float) -> AnyPlan:
    """The plan with the encoder's own rate control switched on; its level is then the first."""
    if isinstance(plan, format2.Plan):
        return replace(plan, goal=format2.Goal.RATE, rate=rate_field(rate * plan.bands))
    from hycube.planning.format1.layout import CONTROL_AIM

    return replace(plan, rate=rate_field(CONTROL_AIM * rate * plan.bands))
