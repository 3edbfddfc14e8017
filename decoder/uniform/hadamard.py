"""The uniform scheme's core matrix: shuffle, Walsh-Hadamard transform, keep some rows."""

import numpy as np

from hycube.protocol.base import Array
from hycube.protocol.format1.matrices import blocks_of
from hycube.protocol.jit import float_kernel


@float_kernel
def _stages(values: Array, span: int, end: int) -> None:
    """The butterflies whose spans run from `span` up to `end`."""
    while 4 * span <= end:
        for start in range(0, len(values), 4 * span):
            a, b = values[start : start + span], values[start + span : start + 2 * span]
            c, d = values[start + 2 * span : start + 3 * span], values[start + 3 * span :]
            for i in range(span):
                first, second, third, fourth = a[i] + b[i], a[i] - b[i], c[i] + d[i], c[i] - d[i]
                a[i], b[i], c[i], d[i] = (
                    first + third,
                    second + fourth,
                    first - third,
                    second - fourth,
                )
        span *= 4
    if span < end:
        for start in range(0, len(values), 2 * span):
            a, b = values[start : start + span], values[start + span :]
            for i in range(span):
                a[i], b[i] = a[i] + b[i], a[i] - b[i]


@float_kernel
def _transform(work: Array, blocks: Array) -> None:
    """Unnormalised transforms down the columns of `work`, so that the butterflies are long."""
    count, flat = work.shape[1], work.ravel()
    for start, end in blocks:
        _stages(flat[start * count : end * count], count, (end - start) * count)


@float_kernel
def _forward(images: Array, places: Array, blocks: Array, work: Array) -> None:
    for pixel in range(len(places)):
        for k in range(len(images)):
            work[places[pixel], k] = images[k, pixel]
    _transform(work, blocks)


@float_kernel
def _adjoint(work: Array, places: Array, blocks: Array, images: Array) -> None:
    _transform(work, blocks)
    for pixel in range(len(places)):
        for k in range(len(images)):
            images[k, pixel] = work[places[pixel], k]


class HadamardSampler:
    """Rows `picks` of the orthonormal transform of a tile whose pixels are taken in `order`."""

    def __init__(self, shape: tuple[int, int], order: Array, picks: Array) -> None:
        self._shape, self._picks = shape, picks
        self._places = np.argsort(order).astype(np.uint32)
        self._blocks = np.array(blocks_of(len(order)))
        starts, ends = self._blocks[np.searchsorted(self._blocks[:, 1], picks, "right")].T
        self.sizes = ends - starts  # of the transform that each row belongs to
        self.is_sum = picks == starts
        self._buffer = np.zeros((0, 0), np.float32)
        self._scales = (self.sizes**-0.5).astype(np.float32)

    def _work(self, count: int) -> Array:
        """Zeros, in a buffer that is kept, since fresh pages cost more than the transform."""
        if self._buffer.shape[1] != count + -count % 8:
            self._buffer = np.empty((len(self._places), count + -count % 8), np.float32)
        self._buffer.fill(0)
        return self._buffer

    def forward(self, images: Array) -> Array:
        work = self._work(len(images))
        _forward(images.reshape(len(images), -1), self._places, self._blocks, work)
        return np.asarray(work[self._picks, : len(images)].T * self._scales)

    def adjoint(self, measurements: Array) -> Array:
        work = self._work(len(measurements))
        work[self._picks, : len(measurements)] = (measurements * self._scales).T
        images = np.empty((len(measurements), len(work)), np.float32)
        _adjoint(work, self._places, self._blocks, images)
        return images.reshape(len(images), *self._shape)
