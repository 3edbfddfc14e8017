"""Opens a cube file of any supported format. Each format's library is imported only for it."""

import re
from dataclasses import replace
from os import PathLike
from pathlib import Path

from hycube.files import envi
from hycube.files.cube import AXES, Source
from hycube.files.hierarchical import is_hdf5, open_container
from hycube.files.nodata import with_ignore_value
from hycube.files.placement import PLACE_KEYS
from hycube.files.raw import (
    Layout,
    layout_in_name,
    npz_container,
    open_headerless,
    open_npy,
    sample_type,
)
from hycube.files.sidecars import telling_sidecars
from hycube.files.zarr_stores import is_zarr, zarr_container
from hycube.protocol.base import HycubeError, OptionError, allow, require

_SIGNATURES = {
    b"\x93NUMPY": "npy",
    b"MATLAB": "matlab",
    **dict.fromkeys((b"CDF\x01", b"CDF\x02", b"CDF\x05"), "netcdf"),
    **dict.fromkeys((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), "raster"),
}
# For a damaged file, so that its own reader says what is wrong.
_SUFFIXES = {".mat": "matlab", ".npy": "npy", ".npz": "npz", ".h5": "hdf5", ".nc": "hdf5"}
_SUFFIXES |= {".tif": "raster", ".tiff": "raster"}
_UNREAD = {
    b"\x0e\x03\x13\x01": "an HDF4 file, which this GDAL cannot read: convert it with h4toh5",
    **dict.fromkeys(
        (b"\x1f\x8b\x08", b"PK\3\4", b"BZh91", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf"),
        "an archive or a compressed file: unpack it first",
    ),
}
# ENVI also writes headers for files of these formats, whose samples do not lie plainly.
_FOREIGN_TYPES = re.compile(r"(?i)tiff|jpe?g|png|bmp|nitf|hdf|netcdf|imagine|mrsid|ecw")


def _format_of(path: Path) -> str:
    suffix = path.suffix.lower()
    if is_zarr(path):
        return "zarr"
    if path.is_dir():
        return "folder"
    # Samples can look like any signature, so a name that ENVI files have settles it.
    if suffix == ".hdr" or (suffix in envi.DATA_SUFFIXES and envi.header_for(path)):
        return "envi"
    if layout_in_name(path):
        return "named"
    with path.open("rb") as file:
        start = file.read(8)
    for signature, kind in _SIGNATURES.items():
        if start.startswith(signature):
            return kind
    if is_hdf5(path):
        return "hdf5"
    return _SUFFIXES.get(suffix, "envi" if _own_header(path) else "unknown")


def _own_header(path: Path) -> Path | None:
    """The header beside a file, unless it belongs to another file of the same stem."""
    header = envi.header_for(path)
    return None if header is None or set(envi.data_files(header)) - {path} else header


def _with_header(source: Source, header: Path | None) -> Source:
    """Add to a file's own metadata from the ENVI header beside it."""
    if header is None or not envi.is_header(header):
        return source
    fields, warnings = envi.read_header(header)
    stated = tuple(fields.get(key) for key in ("lines", "samples", "bands"))
    if all(stated) and stated != tuple(map(str, source.shape)):
        source.warnings.append(f"{header} describes a cube of another size, and is left unread")
        return source
    source.warnings += warnings
    added = envi.scene_fields(fields)
    if set(PLACE_KEYS) & set(source.metadata):
        added = {key: value for key, value in added.items() if key not in PLACE_KEYS}
    if "wavelength" in source.metadata:
        added.pop("wavelength units", None)
    return replace(
        source,
        metadata=added | source.metadata,
        paths=(*source.paths, header),
        origin=source.origin or str(fields.get(envi.ORIGIN, "")),
    )


def _open_raster(path: Path, variable: str | None = None, interleave: str | None = None) -> Source:
    from hycube.files.rasters import open_raster

    return _with_header(open_raster(path, variable, interleave), _own_header(path))


def _open_envi(path: Path) -> Source:
    is_header = path.suffix.lower() == ".hdr"
    header = path if is_header else envi.header_for(path) or path
    if not is_header and not envi.is_header(header):  # ESRI's headers have the same suffix
        try:
            return _open_raster(path)
        except HycubeError:
            pass  # the ENVI reader has the more useful complaint
    fields = envi.read_header(header)[0]
    foreign = _FOREIGN_TYPES.search(str(fields.get("file type", "")))
    if foreign or fields.get("file compression") == "1":
        suffixes = (*envi.DATA_SUFFIXES, ".tif", ".tiff", ".jp2", ".ntf", ".png", ".jpg", ".gz")
        data = envi.data_for(header, suffixes) if is_header else path
        if not foreign or not envi.has_plain_size(data, fields):
            return _open_raster(data)
    source = envi.open_envi(header, None if is_header else path)
    if sidecars := telling_sidecars(source.paths[1]):
        from hycube.files.rasters import with_sidecars

        return with_sidecars(source, source.paths[1], sidecars)
    return source


def _open_plain(
    path: Path,
    shape: tuple[int, int, int] | None,
    dtype: str | None,
    interleave: str | None,
    offset: int | None,
) -> Source:
    """A headerless file. Options win over a layout that its name states."""
    named = layout_in_name(path)
    allow(offset is None or offset >= 0, "the offset must be 0 or more bytes")
    if named is None and not (shape and dtype and interleave):
        raise OptionError("a headerless file needs shape, dtype and interleave")
    stated = named or Layout((0, 0, 0), sample_type("u1"), "")
    layout = Layout(
        (shape[0], shape[1], shape[2]) if shape else stated.shape,
        sample_type(dtype) if dtype else stated.dtype,
        interleave or stated.interleave,
    )
    source = open_headerless(path, layout, offset)
    if named and named != layout:
        source.warnings.append(f"the name of {path} says {named}, but it is read with {layout}")
    return source


def _open_unknown(path: Path, variable: str | None, interleave: str | None) -> Source:
    from hycube.files.rasters import gdal_refusal

    if not (refusal := gdal_refusal(path)):
        return _open_raster(path, variable, interleave)
    require(
        path.is_file(),
        f"{path} is a folder, but no Zarr store, and {refusal}: name the cube's file inside it",
    )
    if envi.header_for(path):
        return _open_envi(path)  # with a header that it shares with another file
    with path.open("rb") as file:
        start = file.read(8)
    for signature, advice in _UNREAD.items():
        require(not start.startswith(signature), f"{path} is {advice}")
    raise HycubeError(
        f"{path} has no header ({path.stem}.hdr or {path.name}.hdr), and {refusal}; for a "
        "headerless file give --shape, --dtype and --interleave, and perhaps --offset"
    )


def _open_arrays(path: Path, kind: str, variable: str | None, interleave: str | None) -> Source:
    """A file or folder of named arrays."""
    from hycube.files.labelled import open_labelled

    if kind == "zarr":
        # An array's wavelengths and coordinates lie beside it, in its group.
        if variable is None and path.is_dir() and is_zarr(path.resolve().parent):
            path, variable = path.resolve().parent, path.resolve().name
        container = zarr_container(path)
    elif kind == "npz":
        container = npz_container(path)
    else:
        container = open_container(path, classic=kind == "netcdf")
    return open_labelled(container, variable, interleave, (path,), bands_last=kind == "npz")


def _open_by_format(path: Path, variable: str | None, interleave: str | None) -> Source:
    kind = _format_of(path)
    allow(variable is None or kind not in ("envi", "npy", "named"), f"{path} has no variables")
    if kind == "envi":
        allow(interleave is None, f"{path} states its own interleave")
        return _open_envi(path)
    if kind == "npy":
        beside = path.with_name(f"{path.name}.hdr")
        return _with_header(open_npy(path, interleave), beside if beside.is_file() else None)
    if kind == "matlab":
        from hycube.files.matlab import open_matlab

        return open_matlab(path, variable, interleave)
    if kind in ("hdf5", "netcdf", "zarr", "npz"):
        return _open_arrays(path, kind, variable, interleave)
    if kind == "raster":
        return _open_raster(path, variable, interleave)
    if kind == "named":
        return _open_plain(path, None, None, interleave, None)
    return _open_unknown(path, variable, interleave)


def open_cube(
    name: str | PathLike[str],
    *,
    variable: str | None = None,
    shape: tuple[int, int, int] | None = None,
    dtype: str | None = None,
    interleave: str | None = None,
    offset: int | None = None,
    ignore_value: float | str | None = None,
) -> Source:
    path = Path(name)
    require(path.exists(), f"{path} does not exist")
    require(path.is_file() or path.is_dir(), f"{path} is neither a file nor a folder")
    allow(interleave in (None, *AXES), "the interleave must be bil, bip or bsq")
    if shape or dtype or offset is not None:
        require(path.is_file(), f"{path} is a folder, not a headerless file")
        allow(variable is None, "variable does not apply to a headerless file")
        allow(shape is None or len(shape) == 3, "the shape must be lines, samples and bands")
        source = _open_plain(path, shape, dtype, interleave, offset)
    else:
        source = _open_by_format(path, variable, interleave)
    return source if ignore_value is None else with_ignore_value(source, ignore_value)
