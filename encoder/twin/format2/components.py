"""Takes the principal components out of a covariance C, strongest first: the twin of fit_matrix.c.

A fixed number of power iterations finds a direction v. It need not converge: components of like
strength may mix at no cost. Then u = Cv / sqrt(v'Cv) is taken out, as in a Cholesky step: C - uu'
stays a covariance however rough v is. What is left is scaled up to fill its 30 bits again, so a
component a million times weaker than the first is found as precisely.
"""

import math
from dataclasses import dataclass

import numpy as np

from hycube.encoder.twin.arithmetic import (
    OCTAVE,
    clamp,
    divide,
    highest_bit,
    log,
    rounded,
    wrap16,
    wrap32,
)
from hycube.encoder.twin.format2.basis import unit_row
from hycube.encoder.twin.format2.sample import ENTRY_BITS, Covariance
from hycube.protocol.base import Array

ITERATIONS = 12
DIRECTION_BITS = 15  # a direction's magnitudes add up to this power of two: no product overflows
NO_DEVIATION = -8 * OCTAVE  # log: that of a component with no energy
LEAST_FLOOR = -3 * OCTAVE  # log: rounding to whole codes leaves an eighth, even in a constant band


@dataclass(frozen=True)
class Component:
    row: Array  # of unit length, at right angles to those before
    deviation: int  # log, in codes, over the covariance's sample
    left: int  # log of a pixel's energy, in squared codes, once this one is taken out
    floor: int  # log of the same for one usual band


def _direction_of(products: Array) -> Array:
    products = products >> max(highest_bit(abs(products).max()) - (DIRECTION_BITS - 1), 0)
    total = max(1 + abs(products).sum(), 1 << DIRECTION_BITS)
    return rounded(products * ((1 << 2 * DIRECTION_BITS) // total), DIRECTION_BITS)


class Extraction:
    """Uses up the covariance that it is given."""

    def __init__(self, covariance: Covariance) -> None:
        self._covariance = covariance
        self._rows: list[Array] = []
        self._take_out(np.zeros(len(covariance.matrix), np.int64))

    def _variances(self) -> list[int]:
        return [max(entry, 0) for entry in self._covariance.matrix.diagonal().tolist()]

    def _energy_log(self, total: int) -> int:
        """The log of a sum of the matrix's entries, as a pixel's energy in squared codes."""
        scale = OCTAVE * self._covariance.exponent - log(self._covariance.pixels)
        return clamp(log(total) + scale, -16 * OCTAVE, 48 * OCTAVE)

    def left(self) -> int:
        """The log of a pixel's energy that no component has taken yet."""
        return self._energy_log(sum(self._variances()))

    def _floor(self) -> int:
        """The geometric mean of what the bands have left. The components have thinned it."""
        logs = [max(self._energy_log(each), LEAST_FLOOR) for each in self._variances()]
        return divide(sum(logs), len(logs)) + log(len(logs)) - log(len(logs) - len(self._rows))

    def _take_out(self, vector: Array) -> None:
        covariance, moments = self._covariance, np.outer(vector, vector)
        peak = abs(wrap32(covariance.matrix.diagonal() - (moments.diagonal() >> ENTRY_BITS))).max()
        shift = max(ENTRY_BITS - 1 - highest_bit(peak), 0)
        covariance.matrix = wrap32((covariance.matrix << shift) - (moments >> ENTRY_BITS - shift))
        covariance.exponent -= shift

    def _strongest(self) -> Array:
        """The vector u, with half the matrix's bits and as many of fraction."""
        matrix = self._covariance.matrix
        highs, lows = wrap16(rounded(matrix, 16)), wrap16(matrix)  # the iterations need only one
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

    def take(self) -> tuple[Component, bool]:
        """The next component, and whether it had any energy."""
        vector = self._strongest()
        energy = int((vector**2 >> ENTRY_BITS).sum())
        deviation = self._energy_log(energy) >> 1 if energy else NO_DEVIATION
        self._take_out(vector)
        self._rows.append(unit_row(vector >> 8, self._rows))  # so that its energy fits 64 bits
        return Component(self._rows[-1], deviation, self.left(), self._floor()), energy > 0
