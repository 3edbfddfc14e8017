"""What a row costs in bits and in error at a given step. Sizes are logs: see `arithmetic`."""

from typing import NamedTuple

from hycube.encoder.twin.arithmetic import OCTAVE, bulge, clamp, power

FINE_BITS = 4  # of fraction in the model's energies, which are in squared codes
QUANTISER_ERROR = -425  # log of a tenth: a measurement's squared error, in steps

# Both tables go by the log of a mean magnitude in steps, from TABLE_START in half octaves.
TABLE_START, TABLE_STEP = -4 * OCTAVE, OCTAVE // 2
DEAD_ZONE_LOSSES = (420, 400, 350, 270, 180, 115, 70, 42, 25, 14, 8, 4, 0)  # logs
VALUE_BITS = (6, 12, 28, 66, 135, 235, 355, 480, 607, 735, 862, 990, 1118)  # in 1/256


class Sizes(NamedTuple):
    """What a survey found of one row; logs of sizes in codes."""

    root_mean_square: int
    residual: int  # mean magnitude, after a plain prediction


def step_log(level: int) -> int:
    """The log of a level's step, in codes."""
    return level + bulge(level % OCTAVE)


def fine_energy(energy_log: int) -> int:
    return power(energy_log + FINE_BITS * OCTAVE)


def _look_up(table: tuple[int, ...], size: int) -> int:
    place = clamp(size - TABLE_START, 0, TABLE_STEP * (len(table) - 1) - 1)
    entry, part = divmod(place, TABLE_STEP)
    return table[entry] + (table[entry + 1] - table[entry]) * part // TABLE_STEP


def dead_zone_loss(size: int) -> int:
    """How far the log of the indices' mean magnitude lies below `size`, a log in steps."""
    return _look_up(DEAD_ZONE_LOSSES, size)


def value_bits(size: int) -> int:
    """What a value costs, in 1/256 bit, by the log of its mean magnitude in steps."""
    end = TABLE_START + TABLE_STEP * (len(VALUE_BITS) - 1)  # beyond it, an octave costs a bit
    return _look_up(VALUE_BITS, size) + 2 * max(size - end, 0)


def pixel_bits(rows: list[Sizes], level: int) -> int:
    """What a pixel that measures these rows takes, in 1/256 bit."""
    return sum(value_bits(row.residual - step_log(level)) for row in rows)


def row_error(deviation: int, level: int) -> int:
    """The fine energy that quantising leaves of a row: never more than the row had."""
    return fine_energy(min(2 * deviation, 2 * step_log(level) + QUANTISER_ERROR))
