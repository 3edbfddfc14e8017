"""Cubes in memory and in files."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from os import PathLike
from typing import Any, TypeAlias

import numpy as np

from hycube.api.results import Decoded
from hycube.files.cube import Source, as_metadata, sliced_source
from hycube.files.reading import open_cube
from hycube.files.writing import Outputs
from hycube.protocol.base import Array, HycubeWarning


@dataclass(frozen=True, eq=False)
class Cube:
    """Samples with their metadata, under ENVI's keys: "wavelength", "data ignore value", ..."""

    data: Array
    metadata: Mapping[str, Any] = field(default_factory=dict)


CubeLike: TypeAlias = Array | Cube | Decoded | str | PathLike[str]


def as_source(cube: CubeLike) -> Source:
    if isinstance(cube, str | PathLike):
        return open_cube(cube)
    if isinstance(cube, Cube | Decoded):
        return sliced_source(np.asarray(cube.data), metadata=as_metadata(cube.metadata))
    if np.ma.is_masked(cube):
        cube = np.ma.filled(cube.astype(np.promote_types(cube.dtype, np.float32)), np.nan)
    return sliced_source(np.asarray(cube))


def warn_of(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, HycubeWarning, stacklevel=3)


def read_cube(
    path: str | PathLike[str],
    *,
    variable: str | None = None,
    shape: tuple[int, int, int] | None = None,
    dtype: str | None = None,
    interleave: str | None = None,
) -> Cube:
    """Read a whole cube file into memory. A headerless file needs shape, dtype and interleave."""
    source = open_cube(path, variable=variable, shape=shape, dtype=dtype, interleave=interleave)
    warn_of(source.warnings)
    return Cube(np.array(source.read(0, source.shape[0]), order="C"), source.metadata)


def write_cube(path: str | PathLike[str], cube: Array | Cube | Decoded) -> None:
    """Write ENVI (.hdr or .img), NumPy (.npy) or GeoTIFF (.tif), atomically."""
    source = as_source(cube)
    with Outputs() as outputs:
        writer = outputs.cube(path, source.shape, source.dtype, source.metadata)
        for start, block in source.blocks():
            writer.write(start, 0, block)
