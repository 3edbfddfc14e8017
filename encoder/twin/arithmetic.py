"""C's integer arithmetic where Python's differs, and the logarithms in which the fit works.

A *log* is 128 times a base-2 logarithm, so products become sums and nothing can overflow.
"""

import numpy as np

from hycube.protocol.base import Array

OCTAVE = 128  # in a log
LARGEST_POWER = 52 * OCTAVE  # 2,048 such powers can be added in 64 bits


def clamp(value: int, low: int, high: int) -> int:
    return min(max(value, low), high)


def divide(value: int, divisor: int) -> int:
    """Division towards zero."""
    return -(-value // divisor) if value < 0 else value // divisor


def rounded(values: Array, bits: int) -> Array:
    """Drop so many bits, rounding to nearest."""
    return (values + (1 << bits >> 1)) >> bits


def wrap32(values: Array) -> Array:
    """What is left of each value in a signed 32-bit word."""
    return values.astype(np.int32).astype(np.int64)


def wrap16(values: Array) -> Array:
    return values.astype(np.int16).astype(np.int64)


def highest_bit(value: int) -> int:
    """The place of the highest set bit; 0 for 0."""
    return (int(value) | 1).bit_length() - 1


def bulge(fraction: int) -> int:
    """A parabola corrects the straight line between two powers of two."""
    return (fraction * (OCTAVE - fraction) * 11 + 2048) >> 12


def log(value: int) -> int:
    """The log of a whole number; 0 for 0."""
    octave = highest_bit(value)
    fraction = (int(value) * OCTAVE >> octave) % OCTAVE
    return OCTAVE * octave + fraction + bulge(fraction)


def power(exponent: int) -> int:
    """The whole number that has this log."""
    octave, fraction = divmod(min(exponent, LARGEST_POWER), OCTAVE)
    return 0 if exponent < 0 else ((OCTAVE + fraction - bulge(fraction)) << octave) // OCTAVE
