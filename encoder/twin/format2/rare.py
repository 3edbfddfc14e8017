"""Rare pixels, which the basis misses, get their remainder coded band by band: see rare.c.

A new material leaves a remainder that is smooth along the bands, and a hot sample leaves a spike.
So the remainder is *chained*, coded as differences, or coded directly, whichever is shorter, and
only if the error that it removes is worth its bits. Energies are in squared codes.
"""

import math
from typing import NamedTuple

import numpy as np

from hycube.encoder.twin.arithmetic import clamp, highest_bit
from hycube.encoder.twin.format2.basis import HIGHEST, QUARTER_BITS, Basis
from hycube.encoder.twin.format2.writer import WORD, Writer
from hycube.protocol.base import Array
from hycube.protocol.coding import entropy
from hycube.protocol.coding.entropy import SCALE_ONE
from hycube.protocol.format2.plan import Plan
from hycube.protocol.jit import kernel

# A pixel is looked at if it leaves this many halves of the usual energy, and so many squared steps
# more. With a set number of measurements, a looser fit is what was asked for.
USUAL_HALVES = 3
LOOSE_HALVES = 18
SQUARED_STEPS = 10
ROUNDING = 13  # in 1/32 of a step
BIT_PRICE = 48  # the error that a bit is worth, in 1/256 of a squared step
OPENING_BITS = 24  # of the flag, and the numbers that open a remainder
STEP_BITS, SCALE_BITS = 7, 4  # of the step's log code, and of the first scale's exponent
SCALE_SHIFT = 2  # a remainder's size changes fast along the bands
LARGEST_OCTAVE = 44  # of an energy: no pixel has more
REMAINDER_LIMIT = 65535  # codes


class Remainder(NamedTuple):
    step_code: int  # log code of the step, in codes
    is_chained: bool
    indices: Array
    error: int  # the energy that is left
    cost: int  # in 1/16 bit, roughly

    def price(self, extra_bits: int = 0) -> int:
        """The error, with the bits counted as error too."""
        squared_step = entropy.expand(self.step_code) ** 2
        return self.error + ((self.cost + 16 * extra_bits) * squared_step * BIT_PRICE >> 12)


def _energy_of(code: int) -> int:
    return (8 + (code & 7)) << min(code >> 3, LARGEST_OCTAVE) >> 3


def _fine_step(level: int) -> int:
    """The quantiser's step, in sixteenths of a code."""
    return entropy.step_at(level) >> QUARTER_BITS


def threshold(plan: Plan, outside: int, level: int) -> int:
    """The energy above which a pixel may be rare, given the log code of the usual one."""
    usual = _energy_of(outside) * (LOOSE_HALVES if plan.measurements else USUAL_HALVES) // 2
    # Rounding the rebuilt codes adds a twelfth to each band.
    return usual + (SQUARED_STEPS * _fine_step(level) ** 2 >> 8) + plan.bands // 8


def _step_code(plan: Plan, basis: Basis, level: int) -> int:
    step = (_fine_step(level) + 8) >> 4
    if plan.measurements:  # no finer than leaves the usual energy: a twelfth of its square a band
        step = max(step, math.isqrt(12 * _energy_of(basis.outside) // plan.bands))
    return entropy.log_code(clamp(step, 1, HIGHEST))


@kernel
def _quantise(wanted: Array, step: int, is_chained: bool) -> tuple[Array, int, int]:
    indices = np.empty_like(wanted)
    last = scale = error = cost = 0
    for band in range(len(wanted)):
        index = indices[band] = entropy.quantise(wanted[band] - last, WORD // step, ROUNDING)
        reached = min(max(last + index * step, -REMAINDER_LIMIT), REMAINDER_LIMIT)
        error += (wanted[band] - reached) ** 2
        # About four bits for a lone one, and fewer for each among many.
        scale = entropy.adapt(scale, index, SCALE_SHIFT)
        cost += 2 * (entropy.log_code(SCALE_ONE + 4 * scale) - 80) + (10 if index else 0)
        last = reached if is_chained else 0
    return indices, error, cost


def find(plan: Plan, basis: Basis, level: int, wanted: Array) -> Remainder | None:
    """The best way to send what the rebuild leaves of a pixel, if that pays."""
    error = int(wanted @ wanted)
    if error <= threshold(plan, basis.outside, level):
        return None
    code = _step_code(plan, basis, level)
    rivals = [
        Remainder(code, is_chained, *_quantise(wanted, entropy.expand(code), is_chained))
        for is_chained in (False, True)
    ]
    best = min(rivals, key=Remainder.price)
    return best if best.price(OPENING_BITS) < error else None


def write(writer: Writer, remainder: Remainder) -> None:
    indices = remainder.indices
    start = min(highest_bit(abs(indices[:8]).sum() + 1), (1 << SCALE_BITS) - 1)
    writer.bits(remainder.step_code, STEP_BITS)
    writer.bits(int(remainder.is_chained), 1)
    writer.bits(start, SCALE_BITS)
    scale = entropy.START_SCALE_UNIT << start
    for index in indices.tolist():
        writer.value(index, scale)
        scale = entropy.adapt(scale, index, SCALE_SHIFT)
