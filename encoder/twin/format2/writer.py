"""The range code of one unit or record, and the checks that close a unit."""

from collections.abc import Iterable

import numpy as np

from hycube.protocol.base import Array
from hycube.protocol.coding import entropy
from hycube.protocol.coding.seeded import mix
from hycube.protocol.jit import kernel

WORD = 0xFFFFFFFF  # digests and checks are 32 bits wide
DIGEST_FACTOR = 33  # odd, so that no change of one value can vanish; a shift and an add in C
LARGEST_COUNTED = 32767  # of a residual, when predictors are compared: its square fits 32 bits


def digested(digest: int, value: int) -> int:
    return (DIGEST_FACTOR * digest + value) & WORD


def fold(start: int, digests: Iterable[int]) -> int:
    """A unit's check: `start`, then each digest, stirred together."""
    for digest in digests:
        start = mix(start) + digest
    return mix(start)


@kernel
def _put_values(state: entropy.Coder, output: Array, values: Array, scales: Array) -> entropy.Coder:
    for place in range(len(values)):
        state = entropy.put_value(state, output, values[place], scales[place])
    return state


class Writer(entropy.TableWriter):
    @property
    def size(self) -> int:
        """Octets written so far."""
        return self.state[2]

    def value(self, value: int, scale: int) -> None:
        self.state = entropy.put_value(self.state, self.room(1), value, scale)

    def values(self, values: Array, scales: Array) -> None:
        self.state = _put_values(self.state, self.room(len(values)), values, scales)

    def vector(self, vector: Array) -> None:
        """Write a vector with the predictor that looks cheapest; trying each would take longer."""
        padded = np.concatenate([np.zeros(2, np.int64), vector])
        before, last, entries = padded[:-2], padded[1:-1], padded[2:]
        costs = []  # in half bits, roughly
        for guess in (0, last, 2 * last - before, last >> 1):
            sizes = np.minimum(abs(entries - guess), LARGEST_COUNTED) + 1
            costs.append(int((np.frexp(sizes**2)[1] - 1).sum()))
        least, count = min(costs), len(entries)
        # Large residuals come in bursts, so their scale must follow quickly.
        shift = 1 if least > 4 * count else 2 if least > count else 3
        start = min(3 + least // (2 * count), 15) if least else 0
        head = costs.index(least) << 6 | (shift - 1) << 4 | start
        self.state = entropy.put_vector_as(self.state, self.room(count), entries, head)
