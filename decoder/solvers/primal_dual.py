"""The one iteration behind C-HYCA, HYCA and SS-TV.

Total variation has no cheap prox, but it is the largest inner product of the image's differences
with a field of vectors no longer than 1. So the iteration keeps such a field, the dual, beside the
image, and looks for their saddle point. Each round the image steps against the dual's divergence,
which flattens it, and is then pulled back to the measurements by the data term's prox. The dual
steps along the differences of an image extrapolated past that move, and its vectors are cut back
to length 1. Both steps touch only neighbouring pixels, so nothing is inverted or transformed.
"""

import math

import numpy as np

from hycube.decoder.solvers.convergence import Convergence, Stopping
from hycube.decoder.solvers.fidelity import DataTerm
from hycube.decoder.solvers.priors import ZERO, Constraint, Variation, project_dual, project_pixels
from hycube.protocol.base import Array
from hycube.protocol.jit import float_kernel

RELAXATION = np.float32(1.7)  # each move is lengthened by this; any value below 2 converges
DIFFERENCE_GAIN = 8  # the most that taking differences, across and down, multiplies energy by
SETTLING = 20  # iterations over which a residual must hold still to count as settled


@float_kernel
def descend(image: Array, trial: Array, across: Array, down: Array, step: np.float32) -> None:
    """Move `image` towards `trial`; then set `trial` to it less `step` times D' of the duals.

    D takes forward differences, which are zero at the last sample and line, as the duals are.
    """
    count, height, width = image.shape
    for k in range(count):
        for y in range(height):
            up, weight = max(y - 1, 0), step if y else ZERO
            for x in range(width):
                moved = image[k, y, x] + RELAXATION * (trial[k, y, x] - image[k, y, x])
                image[k, y, x] = moved
                trial[k, y, x] = (
                    moved + step * (across[k, y, x] + down[k, y, x]) - weight * down[k, up, x]
                )
            for x in range(width - 1):
                trial[k, y, x + 1] -= step * across[k, y, x]


@float_kernel
def ascend(
    image: Array, trial: Array, across: Array, down: Array, step: np.float32, variation: int
) -> tuple[float, float]:
    """The dual step at 2 trial - image. Returns the squared primal and dual changes."""
    count, height, width = image.shape
    new_across, new_down = (
        np.zeros((count, width), np.float32),
        np.zeros((count, width), np.float32),
    )
    ahead = np.empty(width, np.float32)
    primal = dual = np.float64(0)
    for y in range(height):
        below = min(y + 1, height - 1)
        primal_line = dual_line = ZERO
        for k in range(count):
            for x in range(width):
                change = trial[k, y, x] - image[k, y, x]
                primal_line += change * change
                ahead[x] = trial[k, y, x] + change
                lower = trial[k, below, x] + (trial[k, below, x] - image[k, below, x])
                new_down[k, x] = down[k, y, x] + step * (lower - ahead[x])
            for x in range(width - 1):
                new_across[k, x] = across[k, y, x] + step * (ahead[x + 1] - ahead[x])
        if y == below:
            new_down[:] = ZERO
        project_dual(new_across, new_down, variation)
        for k in range(count):
            for x in range(width):
                sideways, downwards = (
                    new_across[k, x] - across[k, y, x],
                    new_down[k, x] - down[k, y, x],
                )
                dual_line += sideways * sideways + downwards * downwards
                across[k, y, x] += RELAXATION * sideways
                down[k, y, x] += RELAXATION * downwards
        primal += primal_line
        dual += dual_line
    return float(primal), float(dual)


@float_kernel
def _constrain(
    image: Array, trial: Array, dual: Array, spare: Array, step: np.float32, constraint: int
) -> float:
    """The dual step of the pixel constraint, by Moreau's identity. `dual` is kept times 1/step."""
    image, trial, dual, flat = image.ravel(), trial.ravel(), dual.ravel(), spare.ravel()
    for i in range(len(flat)):
        flat[i] = dual[i] + trial[i] + trial[i] - image[i]
    project_pixels(spare, constraint)
    total = ZERO
    for i in range(len(flat)):
        change = trial[i] + trial[i] - image[i] - flat[i]
        dual[i] += RELAXATION * change
        flat[i] = step * dual[i]
        total += change * change
    return float(total)


def _has_settled(primal: list[float], dual: list[float], tolerance: float) -> bool:
    return len(dual) > SETTLING and max(primal[-1], abs(dual[-1] - dual[-1 - SETTLING])) < tolerance


def minimise_variation(
    start: Array,
    fit: DataTerm,
    variation: Variation,
    step: float,
    stopping: Stopping,
    constraint: Constraint = Constraint.NONE,
) -> tuple[Array, Convergence]:
    """Minimise TV(u) + f(u), with f the data term of `fit`, over pixels that obey `constraint`.

    This is the primal-dual method of Chambolle and Pock (2011), over-relaxed as in Condat (2013).
    `step` is the primal step, which should be near the size of a typical difference; the dual step
    is the largest that converges, from |D|^2 <= 8. The iteration stops when both fixed-point
    residuals are below the tolerance. The result obeys the data term exactly; where that rules
    out the constraint, the dual residual settles at the gap between them, which also stops it.
    """
    image = np.array(start, np.float32, order="C")
    trial, across, down = image.copy(), np.zeros_like(image), np.zeros_like(image)
    constrained = constraint != Constraint.NONE
    pixel_dual, push = (
        (np.zeros_like(image), np.zeros_like(image)) if constrained else (image, image)
    )
    dual_step = 1 / ((DIFFERENCE_GAIN + constrained) * step)
    primal: list[float] = []
    dual: list[float] = []
    while len(primal) < stopping.iterations:
        descend(image, trial, across, down, np.float32(step))
        if constrained:
            trial -= push
        fit.prox(trial, step)
        moved, turned = ascend(image, trial, across, down, np.float32(dual_step), int(variation))
        turned /= dual_step**2
        if constrained:
            both = np.float32(step * dual_step)
            turned += _constrain(image, trial, pixel_dual, push, both, int(constraint))
        primal.append(math.sqrt(moved / image.size))
        dual.append(math.sqrt(turned / (DIFFERENCE_GAIN * image.size)))
        at_gap = constrained and _has_settled(primal, dual, stopping.tolerance / 10)
        if at_gap or (len(primal) > 1 and max(primal[-1], dual[-1]) < stopping.tolerance):
            return trial, Convergence((*primal,), (*dual,))
    return trial, Convergence((*primal,), (*dual,), converged=False)
