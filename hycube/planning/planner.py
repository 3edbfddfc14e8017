"""Turns options and a sample into the plan that meets the rate or the quality asked for."""

import math
from dataclasses import dataclass, field, replace
from typing import Protocol

from hycube.conditioning.sample import Sample
from hycube.files.cube import Metadata
from hycube.planning.hyca import blind_plan
from hycube.planning.layout import rate_field
from hycube.planning.matched import MatchedDesigner
from hycube.planning.options import DEFAULT_RATE, Options
from hycube.planning.search import find_level
from hycube.planning.seeded import SeededDesigner
from hycube.planning.sources import choose_endmembers
from hycube.planning.trials import CodedCube
from hycube.planning.uniform import UniformDesigner
from hycube.protocol.base import HycubeError, ceil_div, require
from hycube.protocol.format1.entropy import LEVELS
from hycube.protocol.format1.plan import Plan
from hycube.protocol.link.frames import SHORTEST_FRAME, Link, data_size, frame_length, unit_size
from hycube.protocol.link.packets import SHORTEST

FALLBACK_SNR = 40.0  # for cubes too small for the default rate
CONTROL_AIM = 0.985  # single-pass control may end a little over what it aims at
SIZE_SLOPE = -0.7 * math.log(2) / 128  # of the size's logarithm, for each level
SNR_SLOPE = 3.5 / 128  # decibels lost for each level


class Designer(Protocol):
    finest_level: int

    def at_level(self, level: int) -> Plan: ...

    def fine_level(self) -> int: ...

    def first_level(self, bits_per_pixel: float) -> int: ...


@dataclass
class Planner:
    """With `verify`, the plan is tuned on the whole cube; without, it is made for other scenes."""

    sample: Sample
    cube: CodedCube
    metadata: Metadata
    verify: bool
    warnings: list[str] = field(default_factory=list)

    @property
    def link(self) -> Link:
        return self.cube.job.link

    @property
    def _values(self) -> int:
        return math.prod(self.cube.shape)

    @property
    def _mosaic(self) -> CodedCube:
        mosaic = self.sample.mosaic
        shape = (len(mosaic), mosaic.shape[1], mosaic.shape[2])
        job = replace(self.cube.job, lines=len(mosaic))
        return CodedCube(lambda start, stop: mosaic[start:stop], shape, job)

    def plan(self, options: Options) -> Plan:
        require(
            (options.measurements or 1) <= self.sample.bands,
            f"{options.measurements} measurements are more than the {self.sample.bands} bands",
        )
        if options.blind:
            return self._blind(options)
        by_default = options.scheme == "hyca" and not (
            options.rate or options.snr or options.measurements
        )
        if by_default:
            options = replace(options, rate=DEFAULT_RATE)
        designer = self._designer(options)
        if options.snr:
            return self._for_snr(designer, options.snr)
        if not options.rate:
            return designer.at_level(designer.fine_level())
        if by_default and 2 * self._least_rate(designer.at_level(LEVELS - 1)) > options.rate:
            self.warnings.append(
                f"the cube is too small for {options.rate} bit/sample to carry its plan, "
                f"so it was coded for {FALLBACK_SNR:g} dB instead"
            )
            return self._for_snr(designer, FALLBACK_SNR, best_effort=True)
        return self._for_rate(designer, options.rate)

    def _designer(self, options: Options) -> Designer:
        endmembers = None
        if options.scheme == "uniform" or options.endmembers is not None:
            endmembers = choose_endmembers(
                options.endmembers, self.sample, self.metadata, self.warnings
            )
            if options.scheme == "uniform":
                return UniformDesigner(self.sample, options, endmembers)
        if options.matrices in ("random", "subspace"):
            return SeededDesigner(self.sample, options, endmembers)
        return MatchedDesigner(self.sample, options, endmembers, for_reuse=not self.verify)

    def _room(self, rate: float) -> int:
        """The packet octets that fit the rate, after choosing frames that waste little of it."""
        budget, link = int(rate * self._values / 8), self.link
        if link.kind == "packets":
            return max(budget, 1)
        if self.verify and link.frame_length is None and budget % unit_size(link) > 0.03 * budget:
            length = (
                budget // ceil_div(budget, unit_size(link)) - unit_size(link) + frame_length(link)
            )
            length -= length % link.rs_depth * (link.kind == "cadu")
            if length >= SHORTEST_FRAME:
                link = replace(link, frame_length=length)
                self.cube = replace(self.cube, job=replace(self.cube.job, link=link))
        return max(budget // unit_size(link) * data_size(link) - SHORTEST, 1)

    def _least_rate(self, coarsest: Plan, cube: CodedCube | None = None) -> float:
        size, link = (cube or self._mosaic).octets(coarsest, self.sample.lines), self.link
        if link.kind != "packets":
            size = ceil_div(size + SHORTEST, data_size(link)) * unit_size(link)
        return 8 * size / self._values

    def _too_small(self, rate: float, coarsest: Plan, link: Link) -> HycubeError:
        self.cube = replace(self.cube, job=replace(self.cube.job, link=link))
        least = self._least_rate(coarsest, self.cube)
        unit = 10 ** (math.floor(math.log10(least)) - 2)
        return HycubeError(
            f"a rate of {rate:g} bit/sample is too small to carry this cube's plan and packets; "
            f"the minimum is {math.ceil(least / unit) * unit:.3g}"
        )

    def _for_rate(self, designer: Designer, rate: float) -> Plan:
        link, room, lines = self.link, self._room(rate), self.sample.lines
        mosaic, finest, plans = self._mosaic, designer.finest_level, {}

        def designed_excess(level: int) -> float:
            plans[level] = designer.at_level(level)
            return math.log(mosaic.octets(plans[level], lines) / room)

        start = designer.first_level(rate * self.sample.bands)
        level = find_level(designed_excess, start, finest, 0.03, SIZE_SLOPE)
        if level is None:
            raise self._too_small(rate, designer.at_level(LEVELS - 1), link)
        plan = plans[level]
        if not self.verify:
            return replace(plan, rate=rate_field(CONTROL_AIM * rate * plan.bands))
        sizes = {}

        def real_excess(level: int) -> float:
            sizes[level] = self.cube.octets(replace(plan, level=level), lines)
            return math.log(sizes[level] / room)

        tolerance = 0.006 if self.sample.is_whole else 0.02
        level = find_level(real_excess, level, finest, tolerance, SIZE_SLOPE)
        if level is None:
            raise self._too_small(rate, plan, link)
        if level == finest and sizes[level] < 0.97 * room:
            self.warnings.append("the finest quantiser step needs less than the rate allows")
        return replace(plan, level=level)

    def _for_snr(self, designer: Designer, snr: float, *, best_effort: bool = False) -> Plan:
        plans: dict[int, Plan] = {}
        level: int | None = designer.first_level(DEFAULT_RATE * self.sample.bands)
        cubes = [self._mosaic, self.cube][: 1 + (self.verify and not self.sample.is_whole)]
        for cube in cubes:

            def shortfall(level: int, cube: CodedCube = cube) -> float:
                plans[level] = designer.at_level(level)
                return snr + 0.03 - cube.snr(plans[level], self.sample.live)

            if level is not None:
                level = find_level(shortfall, level, designer.finest_level, 0.2, SNR_SLOPE)
        if level is not None:
            return plans[level]
        finest = designer.at_level(designer.finest_level)
        if best_effort:
            return finest
        most = cubes[-1].snr(finest, self.sample.live)
        raise HycubeError(f"{snr:g} dB is out of reach with these options; the most is {most:.1f}")

    def _blind(self, options: Options) -> Plan:
        plan = blind_plan(self.sample, options)
        if not options.rate:
            return plan
        if not self.verify:
            return replace(plan, rate=rate_field(CONTROL_AIM * options.rate * plan.bands))
        link, room = self.link, self._room(options.rate)

        def aiming(level: int) -> Plan:
            """The search's levels stand for the controller's aim, 128 to an octave."""
            return replace(plan, rate=rate_field(plan.rate / 256 * 2 ** ((128 - level) / 128)))

        level = find_level(
            lambda level: math.log(self.cube.octets(aiming(level), self.sample.lines) / room),
            130,
            0,
            0.015,
            -math.log(2) / 128,
        )
        if level is None:
            raise self._too_small(options.rate, aiming(LEVELS - 1), link)
        return aiming(level)
