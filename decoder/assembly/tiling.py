"""Cuts a scene into tiles, each with all that is needed to solve it anywhere."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from math import isqrt
from typing import NamedTuple

import numpy as np

from hycube.decoder.assembly.scenes import Scene
from hycube.decoder.solvers.primal_dual import Convergence
from hycube.protocol.base import Array, ceil_div
from hycube.protocol.format1.plan import Family

TILE = 160
MARGIN = 8
TILE_VALUES = 1 << 22  # components times pixels; high ranks get smaller tiles

# The mask's values.
ARRIVED, MISSING, CORRUPT = range(3)


class Box(NamedTuple):
    top: int
    left: int
    bottom: int
    right: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left

    def within(self, outer: "Box") -> tuple[slice, slice]:
        return (
            slice(self.top - outer.top, self.bottom - outer.top),
            slice(self.left - outer.left, self.right - outer.left),
        )


@dataclass(frozen=True)
class Tile:
    core: Box
    padded: Box  # solved, so that the core has no seam
    index: Array
    payloads: list[bytes]  # empty for a damaged packet


@dataclass(frozen=True)
class SolvedTile:
    core: Box
    coefficients: Array  # components x lines x samples
    mask: Array
    void: Array
    rare: Array  # pixels that the basis fits badly
    convergence: Convergence
    constraint: str = "none"


def cores(scene: Scene, size: int | None = None) -> list[Box]:
    """The tiles' own pixels, row by row. The uniform scheme's tiles are the encoder's."""
    plan = scene.plan
    if plan.family == Family.UNIFORM:
        edges = [[*range(0, end, plan.block), end] for end in (scene.lines, plan.samples)]
    else:
        size = size or min(TILE, max(32, isqrt(TILE_VALUES // max(plan.rank, plan.measurements))))
        edges = [
            [end * i // ceil_div(end, size) for i in range(ceil_div(end, size) + 1)]
            for end in (scene.lines, plan.samples)
        ]
    return [
        Box(top, left, bottom, right)
        for top, bottom in pairwise(edges[0])
        for left, right in pairwise(edges[1])
    ]


def cut(scene: Scene, boxes: list[Box]) -> Iterator[Tile]:
    plan = scene.plan
    margin = 0 if plan.family == Family.UNIFORM else max(MARGIN, 2 * plan.window)
    band, rows = (0, 0), scene.index
    for core in boxes:
        padded = Box(
            max(core.top - margin, 0),
            max(core.left - margin, 0),
            min(core.bottom + margin, scene.lines),
            min(core.right + margin, plan.samples),
        )
        if band != (padded.top, padded.bottom):
            band, rows = (padded.top, padded.bottom), scene.index
            rows = rows[(rows["line"] < padded.bottom) & (rows["last_line"] >= padded.top)]
        left = rows["column"] - rows["column"] % plan.block
        index = np.sort(
            rows[(left < padded.right) & (left + plan.block > padded.left)],
            order=["line", "column", "detail"],
        )
        payloads = [scene.payload(*place) for place in index[["offset", "size"]].tolist()]
        yield Tile(core, padded, index, payloads)
