"""Cuts a scene of format 2 or 3 into full-width strips, each with all that its rebuild needs."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hycube.decoder.assembly.format2 import Scene
from hycube.decoder.boxes import Box, margin_for
from hycube.protocol.base import Array, require
from hycube.protocol.format2.pattern import Versions, stamp_of
from hycube.protocol.format2.plan import Plan

# Samples in a strip, at most: 16 MiB of codes, which is a default segment of up to 256 bands.
STRIP_SAMPLES = 1 << 23
STRIP_PIXELS = 1 << 16  # with few bands, so that a short scene still keeps several threads busy
STRIP_BASES = 256
MOST_RIVALS = 4  # records that are tried for one basis whose repeats disagree
# The three limits of a strip's work. What an encoder sends stays far below each.
MOST_REREADS = 32  # pixels of the patches that reach into a strip, for each that it can hold
MOST_CROWDING = 4  # times the bases that it should hold
BASIS_WORK = 1024  # multiplications to prepare its bases, for each sample that it can hold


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
    pattern: Versions  # the pieces of the detector pattern that the patches need
    nearest_pattern: int | None  # its version, for a strip that has no patch


def _most_bases(plan: Plan) -> int:
    """That a strip should hold. Each takes room for all the rows that the plan allows."""
    return min(STRIP_SAMPLES // (plan.most_rank * plan.bands), STRIP_BASES)


def _most_lines(plan: Plan) -> int:
    return max(min(STRIP_SAMPLES // plan.bands, STRIP_PIXELS) // plan.samples, 1)


def cores(scene: Scene, lines: range) -> Iterator[Box]:
    """The own lines of the strips that hold these lines. They depend on the scene alone.

    Where it can, a strip ends at a seam, a line that no unit crosses, so that none is read twice.
    """
    plan, units = scene.plan, scene.received
    most_lines, most_bases = _most_lines(plan), _most_bases(plan)
    starts, reach = units["line"][1:], np.maximum.accumulate(units["last_line"])[:-1]
    seams = [0, *starts[starts > reach].tolist(), scene.lines]
    new_bases = np.unique(starts[np.diff(units["basis"]) != 0]).tolist()  # their first lines
    top = 0
    while top < lines.stop:
        # Up to the next seam or basis all strips are equal, so the unwanted ones are leapt over.
        next_basis = bisect_right(new_bases, top)
        ends = [seams[bisect_right(seams, top)], *new_bases[next_basis : next_basis + 1]]
        top += max(min(lines.start, *ends) - top - 1, 0) // most_lines * most_lines
        bottom = min(top + most_lines, scene.lines)
        seam = seams[bisect_right(seams, bottom) - 1]
        if seam > top + most_lines // 4:
            bottom = seam
        bottom = min([bottom, *new_bases[next_basis + most_bases - 1 : next_basis + most_bases]])
        if bottom > lines.start:
            yield Box(top, 0, bottom, plan.samples)
        top = bottom


class _UnitIndex:
    """Finds the units that reach into some lines, without going through them all."""

    def __init__(self, units: Array) -> None:
        self._units, self._starts = units, np.ascontiguousarray(units["line"])
        self._reach = np.maximum.accumulate(units["last_line"])

    def __call__(self, box: Box) -> Array:
        start = np.searchsorted(self._reach, box.top)
        near = self._units[start : np.searchsorted(self._starts, box.bottom)]
        return np.asarray(near[near["last_line"] >= box.top])


class StripCutter:
    """Gives each strip its units."""

    def __init__(self, scene: Scene) -> None:
        self._scene, self._whole = scene, Box(0, 0, scene.lines, scene.plan.samples)
        self._patches, self._remainders = _UnitIndex(scene.patches), _UnitIndex(scene.remainders)
        usable = scene.received[np.isin(scene.received["basis"], list(scene.basis_sizes))]
        require(len(usable), "none of its image data arrived with the basis that it needs")
        self._usable_lines, self._usable_bases = usable["line"].copy(), usable["basis"].copy()

    def cut(self, boxes: Iterable[Box]) -> Iterator[Strip]:
        return map(self._strip, boxes)

    def _extent(self, core: Box, remainders: Array) -> tuple[Box, Box]:
        """A strip's `held` and `padded` lines."""
        held = core._replace(
            top=int(remainders["line"].min(initial=core.top)),
            bottom=int(remainders["last_line"].max(initial=core.bottom - 1)) + 1,
        )
        around = core.padded(margin_for(self._scene.plan.window), self._whole)
        padded = core._replace(
            top=min(held.top, around.top), bottom=max(held.bottom, around.bottom)
        )
        return held, padded

    def _capacity(self, padded: Box) -> int:
        """The pixels that a strip can hold."""
        return max(padded.shape[0], _most_lines(self._scene.plan)) * padded.shape[1]

    def excesses(self, boxes: Iterable[Box]) -> Iterator[str]:
        """What would make these strips cost far more than their size."""
        plan, sizes = self._scene.plan, self._scene.basis_sizes
        for core in boxes:
            padded = self._extent(core, self._remainders(core))[1]
            units, pixels = self._patches(padded), self._capacity(padded)
            units = units[units["size"] > 0]
            ranks = [sizes[each].rank for each in set(units["basis"].tolist()) if each in sizes]
            work = sum(rank**2 * plan.bands + len(plan.encoded) for rank in ranks)
            where = f"lines {padded.top:,} to {padded.bottom - 1:,}"
            if units["count"].sum() > MOST_REREADS * pixels:
                yield f"its patches over {where} overlap, or are far too tall"
            if (
                len(ranks) > MOST_CROWDING * _most_bases(plan)
                or work > BASIS_WORK * pixels * plan.bands
            ):
                yield f"it names {len(ranks):,} bases for {where}, which is out of proportion"

    def _strip(self, core: Box) -> Strip:
        remainders = self._remainders(core)
        held, padded = self._extent(core, remainders)
        units = self._patches(padded)
        # A damaged packet only names the cause of a loss, so its claim is worth limited work.
        is_claim = units["size"] == 0
        claimed = np.cumsum(units["count"] * is_claim)
        units = units[~is_claim | (claimed <= MOST_REREADS * self._capacity(padded))]
        patches = [PatchUnit(*row) for row in self._read(units, PatchUnit._fields)]
        before = int(np.searchsorted(self._usable_lines, core.top, "right"))
        nearest = int(self._usable_bases[max(before - 1, 0)])
        bases = {nearest, *(patch.basis for patch in patches if patch.payload)}
        near = self._scene.pattern.version_near(core.top)
        stamps = (stamp_of(self._scene.plan, patch.payload) for patch in patches)
        wanted = (near, *(stamp.version for stamp in stamps if stamp))
        versions = {version for version in wanted if version is not None}
        return Strip(
            core,
            held,
            padded,
            patches,
            [RemainderUnit(*row) for row in self._read(remainders, RemainderUnit._fields)],
            {basis: self._scene.basis_records(basis)[:MOST_RIVALS] for basis in bases},
            nearest,
            self._dropped(padded),
            self._scene.pattern.versions.only(versions),
            near,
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
