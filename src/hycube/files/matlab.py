"""MATLAB files, of version 7.3 too."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hycube.files.cube import Source
from hycube.files.hierarchical import hdf5_container
from hycube.files.labelled import open_labelled
from hycube.files.variables import Container, Variable, plain_name
from hycube.protocol.base import Array, HycubeError, require

# The names under which unmixing benchmarks give the size of a cube stored as bands x pixels.
_SIZES = (
    *(("nrow", "ncol"), ("nrows", "ncols"), ("rows", "cols"), ("lines", "samples")),
    *(("lines", "columns"), ("height", "width"), ("h", "w"), ("nl", "nc"), ("nr", "nc")),
)


def _in_memory(name: str, value: Array) -> Iterator[Variable]:
    """An array, or the fields of a struct, named as "struct/field"."""
    if value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            if isinstance(inner := value.flat[0][field], np.ndarray):
                yield from _in_memory(f"{name}/{field}", inner)
    else:
        yield Variable.of(name, value)


def _transposed(stored: Variable) -> Variable:
    """Version 7.3 stores arrays with their axes reversed."""

    def read(index: Any) -> Array:
        index = np.index_exp[index]
        return stored[(*index, *[slice(None)] * (len(stored.shape) - len(index)))[::-1]].T

    return Variable(stored.name, stored.shape[::-1], stored.dtype, read, ("",) * len(stored.shape))


def read_variables(path: Path) -> list[Variable]:
    """The file's arrays. Those of version 7.3 are read only when they are sliced."""
    from scipy.io import loadmat

    try:
        try:
            arrays = {
                name: each for name, each in loadmat(path).items() if type(each) is np.ndarray
            }
        except NotImplementedError:
            stored = hdf5_container(path).variables
            return [_transposed(each) for each in stored if not each.name.startswith("#")]
    except HycubeError:
        raise
    except Exception as error:  # SciPy and h5py raise many kinds on a damaged file
        raise HycubeError(f"{path} is not a readable MATLAB file: {error}") from error
    return [each for name, value in arrays.items() for each in _in_memory(name, value)]


def _unfolded(table: Variable, lines: int, samples: int) -> Variable:
    """A table of spectra as a cube. MATLAB counts its pixels down each column in turn."""
    by_band = table.shape[1] == lines * samples
    shape, unfolded = (lines, samples, table.shape[not by_band]), list[Array]()

    def read(index: Any) -> Array:
        if not unfolded:
            values = table[:] if by_band else table[:].T
            unfolded.append(values.reshape(-1, samples, lines).T)
        return np.asarray(unfolded[0][index])

    return Variable(table.name, shape, table.dtype, read, ("line", "sample", "band"))


def open_matlab(path: Path, variable: str | None, interleave: str | None) -> Source:
    arrays = read_variables(path)
    numeric = [each for each in arrays if each.dtype.kind in "uif"]
    scalars = {plain_name(each.name): each[:].item() for each in numeric if each.shape == (1, 1)}
    sizes = [(scalars[a], scalars[b]) for a, b in _SIZES if a in scalars and b in scalars]
    lines, samples = map(int, next((size for size in sizes if 0 < min(size) < 2**31), (-1, 1)))
    variables = [
        _unfolded(each, lines, samples)
        if len(each.shape) == 2 and lines * samples in each.shape and min(each.shape) > 1
        else each
        for each in numeric
    ]
    require(
        variable or any(len(each.shape) >= 3 for each in variables),
        f"{path} holds no cube: a 3-D array, or bands x pixels beside nRow and nCol, "
        "alone or in a struct (cell arrays and objects are not searched)",
    )
    attributes = {plain_name(each.name): each.values() for each in arrays if each.dtype.kind == "U"}
    variables += [each for each in arrays if each.dtype.kind not in "uifU"]
    sizing = {
        each.name for each in numeric if any(plain_name(each.name) in pair for pair in _SIZES)
    }
    container = Container(str(path), variables, attributes, used=sizing)
    return open_labelled(container, variable, interleave, (path,), bands_last=True)
