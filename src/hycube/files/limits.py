"""Error limits: one for the whole cube, or one for each band."""

import re
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np

from hycube.files.cube import Metadata
from hycube.files.spectra import in_nanometres, looks_like_wavelengths, wavelengths_of
from hycube.files.tables import read_table
from hycube.protocol.base import Array, HycubeError, OptionError, allow, require

Limits: TypeAlias = float | Sequence[float] | Array | str | PathLike[str]

_LABEL_HEADING = re.compile(
    r"(?i)\W*((band|channel|index)s?[\W_]*(n(o|r|umber))?"
    r"|((band|cent\w*)[\W_]*)?(wave.?len[a-z]*|wl|wvl|lambda|λ|cent(er|re)|[nuµμ]m|micron)s?"
    r"[\W_]*([nuµμ]\w*|micro\w*)?)\W*"
)


def _numbers_the_bands(column: Array, *, is_named: bool) -> bool:
    """Whether a column counts from 0 or 1: up or down, or in any order if a heading names it."""
    steps = np.diff(np.sort(column) if is_named else column)
    return bool(column.min() in (0, 1) and ((steps == 1).all() or (steps == -1).all()))


def _rows_by_wavelength(path: Path, listed: Array, own: Array) -> Array:
    """The row of each band, by pairing two lists of wavelengths in nanometres."""
    rows = np.empty(len(own), np.intp)
    rows[np.argsort(own, kind="stable")] = np.argsort(listed, kind="stable")
    # A file may give nominal or rounded wavelengths, so they may be off by most of a band.
    spacing = np.ptp(own) / max(len(own) - 1, 1)
    tolerance = max(0.75 * spacing, 0.5)
    if abs(listed - own).max() <= spacing / 4:  # the cube's order also settles overlapping bands
        return np.arange(len(own))
    worst = int(abs(listed[rows] - own).argmax())
    require(
        abs(listed[rows[worst]] - own[worst]) <= tolerance,
        f"the wavelengths in {path} are not the cube's: it has {listed[rows[worst]]:g} nm where "
        f"the cube has {own[worst]:g} nm; without that column, the limits go to the bands in order",
    )
    return rows


def read_limits(path: str | PathLike[str], bands: int, metadata: Metadata | None = None) -> Array:
    """One limit a band, from a column or a row of numbers.

    Each limit goes to the band that has its wavelength, or else its name or its number. Where the
    file or the cube's `metadata` gives none of these, the limits are in the order of the bands.
    """
    path, metadata = Path(path), metadata or {}
    require(path.is_file(), f"the file of limits {path} does not exist")
    table = read_table(path)
    rows, columns = table.numbers.shape
    require(
        bands in (rows, columns),
        f"{path} has {max(rows, columns)} limits, but the cube has {bands} bands",
    )
    if rows == bands:
        series, headings, names = table.numbers.T, table.above, table.beside
    else:
        series, headings, names = table.numbers, table.beside, table.above
    is_label = [bool(_LABEL_HEADING.fullmatch(text)) for text in headings or [""] * len(series)]
    require(not all(is_label), f"{path} lists the bands, but has no limits")
    *labels, last = np.argsort(np.logical_not(is_label), kind="stable").tolist()

    orders = {"file": np.arange(bands)}
    own_names, own_wavelengths = list(metadata.get("band names", ())), wavelengths_of(metadata)
    if names and len(set(names)) == bands and sorted(names) == sorted(own_names):
        orders["name"] = np.array([names.index(name) for name in own_names])
    for column, is_named in ((series[index], is_label[index]) for index in labels):
        require(np.isfinite(column).all(), f"{path}: a band's number or wavelength is missing")
        if _numbers_the_bands(column, is_named=is_named):
            orders["number"] = np.argsort(column)
        elif not looks_like_wavelengths(np.sort(column) if is_named else column, evenly=False):
            raise HycubeError(
                f"{path} has {len(series)} numbers a band; beside the limit may stand only the "
                "band's number or wavelength, in order or under a heading that names it "
                "(write decimals with a point)"
            )
        elif own_wavelengths is not None:
            orders["wavelength"] = _rows_by_wavelength(path, in_nanometres(column), own_wavelengths)
    order = next(orders[key] for key in ("wavelength", "name", "number", "file") if key in orders)
    for band, limit in enumerate(series[last], 1):
        require(0 <= limit < np.inf, f"{path}: band {band} has the limit {limit:g}, not 0 or more")
    return np.array(series[last][order], np.float64)


def band_limits(given: Limits, bands: int, metadata: Metadata | None = None) -> Array:
    """One limit a band, from a number, a list of numbers or the name of a file."""
    if isinstance(given, str | PathLike):
        return read_limits(given, bands, metadata)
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
