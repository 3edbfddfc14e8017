"""HDF5 and NetCDF files."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hycube.files.cube import AXES, IGNORE, Source, as_metadata, extra, sliced_source
from hycube.files.matlab import choose_variable
from hycube.protocol.base import HycubeError, require

_SPECTRAL = re.compile(r"(?i)band|wave|wvl|wl$|lambda|spectr|channel")
_WAVELENGTHS = re.compile(r"(?i)(^|/)(wavelengths?|wvl|wl|lambda)$")


@dataclass(frozen=True)
class _Variable:
    data: Any
    dimensions: tuple[str, ...]
    attributes: dict[str, Any]


def _hdf5_variables(path: Path) -> dict[str, _Variable]:
    h5py, found = extra("h5py", "hdf5", "reading HDF5 and NetCDF-4"), {}

    def visit(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.shape and item.dtype.kind in "uif":
            names = [
                axis.label or (axis[0].name.split("/")[-1] if len(axis) else "")
                for axis in item.dims
            ]
            found[name] = _Variable(
                item, (*names,), {key.lower(): v for key, v in item.attrs.items()}
            )

    h5py.File(path, "r").visititems(visit)
    return found


def _classic_variables(path: Path) -> dict[str, _Variable]:
    from scipy.io import netcdf_file

    with netcdf_file(path, mmap=False) as file:
        return {
            name: _Variable(
                item.data, item.dimensions, {key.lower(): v for key, v in item._attributes.items()}
            )
            for name, item in file.variables.items()
            if item.data.dtype.kind in "uif"
        }


def _band_axis(cube: _Variable, wavelengths: list[int]) -> int | None:
    named = [axis for axis, name in enumerate(cube.dimensions) if _SPECTRAL.search(name)]
    sized = [axis for axis, size in enumerate(cube.data.shape) if size in wavelengths]
    return next((axes[0] for axes in (named, sized) if len(axes) == 1), None)


def open_hierarchical(
    path: Path, variable: str | None, interleave: str | None, *, classic: bool
) -> Source:
    try:
        variables = _classic_variables(path) if classic else _hdf5_variables(path)
    except HycubeError:
        raise
    except Exception as error:  # both libraries raise many kinds on a damaged file
        raise HycubeError(f"{path} is not a readable HDF5 or NetCDF file: {error}") from error
    cubes = [name for name, item in variables.items() if len(item.data.shape) == 3]
    cube = variables[choose_variable(path, cubes, variable, "3-D array")]
    lists = {name: item for name, item in variables.items() if len(item.data.shape) == 1}
    waves = [item for name, item in lists.items() if _WAVELENGTHS.search(name)]
    axis, warnings = _band_axis(cube, [len(item.data) for item in waves]), []
    if interleave is None and axis is None:
        warnings.append(f"{path} names no band axis; the last is assumed (see --interleave)")
    axes = AXES[interleave or {0: "bsq", 1: "bil"}.get(-1 if axis is None else axis, "bip")]
    bands, fields = cube.data.shape[axes[2]], dict[str, Any]()
    for item in waves:
        if len(item.data) == bands:
            fields["wavelength"] = item.data[:]
            if "units" in item.attributes:
                fields["wavelength units"] = item.attributes["units"]
    for name, item in lists.items():
        key = {"fwhm": "fwhm", "bbl": "bbl", "good_wavelengths": "bbl"}.get(
            name.split("/")[-1].lower()
        )
        if key and len(item.data) == bands:
            fields[key] = item.data[:]
    for name, key, count in (
        ("missing_value", IGNORE, 0),
        ("data_ignore_value", IGNORE, 0),
        ("_fillvalue", IGNORE, 0),
        ("scale_factor", "data gain values", bands),
        ("add_offset", "data offset values", bands),
    ):
        if name in cube.attributes:
            values = np.ravel(cube.attributes[name])
            require(values.size, f"{path}: the attribute {name} is empty")
            fields[key] = np.resize(values, count) if count else values[0]
    for key in ("wavelength", "wavelengths"):
        if key in cube.attributes:
            fields.setdefault("wavelength", np.ravel(cube.attributes[key]))
    return sliced_source(
        cube.data, axes, metadata=as_metadata(fields), paths=(path,), warnings=warnings
    )
