"""Smooth filling of missing values, as the solvers' starting point."""

import numpy as np

from hycube.protocol.base import Array
from hycube.protocol.jit import float_kernel


@float_kernel
def _fill(image: Array, known: Array) -> None:
    """Fill from a half-size image, then relax towards the mean of the four neighbours."""
    levels = [(image, known)]
    while 0 < levels[-1][1].sum() < levels[-1][1].size:
        fine, has = levels[-1]
        shape = ((fine.shape[0] + 1) // 2, (fine.shape[1] + 1) // 2)
        total, count = np.zeros(shape, np.float32), np.zeros(shape, np.float32)
        for y in range(fine.shape[0]):
            for x in range(fine.shape[1]):
                if has[y, x]:
                    total[y // 2, x // 2] += fine[y, x]
                    count[y // 2, x // 2] += 1
        levels.append((total / np.maximum(count, np.float32(1)), count > 0))
    for level in range(len(levels) - 2, -1, -1):
        (fine, has), coarse = levels[level], levels[level + 1][0]
        height, width = fine.shape
        for sweep in range(3 if len(levels) == 2 else 9):
            for y in range(height):
                up, down = max(y - 1, 0), min(y + 1, height - 1)
                for x in range(width):
                    if has[y, x]:
                        continue
                    if sweep == 0:
                        fine[y, x] = coarse[y // 2, x // 2]
                    else:
                        beside = fine[y, max(x - 1, 0)] + fine[y, min(x + 1, width - 1)]
                        fine[y, x] = np.float32(0.25) * (beside + fine[up, x] + fine[down, x])


def filled(images: Array, known: Array) -> Array:
    """The images with smooth values where not `known`. One with nothing known stays as it is."""
    result = np.array(images, np.float32, order="C")
    for image, has in zip(result, np.broadcast_to(known, images.shape), strict=True):
        if not has.all():
            _fill(image, np.array(has, order="C"))
    return result
