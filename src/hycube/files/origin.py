"""Tells whether a file holds the cube that a dump was made from, so that it is not overwritten.

A dump carries a fingerprint of its cube's content, and no path. A decoded file is marked with that
fingerprint, and the mark counts in the file's own. So even a lossless copy is told from the
original, and is itself protected once a dump has been made from it.
"""

import math
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from hycube.files.cube import AXES, Source
from hycube.files.envi import DATA_SUFFIXES, data_files
from hycube.files.raw import raw_source
from hycube.files.reading import open_cube
from hycube.files.writing import cube_paths
from hycube.protocol.base import HycubeError

_BESIDE = (*DATA_SUFFIXES, ".tif", ".tiff")


def fingerprint(source: Source) -> int:
    """A CRC-32 of the shape and of three lines, whatever the file's layout."""
    lines = source.shape[0]
    checksum = zlib.crc32(f"{' '.join(map(str, source.shape))} {source.origin}".encode())
    for line in (0, lines // 2, lines - 1):
        values = np.ascontiguousarray(source.read(line, line + 1), source.dtype.newbyteorder("<"))
        checksum = zlib.crc32(values.data, checksum)
    return checksum


def _cube_names(path: Path) -> list[str | None]:
    if path.suffix.lower() == ".nc":
        from hycube.files.hierarchical import is_hdf5, open_container
        from hycube.files.labelled import cubes_in

        with suppress(HycubeError):
            return [*cubes_in(open_container(path, classic=not is_hdf5(path)))]
    return [None]


def _readings(
    path: Path, shape: tuple[int, int, int], dtype: np.dtype[Any]
) -> Iterator[Callable[[], Source]]:
    """Each way in which `encode` may have read a file, since the dump does not hold its options."""
    yield partial(open_cube, path)
    for variable in _cube_names(path):
        for interleave in (None, *AXES):
            yield partial(open_cube, path, variable=variable, interleave=interleave)
    spare = path.stat().st_size - math.prod(shape) * dtype.itemsize
    if spare >= 0 and path.suffix.lower() == ".img":
        for offset in {0, spare}:
            for stored in (dtype, dtype.newbyteorder()):
                for axes in AXES.values():
                    yield partial(raw_source, path, shape, stored, axes, offset)


def holds_original(
    name: str | PathLike[str], origin: int | None, shape: tuple[int, ...], dtype: np.dtype[Any]
) -> bool:
    """Whether writing a cube of this name would replace a file of the cube with that fingerprint.

    `shape` and `dtype` are those of the whole scene.
    """
    if origin is None:
        return False
    lines, samples, bands = shape
    data, *header = cube_paths(Path(name))
    # The header of scene.hdr may be that of scene.bil, or lie beside scene.tif.
    named = [path for each in header if each.is_file() for path in data_files(each, _BESIDE)]
    for path in dict.fromkeys(path for path in (data, *named) if path.is_file()):
        for reading in _readings(path, (lines, samples, bands), dtype):
            with suppress(ValueError, OSError):
                source = reading()
                if source.shape == (lines, samples, bands) and fingerprint(source) == origin:
                    return True
                if source.origin:  # `decode` wrote it, so there is no other way to read it
                    break
    return False
