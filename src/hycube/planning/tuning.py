"""Tunes a design's level until real encodes meet the rate or the quality asked for."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Protocol

from hycube.planning.options import DEFAULT_RATE
from hycube.planning.search import COARSEST, find_level, slope_near
from hycube.planning.trials import CodedCube
from hycube.protocol.base import HycubeError
from hycube.protocol.format2 import plan as format2
from hycube.protocol.link.frames import Link
from hycube.protocol.plans import AnyPlan

SIZE_SLOPE = -0.7 * math.log(2) / 128  # of the size's logarithm, for each level
SNR_SLOPE = 3.5 / 128  # decibels lost for each level
# How far under the rate a search may stop, as shares of it. Every 1% costs about 0.03 dB.
ROUGH_TOLERANCE, SHORT_TOLERANCE = 0.03, 0.004
# A pass over a long cube is dear, and its size scatters by 1% from level to level. So its tolerance
# is what a few levels change the size by, within these limits, and widens once a pass has missed.
LONG_LEVELS, LONG_TOLERANCES, LONG_WIDENING = 4, (0.01, 0.02), 1.4
SHORT_GAP, LONG_GAP = 0.007, 0.029  # a search that must stop further under tries a second way
STAND_IN_LEEWAY = 0.08  # of the size: near enough for the slope to give the level
STAND_IN_ERROR = 0.2  # the most that a stand-in is taken to overstate a size by
SNR_MARGIN, SNR_TOLERANCE = 0.001, 0.2  # decibels above the target

Judge = Callable[[CodedCube, AnyPlan], float]  # the SNR that a plan gives a cube, in decibels


class Designer(Protocol):
    @property
    def finest_level(self) -> int: ...

    def at_level(self, level: int) -> AnyPlan: ...

    def fine_plan(self) -> AnyPlan:
        """A plan whose quantiser does not limit the result."""

    def first_level(self, bits_per_pixel: float) -> int: ...


@dataclass
class Tuner:
    """Each search starts on the `stand_ins`, and then, with `verify`, goes to the whole cube."""

    designer: Designer
    cube: CodedCube
    stand_ins: tuple[CodedCube, ...]  # smallest first
    verify: bool
    _sizes: dict[tuple[bytes, tuple[int, ...]], int] = field(default_factory=dict)

    @property
    def _is_whole(self) -> bool:
        return self.stand_ins[-1].shape == self.cube.shape

    def on(self, link: Link) -> Tuner:
        stand_ins = tuple(each.on(link) for each in self.stand_ins)
        return Tuner(self.designer, self.cube.on(link), stand_ins, self.verify)

    def _octets_by(self, cube: CodedCube, plan: AnyPlan) -> int:
        key = (plan.encoded, cube.shape)
        if key not in self._sizes:
            self._sizes[key] = cube.octets(plan, self.cube.shape[0])
        return self._sizes[key]

    def octets(self, plan: AnyPlan, *, exactly: bool = False) -> int:
        """The packet octets of the whole cube."""
        is_estimate = self._is_whole or not exactly
        return self._octets_by(self.stand_ins[-1] if is_estimate else self.cube, plan)

    def rate_of(self, plan: AnyPlan, *, exactly: bool = False) -> float:
        return self.cube.rate_of(self.octets(plan, exactly=exactly))

    def least_rate(self) -> float:
        """What the plan, the metadata and the packets' headers take, whatever the content."""
        coarsest = self.designer.at_level(COARSEST)
        return self.cube.rate_of(self._octets_by(self.stand_ins[0], coarsest))

    def fits(self, plan: AnyPlan, room: int) -> bool:
        """Whether the whole cube takes at most so many packet octets."""
        is_plausible = self.octets(plan) <= (1 + STAND_IN_ERROR) * room
        return is_plausible and self.octets(plan, exactly=True) <= room

    def for_rate(self, rate: float) -> AnyPlan | None:
        """None if even the coarsest level takes more."""
        designer, room, plans, tried = self.designer, self.cube.room(rate), {}, {}
        finest = designer.finest_level
        # If larger cubes are tried next, the first need only come near, from either side.
        leeway = STAND_IN_LEEWAY if self.verify and not self._is_whole else 0

        def rough_excess(level: int) -> float:
            plans[level] = designer.at_level(level)
            tried[level] = math.log(self._octets_by(self.stand_ins[0], plans[level]) / room)
            return tried[level] - leeway

        start = designer.first_level(rate * self.cube.shape[2])
        level = find_level(rough_excess, start, finest, 2 * leeway or ROUGH_TOLERANCE, SIZE_SLOPE)
        plan = designer.at_level(COARSEST) if level is None else plans[level]
        if not self.verify:
            return None if level is None else plan

        slope = SIZE_SLOPE if level is None else slope_near(tried, level, SIZE_SLOPE)
        for stand_in in self.stand_ins if leeway else ():
            excess = math.log(self._octets_by(stand_in, plan) / room)
            move = -round((excess + self._tolerance(slope) / 2) / slope)
            plan = replace(plan, level=min(max(plan.level + move, finest), COARSEST))
        best = self._settled(plan, room, slope)
        if best is None or best.level == finest:
            return best
        gap = 1 - self.octets(best, exactly=True) / room
        if isinstance(best, format2.Plan) and gap > (SHORT_GAP if self.cube.is_small else LONG_GAP):
            other = self._with_fewer_components(replace(best, level=best.level - 1), room, slope)
            return max(best, other or best, key=lambda each: self.octets(each, exactly=True))
        return best

    def _tolerance(self, slope: float) -> float:
        if self.cube.is_small:
            return SHORT_TOLERANCE
        return min(max(LONG_TOLERANCES[0], -LONG_LEVELS * slope), LONG_TOLERANCES[1])

    def _settled(self, plan: AnyPlan, room: int, slope: float) -> AnyPlan | None:
        """The plan with the level at which the whole cube just fits the room."""

        def excess(level: int) -> float:
            return math.log(self.octets(replace(plan, level=level), exactly=True) / room)

        finest, widening = self.designer.finest_level, 1 if self.cube.is_small else LONG_WIDENING
        level = find_level(excess, plan.level, finest, self._tolerance(slope), slope, widening)
        return None if level is None else replace(plan, level=level)

    def _with_fewer_components(
        self, too_large: format2.Plan, room: int, slope: float
    ) -> AnyPlan | None:
        """The size jumps between two levels where the fit takes another component, or rounds many
        differently. Capping the components gives sizes in between."""

        def capped(rank: int) -> format2.Plan:
            measurements = min(too_large.measurements, rank)
            return replace(too_large, most_rank=rank, measurements=measurements)

        ranks = range(1, too_large.most_rank)
        most = bisect_right(ranks, room, key=lambda rank: self.octets(capped(rank), exactly=True))
        return self._settled(capped(most), room, slope) if most else None

    def for_snr(self, snr: float, judge: Judge, start: int | None = None) -> AnyPlan | None:
        """None if even the finest level falls short."""
        designer, plans = self.designer, {}
        level = designer.first_level(DEFAULT_RATE * self.cube.shape[2]) if start is None else start
        cubes = [self.stand_ins[-1]]
        if self.verify and cubes[0].is_stand_in:
            cubes = [self.cube] if self._is_whole else [*cubes, self.cube]
        for cube in cubes:

            def shortfall(level: int, cube: CodedCube = cube) -> float:
                plans[level] = designer.at_level(level)
                return snr + SNR_MARGIN - judge(cube, plans[level])

            found = find_level(shortfall, level, designer.finest_level, SNR_TOLERANCE, SNR_SLOPE)
            level = designer.finest_level if found is None else found
        return None if found is None else plans[found]


def too_small(rate: float, least: float) -> HycubeError:
    unit = 10 ** (math.floor(math.log10(least)) - 2)
    return HycubeError(
        f"a rate of {rate:g} bit/sample is too small to carry this cube's plan and packets; "
        f"the minimum is {math.ceil(least / unit) * unit:.3g}"
    )
