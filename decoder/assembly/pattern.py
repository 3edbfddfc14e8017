"""A scene's detector pattern: the pieces that arrived, those that it lacks, and its last state."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hycube.decoder.assembly.arrivals import Arrivals
from hycube.protocol.base import Array
from hycube.protocol.format2.pattern import (
    GAIN_ONE,
    PLAN_PATTERN,
    STAMP_OCTETS,
    Piece,
    Versions,
    stamp_of,
)
from hycube.protocol.format2.plan import Plan
from hycube.protocol.link.packets import Kind


@dataclass(frozen=True)
class DetectorPattern:
    """What the encoder has learnt of the detector. Each array is samples x bands.

    An element gives `offset` + `gain` x what an average element of its band would give, in codes.
    Both are NaN where a piece of the pattern was lost. A stuck element has a gain of 0.
    """

    offset: Array
    gain: Array
    stuck: Array
    line: int | None  # at which it was last updated; None if it is the plan's own


class ScenePattern:
    def __init__(
        self, arrivals: Arrivals, plan: Plan, patches: Array, payload: Callable[[int, int], bytes]
    ) -> None:
        """`patches` are those that arrived, in the order of their lines."""
        self._arrivals, self._plan, self._patches, self._payload = arrivals, plan, patches, payload

    @cached_property
    def versions(self) -> Versions:
        rows = zip(*(each.tolist() for each in self._arrivals.table(Kind.PATTERN)), strict=True)
        pieces = (
            Piece._make([*fields, self._payload(offset, size)]) for offset, size, *fields in rows
        )
        return Versions(self._plan, pieces)

    @cached_property
    def _used(self) -> tuple[Array, list[int | None]]:
        """The lines at which patches start, and the version that each line's first one names."""
        may_have = self._plan.learns_pattern or bool(self._plan.pattern)
        lines, firsts = np.unique(
            self._patches["line"][: None if may_have else 0], return_index=True
        )
        places = self._patches[firsts][["offset", "size"]].tolist()
        heads = (self._payload(offset, min(size, STAMP_OCTETS)) for offset, size in places)
        stamps = (stamp_of(self._plan, head) for head in heads)
        return lines, [stamp.version if stamp else None for stamp in stamps]

    def version_near(self, line: int) -> int | None:
        """The version of the last patch that starts at or before a line; or of the first."""
        lines, versions = self._used
        place = max(int(np.searchsorted(lines, line, "right")) - 1, 0)
        return versions[place] if versions else None

    @cached_property
    def _needed(self) -> set[int]:
        return {version for version in self._used[1] if version is not None}

    @cached_property
    def is_complete(self) -> bool:
        """Whether every piece that a patch needs has arrived."""
        return next(self.versions.lacking(self._needed), None) is None

    def lost_columns(self) -> list[range]:
        """Each run of columns that lacks a piece."""
        runs: list[range] = []
        for first in self.versions.lacking(self._needed):
            start = runs.pop().start if runs and runs[-1].stop == first else first
            runs.append(range(start, first + self.versions.width_at(first)))
        return runs

    def latest(self) -> DetectorPattern | None:
        """None if the scene was coded without a pattern."""
        plan, version = self._plan, self.versions.latest
        if version is None:
            return None
        offset, gain = np.full((2, plan.samples, plan.bands), np.nan, np.float32)
        stuck, lowering = np.zeros(offset.shape, np.bool_), 0 if plan.signed else 32768
        for first in self.versions.columns:
            ((_, table),) = self.versions.tables(first, [version])
            if not table.is_known:
                continue
            columns, pivot = slice(first, first + len(table.entries)), table.pivot + lowering
            gain[columns] = 1 / (1 + table.gains / GAIN_ONE)
            offset[columns] = pivot + (table.offsets - np.float32(pivot)) * gain[columns]
            for at in range(len(table.entries)):
                bands, codes = table.stuck(at).T
                stuck[first + at, bands], offset[first + at, bands] = True, codes + lowering
        gain[stuck] = 0
        return DetectorPattern(offset, gain, stuck, None if version == PLAN_PATTERN else version)
