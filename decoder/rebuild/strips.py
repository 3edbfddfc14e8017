"""Cuts a format-2 scene into full-width strips, each with all that is needed to rebuild it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hycube.decoder.assembly.format2 import Scene
from hycube.decoder.boxes import Box, margin_for
from hycube.protocol.base import Array

# Samples in a strip, at most: 16 MiB of codes, which is a default segment of up to 256 bands.
STRIP_SAMPLES = 1 << 23
STRIP_PIXELS = 1 << 16  # with few bands, so that a short scene still keeps several threads busy


class PatchUnit(NamedTuple):
    line: int
    column: int
    count: int  # type: ignore[assignment]
    level: int
    basis: int  # its id
    check: int
    last_line: int
    payload: bytes  # empty where a damaged packet claimed these pixels


class RemainderUnit(NamedTuple):
    line: int
    column: int
    count: int  # type: ignore[assignment]
    check: int
    last_line: int
    payload: bytes


@dataclass(frozen=True)
class Strip:
    core: Box  # the lines that this strip gives
    held: Box  # the core, and the other lines of its remainders, which can be read only whole
    padded: Box  # those, and the margin that a solver looks at
    patches: list[PatchUnit]  # all that reach into `padded`
    remainders: list[RemainderUnit]  # all that reach into `core`
    records: dict[int, list[bytes]]  # by basis id: none if it was lost, several if repeats differ
    nearest_basis: int  # the id of one that arrived, for a strip with no pixel of its own
    dropped: Array  # for each line of `padded`, whether the sensor skipped it


def cores(scene: Scene) -> list[Box]:
    """The strips' own lines. Where it can, a strip ends between units, so none is read twice."""
    plan = scene.plan
    most = max(min(STRIP_SAMPLES // plan.bands, STRIP_PIXELS) // plan.samples, 1)
    units = scene.received
    reach = np.maximum.accumulate(units["last_line"])
    seams = units["line"][1:][units["line"][1:] > reach[:-1]]
    boxes, top = [], 0
    while top < scene.lines:
        bottom = min(top + most, scene.lines)
        before = np.searchsorted(seams, bottom, "right")
        if bottom < scene.lines and before and seams[before - 1] > top + most // 4:
            bottom = int(seams[before - 1])
        boxes.append(Box(top, 0, bottom, plan.samples))
        top = bottom
    return boxes


class _Finder:
    """Finds the units that reach into some lines, without going through them all."""

    def __init__(self, units: Array) -> None:
        self._units, self._starts = units, np.ascontiguousarray(units["line"])
        self._reach = np.maximum.accumulate(units["last_line"])

    def __call__(self, box: Box) -> Array:
        start = np.searchsorted(self._reach, box.top)
        near = self._units[start : np.searchsorted(self._starts, box.bottom)]
        return np.asarray(near[near["last_line"] >= box.top])


class Cutter:
    """`usable` holds the rows of the scene's patches that arrived along with their basis."""

    def __init__(self, scene: Scene, usable: Array) -> None:
        self._scene, self._whole = scene, Box(0, 0, scene.lines, scene.plan.samples)
        self._patches, self._remainders = _Finder(scene.patches), _Finder(scene.remainders)
        self._usable_lines, self._usable_bases = usable["line"].copy(), usable["basis"].copy()

    def cut(self, boxes: Iterable[Box]) -> Iterator[Strip]:
        return map(self._strip, boxes)

    def _strip(self, core: Box) -> Strip:
        remainders = self._remainders(core)
        held = core._replace(
            top=int(remainders["line"].min(initial=core.top)),
            bottom=int(remainders["last_line"].max(initial=core.bottom - 1)) + 1,
        )
        around = core.padded(margin_for(self._scene.plan.window), self._whole)
        padded = core._replace(
            top=min(held.top, around.top), bottom=max(held.bottom, around.bottom)
        )
        patches = [PatchUnit(*row) for row in self._read(self._patches(padded), PatchUnit._fields)]
        before = int(np.searchsorted(self._usable_lines, core.top, "right"))
        nearest = int(self._usable_bases[max(before - 1, 0)])
        bases = {nearest, *(patch.basis for patch in patches if patch.payload)}
        return Strip(
            core,
            held,
            padded,
            patches,
            [RemainderUnit(*row) for row in self._read(remainders, RemainderUnit._fields)],
            {basis: self._scene.basis_records(basis) for basis in bases},
            nearest,
            self._dropped(padded),
        )

    def _read(self, units: Array, fields: tuple[str, ...]) -> Iterator[list[Any]]:
        """Each unit's fields, of which the last is its payload."""
        for offset, size, *numbers in units[["offset", "size", *fields[:-1]]].tolist():
            yield [*numbers, self._scene.payload(offset, size) if size else b""]

    def _dropped(self, box: Box) -> Array:
        firsts, counts = self._scene.dropped.T
        ends, lines = firsts + counts, np.arange(box.top, box.bottom)
        return np.asarray(
            np.searchsorted(firsts, lines, "right") > np.searchsorted(ends, lines, "right")
        )
