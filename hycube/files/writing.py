"""Outputs appear whole or not at all, and never in place of an input."""

import io
import math
import os
import secrets
import shutil
from collections.abc import Iterable
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import IO, Any, Self

import numpy as np

from hycube.files import envi
from hycube.files.cube import Metadata
from hycube.protocol.base import Array, require

GEOTIFF_SUFFIXES = (".tif", ".tiff")


def cube_paths(path: Path) -> tuple[Path, Path]:
    """The data file and the ENVI header that a cube of this name is written as."""
    suffix = path.suffix.lower()
    require(
        suffix in (".hdr", ".img", ".npy", *GEOTIFF_SUFFIXES),
        f"{path}: a cube's name must end in .hdr, .img, .npy or .tif",
    )
    if suffix == ".img":
        return path, path.with_suffix(".hdr")
    if suffix == ".hdr":
        return path.with_suffix("" if path.stem.lower().endswith(".img") else ".img"), path
    return path, path.with_name(f"{path.name}.hdr")


class CubeWriter:
    """Takes rectangles of a pixel-interleaved cube in any order."""

    def __init__(
        self, file: IO[bytes], shape: tuple[int, ...], dtype: np.dtype[Any], start: int
    ) -> None:
        self._file, self._shape, self._dtype, self._start = file, shape, dtype, start

    def write(self, top: int, left: int, block: Array) -> None:
        pixel = self._shape[2] * self._dtype.itemsize
        for line, row in enumerate(block, top):
            self._file.seek(self._start + (line * self._shape[1] + left) * pixel)
            self._file.write(np.ascontiguousarray(row, self._dtype).data)


class Outputs:
    """Files are written under hidden names, and all renamed when the block ends without error."""

    def __init__(self, inputs: Iterable[str | PathLike[str]] = ()) -> None:
        self._inputs = [Path(path) for path in inputs]
        self._temporaries: dict[Path, Path] = {}
        self._files = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        try:
            self._files.close()
            if failure is None:
                for final, temporary in self._temporaries.items():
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
            require(
                not any(source.exists() and source.samefile(path) for source in self._inputs),
                f"{name} is an input, and would be overwritten",
            )
        require(os.access(path.parent, os.W_OK), f"the folder of {name} is not writable")
        return path

    def _reserve(self, name: str | PathLike[str]) -> Path:
        path = self.check(name)
        self._temporaries[path] = path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.part")
        return self._temporaries[path]

    def open(self, name: str | PathLike[str]) -> IO[bytes]:
        return self._files.enter_context(self._reserve(name).open("xb"))

    def write(self, name: str | PathLike[str], content: bytes | str) -> None:
        data = content.encode(errors="replace") if isinstance(content, str) else content
        self._reserve(name).write_bytes(data)

    def cube(
        self,
        name: str | PathLike[str],
        shape: tuple[int, ...],
        dtype: np.dtype[Any],
        metadata: Metadata,
        file_type: str = "ENVI Standard",
    ) -> CubeWriter:
        """Every format gets an ENVI header, so that GDAL and Spectral Python both open it."""
        data, header = cube_paths(Path(name))
        temporary, suffix = self._reserve(data), data.suffix.lower()
        stored, start = envi.storable(dtype), 0
        size, free = math.prod(shape) * stored.itemsize, shutil.disk_usage(temporary.parent).free
        require(size <= free, f"{data} needs {size:,} bytes, but the disk has {free:,} free")
        if suffix in GEOTIFF_SUFFIXES:
            from hycube.files.geotiff import create_geotiff

            start = create_geotiff(temporary, shape, stored, metadata)
        else:
            lead = io.BytesIO()
            if suffix == ".npy":
                layout = {"descr": stored.str, "fortran_order": False, "shape": shape}
                np.lib.format.write_array_header_1_0(lead, layout)
            start = temporary.write_bytes(lead.getvalue())
        self.write(header, envi.header_text(shape, stored, metadata, start, file_type))
        return CubeWriter(self._files.enter_context(temporary.open("r+b")), shape, stored, start)
