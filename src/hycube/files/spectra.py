"""Spectral libraries: CSV, ENVI and MATLAB."""

import re
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from hycube.files import envi
from hycube.files.cube import Metadata
from hycube.files.reading import open_cube
from hycube.files.tables import read_table
from hycube.protocol.base import Array, HycubeError, require

DELETED = -1e30  # USGS libraries mark a missing channel with a value below this
WAVELENGTH_HEADING = re.compile(
    r"(?i)^\W*(wave.?len|wellenl|longueur|lambda|λ|(wl|wvl|nm|[uµμ]m|microns?)(\b|_))"
)
_INDEX = re.compile(r"(?i)^\W*((band|channel|index)s?\W*(n\w*)?\W*)?$")


def in_nanometres(wavelengths: Array) -> Array:
    """No imaging spectrometer works below 100 nm, or above 100 micrometres."""
    largest = np.nanmax(wavelengths)
    return np.asarray(wavelengths * (1e9 if largest < 1e-4 else 1e3 if largest < 100 else 1))


def wavelengths_of(metadata: Metadata) -> Array | None:
    units = str(metadata.get("wavelength units", "")).lower()
    if "wavelength" not in metadata or units in ("index", "ghz", "mhz"):
        return None
    try:
        values = np.array(metadata["wavelength"], np.float64, ndmin=1)
    except ValueError:
        return None
    if not (np.isfinite(values) & (values > 0)).all():
        return None
    return 1e7 / values if units == "wavenumber" else in_nanometres(values)


@dataclass(frozen=True)
class Library:
    spectra: Array  # one a row
    names: tuple[str, ...]
    wavelengths: Array | None = None  # in nanometres

    @classmethod
    def of(cls, spectra: Array, names: Any = None, wavelengths: Array | None = None) -> "Library":
        require(spectra.ndim == 2 and spectra.size, "endmembers must be a table of spectra")
        require(
            wavelengths is None or np.isfinite(wavelengths).all(),
            "one of the endmembers' wavelengths is missing",
        )
        given = list(names) if names is not None and len(names) == len(spectra) else []
        given += [""] * (len(spectra) - len(given))
        labels = (name.strip() or f"endmember {index}" for index, name in enumerate(given, 1))
        spectra = np.where(spectra > DELETED, spectra, np.nan)
        return cls(spectra, (*labels,), None if wavelengths is None else in_nanometres(wavelengths))

    def on_bands(self, bands: int, wavelengths: Array | None, live: Array) -> "Library":
        """Resample if both sides state wavelengths; otherwise the band counts must agree."""
        own, spectra = self.wavelengths, self.spectra
        known = np.isfinite(spectra)
        for name, has in zip(self.names, known, strict=True):
            require(has.any(), f"the endmember {name!r} has no values")
        if (
            own is None
            or wavelengths is None
            or (len(own) == bands and np.allclose(own, wavelengths, 1e-5))
        ):
            require(
                spectra.shape[1] == bands,
                f"the endmembers have {spectra.shape[1]} bands and the cube has {bands}; "
                "to resample, both must state wavelengths",
            )
            own = wavelengths = np.arange(float(bands))
        needed = wavelengths[live] if live.any() else wavelengths
        margin = np.ptp(own) / max(len(own) - 1, 1) + np.ptp(needed) / 100
        require(
            own.min() - margin <= needed.min() and needed.max() <= own.max() + margin,
            f"the endmembers cover {own.min():g} to {own.max():g} nm, "
            f"but the cube needs {needed.min():g} to {needed.max():g} nm",
        )
        order = np.argsort(own, kind="stable")
        resampled = [
            np.interp(wavelengths, own[order][has], spectrum[has])
            for spectrum, has in zip(spectra[:, order], known[:, order], strict=True)
        ]
        return replace(self, spectra=np.array(resampled), wavelengths=None)


def looks_like_wavelengths(values: Array, *, evenly: bool = True) -> bool:
    """Steps that mostly rise, or mostly fall, over a spectrometer's range.

    PRISMA's wavelengths fall, and AVIRIS's step back between its detectors.
    """
    if len(values) < 3 or not np.isfinite(values).all() or values.min() <= 0:
        return False
    steps, nanometres = np.diff(values), in_nanometres(values)
    if not (usual_step := np.median(steps)):
        return False
    usual = abs(steps / usual_step - 1) < 0.25 if evenly else steps / usual_step > 0
    return bool(usual.mean() >= 0.8 and nanometres.min() >= 200 and nanometres.max() <= 20000)


def _from_columns(columns: Array, heads: list[str] | None) -> Library:
    """Split off the columns that number the bands or give their wavelengths."""
    wavelengths, start = None, 0
    named = [index for index, head in enumerate(heads or ()) if WAVELENGTH_HEADING.match(head)]
    if heads and named and named[0] and looks_like_wavelengths(columns[named[0]]):
        order = [named[0], *(index for index in range(len(heads)) if index != named[0])]
        columns, heads = columns[order], [heads[index] for index in order]
    while start < min(2, len(columns) - 1):
        column, head = columns[start], heads[start] if heads else None
        steps = np.diff(column)
        counts = len(column) > 2 and column.min() in (0, 1) and (abs(steps) == 1).all()
        # Under a heading such as "band", numbers may skip the bands that were removed.
        counts |= bool(head and (column % 1 == 0).all() and not looks_like_wavelengths(column))
        unnamed = head is None or bool(_INDEX.match(head))
        if not (counts and unnamed):
            stated = head is not None and WAVELENGTH_HEADING.match(head)
            if wavelengths is not None or not (
                stated or (unnamed and looks_like_wavelengths(column))
            ):
                break
            wavelengths = column
        start += 1
    return Library.of(columns[start:], heads[start:] if heads else None, wavelengths)


def _read_csv(path: Path, bands: int) -> Library:
    table = read_table(path)
    numbers, above, beside = table.numbers, table.above, table.beside
    rows, columns = numbers.shape
    if beside and not (rows == bands != columns):
        return _from_columns(numbers, beside)
    lengthwise = rows != bands and (columns == bands or columns > rows)
    if lengthwise and not (above and WAVELENGTH_HEADING.match(above[0])):
        return _from_columns(numbers, None)
    if above is None and rows == bands + 1 and not looks_like_wavelengths(numbers[:, 0]):
        raise HycubeError(
            f"{path} has {rows} rows of numbers for {bands} bands; if the first holds the "
            "endmembers' names, make them text"
        )
    return _from_columns(numbers.T, above)


def _text_rows(value: Array) -> list[str] | None:
    if value.dtype.kind == "O" and not all(isinstance(item, np.ndarray) for item in value.flat):
        return None  # version 7.3 keeps a cell array as references
    if value.dtype.kind in "uif":  # a character matrix saved as numbers
        return ["".join(chr(int(code) % 65536) for code in row).strip() for row in value[:]]
    return ["".join(map(str, np.ravel(item))) for item in np.ravel(value[:])]


def _read_matlab(path: Path, bands: int) -> Library:
    from hycube.files.matlab import read_variables

    variables = {each.name.rpartition("/")[2]: each for each in read_variables(path)}
    labels = [variables[key] for key in ("names", "cood", "labels") if key in variables]
    names = _text_rows(labels[0][:]) if labels else None
    arrays = {
        name: np.asarray(value[:], np.float64)
        for name, value in variables.items()
        if value.dtype.kind in "uif" and name not in ("names", "labels")
        if len(value.shape) == 2 and max(value.shape) > 1
    }
    if "datalib" in arrays:  # wavelength, resolution and channel come first
        table = arrays["datalib"].T
        return Library.of(table[3:], names and names[3:], table[0])
    stated = [arrays.pop(name).ravel() for name in list(arrays) if WAVELENGTH_HEADING.match(name)]
    length = len(stated[0]) if stated else bands
    fitting = [name for name, value in arrays.items() if length in value.shape] or list(arrays)
    usual = [name for name in fitting if name.lower() in ("m", "e", "endmembers", "spectra")]
    fitting = usual or fitting
    require(
        len(fitting) == 1,
        f"{path} must hold one table of spectra, or one called M; "
        f"it has {', '.join(fitting) or 'none'}",
    )
    table = arrays[fitting[0]]
    in_columns = len(table) == length or (length not in table.shape and len(table) > table.shape[1])
    wavelengths = stated[0] if stated and length in table.shape else None
    return Library.of(table.T if in_columns else table, names, wavelengths)


def _read_envi(path: Path) -> Library:
    source = open_cube(path)
    require(source.shape[2] == 1, f"{path} is an image, not an ENVI spectral library")
    require(source.shape[0] * source.shape[1] <= 1 << 26, f"{path} is too large for a library")
    fields = envi.read_header(source.paths[0])[0]
    spectra = source.read(0, source.shape[0])[..., 0]
    invalid = source.invalid(spectra)
    spectra = np.where(False if invalid is None else invalid, np.nan, spectra.astype(np.float64))
    wavelengths = wavelengths_of(fields)
    if wavelengths is not None and len(wavelengths) != spectra.shape[1]:
        wavelengths = None
    return Library.of(spectra, fields.get("spectra names"), wavelengths)


def library_paths(name: str | PathLike[str]) -> tuple[Path, ...]:
    """The files that a library of this name is read from."""
    path = Path(name)
    return open_cube(path).paths if path.suffix.lower() in (".sli", ".hdr") else (path,)


def read_library(name: str | PathLike[str], bands: int) -> Library:
    """`bands` is the cube's count, which tells rows from columns where nothing else does."""
    path = Path(name)
    require(path.is_file(), f"the endmember file {path} does not exist")
    if path.suffix.lower() == ".mat":
        return _read_matlab(path, bands)
    if path.suffix.lower() in (".sli", ".hdr"):
        return _read_envi(path)
    return _read_csv(path, bands)
