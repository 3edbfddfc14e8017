"""Samples laid out plainly in a file: headerless, or behind an ENVI or NumPy header."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from hycube.files.cube import AXES, Source
from hycube.protocol.base import Array, HycubeError, require


def raw_source(
    path: Path,
    shape: tuple[int, int, int],
    dtype: np.dtype[Any],
    axes: tuple[int, ...],
    offset: int = 0,
    **rest: Any,
) -> Source:
    """Reads rather than maps the file, so that memory stays bounded."""
    expected, actual = offset + math.prod(shape) * dtype.itemsize, path.stat().st_size
    require(
        actual >= expected,
        f"{path} is too short: {' x '.join(map(str, shape))} samples of {dtype.name} "
        f"need {expected} bytes, but it has {actual}",
    )
    stored = [shape[axes.index(axis)] for axis in range(3)]
    outer, inner = math.prod(stored[: axes[0]]), math.prod(stored[axes[0] + 1 :])

    def read(start: int, stop: int) -> Array:
        block = np.empty((outer, (stop - start) * inner), dtype)
        with path.open("rb") as file:
            for index, part in enumerate(block):
                file.seek(offset + (index * shape[0] + start) * inner * dtype.itemsize)
                require(file.readinto(part.data) == part.nbytes, f"{path} shrank while it was read")
        block = block.reshape(*stored[: axes[0]], stop - start, *stored[axes[0] + 1 :])
        return block.astype(dtype.newbyteorder("="), copy=False).transpose(axes)

    source = Source(shape, dtype.newbyteorder("="), read, **rest)
    if actual > expected:
        source.warnings.append(f"{path} has {actual - expected} bytes more than the cube needs")
    return source


def open_headerless(path: Path, shape: tuple[int, int, int], dtype: str, interleave: str) -> Source:
    try:
        kind = np.dtype(dtype)
    except (TypeError, ValueError, SyntaxError) as error:
        raise HycubeError(
            f"{dtype!r} is not a data type, such as uint16, float32 or >i2"
        ) from error
    source = raw_source(path, shape, kind, AXES[interleave], paths=(path,))
    require(not source.warnings, f"{''.join(source.warnings)}: check the shape and the type")
    return source


def open_npy(path: Path, interleave: str | None) -> Source:
    with path.open("rb") as file:
        try:
            version = np.lib.format.read_magic(file)
            reader = getattr(np.lib.format, f"read_array_header_{min(version[0], 2)}_0")
            stored, fortran, dtype = reader(file)
        except Exception as error:  # NumPy's header parser raises many kinds
            raise HycubeError(f"{path} is not a readable .npy file: {error}") from error
        offset = file.tell()
    require(len(stored) in (2, 3), f"{path} has the shape {stored}, not lines x samples x bands")
    require(dtype.kind in "buif", f"{path} holds {dtype}, not real numbers")
    axes = AXES[interleave or "bip"] if len(stored) == 3 else AXES["bip"]
    lines, samples, bands = ((*stored, 1)[axis] for axis in axes)
    if fortran:
        axes = (2 - axes[0], 2 - axes[1], 2 - axes[2])
    return raw_source(path, (lines, samples, bands), dtype, axes, offset, paths=(path,))
