"""Under a bound, weighs each band by its noise and its limit: the twin of fit/gains.c.

Unweighted, a noisy band would become a component of its own and be paid for twice, and a quiet one
would be swamped by the quantiser's error. A band's noise is what its four nearest bands cannot
predict of it. With the bands weighed, one step suits every scene.
"""

from typing import NamedTuple

import numpy as np

from hycube.encoder.twin.arithmetic import OCTAVE, clamp, divide, log
from hycube.encoder.twin.format2.basis import GAIN_CODES, RECIPROCAL_BITS, reciprocals_of
from hycube.encoder.twin.format2.costs import FINE_BITS, fine_energy
from hycube.encoder.twin.format2.least_squares import eliminate
from hycube.encoder.twin.format2.sample import Covariance
from hycube.protocol.base import Array
from hycube.protocol.format2.plan import LEVELS

LIMIT_SHARE = -384  # log of an eighth: what a squared step adds to the noise
STEP_OVER_NOISE = 180  # log of 2.65
WIDEST = 2 * OCTAVE  # no band is weighed up by more against the usual one
GAIN_LOG = OCTAVE // 4  # of one gain code


class Gains(NamedTuple):
    codes: Array  # one for each band
    noise: int = 0  # log of the usual band's deviation, in codes
    level: int = 0  # that suits the weighed bands

    @property
    def usual(self) -> int:
        """The log of the usual band's gain."""
        return int(self.codes.sum()) * GAIN_LOG // len(self.codes)


def weigh_bands(covariance: Covariance, limits: Array) -> Gains:
    """Choose the gains, and divide the covariance by them."""
    padded, deviations = np.pad(covariance.matrix, 2), []
    for band, limit in enumerate(limits.tolist(), 2):
        nearest = [band - 1, band + 1, band - 2, band + 2, band]
        noise = covariance.energy_log(eliminate(padded[np.ix_(nearest, nearest)].tolist()))
        energy = fine_energy(noise) + fine_energy(2 * log(2 * limit + 1) + LIMIT_SHARE) + 1
        deviations.append((log(energy) - FINE_BITS * OCTAVE) >> 1)
    usual = divide(sum(deviations), len(deviations))
    unit = max(min(deviations), usual - WIDEST)  # the deviation of a band whose gain is 1
    codes = ((np.array(deviations) - unit + GAIN_LOG // 2) // GAIN_LOG).clip(0, GAIN_CODES - 1)
    reciprocals = reciprocals_of(codes)
    covariance.matrix = (
        covariance.matrix * np.outer(reciprocals, reciprocals) >> 2 * RECIPROCAL_BITS
    )
    covariance.scale_up()
    return Gains(codes, usual, clamp(unit + STEP_OVER_NOISE, 0, LEVELS - 1))
