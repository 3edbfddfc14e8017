"""Second moments and their principal directions."""

import numpy as np

from hycube.protocol.base import Array


def descending_eigen(matrix: Array) -> tuple[Array, Array]:
    """Eigenvalues and eigenvectors (as rows), largest first, with a repeatable sign."""
    values, vectors = np.linalg.eigh(matrix)
    vectors = vectors.T[::-1]
    signs = np.sign(np.take_along_axis(vectors, abs(vectors).argmax(axis=1)[:, None], 1))
    return np.maximum(values[::-1], 0), vectors * signs


def mean_square(rows: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->j", rows, rows, dtype=np.float64) / max(len(rows), 1))
