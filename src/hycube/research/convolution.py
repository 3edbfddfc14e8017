"""Random convolution: Romberg's sampling, as used by Golbabaee et al. (2013), section VI-A."""

import math

import numpy as np
from scipy import fft

from hycube.protocol.base import Array


class ConvolutionSampler:
    """Convolves each array of this `shape` with random phases, and keeps `count` of the outputs.

    A shape of lines x samples treats every image of a stack alike; bands x lines x samples takes
    the stack whole. The rows are orthonormal.
    """

    def __init__(self, shape: tuple[int, ...], count: int, rng: np.random.Generator) -> None:
        self._shape, self._size = shape, math.prod(shape)
        spectrum = fft.rfft(rng.standard_normal(self._size))
        self._phases = (spectrum / abs(spectrum)).astype(np.complex64)
        self._picks = np.sort(rng.choice(self._size, count, replace=False))

    def forward(self, images: Array) -> Array:
        spectra = fft.rfft(images.reshape(-1, self._size)) * self._phases
        return np.asarray(fft.irfft(spectra, self._size)[:, self._picks])

    def adjoint(self, measurements: Array) -> Array:
        filled = np.zeros((len(measurements), self._size), np.float32)
        filled[:, self._picks] = measurements
        images = fft.irfft(fft.rfft(filled) * self._phases.conj(), self._size)
        return np.asarray(images.reshape(-1, *self._shape[-2:]))
