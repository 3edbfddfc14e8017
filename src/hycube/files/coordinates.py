"""Works out a grid's transform, from pixels to the map, from the coordinates of its pixels."""

from functools import partial
from typing import Any

import numpy as np

from hycube.files.gdal import composed
from hycube.files.variables import Container, Variable, only_counts
from hycube.protocol.base import Array, require

_UNEVEN_PIXELS = 0.01  # how far a coordinate may stray from an even grid, beyond its rounding
# These coordinates count the pixels of a rotated grid, so that slices keep their place.
INDEX_NAMES = ("line", "sample")


def coordinate_of(
    container: Container, cube: Variable, dimension: str, name: str
) -> Variable | None:
    found = container.nearest(
        cube, lambda each: each.dimensions == (dimension,) and each.name.rpartition("/")[2] == name
    )
    return found[0] if dimension and found and found[0].is_numeric else None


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


def _transform(rasterio: Any, y: Variable, x: Variable, usual: Any) -> Any:
    """From the coordinates of the pixels' centres. `usual` is the transform before any slicing."""
    top, height = _first_and_step(y, usual.e if usual else 0)
    left, width = _first_and_step(x, usual.a if usual else 0)
    return rasterio.Affine(width, 0, left - width / 2, 0, height, top - height / 2)


def _from_centres(rasterio: Any, yc: Variable, xc: Variable, names: list[str]) -> Any:
    """From the two-dimensional coordinates that rioxarray gives a rotated grid."""
    require(min(xc.shape) > 1, "a rotated grid needs two lines and two columns")
    rows = []
    for each in (xc, yc):
        values = each[:, :] if list(each.dimensions) == names else each[:, :].T
        across, down = (np.diff(part).mean() for part in (values[0], values[:, 0]))
        lines, samples = np.ogrid[: values.shape[0], : values.shape[1]]
        strays = abs(values - values[0, 0] - across * samples - down * lines).max()
        require(
            strays <= np.hypot(across, down) * _UNEVEN_PIXELS, f"{each.name} is not evenly spaced"
        )
        rows += [across, down, values[0, 0] - (across + down) / 2]
    return rasterio.Affine(*map(float, rows))


def grid_transform(
    rasterio: Any, container: Container, cube: Variable, names: list[str], stated: Any, unit: float
) -> Any:
    """Coordinates win over the `stated` GeoTransform, which slicing leaves out of date."""
    y, x = (coordinate_of(container, cube, name, name) for name in names)
    line, sample = map(partial(coordinate_of, container, cube), names, INDEX_NAMES)
    yc, xc = (container.named(cube, name) for name in ("yc", "xc"))
    if yc and xc and set(yc.dimensions) == set(xc.dimensions) == set(names):
        container.used.update((yc.name, xc.name))
        return _from_centres(rasterio, yc, xc, names)
    if y and x and not (stated and only_counts(y) and only_counts(x)):
        container.used.update((y.name, x.name))
        found = composed(rasterio.Affine.scale(unit), _transform(rasterio, y, x, stated))
        if not (stated and (stated.b or stated.d)):
            return found
        # Some writers give a rotated grid the coordinates of its first line and column.
        is_edge = np.allclose((found.a, found.e), (stated.a, stated.e)) and np.allclose(
            (found.c, found.f), (stated.c, stated.f), 0, max(abs(stated.b), abs(stated.d))
        )
        return stated if is_edge else found
    require(stated, "it has a grid mapping but no coordinates")
    if line and sample and (stated.b or stated.d):
        container.used.update((line.name, sample.name))
        centres = rasterio.Affine.translation(0.5, 0.5)
        return composed(stated, composed(centres, _transform(rasterio, line, sample, centres)))
    return stated
