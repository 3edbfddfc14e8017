"""Compressive sensing and unmixing: Li, Sun, Kelly and Zhang, IEEE TIP 21(3), 2012."""

import numpy as np

from hycube.decoder.solvers.convergence import Convergence
from hycube.decoder.solvers.fidelity import Sampler
from hycube.decoder.solvers.operators import differences, differences_adjoint
from hycube.decoder.solvers.priors import Variation, project_dual
from hycube.decoder.uniform.separation import rms
from hycube.protocol.base import Array

ALPHA, BETA, GAMMA = 2.0**4, 2.0**7, 2.0**5
BACKTRACK = 0.6
MEMORY = 0.85  # of the non-monotone line search (Zhang and Hager 2004)
INNER_STEPS = 6


def reduce_bands(mixing: Array, values: Array) -> tuple[Array, Array]:
    """SVD preprocessing (Algorithm 1): keep as many spectral directions as there are sources."""
    directions = np.linalg.eigh(values @ values.T)[1][:, -mixing.shape[1] :]
    return directions.T @ mixing, directions.T @ values


def csu(
    sampler: Sampler,
    mixing: Array,
    values: Array,
    start: Array,
    *,
    sum_to_one: bool,
    iterations: int = 150,
) -> tuple[Array, Convergence]:
    """CSU (eq. 11): minimise the sum of TV(H_j) subject to `mixing` A H = `values`, and to H 1 = 1.

    An augmented Lagrangian (Algorithm 3), minimised by shrinkage and Barzilai-Borwein gradient
    steps under a non-monotone Armijo test (Algorithm 2). After the SVD the mixing matrix is square;
    dividing it out keeps the solutions and frees the penalties from its conditioning.
    """
    mixing, values = reduce_bands(mixing, values)
    targets = (np.linalg.pinv(mixing, 1e-9) @ values).astype(np.float32)
    maps, gamma = start.copy(), GAMMA * sum_to_one
    on_edges, on_data, on_sums = np.zeros((2, *maps.shape), np.float32), 0 * targets, 0 * maps[0]

    def gaps(maps: Array) -> tuple[float, Array, Array, Array]:
        """The Lagrangian, with the edges shrunk (eq. 15), and each constraint's shifted gap."""
        shifted = ALPHA * differences(maps) - on_edges
        pull = shifted.copy()
        across, down = pull.reshape(2, len(maps), -1)
        project_dual(across, down, int(Variation.ISOTROPIC))
        misfit = BETA * (sampler.forward(maps) - targets) - on_data
        excess = gamma * (maps.sum(axis=0) - 1) - on_sums
        value = np.hypot(*(shifted - pull)).sum(dtype=np.float64) / ALPHA
        for gap, penalty in ((pull, ALPHA), (misfit, BETA), (excess, GAMMA)):
            value += np.square(gap).sum(dtype=np.float64) / (2 * penalty)
        return float(value), pull, misfit, excess

    moves, misfits, step = [], [], 1 / BETA
    for _ in range(iterations):
        before = maps
        reference, *parts = gaps(maps)
        weight, last = 1.0, None
        for _ in range(INNER_STEPS):
            gradient = differences_adjoint(parts[0]) + sampler.adjoint(parts[1]) + parts[2]
            if last is not None and (curve := np.vdot(maps - last[0], gradient - last[1])) > 0:
                step = float(np.vdot(maps - last[0], maps - last[0]) / curve)
            last, slope = (maps, gradient), float(np.vdot(gradient, gradient))
            while True:
                maps = last[0] - np.float32(step) * gradient
                value, *parts = gaps(maps)
                if value <= reference - 1e-4 * step * slope or step < 0.1 / (8 * ALPHA + BETA):
                    break
                step *= BACKTRACK
            reference = (MEMORY * weight * reference + value) / (MEMORY * weight + 1)
            weight = MEMORY * weight + 1
        misfits.append(rms(on_data + parts[1]) / BETA)
        on_edges, on_data, on_sums = (-part for part in parts)  # eq. 14
        moves.append(rms(maps - before))
        if max(moves[-1], misfits[-1]) < 2e-5:
            return maps, Convergence((*moves,), (*misfits,))
    return maps, Convergence((*moves,), (*misfits,), converged=False)
