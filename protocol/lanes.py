"""Where the pixels of a unit lie. Both formats walk a block of columns in the same way."""

from typing import Protocol

import numpy as np

from hycube.protocol.base import Array


class Geometry(Protocol):
    """The part of a plan that places pixels."""

    @property
    def samples(self) -> int: ...
    @property
    def block(self) -> int: ...
    @property
    def pitch(self) -> int: ...


def lane_pixels(plan: Geometry, line: Array, column: Array, items: Array) -> tuple[Array, Array]:
    """Lines and columns of these items of a unit that starts at (`line`, `column`).

    A unit holds every `pitch`-th pixel of every `pitch`-th line of one block, in raster order.
    """
    left = column - column % plan.block
    origin = left + (column - left) % plan.pitch
    per_line = -((origin - np.minimum(left + plan.block, plan.samples)) // plan.pitch)
    down, across = np.divmod(items + (column - origin) // plan.pitch, per_line)
    return line + down * plan.pitch, origin + across * plan.pitch
