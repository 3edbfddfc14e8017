"""Linear operators on stacks of images, each with its adjoint."""

from typing import Any

import numpy as np
import pywt

from hycube.protocol.base import Array


def differences(images: Array) -> Array:
    """Forward differences across and down, stacked; zero at the last sample and line."""
    result = np.zeros((2, *images.shape), images.dtype)
    result[0, ..., :-1] = np.diff(images, axis=-1)
    result[1, ..., :-1, :] = np.diff(images, axis=-2)
    return result


def differences_adjoint(pair: Array) -> Array:
    across, down = pair[0, ..., :-1], pair[1, ..., :-1, :]
    result = np.zeros_like(pair[0])
    result[..., :-1] -= across
    result[..., 1:] += across
    result[..., :-1, :] -= down
    result[..., 1:, :] += down
    return np.asarray(result)


class Wavelets:
    """An orthogonal wavelet transform over the last axes, for any size.

    At each level an odd last sample joins the approximation unchanged, so nothing is padded.
    `coarse` indexes the approximation that is left at the end.
    """

    def __init__(self, shape: tuple[int, ...], name: str = "haar", smallest: int = 4) -> None:
        self._name = name
        self._steps: list[tuple[Any, int]] = []
        sizes = list(shape)
        while max(sizes) > smallest:
            corner = tuple(slice(size) for size in sizes)
            for axis, size in enumerate(sizes):
                if size > smallest:
                    self._steps.append((corner, axis - len(shape)))
                    sizes[axis] = (size + 1) // 2
        self.coarse: Any = (..., *(slice(size) for size in sizes))

    def forward(self, values: Array) -> Array:
        result = np.array(values)
        for corner, axis in self._steps:
            part = np.moveaxis(result[..., *corner], axis, -1)
            even = part.shape[-1] // 2 * 2
            smooth, detail = pywt.dwt(part[..., :even], self._name, "periodization")
            part[:] = np.concatenate([smooth, part[..., even:], detail], axis=-1)
        return result

    def adjoint(self, coefficients: Array) -> Array:
        result = np.array(coefficients)
        for corner, axis in reversed(self._steps):
            part = np.moveaxis(result[..., *corner], axis, -1)
            half = part.shape[-1] // 2
            even = pywt.idwt(part[..., :half], part[..., -half:], self._name, "periodization")
            part[:] = np.concatenate([even, part[..., half:-half]], axis=-1)
        return result
