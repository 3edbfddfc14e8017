"""The data term of sources under dense sampling, whose prox has no closed form."""

import numpy as np

from hycube.decoder.solvers.fidelity import DataTerm
from hycube.protocol.base import Array

INNER_STEPS = 3
PENALTY = 0.3  # against the weakest mixing direction


class DenseFit:
    """The constraint `on_cube`, as one on the sources that `mixing` turns into the cube.

    Each projection is a few rounds of ADMM between sources and cube. It starts where the last one
    ended, so it becomes exact as the outer solver settles.
    """

    def __init__(self, on_cube: DataTerm, mixing: Array) -> None:
        self._on_cube, self._mixing = on_cube, mixing.astype(np.float32)
        strengths = np.linalg.eigvalsh(mixing.T @ mixing)
        self._strongest = np.float32(strengths[-1])
        penalty = PENALTY / max(strengths[0], 1e-4 * strengths[-1])
        inverse = np.linalg.inv(np.eye(len(strengths)) + penalty * mixing.T @ mixing)
        self._from_sources = inverse.astype(np.float32)
        self._from_cube = (penalty * inverse @ mixing.T).astype(np.float32)
        self._point: Array | None = None  # the cube plus its scaled dual

    def descend(self, image: Array) -> None:
        cube = np.tensordot(self._mixing, image, 1)
        moved = cube.copy()
        self._on_cube.descend(moved)
        image += np.tensordot(self._mixing.T / self._strongest, moved - cube, 1)

    def prox(self, image: Array, step: float) -> None:
        pull = np.tensordot(self._from_sources, image, 1)
        if self._point is None:
            self._point = np.tensordot(self._mixing, image, 1)
        for _ in range(INNER_STEPS):
            cube = self._point.copy()
            self._on_cube.prox(cube, step)
            self._point -= cube
            image[:] = pull + np.tensordot(self._from_cube, cube - self._point, 1)
            self._point += np.tensordot(self._mixing, image, 1)
