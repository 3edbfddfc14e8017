"""Finds the scene's strongest components by subspace iteration: the twin of learner/subspace.c.

It works on differences between pixels of one column, which hold no offsets. They do hold the
gains' errors, so the later rounds first solve each sampled column for its gains.
"""

import numpy as np

from hycube.encoder.twin.arithmetic import OCTAVE, divide, log, wrap32
from hycube.encoder.twin.format2.basis import unit_row
from hycube.encoder.twin.format2.learning.gains import Solution, Subspace, length_of, with_gains
from hycube.encoder.twin.format2.learning.gather import Classes
from hycube.encoder.twin.format2.learning.lines import FINE_BITS, RawLines
from hycube.protocol.base import Array, ceil_div
from hycube.protocol.coding.seeded import mix

MOST_RANK = 8  # more would hide more of the pattern
SAMPLED_COLUMNS, SAMPLED_LINES = 64, 9
PRODUCT_BITS = 22  # to which a row's products are cut, so that their energy fits 64 bits
# Log: from the squared mean magnitude of a difference to a sample's variance.
DIFFERENCE_SHARE = -45 - 2 * FINE_BITS * OCTAVE


def _rows_from(products: Array) -> Array:
    rows: list[Array] = []
    for vector in products:
        peak = int(np.bitwise_or.reduce(abs(vector)))
        rows.append(unit_row(vector >> max(log(peak) // OCTAVE - PRODUCT_BITS, 0), rows))
    return np.array(rows)


def seeded_subspace(bands: int) -> Subspace:
    places = np.arange(min(bands // 4, MOST_RANK))[:, None] * 16 * ceil_div(bands, 16)
    return Subspace(_rows_from(wrap32(np.vectorize(mix)(places + np.arange(bands) + 1))))


def _differences(lines: RawLines, classes: Classes, column: int) -> tuple[Array, Array]:
    """And whether the pattern cancels in each: saturation hides it in both pixels or in neither."""
    first, stride, own = mix(column), max(3 * len(lines) // 8, 1), slice(column, column + 1)
    places = range(min(SAMPLED_LINES, len(lines)))
    pixels = (lines.pixels((first + i * stride + i // 4) % len(lines), own) for i in places)
    taken = [classes.pattern.filled(spectra, own) for spectra, clear in pixels if clear[0]]
    spectra = np.reshape(taken, (-1, lines.plan.bands)).astype(np.int64)
    return np.diff(spectra, axis=0), ~np.diff(lines.look_saturated(spectra))


def train(
    subspace: Subspace, lines: RawLines, classes: Classes, *, tests: bool, solves: bool
) -> tuple[Subspace, dict[int, Solution]]:
    """One round: a better subspace, and what the old one gave for the sampled columns."""
    samples, bands = lines.plan.samples, lines.plan.bands
    products, noises, solutions = np.zeros_like(subspace.rows), [], {}
    count = min(samples, SAMPLED_COLUMNS)
    for column in ((2 * i + 1) * samples // (2 * count) for i in range(count)):
        solution = classes.solve(subspace, column) if solves else None
        gains = solution.gains if solution else classes.pattern.gains[column]
        differences, cancels = _differences(lines, classes, column)
        vectors = with_gains(differences, gains)
        for vector in vectors[cancels]:
            scaled, weights, shift = subspace.take(vector)
            energy = (length_of(vector) >> shift) ** 2
            if not (tests and subspace.is_outlying(energy, weights, FINE_BITS - shift)):
                products += np.outer(weights, scaled)
        if cancels[-1:].any():  # averaging logs keeps an odd pixel from setting the noise
            noises.append(log(bands + (abs(subspace.outside(vectors[-1])) // 2).sum()) + OCTAVE)
        if solution:  # its classes may stand for ground that the segment no longer shows
            solutions[column] = solution
            deviations = classes.means[column, classes.counts[column] > 0] - solution.mean
            for scaled, weights, _ in map(subspace.take, with_gains(deviations, gains)):
                products += np.outer(weights, scaled)
    noise = 2 * (divide(sum(noises), max(len(noises), 1)) - log(bands)) + DIFFERENCE_SHARE
    return Subspace(_rows_from(products), noise), solutions
