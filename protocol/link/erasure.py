"""The erasure code of repair packets. See "Repair" in docs/format-link.md.

It is the systematic Reed-Solomon code over GF(256) of L. Rizzo, "Effective erasure codes for
reliable computer communication protocols" (1997), on which RFC 5510 is based. A block of a stream
is written in rows. Each column is a codeword: row i holds the value at point i of a polynomial, and
the parity rows hold its values at the next points. So a column survives as many losses as it has
parity octets left.
"""

from functools import cache
from typing import NamedTuple, Self

import numpy as np

from hycube.protocol.base import Array, ceil_div

POINTS = 256  # source and parity rows together
MOST_PARITY_ROWS = 24  # the encoder keeps these in memory
ROW_OCTETS = 1792  # of all streams together; with the rows above, they take 42 KiB
LONGEST_PACKET = 2200  # octets; no packet is longer when there is repair
_FIELD = 0x11D  # x^8 + x^4 + x^3 + x^2 + 1
_ORDER = 255  # of the element x


class Shape(NamedTuple):
    """Of a full block. A shorter one counts as filled up with zeros."""

    source_rows: int
    parity_rows: int
    row_size: int  # octets

    @classmethod
    def of(cls, percent: int, streams: int) -> Self:
        parity_rows = min(MOST_PARITY_ROWS, POINTS * percent // (100 + percent))
        return cls(100 * parity_rows // percent, parity_rows, ROW_OCTETS // streams)


class _Tables(NamedTuple):
    powers: Array  # of x
    products: Array  # 256 x 256
    distances: Array  # the logarithm of the difference of any two points; 0 for equal ones


@cache
def _tables() -> _Tables:
    powers = [1]
    while len(powers) < _ORDER:
        powers.append(powers[-1] << 1 ^ (_FIELD if powers[-1] & 0x80 else 0))
    exponentials, logarithms = np.array(powers, np.uint8), np.zeros(256, np.int64)
    logarithms[exponentials] = np.arange(_ORDER)
    products = exponentials[(logarithms[:, None] + logarithms) % _ORDER]
    products[0] = products[:, 0] = 0
    points = np.array([0, *powers])
    return _Tables(exponentials, products, logarithms[points[:, None] ^ points])


def _weights(known: Array, given: Array, wanted: Array) -> Array:
    """What each `given` row adds to each `wanted` one, by Lagrange's formula on `known` rows."""
    powers, _, distances = _tables()
    above, below = (distances[rows][:, known].sum(axis=1) for rows in (wanted, given))
    return np.asarray(powers[(above - below[:, None] - distances[given][:, wanted]) % _ORDER])


def parity_of(rows: Array, source_rows: int, count: int) -> Array:
    """The first `count` parity rows of a block."""
    points = np.arange(source_rows + count)
    weights = _weights(points[:source_rows], points[: len(rows)], points[source_rows:])
    products, parity = _tables().products, np.zeros((rows.shape[1], count), np.uint8)
    for row, own in zip(rows, weights, strict=True):
        parity ^= products[:, own].take(row, axis=0)
    return parity.T


def as_rows(data: bytes, row_size: int) -> Array:
    padded = data.ljust(ceil_div(len(data), row_size) * row_size, b"\0")
    return np.frombuffer(padded, np.uint8).reshape(-1, row_size)


def restore(rows: Array, lost: Array, parity: Array, arrived: Array, source_rows: int) -> Array:
    """Rebuild the `lost` octets of `rows` in place, and return which columns are now whole.

    Lost octets must be zero, and `arrived` says which octets of the parity are known. The parity of
    what is left is taken from the parity received. That leaves a codeword which is zero in all rows
    but the lost ones, so only as many rows as were lost enter the interpolation.
    """
    losses = lost.sum(axis=0)
    is_whole = losses <= arrived.sum(axis=0)
    used = arrived & (arrived.cumsum(axis=0) <= losses) & is_whole
    if not used.any():
        return np.asarray(is_whole)
    count = int(np.flatnonzero(used.any(axis=1))[-1]) + 1
    syndromes = parity[:count] ^ parity_of(rows, source_rows, count)
    # Packets are long, so neighbouring columns mostly have the same losses.
    pattern = np.concatenate([lost[lost.any(axis=1)], used])
    edges = np.flatnonzero((pattern[:, 1:] != pattern[:, :-1]).any(axis=0)) + 1
    for start, end in zip([0, *edges], [*edges, rows.shape[1]], strict=True):
        wanted, given = np.flatnonzero(lost[:, start]), np.flatnonzero(used[:, start])
        if len(given):
            known = np.append(np.delete(np.arange(source_rows), wanted), source_rows + given)
            weights = _weights(known, source_rows + given, wanted)
            terms = _tables().products[weights[:, :, None], syndromes[given, None, start:end]]
            rows[wanted, start:end] = np.bitwise_xor.reduce(terms)
    return np.asarray(is_whole)
