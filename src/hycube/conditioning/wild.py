"""Wild values, which would take the range of the codes and most of the bits from the real ones.

They are sought in lines spread over the cube. A *wild column* is a detector column that lies far
outside every other column's range in most lines. *Wild bands* and *wild pixels* lie still farther
outside the range of the others, and jump about as no scenery does.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from hycube.conditioning.missing import NoData, SoundRange
from hycube.files.cube import Source
from hycube.protocol.base import Array

WILD_COLUMN_SHARE = 0.02  # of the columns; a wider bright stripe is taken to be scenery
WILD_REACH = 2.0  # times the other columns' range, beyond either end of it
FEWEST_ACROSS = 8  # lines, and columns, to judge a column by

WILD_SHARE = 0.25  # the most that may be wild, of the bands or of the pixels
RARE_SHARE = 0.005  # of the pixels; values in fewer are simply clipped, or sent as rare pixels
# Times the range of the others. A cloud over the sea is a hundred times as bright as most pixels.
BAND_REACH, PIXEL_REACH = 16.0, 1000.0
JUMP = 0.25  # of a wild value: how much it usually differs from its neighbours, at least
MOST_NAMED = 12  # bands or columns, in a warning


def listed(numbers: Array) -> str:
    names = ", ".join(map(str, numbers[:MOST_NAMED].tolist()))
    more = f" and {len(numbers) - MOST_NAMED} more" if len(numbers) > MOST_NAMED else ""
    return f"{names}{more} (counted from 0)"


def extremes(lines: Array, usable: Array, axis: int | tuple[int, ...]) -> tuple[Array, Array]:
    """The lowest and highest usable samples along an axis. Without any, lowest > highest."""
    kind: Any = np.finfo(lines.dtype) if lines.dtype.kind == "f" else np.iinfo(lines.dtype)
    where = True if usable.all() else usable  # which is several times quicker
    lowest = lines.min(axis, initial=kind.max, where=where).astype(np.float64)
    return lowest, lines.max(axis, initial=kind.min, where=where).astype(np.float64)


def without_detector_faults(lines: Array, usable: Array) -> Array:
    """The usable samples, less those that an encoder which learns the pattern deals with itself.

    These are the saturated samples, and the elements that vary no more than most, wherever their
    level lies: stuck elements, and those with a large offset.
    """
    usable = usable & (lines != extremes(lines, usable, (0, 1, 2))[1])
    lowest, highest = extremes(lines, usable, 0)
    usual = np.quantile(highest, 1 - WILD_SHARE) - np.quantile(lowest, WILD_SHARE)
    is_steady = highest - lowest <= usual
    is_apart = abs(highest - np.median(highest)) > WILD_REACH * usual
    return np.asarray(usable & ~(is_steady & is_apart))


def find_wild_elements(lines: Array, usable: Array) -> Array:
    """Samples x bands: the detector elements that are wild, judging by the `usable` samples."""
    count, samples, bands = lines.shape
    wild = np.zeros((samples, bands), np.bool_)
    if min(count, samples) < FEWEST_ACROSS:
        return wild
    lowest, highest = extremes(lines, usable, 2)
    has_data = lowest <= highest
    seen, spared = has_data.any(axis=0), max(int(WILD_COLUMN_SHARE * samples), 1)
    if seen.sum() < max(FEWEST_ACROSS, 4 * spared):
        return wild
    low = float(np.sort(lowest.min(axis=0)[seen])[spared])
    high = float(np.sort(highest.max(axis=0)[seen])[-1 - spared])
    if low >= high:
        return wild
    low, high = low - WILD_REACH * (high - low), high + WILD_REACH * (high - low)
    strays = (has_data & ((lowest < low) | (highest > high))).sum(axis=0)
    for column in np.flatnonzero(strays >= np.maximum(has_data.sum(axis=0), FEWEST_ACROSS) / 2):
        values = lines[:, column].astype(np.float64)
        here = (((values < low) | (values > high)) & usable[:, column]).any(axis=0)
        wild[column] = here | (2 * here.sum() > bands)
    return wild


def wild_columns_warning(wild: Array) -> str:
    return (
        f"wild values in column {listed(np.flatnonzero(wild.any(axis=1)))} were replaced by those "
        "of the next column, to protect the rest; --max-error keeps them, and --ignore-value "
        "declares a value that means no data"
    )


def mended(source: Source, wild: Array, no_data: NoData) -> Source:
    """The cube with each wild element read from the nearest column that has none."""
    columns, bands = np.nonzero(wild)
    sound = np.flatnonzero(~wild.any(axis=1))
    stand_ins = sound[abs(sound - np.unique(columns)[:, None]).argmin(axis=1)]
    stand_ins = stand_ins[np.unique(columns, return_inverse=True)[1]]

    def read(start: int, stop: int) -> Array:
        block = source.read(start, stop).copy(order="K")
        own, taken = block[:, columns, bands], block[:, stand_ins, bands]
        missing = no_data.where(own)
        block[:, columns, bands] = taken if missing is None else np.where(missing, own, taken)
        return block

    return replace(source, read=read)


def _jumps_about(lines: Array, strays: Array, middle: float) -> bool:
    """Whether the `strays` are unlike both the next band and the next pixel.

    A bright object resembles its next band, and a band in other units its next pixel. One value
    repeated exactly from pixel to pixel is no scenery either.
    """
    line, column, band = np.nonzero(strays)
    values = lines[strays].astype(np.float64)
    next_pixel, next_band = (
        np.median(np.nan_to_num(abs(values - lines[place]) / abs(values - middle), nan=1))
        for place in ((line, abs(column - 1), band), (line, column, abs(band - 1)))
    )
    return bool(next_band > JUMP and (next_pixel > JUMP or next_pixel == 0))


@np.errstate(over="ignore", invalid="ignore")
def find_sound_range(lines: Array, usable: Array) -> SoundRange | None:
    """The range that tells wild bands, or else wild pixels, from the rest. None if none is wild."""
    if min(lines.shape[1:]) < FEWEST_ACROSS:
        return None
    for by_pixel, axis, reach in ((False, (0, 1), BAND_REACH), (True, 2, PIXEL_REACH)):
        lowest, highest = extremes(lines, usable, axis)
        if not (seen := lowest <= highest).any():
            return None
        low = np.quantile(lowest[seen], WILD_SHARE, method="lower")
        high = np.quantile(highest[seen], 1 - WILD_SHARE, method="higher")
        floor, ceiling = low - reach * (high - low), high + reach * (high - low)
        if low >= high or (floor <= lowest.min() and highest.max() <= ceiling):
            continue
        strays = usable & ((lines < floor) | (lines > ceiling))
        if strays.any(axis=2).mean() > RARE_SHARE and _jumps_about(lines, strays, (low + high) / 2):
            if by_pixel:
                return SoundRange(floor, ceiling, None)
            margin = WILD_REACH * (high - low)
            return SoundRange(low - margin, high + margin, strays.any(axis=(0, 1)))
    return None


def wild_range_warning(sound: SoundRange) -> str:
    span = f"outside {sound.low:.3g} to {sound.high:.3g}"
    if sound.bands is None:
        found = f"pixels with wild values, {span},"
    else:
        found = f"wild values in band {listed(np.flatnonzero(sound.bands))}, {span},"
    return f"{found} were replaced by estimates, to protect the rest; --max-error keeps them"
