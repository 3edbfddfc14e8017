"""Opens a cube file of any supported format."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

from hycube.files import envi
from hycube.files.cube import AXES, Source
from hycube.files.raw import open_headerless, open_npy
from hycube.protocol.base import HycubeError, allow, require

_SIGNATURES = {
    b"\x93NUMPY": "npy",
    b"MATLAB": "matlab",
    b"\x89HDF": "hdf5",
    b"CDF\x01": "netcdf",
    b"CDF\x02": "netcdf",
    **dict.fromkeys((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), "geotiff"),
}


def _format_of(path: Path) -> str:
    if path.suffix.lower() == ".hdr":
        return "envi"
    # Samples can look like any signature, so a name that ENVI files have settles it.
    if path.suffix.lower() in envi.DATA_SUFFIXES and envi.header_for(path):
        return "envi"
    with path.open("rb") as file:
        start = file.read(8)
    by_name = {
        ".mat": "matlab",
        ".npy": "npy",
        ".h5": "hdf5",
        ".tif": "geotiff",
        ".tiff": "geotiff",
    }
    by_content = (kind for signature, kind in _SIGNATURES.items() if start.startswith(signature))
    return next(by_content, by_name.get(path.suffix.lower(), "envi"))


def open_cube(
    name: str | PathLike[str],
    *,
    variable: str | None = None,
    shape: tuple[int, int, int] | None = None,
    dtype: str | None = None,
    interleave: str | None = None,
) -> Source:
    path = Path(name)
    require(path.exists(), f"{path} does not exist")
    require(path.is_file(), f"{path} is not a file")
    allow(interleave in (None, *AXES), "the interleave must be bil, bip or bsq")
    if shape or dtype:
        allow(shape and dtype and interleave, "a headerless file needs shape, dtype and interleave")
        allow(variable is None, "variable does not apply to a headerless file")
        return open_headerless(path, shape or (0, 0, 0), dtype or "", interleave or "")
    kind = _format_of(path)
    allow(variable is None or kind in ("matlab", "hdf5", "netcdf"), f"{path} has no variables")
    allow(
        interleave is None or kind not in ("envi", "geotiff"), f"{path} states its own interleave"
    )
    if kind == "matlab":
        from hycube.files.matlab import open_matlab

        return open_matlab(path, variable, interleave)
    if kind in ("hdf5", "netcdf"):
        from hycube.files.hierarchical import open_hierarchical

        return open_hierarchical(path, variable, interleave, classic=kind == "netcdf")
    if kind == "geotiff":
        from hycube.files.geotiff import open_geotiff

        return open_geotiff(path)
    if kind == "npy":
        source, beside = open_npy(path, interleave), path.with_name(f"{path.name}.hdr")
        if not beside.is_file():
            return source
        metadata = envi.scene_fields(envi.read_header(beside)[0])
        return replace(source, metadata=metadata, paths=(path, beside))
    if path.suffix.lower() == ".hdr":
        return envi.open_envi(path)
    if header := envi.header_for(path):
        return envi.open_envi(header, path)
    raise HycubeError(
        f"{path} is in no known format and has no header ({path.stem}.hdr or {path.name}.hdr); "
        "for a headerless file give --shape, --dtype and --interleave"
    )
