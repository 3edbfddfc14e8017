"""Takes the principal components out of a covariance C, strongest first: the twin of fit/matrix.c.

A fixed number of power iterations finds a direction v. It need not converge: components of like
strength may mix at no cost. Then u = Cv / sqrt(v'Cv) is taken out, as in a Cholesky step: C - uu'
stays a covariance however rough v is. What is left is scaled up to fill its 30 bits again, so a
component a million times weaker than the first is found as precisely.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hycube.encoder.twin.arithmetic import OCTAVE, clamp, highest_bit, rounded, wrap16, wrap32
from hycube.encoder.twin.format2.basis import unit_row
from hycube.encoder.twin.format2.sample import ENTRY_BITS, Covariance
from hycube.protocol.base import Array

ITERATIONS = 8
DIRECTION_BITS = 15  # a direction's magnitudes add up to this power of two: no product overflows
NO_DEVIATION = -8 * OCTAVE  # log: that of a component with no energy


@dataclass(frozen=True)
class Component:
    row: Array  # of unit length, at right angles to those before
    deviation: int  # log, in codes, over the covariance's sample
    left: int  # log of a pixel's energy, in squared codes, once this one is taken out


def _direction_of(products: Array) -> Array:
    products = products >> max(highest_bit(abs(products).max()) - (DIRECTION_BITS - 1), 0)
    total = max(1 + abs(products).sum(), 1 << DIRECTION_BITS)
    return rounded(products * ((1 << 2 * DIRECTION_BITS) // total), DIRECTION_BITS)


def _strongest(matrix: Array) -> Array:
    """The vector u, with half the matrix's bits and as many of fraction."""
    highs, lows = wrap16(rounded(matrix, 16)), wrap16(matrix)  # the iterations need only the first
    products = highs[matrix.diagonal().argmax()]
    for _ in range(ITERATIONS):
        direction = _direction_of(products)
        products = wrap32(highs @ direction)
    products = wrap32(products + (wrap32(lows @ direction) >> 16))
    root = math.isqrt(clamp(int(products @ direction), 0, 1 << 46) << 16)
    if not root:
        return np.zeros_like(products)
    sizes = np.minimum((np.abs(products) << 31) // root, 1 << ENTRY_BITS)
    return np.asarray(np.sign(products) * sizes)


def components_of(covariance: Covariance) -> Iterator[Component]:
    """Use up a covariance, to the first component that has no energy."""
    rows: list[Array] = []
    energy = 1
    while energy:
        vector = _strongest(covariance.matrix)
        energy = int((vector**2 >> ENTRY_BITS).sum())
        deviation = covariance.energy_log(energy) >> 1 if energy else NO_DEVIATION
        covariance.take_out(vector)
        rows.append(unit_row(vector >> 8, rows))  # so that its energy fits 64 bits
        yield Component(rows[-1], deviation, covariance.energy())
