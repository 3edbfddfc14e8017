"""Chooses the design that the options ask for, and sees its plan through to the target."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from hycube.conditioning.budget import CodeLimits, limits_of_own_codes
from hycube.conditioning.intake import Intake, sample_of
from hycube.conditioning.ranges import is_own_code
from hycube.planning.allowance import with_fitting_frames
from hycube.planning.format2.fitted import FittedDesigner, rate_field, stand_in_for
from hycube.planning.options import DEFAULT_RATE, Options
from hycube.planning.search import COARSEST
from hycube.planning.trials import CodedCube
from hycube.planning.tuning import Designer, Tuner, snr_of, too_small
from hycube.planning.workspace import for_small_processor
from hycube.protocol.base import HycubeError, require
from hycube.protocol.bound import Bound
from hycube.protocol.format2 import plan as format2
from hycube.protocol.plans import AnyPlan
from hycube.unmixing.threads import one_blas_thread

FALLBACK_SNR = 40.0  # decibels, for cubes too small for the default rate
BOUND_WINS = "the error bound wins over the rate, which is not held"


def check_measurements(options: Options, bands: int) -> None:
    require(
        (options.measurements or 1) <= bands,
        f"{options.measurements} measurements are more than the {bands} bands",
    )


def bound_of(options: Options, bands: int) -> Bound | None:
    if not options.is_bounded:
        return None
    from hycube.files.limits import band_limits

    limits = band_limits(0 if options.max_error is None else options.max_error, bands).tolist()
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
    warnings: list[str] = field(default_factory=list)

    def plan(self, options: Options) -> AnyPlan:
        check_measurements(options, self.cube.shape[2])
        if options.is_format2 and not self.for_reuse:
            return self._plan(options)
        with one_blas_thread():
            plan = self._plan(options)
        # Whoever fixes the measurements of a flight plan has a processor in mind.
        return for_small_processor(plan) if self.for_reuse and options.measurements else plan

    def _plan(self, options: Options) -> AnyPlan:
        if self.intake.limits:
            self.warnings += [BOUND_WINS] if options.rate else []
            return self._bounded(options, self.intake.limits)
        if options.blind:
            return self._blind(options)
        by_default = options.scheme == "hyca" and not (options.has_target or options.measurements)
        if by_default:
            options = replace(options, rate=DEFAULT_RATE)
        tuner = self._tuner(options)
        if options.snr:
            return self._for_snr(tuner, options.snr)
        if not options.rate:
            return tuner.designer.fine_plan()
        if by_default and 2 * tuner.rate_of(tuner.designer.at_level(COARSEST)) > options.rate:
            self.warnings.append(
                f"the cube is too small for {options.rate} bit/sample to carry its plan, "
                f"so it was coded for {FALLBACK_SNR:g} dB instead"
            )
            return self._for_snr(tuner, FALLBACK_SNR, best_effort=True)
        return self._for_rate(tuner, options.rate)

    def _fitted_designer(self, options: Options) -> FittedDesigner:
        conditioner = self.intake.conditioner
        span = (conditioner.survey.high - conditioner.survey.low) / conditioner.scaling.gain
        return FittedDesigner(*self.cube.shape[1:], conditioner.scaling, options, min(span, 65535))

    def _tuner(self, options: Options) -> Tuner:
        """The designers that take statistics are imported late, since they need numba."""
        if options.is_format2 and not self.for_reuse:
            fitted = self._fitted_designer(options)
            stand_in = stand_in_for(self.cube, fitted.at_level(0).segment)
            return Tuner(fitted, self.cube, stand_in, verify=True)
        from hycube.planning.format1.designers import designer_for
        from hycube.planning.format2.fixed import FixedDesigner

        designer: Designer
        conditioner = self.intake.conditioner
        sample = sample_of(conditioner)
        if options.is_format2:
            designer = FixedDesigner(sample, self._fitted_designer(options))
        else:
            designer = designer_for(options, sample, conditioner.source.metadata, self.warnings)
        return Tuner(designer, self.cube, self.cube.held(sample.mosaic), not self.for_reuse)

    def _bounded(self, options: Options, limits: CodeLimits) -> AnyPlan:
        fitted = self._fitted_designer(options)
        if not self.for_reuse:
            return fitted.bounded(limits)
        from hycube.planning.format2.fixed import FixedDesigner

        sample = sample_of(self.intake.conditioner)
        return FixedDesigner(sample, fitted).bounded(limits, self.cube.held(sample.mosaic))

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
            framed = Tuner(tuner.designer, self.cube, tuner.stand_in.on(self.cube.job.link), True)
        plan = framed.for_rate(rate)
        if plan is None:
            raise too_small(rate, tuner.rate_of(tuner.designer.at_level(COARSEST), exactly=True))
        if self.for_reuse:
            return _holding(plan, rate)
        is_finest = plan.level == tuner.designer.finest_level
        if is_finest and framed.octets(plan, exactly=True) < 0.97 * self.cube.room(rate):
            self.warnings.append("the finest quantiser step needs less than the rate allows")
            lossless = self._lossless(tuner)
            if lossless and framed.octets(lossless, exactly=True) <= self.cube.room(rate):
                return lossless
        return plan

    def _for_snr(self, tuner: Tuner, snr: float, *, best_effort: bool = False) -> AnyPlan:
        live, start = self.intake.conditioner.survey.live, None
        if isinstance(designer := tuner.designer, FittedDesigner):
            # The encoder is sized by a rate, which a first search on the stand-in must find.
            rough = replace(tuner, verify=False).for_snr(snr, live) or designer.at_level(0)
            rate, start = min(tuner.rate_of(rough), 32), rough.level
            if rate > DEFAULT_RATE:
                tuner = replace(tuner, designer=replace(designer, expected_rate=rate))
        plan = tuner.for_snr(snr, live, start)
        if plan := plan or self._lossless(tuner):
            return plan
        finest = tuner.designer.at_level(tuner.designer.finest_level)
        if best_effort:
            return finest
        most = snr_of(tuner.stand_in if self.for_reuse else self.cube, finest, live)
        raise HycubeError(f"{snr:g} dB is out of reach with these options; the most is {most:.1f}")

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
