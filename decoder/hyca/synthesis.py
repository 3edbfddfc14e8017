"""From solved components to spectra."""

import math
from typing import Any

import numpy as np

from hycube.protocol.base import Array
from hycube.protocol.jit import float_kernel
from hycube.protocol.scaling import Scaling, cast

_BATCH_VALUES = 1 << 16  # stays in cache between the product and the rounding


@float_kernel
def _round_into(values: Array, low: np.float32, high: np.float32, output: Array) -> None:
    for index in range(len(values)):
        output[index] = np.int32(np.rint(min(max(values[index], low), high)))


def synthesise(
    components: Array, origin: Array, synthesis: Array, scaling: Scaling, dtype: np.dtype[Any]
) -> Array:
    """The values, as pixels x bands, of the codes `origin` + `components`' `synthesis`."""
    flat = components.reshape(len(components), math.prod(components.shape[1:]))
    weights = np.vstack([flat, np.ones(flat.shape[1], np.float32)]).T
    matrix = np.vstack([synthesis, origin]).astype(np.float32)
    spectra = np.empty((len(weights), matrix.shape[1]), dtype)
    batch = max(_BATCH_VALUES // matrix.shape[1], 64)
    for start in range(0, len(weights), batch):
        codes, part = weights[start : start + batch] @ matrix, spectra[start : start + batch]
        if scaling.is_identity and dtype.kind in "ui" and dtype.itemsize == 2:
            limits = np.iinfo(dtype)
            low, high = np.float32(limits.min), np.float32(limits.max)
            _round_into(codes.ravel(), low, high, part.view(np.uint16).ravel())
        else:
            with np.errstate(over="ignore"):
                part[:] = cast(codes * np.float64(scaling.gain) + float(scaling.offset), dtype)
    return spectra
