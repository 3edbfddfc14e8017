"""Plans that hold no statistics: the encoder fits its own basis to each segment."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hycube.conditioning.budget import CodeLimits
from hycube.conditioning.ranges import zero_code
from hycube.planning.options import DEFAULT_RATE, Options
from hycube.planning.science import Science
from hycube.planning.search import COARSEST
from hycube.planning.trials import CodedCube, Reader
from hycube.protocol.base import Array, ceil_div, require
from hycube.protocol.bound import Bound
from hycube.protocol.format2.plan import MOST_RANK, Goal, Plan, design
from hycube.protocol.scaling import Scaling

# A longer cube's level is first sought on one run of lines in eight. Many short runs meet every
# kind of ground in a changing strip, where a few whole segments would miss some.
STAND_IN_SHARE, FEWEST_RUNS, MOST_RUNS = 8, 3, 32
RUN_LINES, RUN_PIXELS = 16, 4096  # at least, so that most pixels follow their true neighbours
FIRST_STEP = 1 / 400  # of the codes' range: where a search starts, at one bit a sample
BITS_PER_MIXTURE = 3  # where more subspace measurements pay about as well as a finer step
# Components for each subspace measurement. A pixel's mixtures confuse any more than its neighbours
# can tell apart: twice as many lose about 1 dB.
MIXED_RANK = 1.1


def rate_field(bits_per_pixel: float) -> int:
    return min(max(int(256 * bits_per_pixel), 1), 1 << 23)


def level_of(step: float) -> int:
    """Of a step in codes."""
    return min(round(128 * math.log2(max(step, 1))), COARSEST)


@dataclass(frozen=True)
class FittedDesigner:
    samples: int
    bands: int
    scaling: Scaling
    options: Options
    science: Science = field(default_factory=Science)
    span: float = 0  # of the cube's codes, if there is a cube
    expected_rate: float = 0  # bits a sample, where the options give no rate
    finest_level = 0

    def measuring(self) -> tuple[int, int]:
        """The measurements of a pixel, 0 if they are left to the encoder; and the window."""
        options = self.options
        measurements = options.measurements or 0
        if options.matrices != "subspace":
            return measurements, options.window or 1
        if not measurements and options.window != 1 and not (options.snr or options.is_bounded):
            wanted = round((options.rate or DEFAULT_RATE) * self.bands / BITS_PER_MIXTURE)
            measurements = min(max(wanted, 1), self.bands, MOST_RANK)
        return measurements, options.window or (2 if measurements else 1)

    def mixed_rank(self, measurements: int) -> int:
        return min(math.ceil(MIXED_RANK * measurements), self.bands, MOST_RANK)

    def plan(self, goal: Goal, **fields: Any) -> Plan:
        options, scaling = self.options, self.scaling
        require(
            (options.measurements or 0) <= MOST_RANK,
            f"{options.matrices or 'matched'} matrices take at most {MOST_RANK} measurements",
        )
        notes: dict[str, Any] = {"gain": scaling.gain} if scaling.gain != 1 else {}
        notes |= {"offset": scaling.offset} if scaling.offset else {}
        notes |= self.science.notes
        if options.segment:
            fields.setdefault("segment", options.segment)
        rate = options.rate or self.expected_rate
        if rate and goal != Goal.BOUND:  # whatever the goal, it sizes the encoder
            fields.setdefault("rate", rate_field(rate * self.bands))
        is_subspace, measurements, window = options.matrices == "subspace", *self.measuring()
        chosen = {
            "version": options.version,
            "learns_pattern": options.has_pattern and "basis" not in fields,
            "cloud_rules": self.science.cloud_rules,
            "gases": self.science.gases,
            "signed": scaling.signed,
            "measurements": measurements,
            "window": window,
            "subspace": is_subspace,
            "spread": options.spread,
            "seed": options.seed or 0,
            "zero": zero_code(scaling),
            "has_void": scaling.void_code is not None,
            "void_band": 0 if scaling.void_code is None else scaling.void_band,
            "void_code": (scaling.void_code or 0) & 0xFFFF,
            "notes": notes,
        }
        return design(goal=goal, samples=self.samples, bands=self.bands, **chosen | fields)

    def at_level(self, level: int) -> Plan:
        return self.plan(Goal.LEVEL, level=level)

    def fine_plan(self) -> Plan:
        return self.plan(Goal.FINE)

    def first_level(self, bits_per_pixel: float) -> int:
        return level_of(
            self.span * FIRST_STEP / math.expm1(math.log(2) * bits_per_pixel / self.bands)
        )

    def bounded(self, limits: CodeLimits, **fields: Any) -> Plan:
        is_by_band = len(set(limits.limits)) > 1
        plan = self.plan(
            Goal.BOUND,
            max_error=0 if is_by_band else limits.limits[0],
            band_limits=limits.limits if is_by_band else (),
            relative=limits.relative,
            slack=limits.slack if limits.relative else 0,
            **fields,
        )
        implied, wanted = Bound.of(plan), limits.bound
        assert implied is not None
        notes = dict(plan.notes)
        for name in ("max_error", "relative_error"):
            if getattr(implied, name) != getattr(wanted, name):
                notes[name] = getattr(wanted, name)
        return replace(plan, notes=notes)

    def for_one_pass(self) -> Plan:
        """A plan whose encoder steers for the options' rate or quality by itself."""
        options = self.options
        if options.snr:
            require(options.snr < 256, f"{options.snr:g} dB is more than a plan can ask for")
            return self.plan(Goal.SNR, snr=round(256 * options.snr))
        if options.measurements and not options.rate:
            return self.fine_plan()
        return self.plan(Goal.RATE, rate=rate_field((options.rate or DEFAULT_RATE) * self.bands))


def stand_ins_for(cube: CodedCube) -> tuple[CodedCube, ...]:
    """Smallest first: a small cube in memory, or two samples of a long one."""
    if cube.is_small:
        return (cube.in_memory(),)
    sample = _sample_of(cube)
    sketch = _sample_of(sample)
    return (sample,) if sketch is sample else (sketch, sample)


def _sample_of(cube: CodedCube) -> CodedCube:
    """Runs of lines, evenly spread; or the cube itself, if they would save little."""
    lines, samples, _ = cube.shape
    run = max(RUN_LINES, RUN_PIXELS // samples)
    runs = lines // run
    if runs < 2 * FEWEST_RUNS:
        return cube
    count = min(max(ceil_div(runs, STAND_IN_SHARE), FEWEST_RUNS), MOST_RUNS)

    def sampled(read: Reader) -> Reader:
        def read_runs(start: int, stop: int) -> Array:
            parts = []
            while start < stop:
                index, skipped = divmod(start, run)
                first = (2 * index + 1) * runs // (2 * count) * run + skipped
                parts.append(read(first, first + min(stop - start, run - skipped)))
                start += len(parts[-1])
            return parts[0] if len(parts) == 1 else np.concatenate(parts)

        return read_runs

    stand_in = cube.stand_in(sampled(cube.read), count * run, samples)
    return replace(stand_in, clouds=sampled(cube.clouds)) if cube.clouds else stand_in
