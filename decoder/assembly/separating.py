"""Takes apart scenes of format 3 that share an APID, an id and a plan.

Two strands are of different scenes if they differ on a milestone. The same holds if they overlap or
touch, since strands of one scene would then be one. Each strand goes to the scene that it fits, and
one that fits none opens a new scene.
"""

from bisect import bisect_left, insort
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hycube.decoder.assembly import log, streams
from hycube.decoder.assembly.repeats import DISORDER
from hycube.decoder.assembly.strands import UNKNOWN, Effort, Strand, Strands, links_at, marks_told
from hycube.protocol.base import Array
from hycube.protocol.link.packets import Kind
from hycube.protocol.link.ties import MILESTONES, PREVIOUS_MASK


class Separation(NamedTuple):
    scenes: list[Array]  # the rows of each, in order of arrival
    altered: Array  # rows whose CRC is right, but not the one that the next packet names
    unplaced: int = 0  # packets that could be any of several scenes', and so go to none


def separate(rows: Array, spool: log.Spool) -> Separation:
    """`rows` are those of one key, in order of arrival."""
    if _agree(rows, spool):
        return Separation([rows], rows[:0])
    altered = _altered(rows)
    if altered.any() and _agree(rows[~altered], spool):
        return Separation([rows[~altered]], rows[altered])
    return _Sorting(rows, spool).result()


def _agree(rows: Array, spool: log.Spool) -> bool:
    """Whether nothing speaks against these packets being one scene."""
    sources = streams.sources_of(rows)
    ends, crcs = log.ends_of(sources), sources["crc"] & PREVIOUS_MASK
    spaces = sources["place"][1:] - ends[:-1]
    if (spaces < 0).any() or (crcs[:-1] != sources["previous"][1:])[spaces == 0].any():
        return False
    endings = streams.endings_of(rows, spool)
    for second in (ending.second for ending in endings if ending.second):
        end = streams.second_stream_place(second.size)
        if ends[-1] > end or (ends[-1] == end and crcs[-1] != second.previous):
            return False
    return marks_told(rows, endings)[1]


def _altered(rows: Array) -> Array:
    """Which packets fit their place exactly, but are not the ones that were sent there.

    A relay that makes CRCs anew can do that. It should cost the packet, and not split the scene.
    """
    sources = streams.sources_of(rows)
    named = links_at(sources["place"], sources["previous"])
    is_named = np.isin(links_at(log.ends_of(rows), rows["crc"]), named)
    is_followed = np.isin(log.ends_of(rows), sources["place"]) & (rows["kind"] != Kind.REPAIR)
    return np.asarray(is_followed & ~is_named)


@dataclass
class _Scene:
    members: list[Array] = field(default_factory=list)
    spans: list[tuple[int, int]] = field(default_factory=list)  # in order; no two touch

    def has_room(self, start: int, end: int) -> bool:
        after = bisect_left(self.spans, (end + 1, 0))
        return not after or self.spans[after - 1][1] < start


class _Sorting:
    """The work for a key whose packets contradict each other."""

    def __init__(self, rows: Array, spool: log.Spool) -> None:
        effort = Effort(len(rows))
        self._rows, self._spend, self._strands = rows, effort.spend, Strands(rows, spool, effort)
        self._sources, self._source_of = self._strands.sources, self._strands.source_of
        self._is_repair = rows["kind"] == Kind.REPAIR
        self._scenes: list[_Scene] = []
        self._marks = np.zeros((0, len(MILESTONES)), np.int32)  # of each scene

    def _unrefuted(self, marks: Array) -> Array:
        """Which scenes differ from these marks on no milestone."""
        told = np.flatnonzero(marks != UNKNOWN)
        known = self._marks[:, told]
        self._spend(1 + len(known) // 128)
        return np.asarray(((known == marks[told]) | (known == UNKNOWN)).all(axis=1))

    def _candidates(self, strand: Strand) -> list[int]:
        unrefuted = np.flatnonzero(self._unrefuted(strand.marks)).tolist()
        self._spend(len(unrefuted) // 2)
        return [
            number
            for number in unrefuted
            if all(self._scenes[number].has_room(*span) for span in strand.spans)
        ]

    def _join(self, strand: Strand, number: int) -> None:
        if number == len(self._scenes):
            self._spend(number // 128)
            self._scenes.append(_Scene())
            self._marks = np.vstack([self._marks, strand.marks])
        self._scenes[number].members.append(strand.members)
        for span in strand.spans:
            insort(self._scenes[number].spans, span)
        self._marks[number] = np.maximum(self._marks[number], strand.marks)

    def _place_sure(self, strands: list[Strand], telling: Array | None) -> list[Strand]:
        """Place strands that fit no scene yet, or only one. Returns the rest.

        With `telling`, that one must also be known to agree on one of those milestones. Until then
        the strand may yet turn out to be of a scene that has not come to light.
        """
        while True:
            left = []
            for strand in strands:
                found = self._candidates(strand) or [len(self._scenes)]
                is_sure = len(found) == 1
                if is_sure and telling is not None and found[0] < len(self._scenes):
                    agreed = (self._marks[found[0]] == strand.marks) & (strand.marks != UNKNOWN)
                    is_sure = bool(agreed[telling].any())
                if is_sure:
                    self._join(strand, found[0])
                else:
                    left.append(strand)
            if len(left) in (0, len(strands)):
                return left
            strands = left

    def _place_common(self, strands: list[Strand]) -> list[Strand]:
        """A strand is common to the scenes that it fits, if they agree on the next milestone."""
        left = []
        for strand in strands:
            found, following = self._candidates(strand), bisect_left(MILESTONES, strand.spans[0][1])
            marks = self._marks[found, following:]
            if found and ((marks[0] != UNKNOWN) & (marks == marks[0]).all(axis=0)).any():
                for number in found:
                    self._join(strand, number)
            else:
                left.append(strand)
        return left

    def _place_by_order(self, strands: list[Strand]) -> None:
        """In a dump that is in order, a strand goes with the packets that came around it."""
        owners = np.full(len(self._sources), -1)  # the scene, where there is just one
        shares = np.zeros(len(owners), np.int64)
        for number, scene in enumerate(self._scenes):
            owners[members := np.concatenate(scene.members)] = number
            shares[members] += 1
        arrived = self._source_of[~self._is_repair]
        for is_second in (False, True):
            own = arrived[(self._sources["place"][arrived] >= log.SECOND_STREAM) == is_second]
            if np.count_nonzero(np.diff(own) < 0) > DISORDER * len(own) + len(self._scenes) - 1:
                continue
            settled = np.flatnonzero(shares[own] == 1)
            pending = {int(strand.members[0]): strand for strand in strands}
            for at in np.flatnonzero(np.isin(own, list(pending))).tolist():
                last, split = int(own[at]), int(settled.searchsorted(at))
                before, after = own[settled[max(split - 1, 0) : split]], own[settled[split:][:1]]
                around = set(owners[[*before[before < last], *after[after > last]]].tolist())
                if len(around) == 1 and around <= set(self._candidates(pending[last])):
                    self._join(pending[last], around.pop())

    def _borrowed(self, number: int, members: list[Array]) -> Array:
        """What another scene holds of the opening that a milestone shows the two to share."""
        self._spend(len(self._scenes) // 128)
        places, marks, known = self._sources["place"], self._marks[number], self._marks != UNKNOWN
        known &= known[number]
        has_parted = np.logical_or.accumulate(known & (self._marks != marks), axis=1)
        depths = ((known & ~has_parted) * np.array(MILESTONES)).max(axis=1)
        depths[number] = 0
        lent = members[int(depths.argmax())]
        lent = lent[: lent.searchsorted(places.searchsorted(depths.max(), "right"))]
        self._spend(len(lent) // 128)
        is_new = ~np.isin(places[lent], places[members[number]])
        return np.asarray(lent[is_new & (depths.max() > 0)])

    def _stray_repairs(self) -> list[list[int]]:
        """For each scene, the repair packets that fit it and whose block's last packet is lost."""
        found: list[list[int]] = [[] for _ in self._scenes]
        for row in np.flatnonzero(self._is_repair & (self._source_of < 0)).tolist():
            marks, _ = marks_told(self._rows[row : row + 1], [])
            for number in np.flatnonzero(self._unrefuted(marks)).tolist():
                self._spend(1)
                found[number].append(row)
        return found

    def result(self) -> Separation:
        strands = sorted(self._strands, key=lambda strand: -len(strand.members))
        marks = np.array([strand.marks for strand in strands]).reshape(-1, len(MILESTONES))
        telling = ((marks != UNKNOWN) & (marks != marks.max(axis=0, initial=UNKNOWN))).any(axis=0)
        left = self._place_sure(self._place_sure(strands, telling), None)
        self._place_by_order(self._place_common(left))
        members = [np.unique(np.concatenate(scene.members)) for scene in self._scenes]
        order = np.argsort(self._source_of, kind="stable")
        edges = self._source_of[order].searchsorted(np.arange(len(self._sources) + 1))
        scenes, is_placed = [], np.zeros(len(self._sources), np.bool_)
        for number, strays in enumerate(self._stray_repairs()):
            own = np.concatenate([members[number], self._borrowed(number, members)])
            is_placed[own] = True
            copies = order[log.ranges(edges[own], edges[own + 1])]
            self._spend(len(copies) // 8)
            scenes.append(self._rows[np.sort(np.append(copies, np.array(strays, np.int64)))])
        return Separation(scenes, self._rows[:0], int(np.count_nonzero(~is_placed)))
