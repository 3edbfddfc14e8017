"""The prefix codes of a lossless remainder: the twin of prefix.c and prefixed.c.

A prefix code takes about 0.03 bit more for a value than the range coder does, but under a third of
the work. So it is used only where a value takes several bits anyway.
"""

import numpy as np

from hycube.protocol.base import Array

FIRST_PREFIXED, PREFIXED_SPAN = 82, 102  # log codes of the scales that prefix codes serve
LAST_TOKEN = 63  # it hands its value to the range coder
LONGEST = 15  # bits

# For each table, how many tokens have a code of each length, from 1 bit up.
_COUNTS = (
    (0, 2, 3, 0, 2, 2, 2, 2, 2, 2, 0, 2, 0, 3, 42),
    (0, 1, 4, 2, 2, 2, 2, 2, 2, 2, 0, 2, 1, 2, 40),
    (0, 1, 4, 2, 2, 2, 2, 2, 2, 1, 2, 2, 1, 3, 38),
    (0, 0, 5, 4, 2, 2, 2, 2, 1, 3, 2, 2, 2, 3, 34),
    (0, 0, 4, 5, 3, 3, 3, 3, 3, 3, 2, 2, 4, 3, 26),
    (0, 0, 3, 6, 5, 3, 3, 3, 2, 4, 4, 3, 3, 3, 22),
    (0, 0, 1, 10, 4, 4, 4, 4, 4, 4, 4, 4, 2, 5, 14),
    (0, 0, 0, 11, 6, 4, 4, 4, 4, 4, 4, 3, 5, 5, 10),
    (0, 0, 0, 9, 8, 6, 7, 5, 5, 5, 6, 5, 4, 4, 0),
)
_LENGTHS = np.array([np.repeat(np.arange(1, LONGEST + 1), counts) for counts in _COUNTS])
# A code is the share of all bit strings that the later tokens take.
_CODES = ((1 << LONGEST) - (1 << LONGEST - _LENGTHS).cumsum(axis=1)) >> LONGEST - _LENGTHS


class PrefixWriter:
    def __init__(self) -> None:
        self._bits: list[Array] = [np.zeros(0, np.uint8)]
        self.count = 0  # bits so far

    def write(self, indices: Array, scale_codes: Array) -> Array:
        """Return which indices are left to the range coder."""
        wanted = scale_codes - FIRST_PREFIXED
        places = wanted.clip(0, PREFIXED_SPAN - 1)
        bypasses = np.maximum((places - 2 * (len(_COUNTS) - 4)) >> 3, 0)
        tables, numbers = places // 2 - 4 * bypasses, 2 * indices ^ indices >> 31
        tokens = np.minimum(numbers >> bypasses, LAST_TOKEN)
        bypasses[tokens == LAST_TOKEN] = 0
        words = _CODES[tables, tokens] << bypasses | numbers & (1 << bypasses) - 1
        lengths = (_LENGTHS[tables, tokens] + bypasses) * (places == wanted)
        shifts = lengths[:, None] - 1 - np.arange(lengths.max())
        self._bits.append((words[:, None] >> shifts.clip(0) & 1)[shifts >= 0].astype(np.uint8))
        self.count += int(lengths.sum())
        return np.asarray((places != wanted) | (tokens == LAST_TOKEN))

    def finish(self) -> bytes:
        """The octets run backwards."""
        return np.packbits(np.concatenate(self._bits)).tobytes()[::-1]
