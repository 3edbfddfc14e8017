"""A basis, read from its record as the ground will: the twin of basis.c, chunk.c and rebuild.c.

A record gives each vector only as finely as its energy warrants. Both sides then make the vectors
orthonormal in the same integer steps, so they hold the very same rows. A measurement is a row
times a spectrum less the mean, in quarters of a code. A basis may give its bands *gains*: the
spectrum is then divided by them before it is measured, and multiplied again when it is rebuilt.
Here every code is signed: an unsigned one is taken as 32,768 lower.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hycube.encoder.twin.arithmetic import clamp, highest_bit, rounded, wrap16, wrap32
from hycube.encoder.twin.format2.gases import read_filter
from hycube.encoder.twin.format2.writer import WORD
from hycube.protocol.base import Array, require
from hycube.protocol.coding.entropy import TableReader, expand, log_code
from hycube.protocol.coding.seeded import MIXING, draw
from hycube.protocol.coding.settings import LOCALITY, START_SCALE, check_settings
from hycube.protocol.format2.gases import Filter
from hycube.protocol.format2.plan import MOST_RANK, Goal, Plan
from hycube.protocol.format2.records import FIELD_BITS

LOWEST, HIGHEST = -32768, 32767  # signed codes
SETTINGS = 8  # for each row; they are format 1's, with sizes in quarters of a code
ROW_BITS = 14  # a row's length is 2 to this power
QUARTER_BITS = 2  # a code is 2 to this power in measurement units
GAIN_BITS = 4  # of fraction in a gain
GAIN_CODES = 32  # quarters of an octave, from a gain of 1
RECIPROCAL_BITS = 15  # of fraction in one over a gain
WORKING_BITS = 28  # a vector is worked on at about this length
LEAST_LEFT = 1 << 20  # one that shrinks below this lies in the span of the earlier rows
FACTOR_BITS = 36  # of fraction, in the factor that scales a vector to a row
TURN_COSINE, TURN_SINE = 26214, 19661  # 4/5 and 3/5, in 1/32,768: the angle that mixes two rows
FILLING_WEIGHT = 8  # a row that only some pixels measure follows its neighbours' mean
SAFE_ENERGY = 15 << 30  # no spectrum of less energy can overflow a 32-bit product with a row
LARGEST_EXCESS = 1 << 20  # a row further than this from its squared length is a row of zeros
LOW_BITS = 13  # of a measurement's low part, whose products with all the rows fit 32 bits


def flip_of(plan: Plan) -> int:
    """How far a code lies above the signed code that stands for it."""
    return 0 if plan.signed else -LOWEST


def unit_row(vector: Array, earlier: list[Array]) -> Array:
    """One step of Gram-Schmidt: a row of unit length at right angles to those before, or zeros."""
    vector = vector << max(WORKING_BITS - highest_bit(math.isqrt(vector @ vector)), 0)
    for row in earlier:
        vector = vector - rounded(rounded(vector @ row, ROW_BITS) * row, ROW_BITS)
    length = math.isqrt(vector @ vector)
    factor = (1 << FACTOR_BITS + ROW_BITS) // length if length >= LEAST_LEFT else 0
    return rounded(vector * factor, FACTOR_BITS)


def gains_of(codes: Array) -> Array:
    return np.array([expand(8 * GAIN_BITS + 2 * code) for code in codes.tolist()])


def reciprocals_of(codes: Array) -> Array:
    """One over each gain."""
    return np.asarray((1 << RECIPROCAL_BITS + GAIN_BITS) // gains_of(codes))


@dataclass(frozen=True)
class Projection:
    """The part of a basis that measures, which is all that a survey needs."""

    mean: Array  # a signed code for each band
    gain_codes: Array  # one for each band; 0 is a gain of 1
    rows: Array  # rank x bands

    @cached_property
    def gains(self) -> Array:
        return gains_of(self.gain_codes)

    @cached_property
    def reciprocals(self) -> Array:
        return reciprocals_of(self.gain_codes)

    def measure(self, spectra: Array) -> tuple[Array, Array]:
        """Each spectrum's measurements, and the energy in squared codes that they leave of it.

        The rows are orthonormal, so that energy is the spectrum's less that of its measurements.
        """
        rows, centred = self.rows, spectra - self.mean
        # A pixel that is very far from the mean is measured at a half, a quarter...
        shifts = (abs(centred).max(axis=1) > HIGHEST).astype(np.int64)
        energies = (centred**2).sum(axis=1)
        while (too_large := energies >> 2 * shifts >= SAFE_ENERGY).any():
            shifts += too_large
        centred = ((centred + (1 << shifts >> 1)[:, None]) >> shifts[:, None]).clip(
            -HIGHEST, HIGHEST
        )
        centred = rounded(centred * self.reciprocals, RECIPROCAL_BITS)
        sums = wrap32(centred @ rows.T)
        # Rounding leaves the first row a little off length, and it holds the most energy.
        excess = clamp(
            int(rows[0] @ rows[0]) - (1 << 2 * ROW_BITS), -LARGEST_EXCESS, LARGEST_EXCESS
        )
        inside = (sums**2).sum(axis=1) - (sums[:, 0] ** 2 >> 2 * ROW_BITS) * excess
        inside = (inside.astype(np.uint64) >> 2 * ROW_BITS).astype(np.int64)
        outside = np.maximum((centred**2).sum(axis=1) - inside, 0) << 2 * shifts
        return rounded(sums << shifts[:, None], ROW_BITS - QUARTER_BITS), outside


@dataclass(frozen=True)
class Basis(Projection):
    settings: Array  # SETTINGS x rank
    shared: int  # the first rows, which every pixel measures
    each: int  # how many of the others a pixel measures
    outside: int  # log code of the energy that a usual pixel leaves, in squared codes
    filters: list[Filter]  # one for each gas

    @property
    def rank(self) -> int:
        return len(self.rows)

    def measured(self, window: int, line: int) -> Array:
        """Whether each row is measured, for each place along a line of the window."""
        rows, others = np.arange(self.rank), max(self.rank - self.shared, 1)
        groups = line % window * window + (line + np.arange(window)[:, None]) % window
        turns = (rows - self.shared - groups * self.each) % others
        return np.asarray((rows < self.shared) | (turns < self.each))

    def rebuild(self, values: Array) -> Array:
        """The spectrum that measurements stand for. The C needs two parts to stay in 32 bits."""
        high = rounded(values, LOW_BITS)
        sums = high @ self.rows + (wrap32((values - (high << LOW_BITS)) @ self.rows) >> LOW_BITS)
        dropped = ROW_BITS + QUARTER_BITS + GAIN_BITS - LOW_BITS
        change = wrap32(sums * self.gains + (1 << dropped >> 1)) >> dropped
        return np.asarray(np.minimum(np.maximum(self.mean + change, LOWEST), HIGHEST))

    def checksum(self) -> int:
        """The sum of all entries as 16-bit values, with those at odd places times 65,536."""
        tables = [np.array([self.mean, self.gains, self.reciprocals]), self.settings, self.rows]
        tables += [np.array([[*each.fields, *each.weights]]) for each in self.filters]
        halves = [table & 0xFFFF for table in tables]
        return sum(int(each[:, ::2].sum() + (each[:, 1::2].sum() << 16)) for each in halves) & WORD


def _mix(rows: Array, settings: Array, shared: int, seed: int) -> None:
    """Turn each row with another, drawn at random. They stay orthonormal and keep their span."""
    rank = len(rows)
    for turn in range(highest_bit(rank) + 2):  # each about doubles the components in a row
        for index in range(rank):
            other = (index + 1 + draw(seed, MIXING, turn * MOST_RANK + index) % (rank - 1)) % rank
            first, second = rows[[index, other]]
            rows[index] = wrap16(rounded(TURN_COSINE * first + TURN_SINE * second, 15))
            rows[other] = wrap16(rounded(TURN_COSINE * second - TURN_SINE * first, 15))
    # Every mixture is much like the strongest component, divided by the root of the rank.
    first = settings[:, :1].copy()
    first[START_SCALE:] = np.maximum(first[START_SCALE:] - log_code(rank) // 2, 0)
    settings[:LOCALITY, :shared], settings[LOCALITY:] = first[:LOCALITY], first[LOCALITY:]


def read_basis(plan: Plan, record: bytes) -> Basis:
    reader = TableReader(record)
    rank, shared, each, outside = (reader.bits(FIELD_BITS) for _ in range(4))
    damaged = "encoder: the plan is damaged or inconsistent"
    require(1 <= shared + each <= rank <= plan.most_rank, damaged)
    gain_codes = np.zeros(plan.bands, np.int64)
    if reader.bits(1):
        gain_codes = reader.vectors(1, plan.bands)[0]
        require(plan.goal == Goal.BOUND and set(gain_codes) <= set(range(GAIN_CODES)), damaged)
    settings = reader.vectors(SETTINGS, rank)
    check_settings(settings)
    settings[:LOCALITY, shared:] = FILLING_WEIGHT
    mean = (reader.vectors(1, plan.bands)[0] - flip_of(plan)).clip(LOWEST, HIGHEST)
    filters = [read_filter(reader, plan.bands) for _ in plan.gases]
    components: list[Array] = []
    for vector in reader.vectors(rank, plan.bands):
        components.append(unit_row(vector, components))
    rows = np.array(components)
    if plan.subspace and rank > 1:
        _mix(rows, settings, shared, plan.seed)
    return Basis(mean, gain_codes, rows, settings, shared, each, outside, filters)
