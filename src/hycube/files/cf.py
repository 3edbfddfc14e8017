"""A cube's metadata as CF variables and attributes, for NetCDF output and the xarray back end."""

import re
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from hycube.files.attributes import CARRIED, PLAIN_TITLE
from hycube.files.coordinates import INDEX_NAMES
from hycube.files.cube import (
    GAINS,
    IGNORE,
    OFFSETS,
    PER_BAND,
    UNITS,
    Metadata,
    ignore_value,
    is_number,
)
from hycube.files.gdal import gdal, place_of
from hycube.files.grids import ARBITRARY_SYSTEM, NO_TRANSFORM
from hycube.files.placement import CRS, PLACE_KEYS, TRANSFORM
from hycube.protocol.base import Array, HycubeError
from hycube.protocol.masks import MEANINGS

CUBE, MASK = "cube", "mask"
_GRID_KEYS = ("map info", "coordinate system string", "projection info", TRANSFORM, CRS)
_UDUNITS = {"nanometers": "nm", "micrometers": "um", "microns": "um", "wavenumber": "cm-1"}


@dataclass(frozen=True)
class Coordinate:
    dimensions: tuple[str, ...]
    values: Array
    attributes: dict[str, Any]


@dataclass
class Description:
    """Of a dataset with the dimensions y, x and band, and the variables `CUBE` and `MASK`."""

    coordinates: dict[str, Coordinate] = field(default_factory=dict)
    cube: dict[str, Any] = field(default_factory=lambda: {"long_name": PLAIN_TITLE})
    mask: dict[str, Any] = field(
        default_factory=lambda: {
            "long_name": "what became of the pixel's data",
            "flag_values": np.arange(len(MEANINGS), dtype=np.uint8),
            "flag_meanings": " ".join(meaning.replace(" ", "_") for meaning in MEANINGS),
        }
    )
    root: dict[str, Any] = field(default_factory=lambda: {"Conventions": "CF-1.11"})

    def keep_lines_in_order(self) -> None:
        """Without a y coordinate, GDAL takes the first row for the bottom one, unless there is
        a GeoTransform with a coordinate system. An arbitrary system says nothing untrue."""
        if "y" not in self.coordinates:
            mapping = {"GeoTransform": NO_TRANSFORM, "spatial_ref": ARBITRARY_SYSTEM}
            own = self.coordinates["crs"].attributes if "crs" in self.coordinates else {}
            self.add_mapping(mapping | own)

    def add_mapping(self, attributes: dict[str, Any]) -> None:
        self.coordinates["crs"] = Coordinate((), np.array(0, np.int32), attributes)
        self.cube["grid_mapping"] = self.mask["grid_mapping"] = "crs"


def _describe_bands(
    described: Description, metadata: Metadata, bands: int, warnings: list[str]
) -> None:
    unit = str(metadata.get("wavelength units", ""))
    units = {"units": _UDUNITS.get(unit.lower(), unit)} if unit else {}
    standard = (
        {"standard_name": "radiation_wavelength"} if units.get("units") in ("nm", "um") else {}
    )
    variables = {
        "wavelength": ("wavelength", {"long_name": "centre of the band"} | standard | units),
        "fwhm": ("fwhm", {"long_name": "full width of the band at half maximum"} | units),
        "bbl": ("bbl", {"long_name": "1 for a good band, 0 for a bad one"}),
        "band names": ("band_name", {"long_name": "name of the band"}),
        GAINS: ("data_gain_values", {"long_name": "factor that the stored values still need"}),
        OFFSETS: ("data_offset_values", {"long_name": "to add after the factor"}),
    }
    lists = {
        key: np.array(items, str if key == "band names" else np.float64)
        for key in PER_BAND
        if isinstance(items := metadata.get(key), list) and len(items) == bands
        if key == "band names" or all(map(is_number, items))
    }
    scales = {"scale_factor": GAINS, "add_offset": OFFSETS}
    if all(np.ptp(lists[key]) == 0 for key in scales.values() if key in lists):
        described.cube |= {name: lists.pop(key)[0] for name, key in scales.items() if key in lists}
    else:
        warnings.append(
            "CF has one scale for all bands, so readers will not apply the variables "
            "data_gain_values and data_offset_values"
        )
    for key, values in lists.items():
        name, attributes = variables[key]
        described.coordinates[name] = Coordinate(("band",), values, attributes)


def _axis_attributes(crs: Any, axis: str) -> dict[str, str]:
    if crs and crs.is_geographic:
        name, units = (
            ("longitude", "degrees_east") if axis == "x" else ("latitude", "degrees_north")
        )
        return {"axis": axis.upper(), "standard_name": name, "units": units}
    attributes = {"axis": axis.upper(), "standard_name": f"projection_{axis}_coordinate"}
    if not (crs and crs.is_projected):
        return attributes
    metres = crs.linear_units_factor[1]
    return attributes | {"units": "m" if metres == 1 else f"{metres!r} m"}


def _mapping_attributes(rasterio: Any, crs: Any, transform: Any) -> dict[str, Any]:
    """CF's parameters of a coordinate system, as GDAL writes them for a tiny image."""
    attributes: dict[str, Any] = {}
    if crs:
        place = {"crs": crs, "transform": rasterio.Affine(1, 0, 0, 0, -1, 2), "dtype": "uint8"}
        with (
            TemporaryDirectory() as folder,
            rasterio.open("", "w", "MEM", 2, 2, 1, **place) as image,
        ):
            Path(
                folder, "grid.nc"
            ).touch()  # or HDF5 prints that it is absent, in all threads but one
            import_module("rasterio.shutil").copy(image, Path(folder, "grid.nc"), driver="netCDF")
            with rasterio.open(Path(folder, "grid.nc")) as written:
                prefix = written.tags(1).get("grid_mapping", "") + "#"
                tags = {
                    name: text for name, text in written.tags().items() if name.startswith(prefix)
                }
        for name, text in tags.items():
            numbers = text.strip("{}").split(",")
            is_numeric = all(map(is_number, numbers))
            attributes[name.removeprefix(prefix)] = (
                np.array(numbers, float).squeeze()[()] if is_numeric else text
            )
        attributes |= dict.fromkeys(("crs_wkt", "spatial_ref"), crs.to_wkt())
    return attributes | {"GeoTransform": " ".join(map(repr, transform.to_gdal()))}


def _describe_grid(
    described: Description, metadata: Metadata, shape: tuple[int, ...], warnings: list[str]
) -> bool:
    """Adds the coordinates and the grid mapping, if the cube lies on a grid."""
    with gdal("giving a cube its coordinates") as rasterio:
        place = place_of(rasterio, metadata, warnings)
        if (transform := place.transform) is None:
            return False
        mapping = _mapping_attributes(rasterio, place.crs, transform)
        axes = {
            "y": (shape[0], transform.f, transform.e),
            "x": (shape[1], transform.c, transform.a),
        }
        for (axis, (size, corner, step)), index in zip(axes.items(), INDEX_NAMES, strict=True):
            if transform.b or transform.d:
                meaning = {"long_name": f"{index} of the grid that GeoTransform places, from 0"}
                described.coordinates[index] = Coordinate(
                    (axis,), np.arange(size, dtype="i4"), meaning
                )
            else:
                centres = corner + step * (np.arange(size) + 0.5)
                described.coordinates[axis] = Coordinate(
                    (axis,), centres, _axis_attributes(place.crs, axis)
                )
    if transform.b or transform.d:
        warnings.append(
            "the grid is rotated, so it has no x and y: its place is in crs:GeoTransform"
        )
    described.add_mapping(mapping)
    return True


def describe(
    shape: tuple[int, ...], dtype: np.dtype[Any], metadata: Metadata, warnings: list[str]
) -> Description:
    described, expressed = Description(), {*PER_BAND, IGNORE, UNITS, "wavelength units"}
    _describe_bands(described, metadata, shape[2], warnings)
    if set(PLACE_KEYS) & set(metadata):
        try:
            if _describe_grid(described, metadata, shape, warnings):
                expressed |= set(_GRID_KEYS)
        except HycubeError as error:
            warnings.append(str(error))
    if (ignore := ignore_value(metadata, dtype)) is not None:
        described.cube["_FillValue"] = ignore
    elif dtype.kind == "f":
        described.cube["_FillValue"] = dtype.type(np.nan)
    if isinstance(units := metadata.get(UNITS), str):
        described.cube["units"] = units
    for key, value in metadata.items():
        if key not in expressed and value:
            described.cube[CARRIED + re.sub(r"\W", "_", key, flags=re.ASCII)[:200]] = value
    if unplaced := ", ".join(key for key in PLACE_KEYS if key in metadata and key not in expressed):
        warnings.append(f"these are kept only as attributes, which place nothing: {unplaced}")
    return described
