"""The subspace, and the gains that bring a column into it: the twin of learner/gains.c."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hycube.encoder.twin.arithmetic import OCTAVE, highest_bit, log, power, rounded, wrap32
from hycube.encoder.twin.format2.basis import ROW_BITS
from hycube.encoder.twin.format2.learning.lines import FINE_BITS
from hycube.encoder.twin.format2.pattern import GAIN_BITS, GAIN_LIMIT, HIGHEST, LOWEST
from hycube.protocol.base import Array

TESTED_RANK = 4  # the strongest rows, which tell an outlying pixel
ITERATIONS = 2
PRIOR = 10 * OCTAVE  # log of one over 3% squared
LATER_PRIOR = 4 * OCTAVE  # log: a gain that has been learnt is four times as sure
OUTLYING = 6 * OCTAVE  # log of the energy left, over the noise of one pixel
GAIN_SHARE_BITS = 7  # gains not yet known may leave 1/128 of a difference's energy
SCALED_BITS = 16  # of a scaled vector's length, so that its sums with a row fit 32 bits


def length_of(vector: Array) -> int:
    return math.isqrt(vector @ vector)


def divided(values: Array, divisors: Array | int) -> Array:
    """Division towards zero."""
    return np.asarray(np.sign(values) * (abs(values) // divisors))


def means_of(sums: Array, counts: Array) -> Array:
    """Rounded; a product stands in for each division."""
    return rounded(sums * ((1 << 30) // np.maximum(counts, 1)), 30)


def with_gains(differences: Array, gains: Array) -> Array:
    """Differences of raw codes, corrected, with FINE_BITS of fraction."""
    return np.asarray((differences << FINE_BITS) + (differences * gains >> GAIN_BITS - FINE_BITS))


@dataclass(frozen=True)
class Subspace:
    rows: Array
    noise: int = 0  # log of what it leaves of a sample, in squared codes

    def weigh(self, scaled: Array) -> Array:
        return wrap32(scaled @ self.rows.T) >> ROW_BITS

    def take(self, vector: Array) -> tuple[Array, Array, int]:
        """A vector scaled down, its weights on the rows, and the shift."""
        shift = max(highest_bit(length_of(vector)) + 1 - SCALED_BITS, 0)
        scaled = (vector >> shift).clip(LOWEST, HIGHEST)
        return scaled, self.weigh(scaled), shift

    def outside(self, vector: Array) -> Array:
        _, weights, shift = self.take(vector)
        return np.asarray(vector - rounded(weights @ self.rows, ROW_BITS - shift))

    def is_outlying(self, energy: int, weights: Array, scale: int) -> bool:
        """Whether a difference of two pixels, times 2 to `scale`, is mostly left unexplained."""
        left = energy - (energy >> GAIN_SHARE_BITS) - int((weights[:TESTED_RANK] ** 2).sum())
        most = self.noise + log(self.rows.shape[1]) + OUTLYING
        return left > 0 and log(left) - 2 * OCTAVE * scale > most


class Solution(NamedTuple):
    """For one column."""

    mean: Array  # raw signed codes
    gains: Array
    energies: Array  # of its class means about the mean, weighted by their counts

    def corrected_mean(self, gains: Array, offsets: Array, pivot: int) -> Array:
        fine_offsets = offsets.astype(np.int64) << FINE_BITS
        return np.asarray(with_gains(self.mean - pivot, gains) - fine_offsets)


def solve(
    subspace: Subspace, means: Array, counts: Array, known: Array, is_later: bool
) -> Solution:
    """Projects the classes' corrected differences on the subspace, and regresses the projection on
    the raw ones, band by band. Where the classes are alike, the prior keeps the `known` gain."""
    mean = means_of(counts @ means, counts.sum())
    deviations = means - mean
    weighted = counts[:, None] * deviations
    energies = (weighted * deviations).sum(axis=0)
    prior = power(subspace.noise + PRIOR + is_later * LATER_PRIOR) + 1
    gains = known = known.astype(np.int64)
    for _ in range(ITERATIONS):
        residuals = np.array([*map(subspace.outside, with_gains(deviations, gains))])
        products = (weighted * residuals).sum(axis=0) << GAIN_BITS - FINE_BITS
        wanted = gains * energies + known * prior - products
        gains = divided(wanted, energies + prior).clip(-GAIN_LIMIT, GAIN_LIMIT)
    return Solution(mean, gains, energies)
