"""Channel coding of CCSDS 131.0-B: the randomisers, and the field of Reed-Solomon (255,223).

Enough to recognise a clean code block. `reed_solomon` has the kernels that encode and correct.
"""

from functools import cache

import numpy as np

from hycube.protocol.base import Array

CODEWORD, MESSAGE, PARITY = 255, 223, 32  # octets
FIRST_ROOT = 112
LONGEST_BLOCK = 2048  # a frame with its parity, or the longest frame without
_FIELD_POLYNOMIAL = 0x187
# The first bits, and how many bits back lie the ones whose sum is the next bit.
_RANDOMISERS = {"long": ("00011100011100011", (3, 17)), "short": ("11111111", (1, 3, 5, 8))}
_ROOTS_TRIED = 4  # a word that is no codeword passes them with a chance of 2 ** -32


def _build_field() -> tuple[Array, Array]:
    """Powers and logarithms of alpha^11, whose powers are the code's roots."""
    powers = [1]
    for _ in range(254):
        powers.append(powers[-1] << 1 ^ (_FIELD_POLYNOMIAL if powers[-1] & 0x80 else 0))
    exponents = np.array(powers)[11 * np.arange(1024) % 255]
    exponents[510:] = 0  # the logarithm of zero points here, so a product needs no branch
    logarithms = np.full(256, 511)
    logarithms[exponents[:255]] = np.arange(255)
    return exponents, logarithms


def _linear_map(images: bytes) -> Array:
    bits = np.arange(256)[:, None] >> np.arange(8) & 1
    return np.asarray(np.bitwise_xor.reduce(bits * np.frombuffer(images, np.uint8), axis=1))


EXP, LOG = _build_field()
TO_DUAL = _linear_map(bytes.fromhex("7BAF99FA86ECEF8D"))  # octets on the wire are in this basis
FROM_DUAL = np.argsort(TO_DUAL)


@cache
def randomiser(name: str | None, size: int = LONGEST_BLOCK) -> Array:
    """The `long` or `short` sequence; zeros for None."""
    if name is None:
        return np.zeros(size, np.uint8)
    seed, lags = _RANDOMISERS[name]
    bits = [int(bit) for bit in seed]
    while len(bits) < 8 * len(seed):
        bits.append(sum(bits[-lag] for lag in lags) & 1)
    # The eighth power of the polynomial has the same terms, so octets obey the same recurrence.
    octets = np.packbits(bits).tolist()
    while len(octets) < size:
        octet = 0
        for lag in lags:
            octet ^= octets[-lag]
        octets.append(octet)
    return np.array(octets, np.uint8)


def derandomised(frame: bytes, name: str | None) -> bytes:
    if name is None:
        return frame
    noise = randomiser(name, max(1 << len(frame).bit_length(), LONGEST_BLOCK))
    return bytes((np.frombuffer(frame, np.uint8) ^ noise[: len(frame)]).tobytes())


def fits_depth(size: int, depth: int) -> bool:
    """Whether a code block of so many octets can have this interleaving depth."""
    return size % depth == 0 and size <= CODEWORD * depth


def are_code_blocks(blocks: Array, depth: int, *, is_dual: bool = True) -> Array:
    """For each row, whether all of its codewords are free of errors."""
    logarithms = LOG[FROM_DUAL] if is_dual else LOG
    words = blocks.reshape(len(blocks), -1, depth).transpose(0, 2, 1)
    sound, degrees = np.ones(len(blocks), np.bool_), np.arange(words.shape[2])[::-1]
    # Most blocks that are tried have another depth, and the first codeword shows that.
    for chosen in (words[:, :1], words):
        for root in range(FIRST_ROOT, FIRST_ROOT + _ROOTS_TRIED):
            terms = EXP[logarithms[chosen] + degrees * root % 255]
            sound &= ~np.bitwise_xor.reduce(terms, axis=2).any(axis=1)
            if not sound.any():
                return sound
    return sound


def are_trivial(blocks: Array) -> Array:
    """Which rows are a constant, with or without the short randomiser from any of its octets.

    These are codewords at most depths, so fill would pass for frames. The randomiser's own
    recurrence turns each of them into a constant.
    """
    lags = _RANDOMISERS["short"][1]
    end = blocks.shape[1]
    rest = np.bitwise_xor.reduce([blocks[:, max(lags) - lag : end - lag] for lag in (0, *lags)])
    return np.asarray((rest == rest[:, :1]).all(axis=1))
