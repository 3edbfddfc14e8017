"""Predicts what a step and a rank would cost and gain, and so chooses them: see fit/model.c.

One step serves all components, and a component is worth its vector once its deviation passes a
fixed share of that step. So the rank follows from the level, and the level is found by bisection:
the coarsest that is fine enough for the goal.
"""

import math
from dataclasses import dataclass, field, replace

from hycube.encoder.twin.arithmetic import OCTAVE, clamp, log, power
from hycube.encoder.twin.downlink import Downlink
from hycube.encoder.twin.format2 import rare
from hycube.encoder.twin.format2.basis import ROW_BITS
from hycube.encoder.twin.format2.budget import WHOLE_SHARE, Budget
from hycube.encoder.twin.format2.components import NO_DEVIATION, Component
from hycube.encoder.twin.format2.costs import (
    FINE_BITS,
    Sizes,
    fine_energy,
    pixel_bits,
    row_error,
    step_log,
)
from hycube.encoder.twin.format2.gains import Gains
from hycube.encoder.twin.format2.survey import Survey
from hycube.protocol.coding.entropy import log_code
from hycube.protocol.format2.gases import Filter
from hycube.protocol.format2.plan import LEVELS, Goal, Plan
from hycube.protocol.link.packets import FIELDS, Kind

# A component is kept if its variance, in 1/1024 of a squared step, passes this, and more where few
# pixels share the cost of its vector.
KEEP_VARIANCE = 140
BOUND_KEEP_VARIANCE = 200
LOSSLESS_KEEP_VARIANCE = 300  # the rows that this drops gain under 0.1%, and each costs work
KEEP_PER_BAND = 1000
COARSENESS = 32  # log: a vector's rounding errors may cost 1.2 steps each
BIT_PRICE = -390  # log of 0.12: the squared steps that a bit is worth
FINE_SHARE = -95  # log of 0.6: a fine step adds a twentieth to the error
GAS_BITS = 600  # in 1/256: what a gas takes of a clear pixel, at any level
CLOUD_BITS = 8  # a cloud's, with what it costs the prediction of its clear neighbours
MODEL_SHARE = 232  # in 1/256: local scales save this much on the table of bits
LOG_PER_DECIBEL = 10885  # in 1/256: an octave of energy is 3.01 dB
NOISE_LEFT = 203  # log of 3: noise leaves so much more than its strongest component holds
EASIER = 64  # levels below the usual one at which lines count as easy
EASY_LOSS = 85  # log of the 2 dB that easy lines may give up
EASY_STRIDE = 8  # levels between those that are tried for them


@dataclass
class Model:
    plan: Plan
    downlink: Downlink
    served_lines: int  # that a basis can expect to serve
    clear_share: int  # of the pixels that are neither void nor cloud, out of WHOLE_SHARE
    signal: int  # log of a pixel's mean energy above zero, in squared codes
    gains: Gains
    has_clouds: bool = False  # whether the pixels that are not clear may be clouds
    line_aim: int = 0  # under a rate: the bits that a line is to take
    components: list[Component] = field(default_factory=list)
    sizes: list[Sizes] = field(default_factory=list)  # one for each component
    filters: list[Filter] = field(default_factory=list)  # one for each gas

    def add(self, component: Component) -> None:
        self.components.append(component)
        # Until the survey, assume that prediction gains much.
        self.sizes.append(Sizes(component.deviation, component.deviation - OCTAVE))

    @property
    def _served(self) -> int:
        return self.served_lines * self.plan.samples

    @property
    def is_noise(self) -> bool:
        """Whether the segment holds nothing but white noise, or nothing at all."""
        strongest = self.components[0]
        return (
            strongest.deviation <= NO_DEVIATION
            or 2 * strongest.deviation + NOISE_LEFT < strongest.left
        )

    def _least_deviation(self) -> int:
        """The log, in steps, of the least deviation that is worth a row."""
        plan, variance = self.plan, KEEP_VARIANCE
        if plan.goal == Goal.BOUND:
            is_lossless = plan.version > 2 and not (
                plan.max_error or plan.relative or plan.band_limits
            )
            variance = LOSSLESS_KEEP_VARIANCE if is_lossless else BOUND_KEEP_VARIANCE
        return log(variance + KEEP_PER_BAND * self.plan.bands // self._served) - log(1024) >> 1

    def rank_at(self, level: int) -> int:
        least, rank = step_log(level) + self._least_deviation(), len(self.components)
        while rank > max(self.plan.measurements, 1) and self.components[rank - 1].deviation < least:
            rank -= 1
        return rank

    def vector_length(self, row: int, level: int) -> int:
        """The log of the length to which a vector is scaled before its entries are rounded."""
        length = self.components[row].deviation + (log(self._served) >> 1) - step_log(level)
        # An entry is at least about 1, or little of the direction would be left.
        return clamp(length - COARSENESS, log(self.plan.bands) >> 1, ROW_BITS * OCTAVE)

    def record_bits(self, rank: int, level: int) -> int:
        entry_bits = 8 * OCTAVE  # the mean's
        for row in range(rank):
            entry = self.vector_length(row, level) - (log(self.plan.bands) >> 1)
            entry_bits += 2 * OCTAVE + entry * 5 // 8  # strong vectors are smooth
        bits = entry_bits * self.plan.bands // OCTAVE + 24 * rank  # and each row's settings
        # Packets and parity add about a quarter, but more to a short record: see `header.Pieces`.
        overhead = self.downlink.overhead + sum(FIELDS[Kind.BASIS])
        wrapping = 16 * math.isqrt(overhead * (bits // 8))
        return bits + max(bits // 4, wrapping) + 8 * self.downlink.frame_data

    def _line_bits(self, level: int) -> int:
        """What a line would take on the link, with its part of the record."""
        rank = self.rank_at(level)
        sent = min(self.plan.measurements or rank, rank)
        scale = self.plan.samples * MODEL_SHARE * self.clear_share
        bits = (
            pixel_bits(self.sizes[:sent], level) + GAS_BITS * len(self.plan.gases)
        ) * scale >> 24
        if self.has_clouds:
            bits += CLOUD_BITS * self.plan.samples * (WHOLE_SHARE - self.clear_share) // WHOLE_SHARE
        return self.downlink.cost(bits + self.record_bits(rank, level) // self.served_lines)

    def _error(self, level: int) -> int:
        """The log of a pixel's squared error, in squared codes."""
        rank = self.rank_at(level)
        error = fine_energy(self.components[rank - 1].left) + self.plan.bands  # and rounding
        error += sum(row_error(each.deviation, level) for each in self.components[:rank])
        return log(error) - FINE_BITS * OCTAVE

    def _is_fine_enough(self, level: int) -> bool:
        rank = self.rank_at(level)
        match self.plan.goal:
            case Goal.RATE:
                return self._line_bits(level) >= self.line_aim
            case Goal.SNR:
                return self._error(level) + (self.plan.snr * LOG_PER_DECIBEL >> 16) <= self.signal
            case Goal.BOUND:
                return level <= self.gains.level
            case Goal.FINE:
                left = self.components[rank - 1].left
                return 2 * step_log(level) <= left + FINE_SHARE - log(rank)
        return level <= self.plan.level

    def has_enough(self) -> bool:
        """Whether the components so far are all that the goal can use."""
        if self.plan.goal == Goal.FINE or len(self.components) < self.plan.measurements:
            return False
        # The level at which the latest component is clearly not worth a row.
        level = self.components[-1].deviation - self._least_deviation() + OCTAVE // 16
        return level <= 0 or self._is_fine_enough(min(level, LEVELS - 1))

    def choose_level(self) -> int:
        fine, coarse = 0, LEVELS
        while coarse - fine > 1:
            middle = (fine + coarse) // 2
            fine, coarse = (middle, coarse) if self._is_fine_enough(middle) else (fine, middle)
        # Every basis has a row. If even that is not worth its bits, a coarse step makes it free.
        least = step_log(fine) + self._least_deviation()
        if self.plan.goal == Goal.BOUND and self.components[0].deviation < least:
            return min(fine + 3 * OCTAVE, LEVELS - 1)
        return fine

    def easy_share(self, budget: Budget) -> int:
        """The share of the rate that will do for lines that are much easier than the scene so far.

        They come as near to its level as they can for a small loss.
        """
        level = replace(self, line_aim=budget.line_bits).choose_level()
        if level + EASIER >= budget.usual_level:
            return WHOLE_SHARE
        most = self._error(level) + EASY_LOSS
        while (
            level + EASY_STRIDE <= budget.usual_level and self._error(level + EASY_STRIDE) <= most
        ):
            level += EASY_STRIDE
        return clamp(self._line_bits(level) * WHOLE_SHARE // (budget.line_bits + 1), 1, WHOLE_SHARE)

    def outside(self, rank: int) -> int:
        """The log code of the energy that so many rows leave of a usual pixel."""
        return log_code(power(self.components[rank - 1].left) | 1)

    def pixel_cost(self, survey: Survey, rank: int, level: int, outside: int, gains: Gains) -> int:
        """What a pixel costs with the surveyed basis, in 1/256 bit, but for a constant."""
        plan, rows = self.plan, survey.sizes[:rank]
        error = survey.left_cost(rank, rare.threshold(plan, outside, level))
        error = min(error + sum(row_error(row.root_mean_square, level) for row in rows), 1 << 52)
        bits = 0 if plan.subspace else pixel_bits(rows, level)  # mixtures are not components
        if plan.goal != Goal.BOUND:
            return bits + error * 256 // (fine_energy(2 * step_log(level) + BIT_PRICE) + 1)
        # Each band's remainder takes half a bit for each octave of its variance, unless that is
        # well within the limit.
        variance = power(log(error) + 2 * gains.usual + 4 * OCTAVE - log(plan.bands))
        return bits + plan.bands * log(variance + fine_energy(2 * self.gains.noise + 2 * OCTAVE))
