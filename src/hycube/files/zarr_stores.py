"""Zarr input: one array or a group of them, in a folder or a zip file."""

import base64
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from hycube.files.cube import extra
from hycube.files.variables import Container, Variable, as_attributes
from hycube.protocol.base import Array, HycubeError

_MARKERS = ("zarr.json", ".zgroup", ".zarray")


def is_zarr(path: Path) -> bool:
    if path.is_dir():
        return any((path / name).is_file() for name in _MARKERS)
    if path.suffix.lower() != ".zip" or not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return bool(set(_MARKERS) & set(archive.namelist()))


def _variable(path: Path, name: str, array: Any) -> Variable:
    attributes = as_attributes(array.attrs)
    dimensions = attributes.get("_ARRAY_DIMENSIONS")
    # Version 2 has only the value of unwritten chunks. xarray and GDAL, which name the dimensions,
    # use it to mean "no data"; in other stores it is simply 0.
    if dimensions is not None and array.metadata.fill_value is not None:
        attributes.setdefault("_FillValue", array.metadata.fill_value)
    if array.dtype.kind == "f" and isinstance(packed := attributes.get("_FillValue"), str):
        attributes["_FillValue"] = np.frombuffer(base64.b64decode(packed), "<f8")[0]  # xarray's
    dimensions = dimensions or getattr(array.metadata, "dimension_names", None) or [""] * array.ndim

    def read(index: Any) -> Array:
        try:
            return np.asarray(array[index])
        except Exception as error:  # each codec raises its own kind
            raise HycubeError(f"{path} cannot be read: {error}") from error

    return Variable(
        name, array.shape, array.dtype, read, (*(d or "" for d in dimensions),), attributes
    )


def zarr_container(path: Path) -> Container:
    zarr = extra("zarr", "xarray", "reading a Zarr store")
    try:
        kind = zarr.storage.LocalStore if path.is_dir() else zarr.storage.ZipStore
        root = zarr.open(kind(path.resolve(), read_only=True), mode="r")
        is_array = isinstance(root, zarr.Array)
        members = [(path.stem, root)] if is_array else sorted(root.members(max_depth=None))
        variables, attributes = [], {} if is_array else dict(root.attrs)
        for name, member in members:
            if isinstance(member, zarr.Array):
                variables.append(_variable(path, name, member))
            else:
                attributes |= {f"{name}/{key}": value for key, value in member.attrs.items()}
    except Exception as error:  # zarr raises many kinds on a damaged store
        raise HycubeError(f"{path} is not a readable Zarr store: {error}") from error
    return Container(str(path), variables, as_attributes(attributes))
