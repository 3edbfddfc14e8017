"""Joins the fragments of units, whatever their order of arrival."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hycube.decoder.assembly import log
from hycube.decoder.assembly.log import ROW, Spool, pack_row, without_copies
from hycube.protocol.base import Array
from hycube.protocol.link.packets import COUNT_MODULUS, TAIL_SIZE, Part, is_intact

LONGEST_UNIT = 16 << 20  # octets; far beyond what an encoder sends, and it bounds memory
_MOST_CANDIDATES = 64  # runs that open with one count; a scene has one at most for each wrap
_EFFORT = 16  # times that the search for resent fragments may visit each, on average


def whole_units(rows: Array, spool: Spool) -> Array:
    """A row for each unit that arrived in one packet, or in all of its fragments.

    In format 3 a fragment states its place. Older ones are first taken as they came, which holds
    however often their count has wrapped. What that leaves is sorted by count, and what is still
    left may have been resent. The unit's own CRC rules out any join across a gap.
    """
    is_whole = rows["part"] == Part.WHOLE
    left = rows[~is_whole]
    if (left["place"] != log.UNTIED).all():
        left = left[log.first_of_each(left["place"], left["crc"])]
        return np.concatenate([rows[is_whole], _join(left[np.argsort(left["place"])], spool)[0]])
    in_order, left = _join(left[np.lexsort((left["kind"], left["apid"]))], spool)
    left = without_copies(left, left["apid"], left["count"], left["part"])
    reordered, left = _join(left[np.lexsort((left["count"], left["kind"], left["apid"]))], spool)
    resent = np.frombuffer(b"".join(_join_resent(left, spool)), ROW)
    return np.concatenate([rows[is_whole], in_order, reordered, resent])


def _edges(rows: Array) -> Array:
    """Where each run of neighbouring fragments starts, and where the last one ends."""
    is_next = np.where(
        rows["place"][1:] == log.UNTIED,
        np.diff(rows["count"]) == 1,
        rows["place"][1:] == log.ends_of(rows)[:-1],
    )
    follows = np.zeros(len(rows), np.bool_)
    follows[1:] = (
        is_next
        & (rows["apid"][1:] == rows["apid"][:-1])
        & (rows["kind"][1:] == rows["kind"][:-1])
        & (rows["part"][1:] != Part.FIRST)
        & (rows["part"][:-1] != Part.LAST)
    )
    return np.append(np.flatnonzero(~follows), len(rows))


def _unit_row(fragments: Array, spool: Spool) -> bytes:
    """The packed row of the unit that these fragments make; empty if they make none."""
    if not TAIL_SIZE < fragments["size"].sum() <= LONGEST_UNIT:
        return b""
    data = b"".join(spool.read(*place) for place in fragments[["offset", "size"]].tolist())
    if not is_intact(data):
        return b""
    unit = data[:-TAIL_SIZE]
    count, owner, apid, kind = fragments[["count", "owner", "apid", "kind"]][0].tolist()
    return pack_row(spool.append(unit), count, len(unit), unit, owner, apid, kind, Part.WHOLE)


def _join(rows: Array, spool: Spool) -> tuple[Array, Array]:
    """The units whose fragments are neighbours here, and the fragments that are left over."""
    edges = _edges(rows)
    starts, ends = edges[:-1], edges[1:]
    closed = (rows["part"][starts] == Part.FIRST) & (rows["part"][ends - 1] == Part.LAST)
    joined, used = bytearray(), np.zeros(len(rows), np.bool_)
    for start, end in zip(starts[closed].tolist(), ends[closed].tolist(), strict=True):
        if row := _unit_row(rows[start:end], spool):
            joined += row
            used[start:end] = True
    return np.frombuffer(joined, ROW), rows[~used]


class _Run(NamedTuple):
    """Fragments that came one after another."""

    start: int  # they are numbered in order of arrival
    end: int
    following: tuple[int, int, int] | None  # the next fragment's APID, kind and count, if any


def _join_resent(rows: Array, spool: Spool) -> Iterator[bytes]:
    """The units that have fragments from another time, when the count had wrapped more often.

    A count then leaves a choice of fragments. Each is tried at a unit's first break. At the later
    ones the choice falls on the run that came nearest to one of those already chosen.
    """
    rows = rows[np.argsort(rows["offset"])]
    rows = without_copies(rows, rows["apid"], rows["count"] % COUNT_MODULUS, rows["part"])
    openings, others = list[_Run](), defaultdict[tuple[int, int, int] | None, list[_Run]](list)
    described = rows[["apid", "kind", "count", "part"]]
    for start, end in pairwise(_edges(rows).tolist()):
        apid, kind, count, part = described[start].tolist()
        is_closed = described["part"][end - 1] == Part.LAST
        following = None if is_closed else (apid, kind, (count + end - start) % COUNT_MODULUS)
        alike = openings if part == Part.FIRST else others[apid, kind, count % COUNT_MODULUS]
        alike.append(_Run(start, end, following))
    effort = _EFFORT * len(rows)
    for opening in openings:
        for second in others[opening.following][:_MOST_CANDIDATES]:
            path = [opening, second]
            while effort > 0 and (choice := others[path[-1].following][:_MOST_CANDIDATES]):
                effort -= len(choice)
                path.append(min(choice, key=lambda run: _distance(run, path[-2:])))
            effort -= sum(run.end - run.start for run in path) if not path[-1].following else 1
            if effort <= 0:
                return
            if not path[-1].following:
                fragments = np.concatenate([rows[run.start : run.end] for run in path])
                if row := _unit_row(fragments, spool):
                    yield row
                    break


def _distance(run: _Run, chosen: list[_Run]) -> int:
    return min(abs(run.start - other.end) for other in chosen)
