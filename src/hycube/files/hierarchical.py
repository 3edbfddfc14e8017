"""HDF5 and NetCDF input, each through its own reference reader."""

import mmap
import re
import threading
import warnings
import weakref
from collections.abc import Callable, Iterator
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from hycube.files.cube import CACHE_BYTES, extra
from hycube.files.variables import Container, Variable, text_of
from hycube.protocol.base import Array, HycubeError

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
NETCDF_LOCK = threading.RLock()  # the NetCDF library is not safe for threads
HDFEOS_LAYOUT = "HDFEOS INFORMATION/StructMetadata.0"
_NETCDF_SUFFIXES = (".nc", ".nc4", ".cdf")
_MASKING_ATTRIBUTES = {"missing_value", "valid_range", "valid_min", "valid_max", "_Unsigned"}


def _h5py() -> Any:
    h5py = extra("h5py", "hdf5", "reading HDF5")
    with suppress(ImportError):
        import_module("hdf5plugin")  # adds Zstandard, Blosc, LZ4 and other filters to h5py
    return h5py


def _absent_filters(path: Path) -> str:
    """Says which of a file's compression filters h5py lacks. HDF5's own error does not."""
    absent: dict[int, str] = {}

    def visit(_name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset):
            settings = item.id.get_create_plist()
            for number, *_, name in map(settings.get_filter, range(settings.get_nfilters())):
                if not h5py.h5z.filter_avail(number):
                    absent[number] = f"{number} ({text_of(name).partition(';')[0] or 'unnamed'})"

    with suppress(HycubeError, OSError, RuntimeError):
        h5py = _h5py()
        with h5py.File(path, "r") as file:
            file.visititems(visit)
    return (
        f"it is compressed with the HDF5 filter {' and '.join(absent.values())}, which is not "
        "installed: install hdf5plugin, or name the filter's folder in HDF5_PLUGIN_PATH"
        if absent
        else ""
    )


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
                cause = _absent_filters(self._path) or error
                raise HycubeError(f"{self._path} cannot be read: {cause}") from error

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


def _hdfeos_dimensions(layout: str) -> dict[str, tuple[str, ...]]:
    """HDF-EOS names the dimensions of its fields in one text, and not in the arrays."""
    fields = re.findall(r'FieldName="([^"]*)"[^(]*?\bDimList=\(([^)]*)\)', layout)
    return {name: (*re.findall(r'"([^"]*)"', listed),) for name, listed in fields}


def hdf5_container(path: Path) -> Container:
    h5py = _h5py()
    file = h5py.File(path, "r", rdcc_nbytes=CACHE_BYTES, rdcc_w0=1)
    opened, variables, shared = _OpenFile(path, file), [], hdf5_attributes(file)
    layout = file.get(HDFEOS_LAYOUT)
    declared = _hdfeos_dimensions(text_of(layout[()])) if isinstance(layout, h5py.Dataset) else {}

    def visit(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.shape is not None:
            read, dimensions = opened.guarded(item.__getitem__), _hdf5_dimensions(item)
            listed = declared.get(name.rpartition("/")[2], ())
            dimensions = listed if len(listed) == item.ndim and not any(dimensions) else dimensions
            attributes = hdf5_attributes(item)
            variables.append(Variable(name, item.shape, item.dtype, read, dimensions, attributes))
        elif isinstance(item, h5py.Group):
            shared.update({f"{name}/{key}": each for key, each in hdf5_attributes(item).items()})

    file.visititems(visit)
    return Container(str(path), variables, shared)


def _netcdf_variable(opened: _OpenFile, name: str, item: Any) -> Variable:
    attributes, stored = dict(item.__dict__), np.dtype(item.dtype)
    dtype = stored
    if stored.kind == "i" and attributes.get("_Unsigned") in ("true", "True"):
        dtype = np.dtype(stored.str.replace("i", "u"))
    attributes.pop("_Unsigned", None)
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

    needs_mask = bool(_MASKING_ATTRIBUTES & set(item.__dict__))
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


def _netcdf_groups(group: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    yield prefix, group
    for name, inner in group.groups.items():
        yield from _netcdf_groups(inner, f"{prefix}{name}/")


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
        variables, shared = [], dict[str, Any]()
        for prefix, group in _netcdf_groups(file):
            shared |= {prefix + name: value for name, value in group.__dict__.items()}
            for name, item in group.variables.items():
                if isinstance(item.datatype, np.dtype) or item.dtype is str:
                    variables.append(_netcdf_variable(opened, prefix + name, item))
        return Container(str(path), variables, shared)


def _has_its_filters(container: Container) -> bool:
    """Whether netCDF4 can unpack the file. It lacks some of h5py's filters, such as LZF and LZ4."""
    for each in container.variables:
        try:
            if each.is_numeric and len(each.shape) >= 2 and all(each.shape):
                each[(0,) * len(each.shape)]
        except HycubeError as error:
            if "filter" in str(error.__cause__).lower():
                return False
    return True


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
        container = _netcdf_container(path)
        return container if classic or _has_its_filters(container) else hdf5_container(path)
    except HycubeError:
        raise
    except Exception as error:  # both libraries raise many kinds on a damaged file
        raise HycubeError(f"{path} is not a readable HDF5 or NetCDF file: {error}") from error
