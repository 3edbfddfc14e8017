"""Cuts a format-1 scene into tiles, each with all that is needed to solve it anywhere."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hycube.decoder.assembly.format1 import Scene
from hycube.decoder.boxes import Box, even_parts, margin_for, tile_side
from hycube.decoder.solvers.convergence import Convergence
from hycube.protocol.base import Array
from hycube.protocol.format1.plan import Family


@dataclass(frozen=True)
class Tile:
    core: Box  # the pixels that this tile gives
    padded: Box  # the pixels that are solved, so that the core has no seam
    index: Array  # the rows of the scene's index that reach into `padded`
    payloads: list[bytes]  # one for each row; empty for a damaged packet


@dataclass(frozen=True)
class SolvedTile:
    core: Box
    coefficients: Array  # components x lines x samples, in the spectral model's units
    mask: Array  # lines x samples, of the values in `masks`
    void: Array  # pixels for which the sensor had no data
    rare: Array  # pixels outside the basis
    convergence: Convergence
    constraint: str = "none"  # what the coefficients obey: "nonnegative" or "simplex"


def cores(scene: Scene, size: int | None = None) -> list[Box]:
    """The tiles' own pixels, row by row. The uniform scheme's tiles are the encoder's."""
    return list(cores_in(scene, range(scene.lines), size))


def cores_in(scene: Scene, lines: range, size: int | None = None) -> Iterator[Box]:
    """Those of them that hold some of these lines."""
    plan = scene.plan
    if plan.family == Family.UNIFORM:
        tops = range(lines.start - lines.start % plan.block, lines.stop, plan.block)
        down: Iterable[tuple[int, int]] = (
            (top, min(top + plan.block, scene.lines)) for top in tops
        )
        across = list(pairwise([*range(0, plan.samples, plan.block), plan.samples]))
    else:
        size = size or tile_side(max(plan.rank, plan.measurements))
        down, across = (even_parts(0, end, size) for end in (scene.lines, plan.samples))
    for top, bottom in down:
        if top < lines.stop and bottom > lines.start:
            yield from (Box(top, left, bottom, right) for left, right in across)


def cut(scene: Scene, boxes: list[Box]) -> Iterator[Tile]:
    plan = scene.plan
    margin = 0 if plan.family == Family.UNIFORM else margin_for(plan.window)
    band, rows = (0, 0), scene.index
    for core in boxes:
        padded = core.padded(margin, Box(0, 0, scene.lines, plan.samples))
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
