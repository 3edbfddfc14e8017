"""Predicts one quantity from four others, by elimination in integers: see fit/survey.c.

A *system* holds the second moments of the four, and then of what they predict.
"""

from hycube.encoder.twin.arithmetic import OCTAVE, clamp, divide, log

TAPS = 4
SOLVING_BITS = 10  # of fraction in a weight
MOMENT_BITS = 26  # to which the moments are cut, which leaves elimination room to grow them
MOMENT_LIMIT = 1 << 30


def _limited(moment: int) -> int:
    return clamp(moment, -MOMENT_LIMIT, MOMENT_LIMIT)


def eliminate(system: list[list[int]]) -> int:
    """Make the system triangular, and return the energy that cannot be predicted."""
    for pivot, equation in enumerate(system):
        equation[pivot] = clamp(equation[pivot], 1, MOMENT_LIMIT)
        for one in range(pivot + 1, TAPS + 1):
            for other in range(one, TAPS + 1):
                part = divide(equation[one] * equation[other], equation[pivot])
                system[one][other] = _limited(system[one][other] - part)
    return system[TAPS][TAPS]


def solve_weights(moments: list[list[int]], noise: int) -> list[int]:
    """`noise` is an energy that is added to each of the four. No weight is larger than 2."""
    largest = (moments[0][0] | moments[1][1] | moments[TAPS][TAPS]) + noise
    shift = max(log(largest) // OCTAVE - MOMENT_BITS, 0)
    ridge = noise + (largest >> 20)  # equal neighbours must not make the system singular
    system = [
        [_limited((moment + ridge * (one == other)) >> shift) for other, moment in enumerate(row)]
        for one, row in enumerate(moments)
    ]
    eliminate(system)
    weights, two = [0] * TAPS, 2 << SOLVING_BITS
    for one in reversed(range(TAPS)):
        known = sum(system[one][other] * weights[other] for other in range(one + 1, TAPS))
        rest = (system[one][TAPS] << SOLVING_BITS) - known
        weights[one] = clamp(divide(rest, system[one][one]), -two, two)
    return weights
