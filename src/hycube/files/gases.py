"""A gas's unit absorption spectrum: read from a table, and brought to a cube's bands."""

import re
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from hycube.files.cube import Metadata
from hycube.files.spectra import WAVELENGTH_HEADING, wavelengths_of
from hycube.files.tables import read_table
from hycube.protocol.base import Array, HycubeError, OptionError, allow, require

_WAVENUMBER = re.compile(r"(?i)\W*wave.?num")
_SPECTROMETER_RANGE = (100, 20000)  # nanometres
_RESPONSE_REACH = 1.5  # widths from a band's centre, where its response is down to 1/512


@dataclass(frozen=True)
class Gas:
    name: str
    absorption: Array  # for each band, the change of log radiance for one unit of the gas


def _counts(column: Array) -> bool:
    return bool(column[0] in (0, 1) and (np.diff(column) == 1).all())


def _columns(path: Path) -> tuple[Array | None, Array]:
    """The table's wavelengths in nanometres, if it has any, and its values."""
    require(path.is_file(), f"the gas spectrum {path} does not exist")
    table = read_table(path)
    is_upright = len(table.numbers) >= table.numbers.shape[1]
    numbers, heads = (table.numbers.T, table.above) if is_upright else (table.numbers, table.beside)
    require(np.isfinite(numbers).all(), f"{path}: a value is missing or infinite")
    columns = list(zip(heads or [""] * len(numbers), numbers, strict=True))
    # Among three columns, the channels' numbers may stand anywhere.
    counting = [place for place, (_, column) in enumerate(columns) if _counts(column)]
    if counting and (len(columns) > 2 or (len(columns) == 2 and counting[0] == 0)):
        del columns[counting[0]]
    require(
        len(columns) <= 2,
        f"{path} has {len(numbers)} numbers a row; a gas spectrum has one value, before which "
        "may stand only the channel's number and its wavelength",
    )
    if len(columns) == 1:
        require(
            not WAVELENGTH_HEADING.match(columns[0][0]) and not _counts(columns[0][1]),
            f"{path} lists the bands, but has no column of values that are plain numbers",
        )
        return None, columns[0][1]
    (head, places), (_, values) = (
        columns[::-1] if WAVELENGTH_HEADING.match(columns[1][0]) else columns
    )
    units = "wavenumber" if _WAVENUMBER.match(head) else ""
    wavelengths = wavelengths_of({"wavelength": [*map(str, places)], "wavelength units": units})
    low, high = _SPECTROMETER_RANGE
    require(
        wavelengths is not None and low <= wavelengths.min() and wavelengths.max() <= high,
        f"{path}: the column before the values holds neither channel numbers nor wavelengths "
        "in nanometres or micrometres (write decimals with a point)",
    )
    return wavelengths, values


def _widths(centres: Array, metadata: Metadata) -> Array:
    """Each band's full width at half maximum in nanometres: as stated, or else its spacing."""
    stated = np.array(metadata.get("fwhm", [0]), np.float64)
    if (stated > 0).all():  # they have the wavelengths' unit, whichever that is
        return np.asarray(stated * centres / np.array(metadata["wavelength"], np.float64))
    # Bands may have been left out, and two detectors may overlap, so take the middle gap of five.
    gaps = np.pad(abs(np.diff(centres)) if len(centres) > 1 else [0.0], (2, 3), "reflect")
    return np.asarray(np.median(np.lib.stride_tricks.sliding_window_view(gaps, 5), axis=1))


def resampled(wavelengths: Array, values: Array, centres: Array, widths: Array) -> Array:
    """What bands with Gaussian responses see of a spectrum, which is zero beyond its ends.

    The spectrum's own resolution is taken to be its spacing, and only the rest of a band's width is
    applied. So a spectrum that is about as coarse as the bands is just interpolated.
    """
    wavelengths, first = np.unique(wavelengths, return_index=True)
    values = values[first]
    spacing = np.gradient(wavelengths) if len(wavelengths) > 1 else np.ones(1)
    result = np.interp(centres, wavelengths, values, left=0, right=0)
    for band in np.flatnonzero((wavelengths[0] <= centres) & (centres <= wavelengths[-1])):
        own = np.interp(centres[band], wavelengths, spacing)
        rest = np.sqrt(max(widths[band] ** 2 - own**2, 0))
        if rest >= own:
            distances = (wavelengths - centres[band]) / rest
            weights = spacing * 0.5 ** (4 * distances**2) * (abs(distances) <= _RESPONSE_REACH)
            result[band] = weights @ values / weights.sum() if weights.any() else result[band]
    return np.asarray(result)


def _on_bands(path: Path, bands: int, metadata: Metadata) -> Array:
    wavelengths, values = _columns(path)
    centres = wavelengths_of(metadata)
    if wavelengths is None or centres is None:
        remedy = (
            "to be resampled, it needs a column of wavelengths"
            if wavelengths is None
            else "it cannot be resampled, since the cube's wavelengths are not known; "
            "give one value for each band"
        )
        require(
            len(values) == bands, f"{path} has {len(values)} values for {bands} bands: {remedy}"
        )
        return values
    if len(values) == bands and np.allclose(wavelengths, centres, 1e-4):
        return values
    result = resampled(wavelengths, values, centres, _widths(centres, metadata))
    if values.any() and not result.any():
        absorbing = wavelengths[values != 0]
        raise HycubeError(
            f"{path} absorbs from {absorbing.min():g} to {absorbing.max():g} nm, where the cube "
            f"has no band: its bands lie from {centres.min():g} to {centres.max():g} nm"
        )
    return result


def read_gas(given: Any, bands: int, metadata: Metadata) -> Gas:
    """From a file's name, or from one number for each band; only a file gives the gas a name."""
    if isinstance(given, str | PathLike):
        path = Path(given)
        name, values = path.stem, _on_bands(path, bands, metadata)
        require(values.any(), f"{path} holds zero in every band")
    else:
        try:
            name, values = "", np.asarray(given, np.float64)
        except (TypeError, ValueError) as error:
            raise OptionError("a gas spectrum must be a file, or one number a band") from error
        allow(
            values.shape == (bands,),
            f"a gas spectrum has the shape {values.shape}, but the cube has {bands} bands",
        )
        allow(
            np.isfinite(values).all() and values.any(), "a gas spectrum must be finite, not all 0"
        )
    # A gas dims the light, so positive values are optical depths.
    return Gas(name, -values if values.sum() > 0 else values)
