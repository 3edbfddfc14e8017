"""Follows the ties of format 3 from packet to packet.

Packets that name each other form a *strand*, which is surely of one scene. A scene that arrived
whole is one strand, whatever the order of arrival. Losses break a scene into several. Scenes that
open with equal lines open with the very same packets, so a packet may be in several strands.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from hycube.decoder.assembly import log, streams
from hycube.protocol.base import Array, require
from hycube.protocol.link.packets import Kind
from hycube.protocol.link.ties import MARK_BITS, MILESTONES, PREVIOUS_MASK, Ending

UNKNOWN = -1  # in place of a mark
_BEYOND = 2 * log.SECOND_STREAM  # a place after every packet
_STEPS = 64  # for each packet; only a dump that was made to be slow needs more


class Effort:
    """Keeps the work on scenes with one id in proportion to their packets."""

    def __init__(self, packets: int) -> None:
        self._left = _STEPS * (packets + 1000)

    def spend(self, steps: int) -> None:
        self._left -= steps
        require(self._left > 0, "too many scenes share one id and plan to be told apart")


class Strand(NamedTuple):
    members: Array  # indices into the sources; its last packet comes first
    spans: list[tuple[int, int]]  # the places that it takes up in each stream
    marks: Array  # for each milestone


def links_at(places: Array, crcs: Array) -> Array:
    """One number for a border between packets, and the CRC of the packet that ends there."""
    return np.asarray(places << 16 | crcs & PREVIOUS_MASK)


def marks_told(rows: Array, endings: list[Ending]) -> tuple[Array, bool]:
    """The mark that these give each milestone, and whether they all agree."""
    indices, values, _ = streams.marks_of(rows)
    for ending in endings:
        indices = np.append(indices, np.arange(len(ending.marks)))
        values = np.append(values, np.array(ending.marks, np.int64))
    marks = np.full(len(MILESTONES), UNKNOWN, np.int32)
    marks[indices] = values
    return marks, bool((marks[indices] == values).all())


class Strands:
    """`sources` are the rows' distinct packets, but for repair packets.

    `source_of` has for each row the source that it is a copy of, or that a repair packet follows;
    -1 if that was lost.
    """

    def __init__(self, rows: Array, spool: log.Spool, effort: Effort) -> None:
        self.sources, self._spool, self._effort = streams.sources_of(rows), spool, effort
        self._ends = log.ends_of(self.sources)
        self._by_link = defaultdict[int, list[int]](list)
        for index, link in enumerate(links_at(self._ends, self.sources["crc"]).tolist()):
            self._by_link[link].append(index)
        self._latest = streams.latest_of(self.sources).tolist()
        self._parents = self._predecessors(self.sources)
        names, copies = (each[["place", "crc"]].tolist() for each in (self.sources, rows))
        numbers = {name: index for index, name in enumerate(names)}
        self.source_of = np.array([numbers.get(name, -1) for name in copies])
        is_repair = rows["kind"] == Kind.REPAIR
        self.source_of[is_repair] = self._predecessors(rows[is_repair])

    def _predecessor(self, link: int, latest: int) -> int:
        """The source that a packet names, or -1.

        In long scenes sixteen bits agree by chance, so the two must not differ on a milestone.
        """
        named = self._by_link.get(link, [])
        self._effort.spend(len(named) // 8)
        alike = (each for each in named if self._latest[each] == latest)
        earlier = (each for each in named if self._latest[each] >> MARK_BITS < latest >> MARK_BITS)
        return next(chain(alike, earlier), -1)

    def _predecessors(self, rows: Array) -> list[int]:
        links = links_at(rows["place"], rows["previous"]).tolist()
        return list(map(self._predecessor, links, streams.latest_of(rows).tolist()))

    def _ancestry(self, index: int) -> list[int]:
        members = []
        while index >= 0:
            members.append(index)
            index = self._parents[index]
        self._effort.spend(len(members))
        return members

    def __iter__(self) -> Iterator[Strand]:
        """One for each packet that no other names. An end unit names the second stream's last."""
        named, places = set(self._parents), self.sources["place"]
        for last in range(len(self.sources)):  # the main stream comes first
            if last in named:
                continue
            members = self._ancestry(last)
            spans = [(int(places[members[-1]]), int(self._ends[last]))]
            endings = streams.endings_of(self.sources[members], self._spool)
            if second := next((each.second for each in endings if each.second), None):
                end = streams.second_stream_place(second.size)
                link = end << 16 | second.previous
                others = self._ancestry(self._predecessor(link, self._latest[last]))
                spans.append((int(places[others[-1]]) if others else end, _BEYOND))
                named.update(others[:1])
                members += others
            yield Strand(np.array(members), spans, marks_told(self.sources[members], endings)[0])
