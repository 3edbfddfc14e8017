"""Tests whether the lines hold a pattern that the table leaves: the twin of learner/probe.c.

Differences between neighbouring columns and bands leave mostly noise and pattern. Of these, two
distant lines share only the pattern, so the sum of their differences outweighs the difference.
"""

import math
from dataclasses import dataclass

import numpy as np

from hycube.encoder.twin.arithmetic import OCTAVE, bulge, log
from hycube.encoder.twin.format2.basis import flip_of
from hycube.encoder.twin.format2.learning.lines import RawLines
from hycube.encoder.twin.format2.pattern import LOWEST, Pattern
from hycube.protocol.format2.plan import Goal, Plan

# The log of that ratio which is worth acting on, at first and later. Roads and fields add to it the
# closer the lines are, and chance the fewer the samples.
FIRST_EXCESS, LATER_EXCESS = 26, 18
FIRST_NEARNESS, LATER_NEARNESS = 400, 200
CHANCE = 1000
EARLY_LINES = 32  # a first pattern that shows only later is more likely to be the ground
NOISE_SHARE = -301  # log: from a squared mean magnitude to the variance of one sample's noise
STEP_SHARE = -451  # log of a twelfth of a squared step
LEAST_TOLERANCE = -256  # log of a quarter of a squared code
SNR_MARGIN = 256  # log: at low rates, a bit removes several times the usual error
PRICE = 571  # log of 22: a version costs as much as so many lines of doubled noise
SATURATED_SHARE = 256  # of the samples, one in so many; stuck elements are fewer


@dataclass(frozen=True)
class Probe:
    plan: Plan
    gap: int  # lines between the two
    together: int  # the magnitudes of the sum of the two lines' differences
    apart: int  # and of their difference
    signal: int  # magnitudes of codes above zero, for one band of each pair
    pairs: int  # of neighbouring pixels that were compared
    highest: int  # signed code
    saturated: int  # samples that hold it, if it is a full scale

    @classmethod
    def of(cls, lines: RawLines, pattern: Pattern, is_second: bool) -> "Probe":
        plan, gap = lines.plan, 3 * (len(lines) - 1) // 4
        first = len(lines) - 1 - gap if is_second else 0
        (upper, upper_clear), (lower, lower_clear) = map(lines.pixels, (first, first + gap))
        clear = upper_clear & lower_clear
        in_turn = np.where(np.arange(plan.samples)[:, None] % 2, lower, upper)[clear]
        highest = in_turn.max(initial=LOWEST)
        saturated = int((in_turn == highest).sum()) if lines.is_full_scale(highest) else 0
        lefts = 2 * np.flatnonzero(clear[:-1:2] & clear[1::2])
        upper, lower = (pattern.undo(line, slice(None)) for line in (upper, lower))
        one, other = (np.diff(line[lefts] - line[lefts + 1]) for line in (upper, lower))
        signal = upper[lefts, np.arange(len(lefts)) * 7 % plan.bands] - plan.zero + flip_of(plan)
        together, apart, above = (int(abs(x).sum()) for x in (one + other, one - other, signal))
        return cls(plan, gap, together, apart, above, len(lefts), int(highest), saturated)

    @property
    def saturation(self) -> int | None:
        is_common = self.saturated * SATURATED_SHARE > 2 * self.pairs * self.plan.bands
        return self.highest if is_common else None

    def tolerance(self, level: int | None) -> int:
        """The log of the squared error in a sample that the goal accepts anyway."""
        plan, tolerance = self.plan, LEAST_TOLERANCE
        level = plan.level if plan.goal == Goal.LEVEL else level
        if plan.goal == Goal.BOUND:
            limit = plan.band_limits[plan.bands // 2] if plan.band_limits else plan.max_error
            tolerance = 2 * log(2 * limit + 1) + STEP_SHARE
        elif level is not None:
            tolerance = 2 * (level + bulge(level % OCTAVE)) + STEP_SHARE
        elif plan.goal == Goal.SNR:  # an octave is 3.01 dB
            tolerance = 2 * (log(self.signal) - log(self.pairs)) - (plan.snr * 10885 >> 16)
            tolerance += SNR_MARGIN
        return max(tolerance, LEAST_TOLERANCE)

    def pays(self, line: int, wariness: int | None, tolerance: int, horizon: int) -> bool:
        """Whether a new version is worth its bits. `wariness` is None before the first."""
        count = self.pairs * (self.plan.bands - 1)
        if wariness is None:
            bar = FIRST_EXCESS + (FIRST_NEARNESS << (line >= EARLY_LINES)) // (self.gap + 1)
        else:
            bar = LATER_EXCESS + wariness + LATER_NEARNESS // (self.gap + 1)
        bar += CHANCE // (math.isqrt(count) + 1)
        if not self.apart or log(self.together) - log(self.apart) <= bar:
            return False
        scale = NOISE_SHARE - 2 * log(count)
        noise = 2 * log(self.apart) + scale
        left = log(self.together + self.apart) + log(self.together - self.apart) + scale - OCTAVE
        return left + log(horizon) > PRICE + max(noise, tolerance)
