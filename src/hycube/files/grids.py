"""Where a cube among named arrays lies on the map: by CF's grid mapping, or by NEON's Map_Info.

GDAL interprets the grid mapping. It is shown a stand-in with only the grid's four corners, because
it opens only some orders of axes, turns south-up grids over, and cannot see a DataArray.
"""

import re
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from hycube.files import envi
from hycube.files.cube import Metadata, extra
from hycube.files.gdal import Place, composed, gdal, place_fields, read_crs
from hycube.files.variables import Container, Variable, plain_name, text_of
from hycube.protocol.base import Array, HycubeError, require

_AXIS_NAMES = {
    "x": re.compile(r"(?i)x|r?lon(gitude)?|easting|(projection_x|grid_lon).*|degrees?_?e(ast)?"),
    "y": re.compile(r"(?i)y|r?lat(itude)?|northing|(projection_y|grid_lat).*|degrees?_?n(orth)?"),
}
_GEOGRAPHIC = re.compile(r"(?i)(lat(itude)?|lon(gitude)?)(_(vnir|swir))?")
_UNEVEN_PIXELS = 0.01  # how far a coordinate may stray from an even grid, beyond its rounding
INDEX_NAMES = (
    "line",
    "sample",
)  # count the pixels of a turned grid, so that slices keep their place


def _along(container: Container, cube: Variable, dimension: str, name: str) -> Variable | None:
    found = container.nearest(
        cube, lambda each: each.dimensions == (dimension,) and each.name.rpartition("/")[2] == name
    )
    return found[0] if dimension and found and found[0].is_numeric else None


def map_axis(container: Container, cube: Variable, dimension: str) -> str:
    """ "x" or "y" if a dimension runs along that axis of a map, else ""."""
    clues = [dimension]
    if coordinate := _along(container, cube, dimension, dimension):
        clues = [*(coordinate.text(name) for name in ("axis", "standard_name", "units")), *clues]
    found = (axis for clue in clues for axis, names in _AXIS_NAMES.items() if names.fullmatch(clue))
    return next(found, "")


def _first_and_step(coordinate: Variable, usual_step: float) -> tuple[float, float]:
    """Of a coordinate, which must be evenly spaced. A single value has the usual step, if any."""
    stored = coordinate.values()
    values: Array = stored.astype(np.float64)
    require(len(values) > 1 or usual_step, f"{coordinate.name} has one value, and so no step")
    step = (values[-1] - values[0]) / (len(values) - 1) if len(values) > 1 else usual_step
    rounding = 2 * float(np.spacing(abs(stored).max())) if stored.dtype.kind == "f" else 0
    strays = abs(values - values[0] - step * np.arange(len(values))).max()
    require(
        step and strays <= abs(step) * _UNEVEN_PIXELS + rounding,
        f"{coordinate.name} is not evenly spaced",
    )
    return float(values[0]), float(step)


def _mapping(container: Container, cube: Variable) -> Variable | None:
    name = cube.text("grid_mapping").partition(":")[0].strip()  # "crs: x y" is CF's long form
    if not name:
        return None
    mapping = container.named(cube, name)
    require(
        mapping, f"its grid mapping {name!r} is absent (xarray keeps it with decode_coords='all')"
    )
    return mapping


def _seen_by_gdal(
    rasterio: Any, mapping: Variable | None, y: Variable | None, x: Variable | None
) -> Any:
    """The coordinate system, and what multiplies a coordinate to give that system's units."""
    netcdf = extra("netCDF4", "hdf5", "reading a CF grid mapping")

    def simple(variable: Variable, unwanted: tuple[str, ...]) -> dict[str, Any]:
        return {
            name: value if np.ravel(value).dtype.kind in "uif" else text_of(value)
            for name, value in variable.attributes.items()
            if name.isidentifier() and name[0] != "_" and name not in unwanted
        }

    with TemporaryDirectory() as folder:
        with netcdf.Dataset(Path(folder, "grid.nc"), "w") as file:
            for axis, coordinate, values in (("y", y, [1, 0]), ("x", x, [0, 1])):
                file.createDimension(axis, 2)
                written = file.createVariable(axis, "f8", (axis,))
                written[:] = values
                written.setncatts(
                    {"axis": axis.upper(), "standard_name": f"projection_{axis}_coordinate"}
                )
                written.units = coordinate.text("units") if coordinate else ""
            image = file.createVariable("image", "u1", ("y", "x"))
            if mapping:
                image.grid_mapping = "crs"
                file.createVariable("crs", "i4").setncatts(simple(mapping, ("GeoTransform",)))
        with rasterio.open(Path(folder, "grid.nc"), driver="netCDF") as dataset:
            return dataset.crs, dataset.transform.a


def _stated_transform(rasterio: Any, mapping: Variable | None) -> Any:
    """GDAL's own attribute, which alone can describe a turned grid."""
    numbers = mapping.text("geotransform").split() if mapping else []
    try:
        return rasterio.Affine.from_gdal(*map(float, numbers))
    except (TypeError, ValueError):
        return None


def _transform(rasterio: Any, y: Variable, x: Variable, usual: Any) -> Any:
    """From the coordinates of the pixels' centres. `usual` is the transform before any slicing."""
    top, height = _first_and_step(y, usual.e if usual else 0)
    left, width = _first_and_step(x, usual.a if usual else 0)
    return rasterio.Affine(width, 0, left - width / 2, 0, height, top - height / 2)


def _grid_place(
    container: Container, cube: Variable, names: list[str], warnings: list[str]
) -> Metadata:
    mapping, (y, x) = _mapping(container, cube), (_along(container, cube, n, n) for n in names)
    with gdal("placing a grid on the map") as rasterio:
        crs, unit = _seen_by_gdal(rasterio, mapping, y, x) if mapping else (None, 1)
        if mapping and not crs and (wkt := mapping.text("crs_wkt", "spatial_ref")):
            crs = read_crs(rasterio, wkt)
        transform = _stated_transform(rasterio, mapping)
        if transform is not None and (transform.b or transform.d):
            line, sample = map(partial(_along, container, cube), names, INDEX_NAMES)
            if line and sample:
                centres = rasterio.Affine.translation(0.5, 0.5)
                sliced = composed(centres, _transform(rasterio, line, sample, centres))
                transform = composed(transform, sliced)
        elif y and x:
            transform = composed(rasterio.Affine.scale(unit), _transform(rasterio, y, x, transform))
        require(transform is not None, "it has a grid mapping but no coordinates")
        if not crs and not (mapping and set(mapping.attributes) == {"GeoTransform"}):
            warnings.append(
                f"{cube.name} has no grid mapping that GDAL knows, so its {' and '.join(names)} "
                "are carried without a coordinate system"
            )
        return place_fields(rasterio, Place(crs, transform))


def _neon_place(container: Container, cube: Variable) -> Metadata:
    """NEON keeps ENVI's own text in variables."""
    fields: Metadata = {}
    for key in ("map info", "coordinate system string"):
        if (found := container.named(cube, key)) and not found.is_numeric:
            fields[key] = envi.parse_value(key, "{" + text_of(found.values()).strip("{}") + "}")
    return fields if "map info" in fields else {}


def _is_grid(container: Container, cube: Variable, names: list[str]) -> bool:
    """Coordinates that only count the pixels place nothing."""
    if cube.text("grid_mapping"):
        return True
    y, x = (_along(container, cube, name, name) for name in names)
    if y is None or x is None:
        return False
    firsts = [each.values()[0] for each in (y, x)]
    counts = all((np.diff(each.values()) == 1).all() for each in (y, x))
    return not (counts and set(firsts) <= {0, 0.5, 1})


def grid_fields(
    container: Container, cube: Variable, axes: tuple[int, ...], warnings: list[str]
) -> Metadata:
    """The cube's place, with a warning for whatever of it cannot be carried."""
    if fields := _neon_place(container, cube):
        return fields
    names = [cube.dimensions[axis] for axis in axes[:2]]
    if _is_grid(container, cube, names):
        try:
            roles = [map_axis(container, cube, name) for name in names]
            require(
                roles == ["y", "x"] or (roles == ["", ""] and cube.text("grid_mapping")),
                f"{' and '.join(names)} are not a map's y and x",
            )
            return _grid_place(container, cube, names, warnings)
        except HycubeError as error:
            warnings.append(f"the coordinates of {cube.name} are not carried: {error}")
    located = [
        each.name
        for each in container.variables
        if each.shape and each.name not in names and _GEOGRAPHIC.fullmatch(plain_name(each.name))
    ]
    if located:
        warnings.append(f"the geolocation arrays ({', '.join(located[:4])}) are not carried")
    return {}
