"""Data terms. Each is |G (Q u - t)|, with Q orthonormal rows and G one gain for each group of them.

In that form the prox of the squared norm, and the projection on its ball, are exact and cheap.
"""

from abc import ABC, abstractmethod
from typing import Protocol

import numpy as np

from hycube.decoder.solvers.priors import ZERO
from hycube.protocol.base import Array
from hycube.protocol.jit import float_kernel, kernel


@kernel
def _ball_multiplier(gains: Array, energies: Array, radius: float) -> float:
    """The m >= 0 with sum(g^2 e / (1 + m g^2)^2) <= radius^2, by Newton on the reciprocal norm."""
    multiplier = 0.0
    for _ in range(60):
        size = slope = 0.0
        for index in range(len(gains)):
            damping = 1 / (1 + multiplier * gains[index] ** 2)
            term = energies[index] * (gains[index] * damping) ** 2
            size += term
            slope += term * gains[index] ** 2 * damping
        excess = np.sqrt(size) / max(radius, 1e-9) - 1
        if not excess > 1e-6:
            break
        multiplier += excess * size / slope
    return multiplier


class DataTerm(Protocol):
    """What the solvers ask of a data term. Both steps work in place."""

    def prox(self, image: Array, step: float) -> None: ...

    def descend(self, image: Array) -> None: ...


class Fit(ABC):
    """The constraint |residual| <= `radius`, or |residual|^2 / (2 `weight`) if that is set."""

    gains: Array
    radius: float = 0.0
    weight: float | None = None
    equivalent_weight: float = np.inf  # with which the last projection would have been a prox

    @abstractmethod
    def analyse(self, image: Array) -> Array:
        """Return the energy of Q u - t in each group."""

    @abstractmethod
    def correct(self, image: Array, shares: Array) -> None:
        """Take each group's share of Q'(Q u - t) off the image that was just analysed."""

    def residual(self, image: Array) -> float:
        return float(np.sqrt(self.analyse(image) @ self.gains**2))

    def descend(self, image: Array) -> None:
        """A gradient step on the squared residual, with the gains divided out of it."""
        self.analyse(image)
        self.correct(image, (self.gains > 1e-4 * self.gains.max()).astype(np.float32))

    def prox(self, image: Array, step: float) -> None:
        energies = self.analyse(image)
        if self.weight is None:
            multiplier = _ball_multiplier(self.gains, energies, self.radius)
            self.equivalent_weight = step / multiplier if multiplier else np.inf
        else:
            multiplier = step / self.weight
        pull = multiplier * self.gains**2
        self.correct(image, (pull / (1 + pull)).astype(np.float32))


@float_kernel
def _diagonal_energies(image: Array, targets: Array, known: Array) -> Array:
    energies = np.zeros(len(image))
    for k in range(len(image)):
        total = ZERO
        for i in range(image.shape[1]):
            error = image[k, i] - targets[k, i]
            total += error * error * np.float32(known[k, i])
        energies[k] = total
    return energies


@float_kernel
def _diagonal_correct(image: Array, targets: Array, known: Array, shares: Array) -> None:
    for k in range(len(image)):
        share = shares[k]
        for i in range(image.shape[1]):
            image[k, i] -= share * (image[k, i] - targets[k, i]) * np.float32(known[k, i])


class DiagonalFit(Fit):
    """Components measured directly, where `known`: `gains` times the image should be `values`."""

    def __init__(self, values: Array, known: Array, gains: Array) -> None:
        self.gains = np.asarray(gains, np.float64)
        self.targets = np.ascontiguousarray(values / gains[:, None, None], np.float32)
        self.known = np.ascontiguousarray(known, np.bool_)

    def _flat(self, image: Array) -> tuple[Array, Array, Array]:
        shape = (len(image), -1)
        return (
            image.reshape(shape),
            self.targets.reshape(shape),
            self.known.view("u1").reshape(shape),
        )

    def analyse(self, image: Array) -> Array:
        return _diagonal_energies(*self._flat(image))

    def correct(self, image: Array, shares: Array) -> None:
        _diagonal_correct(*self._flat(image), shares)


@float_kernel
def _gather(image: Array, pixels: Array, block: Array) -> None:
    for k in range(len(image)):
        for i in range(len(pixels)):
            block[k, i] = image[k, pixels[i]]


@float_kernel
def _take_off(image: Array, pixels: Array, block: Array) -> None:
    for k in range(len(image)):
        for i in range(len(pixels)):
            image[k, pixels[i]] -= block[k, i]


class WindowFit(Fit):
    """Each pixel times the matrix of its group should be its `values`; group -1 is missing.

    What lies outside a matrix's range, which no image can explain, is left out of the residual.
    """

    def __init__(self, values: Array, groups: Array, matrices: Array) -> None:
        self._parts = []
        gains, counts = [], []
        for group, matrix in enumerate(matrices):
            pixels = np.flatnonzero(groups == group).astype(np.uint32)
            left, singular, right = np.linalg.svd(matrix, full_matrices=False)
            used = singular > 1e-6 * singular[0]
            measured = values.reshape(len(values), -1)[:, pixels]
            turned = left[:, used].T @ measured
            targets = (turned / singular[used, None]).astype(np.float32)
            block = np.empty((matrix.shape[1], len(pixels)), np.float32)
            rows = np.ascontiguousarray(right[used], np.float32)
            self._parts.append((pixels, rows, targets, np.empty_like(targets), block))
            gains.append(singular[used])
            counts.append(np.full(used.sum(), len(pixels)))
        self.gains, self.counts = np.concatenate(gains), np.concatenate(counts)

    def analyse(self, image: Array) -> Array:
        energies = []
        for pixels, rows, targets, errors, block in self._parts:
            _gather(image.reshape(len(image), -1), pixels, block)
            np.matmul(rows, block, out=errors)
            errors -= targets
            energies.append(np.vecdot(errors, errors))
        return np.concatenate(energies, dtype=np.float64)

    def correct(self, image: Array, shares: Array) -> None:
        for pixels, rows, _, errors, block in self._parts:
            np.matmul(rows.T * shares[: len(rows)], errors, out=block)
            _take_off(image.reshape(len(image), -1), pixels, block)
            shares = shares[len(rows) :]


class Sampler(Protocol):
    """Orthonormal rows, applied to each image of a stack."""

    def forward(self, images: Array) -> Array: ...

    def adjoint(self, measurements: Array) -> Array: ...


class SampledFit(Fit):
    """`mixing` times the sampled images should be `values` (rows of `mixing` x measurements).

    The SVD of the mixing matrix makes the projection exact, with no inner iterations.
    """

    def __init__(self, sampler: Sampler, mixing: Array, values: Array) -> None:
        left, singular, right = np.linalg.svd(mixing, full_matrices=False)
        used = singular > 1e-9 * singular[0]
        self.sampler, self.gains = sampler, singular[used]
        self.rotation = right[used].astype(np.float32)
        self.targets = (left[:, used].T @ values / singular[used, None]).astype(np.float32)
        self._errors = self.targets

    def analyse(self, image: Array) -> Array:
        self._errors = self.rotation @ self.sampler.forward(image) - self.targets
        return np.asarray(np.vecdot(self._errors, self._errors), np.float64)

    def correct(self, image: Array, shares: Array) -> None:
        image -= self.sampler.adjoint((self.rotation.T * shares) @ self._errors)
