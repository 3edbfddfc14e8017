"""Encodes and corrects the Reed-Solomon code of `channel`. Imported only when needed, for numba.

A codeword is a multiple of the generator polynomial, so what is left after dividing by that depends
on the errors alone. Its values at the generator's roots are the syndromes. Berlekamp and Massey's
method finds from them a polynomial whose roots are the errors' places, and Forney's their sizes.
"""

import numpy as np

from hycube.protocol.base import Array
from hycube.protocol.jit import inlined, kernel
from hycube.protocol.link.channel import EXP, FIRST_ROOT, FROM_DUAL, LOG, PARITY, TO_DUAL


def _build_generator() -> Array:
    """The generator polynomial, less its leading 1, times each element of the field."""
    generator = np.array([1])
    for root in range(FIRST_ROOT, FIRST_ROOT + PARITY):
        generator = np.append(generator, 0) ^ np.append(0, EXP[LOG[generator] + root])
    return np.asarray(EXP[LOG[generator[1:]] + LOG[:, None]], np.uint8)


_GENERATOR_TIMES = _build_generator()


@inlined
def _times(a: int, b: int) -> int:
    return int(EXP[LOG[a] + LOG[b]])


@inlined
def _over(a: int, b: int) -> int:
    return int(EXP[LOG[a] + 255 - LOG[b]])


@kernel
def _evaluate(polynomial: Array, terms: int, power: int) -> int:
    """The value of a polynomial, lowest coefficient first, at a power of the generator."""
    total = 0
    for degree in range(terms - 1, -1, -1):
        total = EXP[LOG[total] + power] ^ polynomial[degree]
    return total


@kernel
def _remainder(block: Array, word: int, depth: int) -> Array:
    remainder = np.zeros(PARITY + 1, np.uint8)
    for at in range(word, len(block) - PARITY * depth, depth):
        feedback = FROM_DUAL[block[at]] ^ remainder[0]
        for index in range(PARITY):
            remainder[index] = remainder[index + 1] ^ _GENERATOR_TIMES[feedback, index]
    return remainder


@kernel
def add_parity(block: Array, depth: int) -> None:
    """Fill the end of a code block with the parity of the frame at its start."""
    for word in range(depth):
        remainder = _remainder(block, word, depth)
        for index in range(PARITY):
            block[len(block) - (PARITY - index) * depth + word] = TO_DUAL[remainder[index]]


@kernel
def _locator(syndromes: Array) -> tuple[Array, int]:
    """Berlekamp-Massey: the error locator and its degree."""
    locator, previous = np.zeros(PARITY + 1, np.int64), np.zeros(PARITY + 1, np.int64)
    locator[0] = previous[0] = 1
    degree, gap, last_discrepancy = 0, 1, 1
    for step in range(PARITY):
        discrepancy = 0
        for index in range(degree + 1):
            discrepancy ^= _times(locator[index], syndromes[step - index])
        if discrepancy:
            before = locator.copy()
            factor = _over(discrepancy, last_discrepancy)
            for index in range(gap, PARITY + 1):
                locator[index] ^= _times(factor, previous[index - gap])
            if 2 * degree <= step:
                degree, previous, last_discrepancy, gap = step + 1 - degree, before, discrepancy, 0
        gap += 1
    return locator, degree


@kernel
def _correct_word(block: Array, word: int, depth: int) -> int:
    last = len(block) - depth + word
    remainder, excess = _remainder(block, word, depth), np.zeros(PARITY, np.int64)
    syndromes = np.zeros(PARITY, np.int64)
    for power in range(PARITY):
        excess[power] = remainder[PARITY - 1 - power] ^ FROM_DUAL[block[last - power * depth]]
    for index in range(PARITY):
        syndromes[index] = _evaluate(excess, PARITY, FIRST_ROOT + index)
    locator, degree = _locator(syndromes)
    places, found = np.zeros(PARITY + 1, np.int64), 0
    for place in range(len(block) // depth if 0 < degree <= PARITY // 2 else 0):
        if _evaluate(locator, degree + 1, -place % 255) == 0:
            places[found] = place
            found += 1
    if found != degree:
        return -1
    evaluator, derivative = np.zeros(PARITY, np.int64), np.zeros(PARITY, np.int64)
    for power in range(degree):
        derivative[power] = 0 if power % 2 else locator[power + 1]
        for index in range(power + 1):
            evaluator[power] ^= _times(locator[index], syndromes[power - index])
    for place in places[:found]:  # Forney's formula
        size = _over(
            _evaluate(evaluator, degree, -place % 255), _evaluate(derivative, degree, -place % 255)
        )
        block[last - place * depth] ^= TO_DUAL[_times(size, EXP[place * (1 - FIRST_ROOT) % 255])]
    return found


@kernel
def correct_each(blocks: Array, depth: int, changed: Array) -> Array:
    """Mend the codewords that can be mended, and add the octets changed in each row to `changed`.

    Returns which rows are now made of codewords.
    """
    mended = np.ones(len(blocks), np.bool_)
    for row in range(len(blocks)):
        for word in range(depth):
            errors = _correct_word(blocks[row], word, depth)
            changed[row] += max(errors, 0)
            mended[row] &= errors >= 0
    return mended
