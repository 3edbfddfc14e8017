"""HDF5 and NetCDF input, each through its own reference reader."""

import mmap
import threading
import warnings
import weakref
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hycube.files.cube import CACHE_BYTES, extra
from hycube.files.variables import Container, Variable, text_of
from hycube.protocol.base import Array, HycubeError

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
NETCDF_LOCK = threading.RLock()  # the NetCDF library is not safe for threads
_NETCDF_SUFFIXES = (".nc", ".nc4", ".cdf")
_MASKING_ATTRIBUTES = {"missing_value", "valid_range", "valid_min", "valid_max", "_Unsigned"}


class _OpenFile:
    """Closes a file once nothing can read from it, so that its owner may write it again."""

    def __init__(self, path: Path, file: Any) -> None:
        self._path = path
        weakref.finalize(self, file.close)

    def guarded(self, read: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def guarded_read(index: Any) -> Any:
            try:
                with NETCDF_LOCK:
                    return read(index)
            except (OSError, RuntimeError) as error:
                raise HycubeError(f"{self._path} cannot be read: {error}") from error

        return guarded_read


def hdf5_attributes(item: Any) -> dict[str, Any]:
    attributes = {}
    for name in item.attrs:
        try:
            value = item.attrs[name]
        except (OSError, TypeError):  # of a type that h5py cannot convert
            continue
        if type(value).__name__ != "Empty":
            attributes[name] = value
    return attributes


def _hdf5_dimensions(item: Any) -> tuple[str, ...]:
    if len(item.shape) == 1 and item.is_scale:
        return (item.name.rpartition("/")[2],)
    labels = text_of(item.attrs.get("Dimension_Labels", "")).split(",")  # NEON's
    if len(labels) == len(item.shape) > 1:
        return tuple(label.strip() for label in labels)
    return tuple(axis[0].name.rpartition("/")[2] if len(axis) else axis.label for axis in item.dims)


def hdf5_container(path: Path) -> Container:
    h5py = extra("h5py", "hdf5", "reading HDF5")
    file = h5py.File(path, "r", rdcc_nbytes=CACHE_BYTES, rdcc_w0=1)
    opened, variables = _OpenFile(path, file), []

    def visit(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.shape is not None:
            read, dimensions = opened.guarded(item.__getitem__), _hdf5_dimensions(item)
            attributes = hdf5_attributes(item)
            variables.append(Variable(name, item.shape, item.dtype, read, dimensions, attributes))

    file.visititems(visit)
    return Container(str(path), variables, hdf5_attributes(file))


def _netcdf_variable(opened: _OpenFile, name: str, item: Any) -> Variable:
    attributes, stored = dict(item.__dict__), np.dtype(item.dtype)
    dtype = stored
    if stored.kind == "i" and attributes.get("_Unsigned") in ("true", "True"):
        dtype = np.dtype(stored.str.replace("i", "u"))
    if len(item.shape) >= 3 and isinstance(item.chunking(), list):
        item.set_var_chunk_cache(CACHE_BYTES, preemption=1)

    def read(index: Any) -> Array:
        item.set_auto_maskandscale(False)
        values = np.asarray(item[index or ...])
        return values.astype(dtype, copy=False) if stored.kind in "uif" else values

    def masked(index: Any) -> Array:
        item.set_auto_maskandscale(True)
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # that an attribute of the wrong type is passed over
            return np.ma.getmaskarray(item[index])

    needs_mask = bool(_MASKING_ATTRIBUTES & set(attributes))
    if stored.kind in "uif":
        fill = attributes.get("_FillValue")
        # Samples never written hold a default fill, unless they are bytes and filling is off.
        if (
            fill is None
            and dtype == stored
            and (stored.itemsize > 1 or item.get_fill_value() is not None)
        ):
            fill = extra("netCDF4", "hdf5", "reading NetCDF").default_fillvals[stored.str[1:]]
        if fill is not None:
            attributes["_FillValue"] = np.array(fill).astype(stored).astype(dtype)
        if needs_mask:
            attributes.pop("missing_value", None)  # the mask knows whether netCDF4 accepts it
    return Variable(
        name,
        item.shape,
        dtype,
        opened.guarded(read),
        item.dimensions,
        attributes,
        opened.guarded(masked) if needs_mask else None,
    )


def _netcdf_items(group: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, item in group.variables.items():
        if isinstance(item.datatype, np.dtype) or item.dtype is str:
            yield prefix + name, item
    for name, inner in group.groups.items():
        yield from _netcdf_items(inner, f"{prefix}{name}/")


def _require_whole(netcdf: Any, path: Path) -> None:
    """From disk, the library reads zeros past the end of a classic file; from memory, it fails."""
    with path.open("rb") as file:
        content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    # The library may fail to open even a whole file from memory if it is nearly all header.
    try:
        dataset = netcdf.Dataset(path.name, memory=content)
    except OSError:
        return
    with dataset:
        try:
            for item in dataset.variables.values():
                item.set_auto_maskandscale(False)
                item[(slice(-1, None),) * item.ndim]
        except RuntimeError as error:
            raise HycubeError(f"{path} is too short for the variables that it declares") from error


def _netcdf_container(path: Path) -> Container:
    netcdf = extra("netCDF4", "hdf5", "reading NetCDF")
    with NETCDF_LOCK:
        file = netcdf.Dataset(path.resolve())
        opened = _OpenFile(path, file)
        if file.disk_format == "NETCDF3":
            _require_whole(netcdf, path)
        variables = [_netcdf_variable(opened, *pair) for pair in _netcdf_items(file)]
        return Container(str(path), variables, dict(file.__dict__))


def is_hdf5(path: Path) -> bool:
    """The signature is at the start, or behind a user block of 512 bytes times a power of two."""
    size, offset = path.stat().st_size, 0
    with path.open("rb") as file:
        while offset < size:
            file.seek(offset)
            if file.read(len(HDF5_SIGNATURE)) == HDF5_SIGNATURE:
                return True
            offset = max(512, 2 * offset)
    return False


def _is_netcdf(container: Container) -> bool:
    marked = ("_Netcdf4Dimid" in each.attributes for each in container.variables)
    return "_NCProperties" in container.attributes or any(marked)


def open_container(path: Path, *, classic: bool) -> Container:
    try:
        if not classic and path.suffix.lower() not in _NETCDF_SUFFIXES:
            container = hdf5_container(path)
            if not _is_netcdf(container):
                return container
        return _netcdf_container(path)
    except HycubeError:
        raise
    except Exception as error:  # both libraries raise many kinds on a damaged file
        raise HycubeError(f"{path} is not a readable HDF5 or NetCDF file: {error}") from error
