"""What the ties of a format-3 scene prove, and exactly which of its packets are missing."""

import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hycube.decoder.assembly import log, streams
from hycube.protocol.base import Array
from hycube.protocol.link.packets import COUNT_MODULUS, WRAPPED_COUNTS, Kind
from hycube.protocol.link.ties import MILESTONES, UNSUMMED, Ending

# What follows a loss must confirm one of so many milestones before it, which reach back to a
# quarter of all that came before.
_RECENT_MILESTONES = 4


class Gap(NamedTuple):
    """Packets that are missing from an APID's sequence."""

    apid: int
    first_count: int
    packets: int
    open_ended: bool = False  # at the scene's start or end, so there may be more than `packets`
    # How many of the scene's packets on this APID came before. If the scene's first count is not
    # known, that is counted from the first packet that arrived.
    position: int = 0


class _Run(NamedTuple):
    """Counts among which a stream lacks packets."""

    apid: int
    start: int
    end: int
    open_ended: bool = False


class Account:
    """`rows` are one scene's distinct packets, with counts that run on past their wrap."""

    def __init__(self, rows: Array, spool: log.Spool) -> None:
        self._rows, self._sources = rows, streams.sources_of(rows)
        self._ending: Ending | None = next(reversed(streams.endings_of(rows, spool)), None)

    def proves(self, header: bytes) -> bool:
        """Whether this header and these packets are all of the scene's data, and nothing else."""
        summed = self._sources["crc"][~np.isin(self._sources["kind"], UNSUMMED)]
        digest = (zlib.crc32(header) + int(summed.sum(dtype=np.uint64))) % 2**32
        return self._ending is not None and self._ending.digest == digest

    def is_confirmed(self) -> bool:
        """Whether after each loss, some packet confirms a milestone from shortly before it."""
        main = self._sources[self._sources["place"] < log.SECOND_STREAM]
        if self._ending or not len(main):  # an ending has them all
            return True
        ends = log.ends_of(main)
        breaks = ends[:-1][ends[:-1] != main["place"][1:]]
        indices, _, tellers = streams.marks_of(main)
        last_told = np.full(len(MILESTONES), -1)
        np.maximum.at(last_told, indices, main["place"][tellers])
        first_told = np.full(len(MILESTONES), log.SECOND_STREAM)
        np.minimum.at(first_told, indices, main["place"][tellers])
        age = np.searchsorted(MILESTONES, breaks)[:, None] - np.arange(len(MILESTONES))
        spans = (first_told < breaks[:, None]) & (breaks[:, None] < last_told)
        is_early = breaks <= MILESTONES[_RECENT_MILESTONES]  # too little came before to matter
        return bool(((spans & (age <= _RECENT_MILESTONES)).any(axis=1) | is_early).all())

    def _runs(self) -> Iterator[_Run]:
        """A stream's places show where it lacks packets. Lost repair packets leave no trace."""
        ending, sources = self._ending, self._sources
        is_second = sources["place"] >= log.SECOND_STREAM
        main, others = sources[~is_second], sources[is_second]
        if len(main):
            yield from _inner_runs(main, ending.first_count if ending else None)
            if not ending:
                yield _open_tail(main)
        second = ending and ending.second
        if len(others):
            yield from _inner_runs(others, second.first_count if second else None)
            if not ending:
                yield _open_tail(others)
            elif second and log.ends_of(others)[-1] < streams.second_stream_place(second.size):
                start = int(others["count"][-1]) + 1
                yield _Run(second.apid, start, start + (second.next_count - start) % WRAPPED_COUNTS)
        elif second:
            yield _Run(second.apid, second.first_count, second.next_count)

    def _first_count(self, apid: int, counts: Array) -> int:
        """Of the scene on this APID, or else of the first packet that arrived."""
        ending = self._ending
        if ending and apid in self._sources["apid"][self._sources["kind"] == Kind.END]:
            return ending.first_count
        return ending.second.first_count if ending and ending.second else int(counts[0])

    def gaps(self) -> list[Gap]:
        """Two streams may share an APID, so each run is cut around the packets that did arrive."""
        runs, gaps = sorted(self._runs()), []
        for apid in dict.fromkeys(run.apid for run in runs[:1] + runs[-1:]):
            counts = np.unique(self._rows["count"][self._rows["apid"] == apid])
            first, done = self._first_count(apid, counts), -WRAPPED_COUNTS
            for _, start, end, open_ended in (run for run in runs if run.apid == apid):
                start = max(start, done)
                inside = counts[slice(*counts.searchsorted((start, end)))].tolist()
                for low, high in zip([start - 1, *inside], [*inside, end], strict=True):
                    if high - low > 1:
                        size, position = high - low - 1, low + 1 - first
                        gaps.append(
                            Gap(apid, (low + 1) % COUNT_MODULUS, size, open_ended, position)
                        )
                done = max(end, done)
        return gaps


def _inner_runs(stream: Array, first_count: int | None) -> Iterator[_Run]:
    """Those before the last packet that arrived."""
    apid, counts = int(stream["apid"][0]), stream["count"].tolist()
    if stream["place"][0] % log.SECOND_STREAM:
        is_open = first_count is None
        yield _Run(apid, counts[0] - 1 if first_count is None else first_count, counts[0], is_open)
    for at in np.flatnonzero(log.ends_of(stream)[:-1] < stream["place"][1:]).tolist():
        yield _Run(apid, counts[at] + 1, counts[at + 1])


def _open_tail(stream: Array) -> _Run:
    following = int(stream["count"][-1]) + 1
    return _Run(int(stream["apid"][-1]), following, following + 1, open_ended=True)
