"""Where a named array lies on the map: by CF's grid mapping, HDF-EOS or NEON's Map_Info.

GDAL interprets the grid mapping. It is shown a stand-in with only the grid's four corners, because
it opens only some orders of axes, turns south-up grids over, and cannot see a DataArray.
"""

import re
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from hycube.files import envi
from hycube.files.coordinates import coordinate_of, grid_transform
from hycube.files.cube import Metadata, extra
from hycube.files.gdal import Place, gdal, place_fields, read_crs
from hycube.files.hierarchical import HDFEOS_LAYOUT, NETCDF_LOCK
from hycube.files.variables import Container, Variable, only_counts, text_of
from hycube.protocol.base import HycubeError, require

_AXIS_NAMES = {
    "x": re.compile(
        r"(?i)x(dim)?|r?lon(gitude)?|easting|(projection_x|grid_lon).*|degrees?_?e(ast)?"
    ),
    "y": re.compile(
        r"(?i)y(dim)?|r?lat(itude)?|northing|(projection_y|grid_lat).*|degrees?_?n(orth)?"
    ),
}
ARBITRARY_SYSTEM = 'LOCAL_CS["Arbitrary",UNIT["metre",1]]'  # of a cube that is not on a map
NO_TRANSFORM = "0 1 0 0 0 1"


def map_axis(container: Container, cube: Variable, dimension: str) -> str:
    """ "x" or "y" if a dimension runs along that axis of a map, else ""."""
    clues = [dimension]
    if coordinate := coordinate_of(container, cube, dimension, dimension):
        clues = [*(coordinate.text(name) for name in ("axis", "standard_name", "units")), *clues]
    found = (axis for clue in clues for axis, names in _AXIS_NAMES.items() if names.fullmatch(clue))
    return next(found, "")


def _mapping(container: Container, cube: Variable) -> Variable | None:
    name = cube.text("grid_mapping").partition(":")[0].strip()  # "crs: x y" is CF's long form
    if isinstance(own := cube.attribute("crs"), dict) and "wkt" in own and not name:  # GDAL's Zarr
        return replace(Variable.of("_CRS", np.array(0)), attributes={"crs_wkt": own["wkt"]})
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
        with NETCDF_LOCK, netcdf.Dataset(Path(folder, "grid.nc"), "w") as file:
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


def _stated_transform(rasterio: Any, numbers: list[str]) -> Any:
    """From GDAL's own attribute, GeoTransform."""
    try:
        return rasterio.Affine.from_gdal(*map(float, numbers))
    except (TypeError, ValueError):
        return None


def _grid_place(
    container: Container, cube: Variable, names: list[str], warnings: list[str]
) -> Metadata:
    mapping, (y, x) = (
        _mapping(container, cube),
        (coordinate_of(container, cube, n, n) for n in names),
    )
    wkt = mapping.text("crs_wkt", "spatial_ref") if mapping else ""
    container.used.update(("grid_mapping", mapping.name) if mapping else ())
    stated = mapping.text("geotransform").split() if mapping else []
    if wkt == ARBITRARY_SYSTEM and stated == NO_TRANSFORM.split() and not (y and x):
        return {}
    with gdal("placing a grid on the map") as rasterio:
        crs, unit = None, 1
        if mapping and wkt != ARBITRARY_SYSTEM:
            crs, unit = _seen_by_gdal(rasterio, mapping, y, x)
            crs = crs or (read_crs(rasterio, wkt) if wkt else None)
        usual = _stated_transform(rasterio, stated)
        transform = grid_transform(rasterio, container, cube, names, usual, unit)
        is_arbitrary = mapping and (wkt or set(mapping.attributes) == {"GeoTransform"})
        if not crs and not is_arbitrary:
            warnings.append(
                f"{cube.name} has no grid mapping that GDAL knows, so its {' and '.join(names)} "
                "are carried without a coordinate system"
            )
        if transform.is_identity and not crs:
            return {}
        return place_fields(rasterio, Place(crs, transform))


def _hdfeos_place(container: Container, cube: Variable, path: Path, size: list[int]) -> Metadata:
    """GDAL reads the grid from the file's own description of its layout."""
    name = f'HDF5:"{path.resolve()}"://{cube.name.replace(" ", "_")}'
    with gdal("placing an HDF-EOS grid") as rasterio, rasterio.open(name) as dataset:
        place = Place.of(dataset)
        require(place.transform and list(dataset.shape) == size, "GDAL finds no such grid")
        container.used.add(HDFEOS_LAYOUT)
        if place.crs:
            container.use(container, "epsg_code")
        return place_fields(rasterio, Place(place.crs, place.transform))


def _neon_place(container: Container, cube: Variable) -> Metadata:
    """NEON keeps ENVI's own text in variables."""
    fields: Metadata = {}
    for key in ("map info", "coordinate system string"):
        if (found := container.named(cube, key)) and not found.is_numeric:
            fields[key] = envi.parse_value(key, "{" + text_of(found.values()).strip("{}") + "}")
            container.used.add(found.name)
    return fields if "map info" in fields else {}


def _is_grid(container: Container, cube: Variable, names: list[str]) -> bool:
    """Coordinates that only count the pixels place nothing."""
    if cube.text("grid_mapping"):
        return True
    y, x = (coordinate_of(container, cube, name, name) for name in names)
    return y is not None and x is not None and not (only_counts(y) and only_counts(x))


def grid_fields(
    container: Container,
    cube: Variable,
    axes: tuple[int, ...],
    paths: tuple[Path, ...],
    warnings: list[str],
) -> Metadata:
    """The cube's place, with a warning if it has one that cannot be carried."""
    if fields := _neon_place(container, cube):
        return fields
    names = [cube.dimensions[axis] for axis in axes[:2]]
    try:
        if _is_grid(container, cube, names):
            roles = [map_axis(container, cube, name) for name in names]
            require(
                roles == ["y", "x"] or (roles == ["", ""] and cube.text("grid_mapping")),
                f"{' and '.join(names)} are not a map's y and x",
            )
            return _grid_place(container, cube, names, warnings)
        if paths and cube.name.startswith("HDFEOS/GRIDS/"):
            return _hdfeos_place(container, cube, paths[0], [cube.shape[a] for a in axes[:2]])
    except HycubeError as error:
        container.used.update((*names, "grid_mapping"))
        warnings.append(f"the coordinates of {cube.name} are not carried: {error}")
        return {}
    if "GDAL" in container.attributes and not container.named(cube, names[0]):
        warnings.append(f"GDAL wrote {container.title} bottom up, and its lines keep that order")
    return {}
