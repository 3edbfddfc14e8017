"""Cubes in memory and in files."""

import sys
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any, Protocol, TypeAlias

import numpy as np

from hycube.api.results import Decoded
from hycube.files.cube import GAINS, OFFSETS, Source, as_metadata, sliced_source
from hycube.files.reading import open_cube
from hycube.files.scales import Scale
from hycube.files.writing import Outputs
from hycube.protocol.base import Array, HycubeWarning


@dataclass(frozen=True, eq=False)
class Cube:
    """Samples with their metadata, under ENVI's keys: "wavelength", "data ignore value", ..."""

    data: Array
    metadata: Mapping[str, Any] = field(default_factory=dict)


class _Labelled(Protocol):
    """An xarray DataArray or Dataset, described so that xarray need not be installed."""

    @property
    def coords(self) -> Mapping[Any, Any]: ...


CubeLike: TypeAlias = Array | _Labelled | Cube | Decoded | str | PathLike[str]


def as_source(cube: CubeLike) -> Source:
    if isinstance(cube, str | PathLike):
        return open_cube(cube)
    if isinstance(cube, Cube | Decoded):
        source = as_source(cube.data if np.ndim(cube.data) else np.asarray(cube.data))
        given = as_metadata(cube.metadata)
        if Scale.of(source.applied) and (twice := {GAINS, OFFSETS} & set(given)):
            source.warnings.append("xarray has already applied the scale, so it is left out")
            given = {key: value for key, value in given.items() if key not in twice}
        return replace(source, metadata=source.metadata | given)
    xarray = sys.modules.get("xarray")  # nobody has its objects without having imported it
    if xarray and isinstance(cube, xarray.DataArray | xarray.Dataset):
        from hycube.files.data_arrays import xarray_source

        return xarray_source(cube)
    array = np.asanyarray(cube)
    if np.ma.is_masked(array):
        array = np.ma.filled(array.astype(np.promote_types(array.dtype, np.float32)), np.nan)
    return sliced_source(np.asarray(array))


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
    offset: int | None = None,
    ignore_value: float | None = None,
) -> Cube:
    """Read a whole cube file into memory, with its samples as they are stored.

    A headerless file needs `shape`, `dtype` and `interleave`, and may start `offset` bytes in.
    `ignore_value` marks the samples that hold no data, in place of the file's own.
    """
    source = open_cube(
        path,
        variable=variable,
        shape=shape,
        dtype=dtype,
        interleave=interleave,
        offset=offset,
        ignore_value=ignore_value,
    )
    data = np.empty(source.shape, source.dtype)
    for start, block in source.blocks():
        data[start : start + len(block)] = block
    warn_of(source.warnings)
    return Cube(data, source.metadata)


def write_cube(path: str | PathLike[str], cube: CubeLike) -> None:
    """Write ENVI (.hdr or .img), NumPy (.npy), GeoTIFF (.tif) or CF NetCDF (.nc), atomically."""
    source, mask = as_source(cube), cube.mask if isinstance(cube, Decoded) else None
    with Outputs(source.paths) as outputs:
        writer = outputs.cube(
            path, source.shape, source.dtype, source.metadata, with_mask=mask is not None
        )
        for start, block in source.blocks():
            writer.write(start, 0, block, None if mask is None else mask[start:][: len(block)])
    warn_of(source.warnings + outputs.warnings)
