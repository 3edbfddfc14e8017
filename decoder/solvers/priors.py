"""Proximal maps and projections. Images are float32 arrays of components x lines x samples."""

from enum import IntEnum

import numpy as np

from hycube.protocol.base import Array
from hycube.protocol.jit import float_kernel

ZERO, ONE = np.float32(0), np.float32(1)


class Variation(IntEnum):
    """The total variations of HYCA (Martín et al. 2015), eq. 15 to 17."""

    ISOTROPIC = 0
    ANISOTROPIC = 1
    VECTOR = 2


class Constraint(IntEnum):
    NONE = 0
    NONNEGATIVE = 1
    SIMPLEX = 2


@float_kernel
def project_dual(across: Array, down: Array, variation: int) -> None:
    """Project one line of differences (components x samples) on the variation's dual unit ball."""
    count, width = across.shape
    if variation == Variation.VECTOR:
        shrink = np.zeros(width, np.float32)
        for k in range(count):
            for x in range(width):
                shrink[x] += across[k, x] * across[k, x] + down[k, x] * down[k, x]
        for x in range(width):
            shrink[x] = ONE / np.sqrt(max(shrink[x], ONE))
        for k in range(count):
            for x in range(width):
                across[k, x] *= shrink[x]
                down[k, x] *= shrink[x]
    elif variation == Variation.ISOTROPIC:
        for k in range(count):
            for x in range(width):
                size = across[k, x] * across[k, x] + down[k, x] * down[k, x]
                factor = ONE / np.sqrt(max(size, ONE))
                across[k, x] *= factor
                down[k, x] *= factor
    else:
        for k in range(count):
            for x in range(width):
                across[k, x] = min(max(across[k, x], -ONE), ONE)
                down[k, x] = min(max(down[k, x], -ONE), ONE)


@float_kernel
def project_pixels(image: Array, constraint: int) -> None:
    """Project every pixel on the orthant, or on the simplex by Michelot's (1986) method."""
    if constraint == Constraint.NONE:
        return
    count, height, width = image.shape
    level = np.zeros(width, np.float32)
    total, active = np.empty(width, np.float32), np.empty(width, np.float32)
    for y in range(height):
        if constraint == Constraint.SIMPLEX:
            level[:] = -np.inf
            for _ in range(count):
                total[:], active[:] = -ONE, ZERO
                for k in range(count):
                    for x in range(width):
                        above = ONE if image[k, y, x] > level[x] else ZERO
                        total[x] += above * image[k, y, x]
                        active[x] += above
                moved = 0
                for x in range(width):
                    raised = max(level[x], total[x] / active[x])
                    moved += raised > level[x]
                    level[x] = raised
                if not moved:
                    break
        for k in range(count):
            for x in range(width):
                image[k, y, x] = max(image[k, y, x] - level[x], ZERO)


def projected(image: Array, constraint: Constraint) -> Array:
    result = np.array(image, np.float32, order="C")
    project_pixels(result, int(constraint))
    return result


def soft_threshold(values: Array, threshold: float | Array) -> Array:
    """The prox of the l1 norm."""
    return np.asarray(values - np.clip(values, -threshold, threshold))
