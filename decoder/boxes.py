"""Rectangles of pixels."""

from itertools import pairwise
from math import isqrt
from typing import NamedTuple

from hycube.protocol.base import ceil_div

MARGIN = 8  # pixels solved beyond a box on every side, so that its own edge shows no seam
TILE = 160  # pixels a side: the margin adds a fifth to the work, and threads get several each
SMALLEST_TILE = 32  # pixels a side; below this the margin would be most of the work
TILE_VALUES = 1 << 22  # components times pixels in a tile, which bounds a solver's memory


class Box(NamedTuple):
    """The first line and column, and those just past the last."""

    top: int
    left: int
    bottom: int
    right: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left

    @property
    def area(self) -> tuple[slice, slice]:
        return slice(self.top, self.bottom), slice(self.left, self.right)

    def within(self, outer: "Box") -> tuple[slice, slice]:
        return (
            slice(self.top - outer.top, self.bottom - outer.top),
            slice(self.left - outer.left, self.right - outer.left),
        )

    def padded(self, margin: int, outer: "Box") -> "Box":
        """Wider by `margin` on every side, as far as `outer` reaches."""
        return Box(
            max(self.top - margin, outer.top),
            max(self.left - margin, outer.left),
            min(self.bottom + margin, outer.bottom),
            min(self.right + margin, outer.right),
        )


def margin_for(window: int) -> int:
    """A margin must hold every component's measurements, so it spans at least two windows."""
    return max(MARGIN, 2 * window)


def tile_side(components: int) -> int:
    """The longest side of a box that is solved at once."""
    return min(TILE, max(SMALLEST_TILE, isqrt(TILE_VALUES // max(components, 1))))


def even_parts(start: int, stop: int, most: int) -> list[tuple[int, int]]:
    """The fewest ranges, each of at most `most`, that share this range about equally."""
    count = ceil_div(stop - start, most)
    return list(pairwise(start + (stop - start) * part // count for part in range(count + 1)))
