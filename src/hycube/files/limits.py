"""Error limits: one for the whole cube, or one for each band."""

import re
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np

from hycube.files.spectra import looks_like_wavelengths
from hycube.files.tables import read_table
from hycube.protocol.base import Array, OptionError, allow, require

Limits: TypeAlias = float | Sequence[float] | Array | str | PathLike[str]

_LABEL_HEADING = re.compile(
    r"(?i)\W*(band|channel|index|wave.?len\w*|wl|[nuµμ]m)s?\W*([nuµμ]\w*)?\W*"
)


def _labels_bands(column: Array) -> bool:
    """Whether a column counts the bands in order, or gives their rising wavelengths."""
    counts = column[0] in (0, 1) and (np.diff(column) == 1).all()
    return bool(counts or looks_like_wavelengths(column, evenly=False))


def read_limits(path: str | PathLike[str], bands: int) -> Array:
    """One limit a band, from a column or a row of numbers in the order of the bands.

    Band numbers or wavelengths may stand before the limits, or anywhere if a heading names them.
    """
    path = Path(path)
    require(path.is_file(), f"the file of limits {path} does not exist")
    table = read_table(path)
    numbers = table.numbers
    rows, columns = numbers.shape
    require(
        bands in numbers.shape,
        f"{path} has {max(rows, columns)} limits, but the cube has {bands} bands",
    )
    series, headings = (numbers.T, table.above) if rows == bands else (numbers, table.beside)
    is_label = [bool(_LABEL_HEADING.fullmatch(text)) for text in headings or [""] * len(series)]
    require(not all(is_label), f"{path} lists the bands, but has no limits")
    *labels, limits = series[np.argsort(np.logical_not(is_label), kind="stable")]
    require(
        all(map(_labels_bands, labels)),
        f"{path} has {len(labels) + 1} numbers a band; beside the limit may stand only the "
        "band's number or wavelength, in rising order (write decimals with a point)",
    )
    for band, limit in enumerate(limits, 1):
        require(0 <= limit < np.inf, f"{path}: band {band} has the limit {limit:g}, not 0 or more")
    return np.array(limits, np.float64)


def band_limits(given: Limits, bands: int) -> Array:
    """One limit a band, from a number, a list of numbers or the name of a file."""
    if isinstance(given, str | PathLike):
        return read_limits(given, bands)
    try:
        limits = np.asarray(given, np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise OptionError("max_error must be a number, one number a band, or a file") from error
    allow(
        limits.shape in ((), (bands,)),
        f"max_error has {limits.size} limits, but the cube has {bands} bands",
    )
    allow((np.isfinite(limits) & (limits >= 0)).all(), "max_error must be finite, and 0 or more")
    return np.full(bands, limits)
