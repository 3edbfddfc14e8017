"""A scene of format 2: its bases, patches, remainders, times and gaps, and what it lacks."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from hycube.decoder.assembly.arrivals import Arrivals, recover_messages
from hycube.decoder.assembly.common import BaseScene, Header, named_columns
from hycube.decoder.assembly.log import first_of_each
from hycube.decoder.assembly.pattern import ScenePattern
from hycube.protocol.base import MOST_LINES, Array
from hycube.protocol.format2.plan import LEVELS, Goal, Plan
from hycube.protocol.lanes import lane_pixels
from hycube.protocol.link.packets import Kind

PLAN_BASIS = 0xFFFFFF  # the id of the basis that a plan carries
MOST_PATCH_PIXELS = 16384

_PATCH = ("offset", "size", "line", "column", "count", "level", "basis", "check", "last_line")
_REMAINDER = ("offset", "size", "line", "column", "count", "check", "last_line")
_TIME = np.dtype([("line", "u1", 3), ("time", ">u8")])


class BasisSize(NamedTuple):
    rank: int
    measurements: int  # of each pixel


def _size_of(record: bytes) -> BasisSize:
    """A record opens with three plain fields of 9 bits: rank, shared rows and each pixel's own."""
    fields = int.from_bytes(record[:4].ljust(4, b"\0")) >> 5
    return BasisSize(fields >> 18, (fields >> 9 & 511) + (fields & 511))


class Scene(BaseScene):
    """Its tables are sorted by place, free of copies, and lie within the scene.

    `received` has the patches that arrived. `patches` also has, with size 0, the places that
    damaged packets claim. `dropped` has the first line and the length of each run of lines that the
    sensor skipped.
    """

    def __init__(self, arrivals: Arrivals, plan: Plan, header: Header) -> None:
        super().__init__(arrivals, header)
        self.plan, announced = plan, header.announced
        patches, arrived = _valid_patches(arrivals, plan)
        first_dropped, dropped = arrivals.fields(Kind.GAP)
        seen = int(patches["last_line"][arrived].max(initial=-1)) + 1
        seen = max(seen, int((first_dropped + dropped).max(initial=0)))
        self.lines = arrivals.end[0] if arrivals.end else min(max(announced, seen), MOST_LINES)
        self.length_known = arrivals.end is not None or announced >= seen
        if seen > self.lines:
            self._consistent = False
            self._warnings.append("some of its packets lie beyond its last line, and were left out")
        inside = patches["last_line"] < self.lines
        self.patches: Array = patches[inside]
        self.received: Array = patches[inside & arrived]
        self.pattern = ScenePattern(arrivals, plan, self.received, self.payload)
        self.dropped = _merged(first_dropped, np.minimum(first_dropped + dropped, self.lines))
        self.remainders = _valid_remainders(arrivals, plan, self.lines)
        self._pixels = (self.lines - int(self.dropped[:, 1].sum())) * plan.samples
        self._check_overlap(self.received["count"], self._pixels)
        offsets, sizes, ids, *shape = arrivals.table(Kind.BASIS)
        order = np.argsort(ids, kind="stable")
        self._piece_ids = ids[order]
        self._pieces = [column[order] for column in (offsets, sizes, *shape)]

    def basis_records(self, identifier: int) -> list[bytes]:
        """None if the basis was lost, and more than one only if its repeats disagree."""
        if identifier == PLAN_BASIS:
            return [self.plan.basis] if self.plan.basis else []
        own = slice(*np.searchsorted(self._piece_ids, (identifier, identifier + 1)))
        return recover_messages([column[own] for column in self._pieces], self.arrivals.spool)

    def times(self) -> tuple[Array, Array]:
        """The lines that have a time, in ascending order, and their times."""
        places = zip(*(column.tolist() for column in self.arrivals.table(Kind.TIMES)), strict=True)
        runs = (self.payload(*place) for place in places if place[1] % _TIME.itemsize == 0)
        entries = np.frombuffer(b"".join(runs), _TIME)
        lines = entries["line"] @ np.array([65536, 256, 1])
        chosen = first_of_each(lines)
        chosen = chosen[lines[chosen] < self.lines]
        chosen = chosen[np.argsort(lines[chosen])]
        return lines[chosen], entries["time"][chosen].astype(np.uint64)

    @property
    def completeness(self) -> float:
        """The share of the pixels that were not dropped whose patch and basis arrived."""
        has_basis = np.isin(self.received["basis"], list(self.basis_sizes))
        return self._share(int(self.received["count"][has_basis].sum()))

    @property
    def remainder_completeness(self) -> float:
        """The share of those pixels whose remainder arrived; 1 for a scene without a bound."""
        bounded = self.plan.goal == Goal.BOUND
        return self._share(int(self.remainders["count"].sum())) if bounded else 1.0

    def _seems_whole(self) -> bool:
        has_pixels = super()._seems_whole() and self.remainder_completeness == 1
        return has_pixels and self.pattern.is_complete

    @cached_property
    def basis_sizes(self) -> dict[int, BasisSize]:
        """By id, for each basis that a patch uses and that arrived."""
        records = (
            (each, self.basis_records(each)) for each in set(self.received["basis"].tolist())
        )
        return {identifier: _size_of(found[0]) for identifier, found in records if found}

    def _share(self, pixels: int) -> float:
        return min(1.0, pixels / self._pixels) if self._pixels else float(self.lines > 0)


def _valid_patches(arrivals: Arrivals, plan: Plan) -> tuple[Array, Array]:
    """The patches that can belong to this plan, and which of them arrived intact."""
    table = arrivals.table(Kind.PATCH, with_damaged=True)
    patches = named_columns(_PATCH, [*table, table[2]])
    valid = (patches["column"] < plan.samples) & (patches["level"] < LEVELS)
    valid &= (patches["count"] >= 1) & (patches["count"] <= MOST_PATCH_PIXELS)
    chosen = np.flatnonzero(valid)
    chosen = chosen[np.lexsort((patches["column"][chosen], patches["line"][chosen]))]
    patches = patches[chosen]
    last_pixels = lane_pixels(plan, patches["line"], patches["column"], patches["count"] - 1)
    patches["last_line"] = last_pixels[0]
    return patches, chosen < len(arrivals.units(Kind.PATCH))


def _valid_remainders(arrivals: Arrivals, plan: Plan, lines: int) -> Array:
    """Units that overlap are all left out, since there is no telling which of them is right."""
    offset, size, _, line, column, count, check = arrivals.table(Kind.REMAINDER)
    first = line * plan.samples + column  # in raster order
    last_line = (first + count - 1) // plan.samples
    valid = (column < plan.samples) & (count >= 1) & (last_line < lines) & (plan.goal == Goal.BOUND)
    chosen = np.flatnonzero(valid)
    chosen = chosen[np.argsort(first[chosen])]
    starts, ends = first[chosen], (first + count)[chosen]
    alone = np.ones(len(chosen), np.bool_)
    alone[1:] &= starts[1:] >= np.maximum.accumulate(ends)[:-1]
    alone[:-1] &= ends[:-1] <= starts[1:]
    columns = [offset, size, line, column, count, check, last_line]
    return np.asarray(named_columns(_REMAINDER, columns)[chosen[alone]])


def _merged(starts: Array, ends: Array) -> Array:
    """The start and length of each run that these ranges cover."""
    runs: list[list[int]] = []
    for start, end in sorted(zip(starts.tolist(), ends.tolist(), strict=True)):
        if runs and start <= runs[-1][1]:
            runs[-1][1] = max(runs[-1][1], end)
        elif start < end:
            runs.append([start, end])
    return np.array([(start, end - start) for start, end in runs], np.int64).reshape(-1, 2)
