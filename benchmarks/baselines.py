"""The papers' own algorithms in plain NumPy, as yardsticks for the decoder's speed."""

from collections.abc import Iterator

import numpy as np

from hycube.decoder.solvers.operators import differences, differences_adjoint
from hycube.protocol.base import Array


def admm(
    values: Array, groups: Array, matrices: Array, delta: float, start: Array
) -> Iterator[Array]:
    """C-HYCA (Martín et al. 2015): isotropic TV with cyclic edges, split for an FFT solve.

    The splitting is v = z, w = K v, g = D z; the components must have differences of about 1.
    Yields each iterate, from the one after `start`.
    """
    count, shape = matrices.shape[2], groups.shape
    norm = np.linalg.norm(matrices, 2, axis=(1, 2)).max() / 30  # weighs the data's splitting
    matrices, values, delta = matrices / norm, values / norm, delta / norm
    inverses = np.linalg.inv(np.eye(count) + matrices.transpose(0, 2, 1) @ matrices)
    pixels = [np.flatnonzero(groups == group) for group in range(len(matrices))]

    def per_pixel(bank: Array, images: Array) -> Array:
        result = np.empty((bank.shape[1], groups.size))
        for matrix, here in zip(bank, pixels, strict=True):
            result[:, here] = matrix @ images.reshape(len(images), -1)[:, here]
        return result.reshape(-1, *shape)

    waves = np.fft.fftfreq(shape[0])[:, None], np.fft.rfftfreq(shape[1])
    response = 1 + sum(4 * np.sin(np.pi * wave) ** 2 for wave in waves)
    v, measured = start, per_pixel(matrices, start)
    g = np.stack([np.roll(v, -1, 1) - v, np.roll(v, -1, 2) - v])
    on_v, on_w, on_g = np.zeros_like(v), np.zeros_like(measured), np.zeros_like(g)
    while True:
        edges = g - on_g
        pull = v - on_v + np.roll(edges[0], 1, 1) + np.roll(edges[1], 1, 2) - edges.sum(axis=0)
        z = np.fft.irfft2(np.fft.rfft2(pull) / response, shape)
        excess = measured - on_w - values
        w = values + excess * min(1, delta / max(np.linalg.norm(excess), 1e-30))
        v = per_pixel(inverses, z + on_v + per_pixel(matrices.transpose(0, 2, 1), w + on_w))
        edges = np.stack([np.roll(z, -1, 1) - z, np.roll(z, -1, 2) - z]) + on_g
        g = edges * (1 - 1 / np.maximum(np.sqrt(edges[0] ** 2 + edges[1] ** 2), 1))
        measured = per_pixel(matrices, v)
        on_v, on_w, on_g = on_v + z - v, on_w + w - measured, edges - g
        yield v


def _hadamard(rows: Array) -> Array:
    span, size = 1, rows.shape[1]
    while span < size:
        pairs = rows.reshape(len(rows), -1, 2, span)
        rows = np.stack([pairs[:, :, 0] + pairs[:, :, 1], pairs[:, :, 0] - pairs[:, :, 1]], axis=2)
        span *= 2
    return np.asarray(rows.reshape(len(rows), size) / np.sqrt(size))


def ppxa(
    values: Array,
    arrangement: tuple[Array, Array],
    shape: tuple[int, int],
    epsilon: float,
    step: float = 0.3,
    inner: int = 10,
) -> Iterator[Array]:
    """SS-TV-decorr by Algorithm 1 of Golbabaee et al. (2013); yields each iterate.

    The prox of TV is `inner` steps of Chambolle's projection, started from the last ones.
    """
    (order, picks), count = arrangement, len(values)
    dual = np.zeros((2, count, *shape))

    def smooth(images: Array) -> Array:
        nonlocal dual
        for _ in range(inner):
            dual += differences(images - differences_adjoint(dual)) / 4.1
            dual /= np.maximum(np.sqrt(dual[0] ** 2 + dual[1] ** 2) / step, 1)
        return images - differences_adjoint(dual)

    def agree(images: Array) -> Array:
        flat = images.reshape(count, -1).copy()
        errors, filled = values - _hadamard(flat[:, order])[:, picks], np.zeros_like(flat)
        filled[:, picks] = errors * max(0, 1 - epsilon / np.linalg.norm(errors))
        flat[:, order] += _hadamard(filled)
        return flat.reshape(images.shape)

    def simplex(images: Array) -> Array:
        totals = np.sort(images, axis=0)[::-1].cumsum(axis=0) - 1
        return np.maximum(images - (totals / np.arange(1, count + 1)[:, None, None]).max(axis=0), 0)

    mean = agree(np.zeros((count, *shape)))
    points = [mean.copy() for _ in range(3)]
    while True:
        images = [prox(point) for prox, point in zip((smooth, agree, simplex), points, strict=True)]
        previous, mean = mean, sum(images) / 3
        points = [p + 2 * mean - previous - i for p, i in zip(points, images, strict=True)]
        yield mean
