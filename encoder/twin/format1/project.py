"""The twin's spectral projection."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from hycube.protocol.base import Array
from hycube.protocol.jit import kernel
from hycube.protocol.link.packets import Kind

Send: TypeAlias = Callable[[Kind, tuple[int, ...], bytes], None]


@kernel
def project(spectra: Array, matrices: Array, sums: Array) -> None:
    """Multiply each spectrum by one of the matrices, taking them in turn along the line."""
    for pixel in range(len(spectra)):
        turn = pixel % len(matrices)
        for row in range(matrices.shape[1]):
            total = np.int32(0)  # numba widens sums, so each is narrowed again to stay fast
            for band in range(spectra.shape[1]):
                total = np.int32(total + np.int32(matrices[turn, row, band] * spectra[pixel, band]))
            sums[pixel, row] = total
