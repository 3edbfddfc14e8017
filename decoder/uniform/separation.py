"""Compressive source separation: Golbabaee, Arberet and Vandergheynst, IEEE TIP 22(12), 2013."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hycube.decoder.solvers.convergence import Convergence, Stopping
from hycube.decoder.solvers.fidelity import DataTerm
from hycube.decoder.solvers.primal_dual import minimise_variation
from hycube.decoder.solvers.priors import Constraint, Variation, projected, soft_threshold
from hycube.protocol.base import Array

IHT_SPARSITY = 0.5  # coefficients kept for each measurement of a source


@dataclass(frozen=True)
class SourceProblem:
    """`start` holds one image per source; `scale` is the size of a typical jump in them."""

    start: Array
    fit: DataTerm
    constraint: Constraint
    scale: float = 1.0


def rms(values: Array) -> float:
    return float(np.sqrt(np.vdot(values, values) / values.size))


def ss_tv(
    problem: SourceProblem, iterations: int = 1500, variation: Variation = Variation.ISOTROPIC
) -> tuple[Array, Convergence]:
    """SS-TV (eq. 52): minimise sum TV(S_j) subject to |y - A S| <= epsilon, S in the simplex.

    The paper solves it by PPXA, with an inner loop for the prox of TV; the primal-dual iteration
    needs none.
    """
    stopping = Stopping(2e-4 * problem.scale, iterations)
    sources, record = minimise_variation(
        problem.start, problem.fit, variation, 0.04 * problem.scale, stopping, problem.constraint
    )
    return projected(sources, problem.constraint), record


def ppxa(
    start: Array, proxes: Sequence[Callable[[Array], Array]], stopping: Stopping
) -> tuple[Array, Convergence]:
    """PPXA (Algorithm 1): minimise a sum of convex functions, given the prox of each."""
    mean, points = start, [start.copy() for _ in proxes]
    moves, gaps = [], []
    for _ in range(stopping.iterations):
        images = [prox(point) for prox, point in zip(proxes, points, strict=True)]
        previous, mean = mean, sum(images[1:], images[0]) / np.float32(len(images))
        for point, image in zip(points, images, strict=True):
            point += 2 * mean - previous - image
        moves.append(rms(mean - previous))
        gaps.append(max(rms(image - mean) for image in images))
        if max(moves[-1], gaps[-1]) < stopping.tolerance:
            return mean, Convergence((*moves,), (*gaps,))
    return mean, Convergence((*moves,), (*gaps,), converged=False)


def ss_l1(problem: SourceProblem, iterations: int = 400) -> tuple[Array, Convergence]:
    """SS-l1 (eq. 51): minimise |W S|_1 subject to |y - A S| <= epsilon, S in the simplex.

    W is the orthogonal Haar transform. Solved by PPXA.
    """
    from hycube.decoder.solvers.operators import Wavelets

    wavelets = Wavelets(problem.start.shape[1:])

    def sparsify(images: Array) -> Array:
        return wavelets.adjoint(soft_threshold(wavelets.forward(images), 0.2 * problem.scale))

    def agree(images: Array) -> Array:
        result = images.copy()
        problem.fit.prox(result, 1.0)
        return result

    proxes = [sparsify, agree]
    if problem.constraint != Constraint.NONE:
        proxes.append(lambda images: projected(images, problem.constraint))
    sources, record = ppxa(problem.start, proxes, Stopping(1e-4 * problem.scale, iterations))
    return projected(sources, problem.constraint), record


def source_cs(problem: SourceProblem, iterations: int = 400) -> tuple[Array, Convergence]:
    """Source CS (Golbabaee, Arberet and Vandergheynst, EUSIPCO 2010, eq. 10): minimise |W S|_1
    subject to |y - A S| <= epsilon, then give each pixel wholly to its largest source."""
    sources, record = ss_l1(replace(problem, constraint=Constraint.NONE), iterations)
    winners = sources.argmax(axis=0) == np.arange(len(sources))[:, None, None]
    return winners.astype(np.float32), record


def ss_iht(
    problem: SourceProblem, sparsity: int, iterations: int = 400
) -> tuple[Array, Convergence]:
    """SS-IHT (eq. 58, Algorithm 2), for disjoint sources: minimise |y - A S|^2 over S in the
    simplex whose images are orthogonal and have `sparsity` Haar coefficients in all.

    The problem is not convex. Letting the sparsity grow to its limit avoids poor local minima.
    """
    from hycube.decoder.solvers.operators import Wavelets

    wavelets, sources = Wavelets(problem.start.shape[1:]), problem.start.copy()
    count, moves = len(sources), []
    for iteration in range(iterations):
        previous = sources.copy()
        problem.fit.descend(sources)
        theta = wavelets.forward(sources).reshape(count, -1)
        growth = min(1.0, (iteration + 1) / (0.75 * iterations))
        dropped = max(theta.size - max(round(sparsity * growth), count), 0)
        theta *= abs(theta) >= np.partition(abs(theta), dropped, axis=None)[dropped]
        norms = np.linalg.norm(theta, axis=1, keepdims=True)
        omega = norms * np.sqrt(theta.shape[1]) / max(np.linalg.norm(norms), 1e-30)
        left, _, right = np.linalg.svd(omega * theta, full_matrices=False)
        sources = wavelets.adjoint((omega * (left @ right)).reshape(sources.shape))
        sources = projected(sources, Constraint.SIMPLEX)
        moves.append(rms(sources - previous))
        if growth == 1 and moves[-1] < 1e-4:
            return sources, Convergence((*moves,))
    return sources, Convergence((*moves,), converged=False)
