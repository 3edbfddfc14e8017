"""Estimates the level at which some lines will hold the rate: the twin of format2/estimate.c.

It serves where the scene has changed and the basis has not. A few runs are measured, and the values
that they would send are counted by size. That gives their cost at any level.
"""

from collections import Counter

import numpy as np

from hycube.encoder.twin.arithmetic import OCTAVE, clamp, log
from hycube.encoder.twin.downlink import Downlink
from hycube.encoder.twin.format2 import rare
from hycube.encoder.twin.format2.basis import QUARTER_BITS, Basis
from hycube.encoder.twin.format2.budget import WHOLE_SHARE, Budget
from hycube.encoder.twin.format2.costs import step_log, value_bits
from hycube.encoder.twin.format2.sample import Lines
from hycube.encoder.twin.rate import SETTLED
from hycube.protocol.format2.plan import LEVELS

RUNS = 32
CLASSES, CLASS_WIDTH = 44, OCTAVE // 2  # of sizes, from a quarter of a code
FREE_SIZE = -4 * OCTAVE  # log, in steps: smaller values cost next to nothing
# A remainder is sent only if that pays, and it is often smooth. So its values count as so much
# smaller than their deviation, as a log.
REMAINDER_GAIN = OCTAVE
# The usual level is taken if it is at most so much finer or coarser than the estimate, since what
# returns after an interruption is likely to be what came before it.
FINER, COARSER = OCTAVE, 40
FEWEST_ROWS = 4  # that can show a spectrum to be white


class _Census:
    """The values that some lines would send."""

    def __init__(self, lines: Lines, basis: Basis) -> None:
        plan = lines.plan
        self._counts: Counter[int] = Counter()
        self.pixels = strongest = weakest = 0
        threshold = rare.threshold(plan, basis.outside, 0)
        for run in lines.runs(RUNS):
            spectra, voids = lines.pixels(*run)
            values, outside = basis.measure(spectra)
            values, is_pair = values[:, : basis.shared + basis.each], ~(voids[1:] | voids[:-1])
            magnitudes = abs(values[:-1][is_pair]).sum(axis=0)
            differences = abs(np.diff(values, axis=0)[is_pair]).sum(axis=0)
            # Four neighbours predict a little better than one, and no worse than none.
            for total in np.minimum(magnitudes, differences - differences // 4).tolist():
                self._count(log(total) - log(is_pair.sum()), int(is_pair.sum()))
            strongest += differences[0] // RUNS
            weakest += differences[-1] // RUNS
            for energy in outside[1:][~voids[1:] & (outside[1:] > threshold)].tolist():
                deviation = log(energy) - log(plan.bands) >> 1
                self._count(deviation + QUARTER_BITS * OCTAVE - REMAINDER_GAIN, plan.bands)
            self.pixels += len(spectra) - 1
        self.is_noise = (
            basis.shared >= FEWEST_ROWS and not plan.subspace and strongest // 2 <= weakest
        )

    def _count(self, size: int, count: int) -> None:
        """`size` is a log, in measurement units."""
        self._counts[clamp(size // CLASS_WIDTH, 0, CLASSES - 1)] += count

    def bits(self, level: int) -> int:
        first = CLASS_WIDTH // 2 - QUARTER_BITS * OCTAVE - step_log(level)
        sizes = ((first + CLASS_WIDTH * place, count) for place, count in self._counts.items())
        return sum(count * value_bits(size) for size, count in sizes if size >= FREE_SIZE) >> 8


def estimate_level(
    lines: Lines, line: int, basis: Basis, budget: Budget, downlink: Downlink
) -> None:
    """Set the level and the budget's share for the `lines` from `line`."""
    census = _Census(lines, basis)
    budget.share = budget.noise_share if census.is_noise else WHOLE_SHARE
    aim = budget.aim(budget.share, line, len(lines)) * census.pixels // lines.plan.samples
    level = 0  # the coarsest that spends the aim
    for bit in reversed(range(LEVELS.bit_length())):
        trial = level + (1 << bit)
        if trial < LEVELS and downlink.cost(census.bits(trial)) >= aim:
            level = trial
    if census.is_noise:  # it gains nothing from a finer step than the rest of the scene has
        budget.rate.set_level(max(level, budget.usual_level))
    elif level - FINER <= budget.usual_level <= level + COARSER:
        budget.rate.set_level(budget.usual_level, SETTLED if budget.last_used else 0)
    else:
        budget.rate.set_level(level)
