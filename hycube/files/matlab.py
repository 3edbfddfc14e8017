"""MATLAB files, of version 7.3 too."""

from pathlib import Path
from typing import Any

import numpy as np

from hycube.files.cube import AXES, Source, extra, sliced_source
from hycube.protocol.base import HycubeError, require

_SIZES = (
    *(("nrow", "ncol"), ("nrows", "ncols"), ("rows", "cols"), ("lines", "samples")),
    *(("lines", "columns"), ("height", "width"), ("h", "w"), ("nl", "nc"), ("nr", "nc")),
)


class _Transposed:
    """Version 7.3 stores arrays with their axes reversed."""

    def __init__(self, dataset: Any) -> None:
        self._dataset, self.shape, self.dtype = dataset, dataset.shape[::-1], dataset.dtype

    def __getitem__(self, index: Any) -> Any:
        index = np.index_exp[index]
        return self._dataset[(*index, *[slice(None)] * (len(self.shape) - len(index)))[::-1]].T


def read_variables(path: Path) -> dict[str, Any]:
    """The file's arrays. Those of version 7.3 are read only when they are sliced."""
    from scipy.io import loadmat

    try:
        return {name: value for name, value in loadmat(path).items() if hasattr(value, "shape")}
    except NotImplementedError:
        file = extra("h5py", "hdf5", "reading MATLAB 7.3").File(path, "r")
        return {
            name: _Transposed(item) for name, item in file.items() if getattr(item, "shape", ())
        }
    except Exception as error:  # SciPy raises many kinds on a damaged file
        raise HycubeError(f"{path} is not a readable MATLAB file: {error}") from error


def numeric(variables: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in variables.items() if value.dtype.kind in "uif"}


def choose_variable(path: Path, candidates: list[str], wanted: str | None, what: str) -> str:
    listed = ", ".join(candidates)
    require(candidates, f"{path} holds no {what}")
    if wanted is not None:
        matches = [name for name in candidates if wanted.strip("/") in (name, name.split("/")[-1])]
        require(matches, f"{path} has no cube called {wanted!r}; it has {listed}")
        candidates = matches
    require(len(candidates) == 1, f"{path} holds several cubes ({listed}): choose with --variable")
    return candidates[0]


def open_matlab(path: Path, variable: str | None, interleave: str | None) -> Source:
    arrays = numeric(read_variables(path))
    scalars = {
        name.lower(): value[:].item() for name, value in arrays.items() if value.shape == (1, 1)
    }
    sizes = [(scalars[a], scalars[b]) for a, b in _SIZES if a in scalars and b in scalars]
    lines, samples = map(int, next((size for size in sizes if 0 < min(size) < 2**31), (-1, 1)))
    candidates = [
        name
        for name, value in arrays.items()
        if len(value.shape) == 3
        or (len(value.shape) == 2 and lines * samples in value.shape and min(value.shape) > 1)
    ]
    what = "cube: a 3-D array, or bands x pixels beside nRow and nCol"
    data = arrays[choose_variable(path, candidates, variable, what)]
    if len(data.shape) == 3:
        return sliced_source(data, AXES[interleave or "bip"], paths=(path,))
    table = data[:] if data.shape[1] == lines * samples else data[:].T
    return sliced_source(table.reshape(-1, samples, lines), (2, 1, 0), paths=(path,))
