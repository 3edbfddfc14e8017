"""Outputs appear whole or not at all, and never in place of an input."""

import io
import math
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from os import PathLike
from pathlib import Path
from typing import IO, Any, Protocol, Self

import numpy as np

from hycube.files import envi
from hycube.files.cube import Metadata
from hycube.files.placement import OWN_KEYS
from hycube.files.sidecars import stale_sidecars
from hycube.protocol.base import Array, require

GEOTIFF_SUFFIXES = (".tif", ".tiff")


def cube_paths(path: Path) -> tuple[Path, ...]:
    """The data file that a cube of this name is written as, then its ENVI header if it has one."""
    suffix = path.suffix.lower()
    require(
        suffix in (".hdr", ".img", ".npy", ".nc", *GEOTIFF_SUFFIXES),
        f"{path}: a cube's name must end in .hdr, .img, .npy, .tif or .nc",
    )
    if suffix == ".nc":
        return (path,)
    if suffix == ".img":
        return path, path.with_suffix(".hdr")
    if suffix == ".hdr":
        return path.with_suffix("" if path.stem.lower().endswith(".img") else ".img"), path
    return path, path.with_name(f"{path.name}.hdr")


class CubeWriter(Protocol):
    def write(self, top: int, left: int, block: Array, mask: Array | None = None) -> None:
        """Take a rectangle of the cube, in any order. Only NetCDF has room for the mask."""


@contextmanager
def naming(name: object) -> Iterator[None]:
    """Make a system error, such as a full disk, name the output and not its hidden stand-in."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(name)) from error


class _NamedFile(io.FileIO):
    def __init__(self, temporary: Path, mode: str, name: object) -> None:
        self._final_name = name
        with naming(name):
            super().__init__(temporary, mode)

    def write(self, data: Any) -> int:
        with naming(self._final_name):
            return super().write(data)


class _PlainWriter:
    """Writes pixel-interleaved samples behind whatever header the file has."""

    def __init__(
        self, file: IO[bytes], shape: tuple[int, ...], dtype: np.dtype[Any], start: int
    ) -> None:
        self._file, self._shape, self._dtype, self._start = file, shape, dtype, start

    def write(self, top: int, left: int, block: Array, mask: Array | None = None) -> None:
        pixel = self._shape[2] * self._dtype.itemsize
        stretches = [block] if block.shape[1] == self._shape[1] else block
        for line, stretch in enumerate(stretches, top):
            self._file.seek(self._start + (line * self._shape[1] + left) * pixel)
            self._file.write(np.ascontiguousarray(stretch, self._dtype).data)


class Outputs:
    """Files are written under hidden names, and all renamed when the block ends without error."""

    def __init__(self, inputs: Iterable[str | PathLike[str]] = ()) -> None:
        self._inputs = [Path(path) for path in inputs]
        self._temporaries: dict[Path, Path] = {}
        self._caches: list[Path] = []  # of the files that are being replaced
        self._files = ExitStack()
        self.warnings: list[str] = []  # of what the outputs' formats could not hold

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        try:
            self._files.close()
            if failure is None:
                for cache in self._caches:
                    cache.unlink(missing_ok=True)
                for final, temporary in self._temporaries.items():
                    with naming(final):
                        temporary.replace(final)
        finally:
            for temporary in self._temporaries.values():
                temporary.unlink(missing_ok=True)

    def check(self, name: str | PathLike[str]) -> Path:
        """Refuse a name that cannot be written, before any work is spent on it."""
        path = Path(name).resolve()
        require(path.parent.is_dir(), f"the folder of {name} does not exist")
        require(path not in self._temporaries, f"{name} is named for two outputs")
        if path.exists():
            require(path.is_file(), f"{name} is not a regular file")
            require(not self._is_input(path), f"{name} is an input, and would be overwritten")
        for folder in filter(Path.is_dir, self._inputs):
            require(folder.resolve() not in path.parents, f"{name} lies inside the input {folder}")
        require(os.access(path.parent, os.W_OK), f"the folder of {name} is not writable")
        return path

    def _is_input(self, path: Path) -> bool:
        return any(source.exists() and source.samefile(path) for source in self._inputs)

    def _open(self, temporary: Path, mode: str, name: object) -> IO[bytes]:
        return self._files.enter_context(io.BufferedWriter(_NamedFile(temporary, mode, name)))

    def _reserve(self, name: str | PathLike[str]) -> Path:
        path = self.check(name)
        self._temporaries[path] = path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.part")
        return self._temporaries[path]

    def open(self, name: str | PathLike[str]) -> IO[bytes]:
        return self._open(self._reserve(name), "xb", name)

    def write(self, name: str | PathLike[str], content: bytes | str) -> None:
        data = content.encode(errors="replace") if isinstance(content, str) else content
        temporary = self._reserve(name)
        with naming(name):
            temporary.write_bytes(data)

    def _reserve_cube(
        self, data: Path, shape: tuple[int, ...], dtype: np.dtype[Any], stored: np.dtype[Any]
    ) -> Path:
        temporary = self._reserve(data)
        size, free = math.prod(shape) * stored.itemsize, shutil.disk_usage(temporary.parent).free
        require(size <= free, f"{data} needs {size:,} bytes, but the disk has {free:,} free")
        if stored.name != dtype.name:
            self.warnings.append(f"{data} cannot hold {dtype.name}, and has {stored.name} instead")
        caches, others = stale_sidecars(data)
        self._caches += [cache for cache in caches if not self._is_input(cache)]
        for stale in others:
            self.warnings.append(f"{stale} is left from an older file, and GDAL may apply it")
        return temporary

    def cube(
        self,
        name: str | PathLike[str],
        shape: tuple[int, ...],
        dtype: np.dtype[Any],
        metadata: Metadata,
        file_type: str = "ENVI Standard",
        *,
        origin: int | None = None,
        with_mask: bool = False,
    ) -> CubeWriter:
        """All but NetCDF get an ENVI header, so that GDAL and Spectral Python both open them.

        `origin` marks the file as decoded from the cube with that fingerprint.
        """
        data, *header = cube_paths(Path(name))
        suffix, mark = data.suffix.lower(), "" if origin is None else f"{origin:08x}"
        if suffix == ".nc":
            from hycube.files.netcdf_writer import NetcdfWriter, storable

            stored = storable(dtype)
            temporary = self._reserve_cube(data, shape, dtype, stored)
            writer = NetcdfWriter(
                temporary, data, shape, stored, metadata, mark, self.warnings, with_mask=with_mask
            )
            self._files.callback(writer.close)
            return writer
        stored = envi.storable(dtype)
        temporary = self._reserve_cube(data, shape, dtype, stored)
        if suffix in GEOTIFF_SUFFIXES:
            from hycube.files.geotiff import create_geotiff

            start = create_geotiff(temporary, data, shape, stored, metadata, mark, self.warnings)
        else:
            lead = io.BytesIO()
            if suffix == ".npy":
                layout = {"descr": stored.str, "fortran_order": False, "shape": shape}
                np.lib.format.write_array_header_1_0(lead, layout)
            with naming(data):
                start = temporary.write_bytes(lead.getvalue())
            self.warnings += envi.writing_warnings(data, header[0], metadata)
            if own := ", ".join(key for key in OWN_KEYS if key in metadata):
                self.warnings.append(
                    f"ENVI has no form for this cube's {own}, so only hycube will read that from "
                    f"{header[0]}; a .tif output keeps the place for other programs too"
                )
        self.write(header[0], envi.header_text(shape, stored, metadata, start, file_type, mark))
        return _PlainWriter(self._open(temporary, "r+b", data), shape, stored, start)
