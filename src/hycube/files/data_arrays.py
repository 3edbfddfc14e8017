"""xarray's objects as cubes, read a few lines at a time so that lazy ones stay lazy."""

from typing import Any

from hycube.files.cube import GAINS, OFFSETS, Source, as_metadata
from hycube.files.labelled import choose_cube, open_labelled
from hycube.files.variables import Container, Variable, as_attributes
from hycube.protocol.base import require


def _variable(name: object, item: Any, mappings: list[str]) -> Variable:
    """Once xarray has applied a scale or a fill value, it is no longer among the attributes."""
    attributes = as_attributes(item.attrs)
    mapping = item.encoding.get("grid_mapping") or (mappings[0] if len(mappings) == 1 else None)
    if mapping and item.ndim >= 2:
        attributes.setdefault("grid_mapping", mapping)

    def read(index: Any) -> Any:
        return item[index].values

    return Variable(str(name), item.shape, item.dtype, read, (*map(str, item.dims),), attributes)


def xarray_source(given: Any) -> Source:
    """A DataArray, or a Dataset that holds one cube."""
    is_dataset = hasattr(given, "data_vars")
    items = dict(given.variables if is_dataset else given.coords.variables)
    name = None
    if not is_dataset:
        require(
            given.ndim >= 2 and sum(size > 1 for size in given.shape) <= 3,
            f"a cube has lines, samples and bands, but this array has {dict(given.sizes)}",
        )
        name = "the array" if given.name is None or given.name in items else str(given.name)
        items[name] = given.variable
    # Arithmetic drops the attribute that names the grid mapping, but keeps the coordinate.
    mappings = [
        str(key)
        for key, item in items.items()
        if {"crs_wkt", "spatial_ref", "GeoTransform"} & set(item.attrs)
    ]
    variables = [_variable(key, item, mappings) for key, item in items.items()]
    title = "the Dataset" if is_dataset else "the DataArray"
    container = Container(title, variables, as_attributes(given.attrs) if is_dataset else {})
    source = open_labelled(container, name, None)
    encoding = getattr(items.get(name or choose_cube(container, None).name), "encoding", {})
    scale = {GAINS: encoding.get("scale_factor"), OFFSETS: encoding.get("add_offset")}
    source.applied = as_metadata({key: each for key, each in scale.items() if each is not None})
    return source
