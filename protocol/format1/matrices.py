"""The integer matrices that both sides expand from a plan. See "Matrices" in docs/format-1.md.

A measurement is a row times a spectrum. The *bank* is all of a plan's rows: a matrix for each
*group* of pixels in a window, and the *probes*, random rows at right angles to the basis, which
read only what the basis misses. A plan holds none of them, only coarse vectors and a seed. Both
sides scale the vectors to one length and make them orthogonal in the same integer steps, so they
hold the very same rows, and a weak vector can be sent in two or three bits an entry without
leaking a strong one.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hycube.protocol.base import MOST_BANDS, Array, ceil_div
from hycube.protocol.coding.seeded import (
    ORDER,
    PICKS,
    PROBES,
    ROWS,
    draw,
)
from hycube.protocol.format1.plan import PROBE_SETS, SAMPLING_ONE, Family, Plan
from hycube.protocol.jit import inlined, kernel

FINE_NORM = 1 << 26  # a vector is worked on at this length, where rounding does no harm
_LEAST_LEFT = FINE_NORM // 256  # one that shrinks below this lies in the earlier rows' span
_SHARE_BITS = 12  # of fraction, in the share of a row that is taken out of a vector


@kernel
def _draw_table(seed: int, stream: int, rows: int, columns: int) -> Array:
    table = np.empty((rows, columns), np.int64)
    for row in range(rows):
        for column in range(columns):
            table[row, column] = draw(seed, stream, row * MOST_BANDS + column)
    return table


def row_norm(bands: int) -> int:
    """The length of every unit row: the most for which no row's sum can overflow 32 bits."""
    return min(32767, math.isqrt((65535 - bands) ** 2 // bands))


def units_per_code(bands: int) -> float:
    """What a unit row measures along itself for one code."""
    return row_norm(bands) / 256


@inlined
def towards_zero(value: int, divisor: int) -> int:
    """Division as in C."""
    return -(-value // divisor) if value < 0 else value // divisor


@kernel
def _length(vector: Array) -> int:
    energy = 0
    for entry in vector:
        energy += entry * entry
    root = int(math.sqrt(energy)) + 1
    while root * root > energy:
        root -= 1
    return root


@kernel
def _rescale(vector: Array, length: int, target: int) -> None:
    for band, entry in enumerate(vector):
        vector[band] = towards_zero(
            entry * target + (-1 if entry < 0 else 1) * (length // 2), length
        )


@kernel
def _make_units(rows: Array, norm: int, orthogonal: bool) -> None:
    for index in range(len(rows)):
        vector = rows[index]
        _rescale(vector, _length(vector) + 1, FINE_NORM)
        for earlier in range(index if orthogonal else 0):
            product, energy = 0, 0
            for band in range(len(vector)):
                product += vector[band] * rows[earlier, band]
                energy += rows[earlier, band] ** 2
            share = towards_zero(product << _SHARE_BITS, energy) if energy else 0
            for band in range(len(vector)):
                vector[band] -= (
                    share * rows[earlier, band] + (1 << _SHARE_BITS - 1)
                ) >> _SHARE_BITS
        length = _length(vector)
        _rescale(vector, length + 1, norm if length >= _LEAST_LEFT else 0)


def unit_rows(vectors: Array, *, orthogonal: bool = True) -> Array:
    """Scale rows to the common length, after integer Gram-Schmidt if `orthogonal`."""
    rows = np.array(vectors, np.int64, order="C")
    _make_units(rows, row_norm(rows.shape[1]), orthogonal)
    return rows


def _signs(seed: int, stream: int, rows: int, bands: int) -> Array:
    return 1 - 2 * (_draw_table(seed, stream, rows, bands) & 1)


def seeded_rows(family: Family, seed: int, count: int, basis: Array) -> Array:
    """The rows of the `random` and `subspace` families."""
    if family == Family.RANDOM:
        return unit_rows(_signs(seed, ROWS, count, basis.shape[1]), orthogonal=False)
    weights = 2.0 * (_draw_table(seed, ROWS, count, len(basis)) & 15) - 15
    return unit_rows(weights @ basis, orthogonal=False)  # exact: the sums stay far below 2^53


@inlined
def group_of(window: int, groups: int, line: int, column: int) -> int:
    """A matrix for each place in the window; if there are fewer, they run along diagonals."""
    down, across = line % window, column % window
    return down * window + across if groups == window * window else (down + across) % groups


def group_map(window: int, groups: int, lines: Array, columns: Array) -> Array:
    """The group of each of these pixels."""
    places = range(window)
    pattern = np.array([[group_of(window, groups, y, x) for x in places] for y in places])
    return np.asarray(pattern[lines % window, columns % window])


def components_of(shared: int, measurements: int, groups: int) -> Array:
    """For each group of a matched plan, the components that its rows measure."""
    multiplexed = shared + groups * np.arange(measurements - shared) + np.arange(groups)[:, None]
    return np.hstack([np.tile(np.arange(shared), (groups, 1)), multiplexed])


@dataclass(frozen=True)
class Bank:
    """A plan's rows. Each has the length `row_norm`, except in the uniform scheme."""

    basis: Array  # rank x bands
    matrices: Array  # groups x measurements x bands
    probes: Array  # sets x probes x bands


def build_bank(plan: Plan) -> Bank:
    signs = _signs(plan.seed, PROBES, PROBE_SETS * plan.probes, plan.bands)
    rows = np.vstack([plan.vectors, signs])
    if plan.family != Family.UNIFORM:
        rows = unit_rows(rows)
    basis = rows[: plan.rank]
    if plan.family >= Family.MATCHED:
        matrices = basis[components_of(plan.shared, plan.measurements, plan.groups)]
    else:
        matrices = seeded_rows(plan.family, plan.seed, plan.rows, basis)
    return Bank(
        basis,
        matrices.reshape(plan.groups, plan.measurements, plan.bands),
        rows[plan.rank :].reshape(PROBE_SETS, plan.probes, plan.bands),
    )


def kept(sampling: int, pixels: int) -> int:
    """How many measurements the uniform scheme takes of so many pixels."""
    return ceil_div(pixels * sampling, SAMPLING_ONE)


def blocks_of(pixels: int) -> list[tuple[int, int]]:
    """Start and end of each transform: the powers of two in a tile's size, largest first."""
    return [
        (pixels >> (bit + 1) << (bit + 1), pixels >> bit << bit)
        for bit in range(pixels.bit_length() - 1, -1, -1)
        if pixels >> bit & 1
    ]


@kernel
def _shuffle(seed: int, pixels: int) -> Array:
    order = np.zeros(pixels, np.uint32)
    for index in range(pixels):
        other = draw(seed, ORDER, index) * (index + 1) >> 32
        order[index] = order[other]
        order[other] = index
    return order


@kernel
def _pick(seed: int, start: int, end: int, count: int) -> Array:
    """Keep `count` of a transform's outputs: the first, which is the sum, and others at random."""
    picks = np.zeros(count, np.int64)
    picked = 0
    for row in range(start, end):
        if picked < count and (
            row == start or draw(seed, PICKS, row) * (end - row) >> 32 < count - picked
        ):
            picks[picked] = row
            picked += 1
    return picks


@lru_cache(maxsize=8)
def arrangement(seed: int, sampling: int, pixels: int) -> tuple[Array, Array]:
    """The order in which a tile's pixels are transformed, and the outputs that are kept."""
    picks = [
        _pick(seed, start, end, kept(sampling, end) - kept(sampling, start))
        for start, end in blocks_of(pixels)
    ]
    return _shuffle(seed, pixels), np.concatenate(picks)
