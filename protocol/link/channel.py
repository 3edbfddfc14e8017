"""Channel coding of CCSDS 131.0-B: dual-basis Reed-Solomon (255,223) and the randomisers."""

from functools import cache

import numpy as np

from hycube.protocol.base import Array
from hycube.protocol.jit import inlined, kernel

PARITY = 32
MESSAGE = 223
DEPTHS = (1, 2, 3, 4, 5, 8)
LONGEST_BLOCK = 2048
_FIRST_ROOT = 112


def _build_field() -> tuple[Array, Array]:
    """Powers and logarithms of alpha^11, whose powers are the code's roots."""
    powers = [1]
    for _ in range(254):
        powers.append(powers[-1] << 1 ^ (0x187 if powers[-1] & 0x80 else 0))
    exponents = np.array(powers)[11 * np.arange(1024) % 255]
    exponents[510:] = 0  # the logarithm of zero points here, so a product needs no branch
    logarithms = np.full(256, 511)
    logarithms[exponents[:255]] = np.arange(255)
    return exponents, logarithms


def _linear_map(images: bytes) -> Array:
    bits = np.arange(256)[:, None] >> np.arange(8) & 1
    return np.asarray(np.bitwise_xor.reduce(bits * np.frombuffer(images, np.uint8), axis=1))


def _build_generator() -> Array:
    generator = np.array([1])
    for root in range(_FIRST_ROOT, _FIRST_ROOT + PARITY):
        generator = np.append(generator, 0) ^ np.append(0, _EXP[_LOG[generator] + root])
    return np.asarray(_EXP[_LOG[generator[1:]] + _LOG[:, None]], np.uint8)


_EXP, _LOG = _build_field()
_TO_DUAL = _linear_map(bytes.fromhex("7BAF99FA86ECEF8D"))
_FROM_DUAL = np.argsort(_TO_DUAL)
_GENERATOR_TIMES = _build_generator()


@cache
def randomiser(name: str | None) -> Array:
    """The `long` or `short` sequence; zeros for None."""
    if name is None:
        return np.zeros(LONGEST_BLOCK, np.uint8)
    seed, taps = ("11111111", (7, 5, 3, 0)) if name == "short" else ("00011100011100011", (14, 0))
    bits = [int(bit) for bit in seed]
    for start in range(8 * LONGEST_BLOCK - len(seed)):
        bits.append(sum(bits[start + tap] for tap in taps) & 1)
    return np.packbits(bits)


@inlined
def _times(a: int, b: int) -> int:
    return int(_EXP[_LOG[a] + _LOG[b]])


@inlined
def _over(a: int, b: int) -> int:
    return int(_EXP[_LOG[a] + 255 - _LOG[b]])


@kernel
def _evaluate(polynomial: Array, terms: int, power: int) -> int:
    """The value of a polynomial, lowest coefficient first, at a power of the generator."""
    total = 0
    for degree in range(terms - 1, -1, -1):
        total = _EXP[_LOG[total] + power] ^ polynomial[degree]
    return total


@kernel
def _remainder(block: Array, word: int, depth: int) -> Array:
    remainder = np.zeros(PARITY + 1, np.uint8)
    for at in range(word, len(block) - PARITY * depth, depth):
        feedback = _FROM_DUAL[block[at]] ^ remainder[0]
        for index in range(PARITY):
            remainder[index] = remainder[index + 1] ^ _GENERATOR_TIMES[feedback, index]
    return remainder


@kernel
def add_parity(block: Array, depth: int) -> None:
    """Fill the end of a code block with the parity of the frame at its start."""
    for word in range(depth):
        remainder = _remainder(block, word, depth)
        for index in range(PARITY):
            block[len(block) - (PARITY - index) * depth + word] = _TO_DUAL[remainder[index]]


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
        excess[power] = remainder[PARITY - 1 - power] ^ _FROM_DUAL[block[last - power * depth]]
    for index in range(PARITY):
        syndromes[index] = _evaluate(excess, PARITY, _FIRST_ROOT + index)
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
        block[last - place * depth] ^= _TO_DUAL[_times(size, _EXP[place * (1 - _FIRST_ROOT) % 255])]
    return found


@kernel
def correct(block: Array, depth: int) -> int:
    """Mend the codewords that can be mended, and return the number of octets changed."""
    changed = 0
    for word in range(depth):
        changed += max(_correct_word(block, word, depth), 0)
    return changed
