"""Makes a gas's matched filter from a covariance matrix: the twin of gas_filter.c.

The filter f solves C f = t over the bands in which the gas absorbs. C is their covariance, and the
signature t is the absorption times the mean light. Of all filters that answer equally to t, this
one varies least over the background.

Cholesky's method factors C into L times its transpose, and solves L y = t as it goes. The deviation
of f's output is y's length, so scaling y before f is solved for makes the step a power of two.
"""

import math

import numpy as np

from hycube.encoder.twin.arithmetic import clamp, divide, highest_bit, rounded
from hycube.encoder.twin.format2.sample import Covariance
from hycube.protocol.base import Array
from hycube.protocol.format2.gases import Filter, signature_of

UNIT = 1 << 30  # L has 15 bits of fraction, so its products have 30
FACTOR_LIMIT = 1 << 30  # of an entry of L, y or f
SIGNATURE_BITS = 42  # of t's largest entry, so that y fills its 30 bits
LEAST_RIDGE = 64  # units of the matrix: what rounding its entries may have cost
FILTER_BITS = 13  # the largest weight is at least 2 to this power
OUTPUT_BITS = 24  # by which y is scaled up; the step is then one deviation of the output
DARK_DEVIATIONS = 4


def _wrap64(value: int) -> int:
    return (value + 2**63) % 2**64 - 2**63


def _less_products(start: int, one: Array, other: Array) -> int:
    return _wrap64(start - int(one @ other))


def _over_pivot(value: int, pivot: int) -> int:
    return clamp(divide(value, int(pivot)), -FACTOR_LIMIT, FACTOR_LIMIT)


def _dark_level(covariance: Covariance, moments: Array, light: Array) -> int:
    """A gas dims the light, not the dark level. That lies just below the darkest band's samples:
    in a band that the air blocks, it is all there is."""
    darkest = light.argmin()
    variance = (int(moments[darkest]) << covariance.exponent) // max(covariance.pixels, 1)
    return clamp(int(light[darkest]) - DARK_DEVIATIONS * math.isqrt(variance), 0, 65535)


def _factor(matrix: Array, moments: Array, ridges: Array, signature: Array) -> tuple[Array, Array]:
    """L and y."""
    factor, solution = np.zeros_like(matrix), np.zeros_like(signature)
    for place, row in enumerate(factor):
        for other, earlier in enumerate(factor[:place]):
            rest = _less_products(int(matrix[place, other]) * UNIT, row[:other], earlier[:other])
            row[other] = _over_pivot(rest, earlier[other])
        ridge = int(ridges[place]) * UNIT
        left = _less_products(int(moments[place]) * UNIT + ridge, row, row)
        rest = _less_products(int(signature[place]), row, solution)
        row[place] = math.isqrt(clamp(left, ridge, 2 * UNIT**2))
        solution[place] = _over_pivot(rest, row[place])
    return factor, solution


def _solve(covariance: Covariance, factor: Array, solution: Array) -> Array:
    """From y to f, whose output has a step of 2 ** (23 + exponent // 2)."""
    root = math.isqrt(covariance.pixels << 28 - covariance.exponent % 2)
    scale = (root << OUTPUT_BITS) // max(math.isqrt(int(solution @ solution) % 2**64), 1)
    weights = np.zeros_like(solution)
    for place in reversed(range(len(solution))):
        rest = _less_products(int(solution[place]) * scale, factor[:, place], weights)
        weights[place] = _over_pivot(rest, factor[place, place])
    return weights


def filter_for(
    absorption: tuple[int, ...], covariance: Covariance, light: Array, *, is_raw: bool
) -> Filter:
    """`light` is the mean, in codes above `zero`. Raw samples also have a dark level."""
    bands, pixels = np.flatnonzero(absorption), covariance.pixels
    moments = covariance.matrix.diagonal().clip(0, FACTOR_LIMIT)
    dark = _dark_level(covariance, moments, light) if is_raw else 0
    # A band that never changes would seem free of noise, and take all the weight.
    signature = signature_of(absorption, light - dark) * (moments > 0)
    signature <<= SIGNATURE_BITS - 1 - highest_bit(abs(signature).max())
    # The rounding of decoded codes, the matrix's own, and for a sample of few pixels a share of the
    # band's variance, or the filter would fit that sample's noise.
    ridges = moments[bands] >> min(4 + 2 * pixels // max(len(bands), 1), 31)
    ridges += (pixels // 12 >> covariance.exponent) + LEAST_RIDGE
    matrix = covariance.matrix[np.ix_(bands, bands)]
    solution = _solve(covariance, *_factor(matrix, moments[bands], ridges, signature[bands]))
    drop = max(highest_bit(abs(solution).max(initial=0)) - FILTER_BITS, 0)
    weights = np.zeros(len(absorption), np.int64)
    weights[bands] = rounded(solution, drop)
    first, last = bands[[0, -1]].tolist() if len(bands) else (0, 0)
    return Filter(first, 23 + covariance.exponent // 2 - drop, dark, weights[first : last + 1])
