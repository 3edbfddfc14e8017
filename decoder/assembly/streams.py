"""Reads the ties of format 3 from the rows of the log. See protocol/link/ties.py."""

import numpy as np

from hycube.decoder.assembly import log
from hycube.decoder.assembly.fragments import whole_units
from hycube.protocol.base import Array
from hycube.protocol.link.packets import WRAPPED_COUNTS, Kind
from hycube.protocol.link.ties import MARK_BITS, MARK_MASK, MILESTONES, Ending

_MILESTONES = np.array(MILESTONES)
_MOST_STEP_BACK = 4096  # counts; a block's repair packets share one place, and are fewer than this


def second_stream_place(offset: int) -> int:
    return log.SECOND_STREAM + offset


def sources_of(rows: Array) -> Array:
    """The packets that make up the streams, by place and without copies."""
    rows = rows[rows["kind"] != Kind.REPAIR]
    rows = rows[log.first_of_each(rows["place"], rows["crc"])]
    return np.asarray(rows[np.argsort(rows["place"], kind="stable")])


def latest_of(rows: Array) -> Array:
    """How many milestones each packet says were passed, above the latest one's mark."""
    return np.asarray(rows["marks"] >> MARK_BITS & (1 << 5 + MARK_BITS) - 1, np.int64)


def marks_of(rows: Array) -> tuple[Array, Array, Array]:
    """All that these packets say of milestones: which one, its mark, and which row says so."""
    passed = latest_of(rows) >> MARK_BITS
    told = np.flatnonzero(passed)
    marks, passed = rows["marks"][told], passed[told]
    first, last = (_MILESTONES.searchsorted(each) for each in (rows["place"], log.ends_of(rows)))
    last = np.where(rows["kind"] == Kind.REPAIR, first, last)
    holders, own = np.repeat(np.arange(len(rows)), last - first), log.ranges(first, last)
    return (
        np.concatenate([passed - 1, rows["previous"][told] % passed, own]),
        np.concatenate([marks >> MARK_BITS, marks, rows["crc"][holders]]) & MARK_MASK,
        np.concatenate([told, told, holders]),
    )


def endings_of(rows: Array, spool: log.Spool) -> list[Ending]:
    """What the end units among these rows say. A restart may send a second one."""
    ends = rows[rows["kind"] == Kind.END]
    if not len(ends):
        return []
    units = whole_units(sources_of(ends), spool)
    places = zip(*(each.tolist() for each in log.payloads_of(units, Kind.END)), strict=True)
    return [each for place in places if (each := Ending.read(spool.read(*place)))]


def continue_counts(rows: Array) -> None:
    """Carry the counts past their wrap, in place. They rise with the place, whatever came first."""
    for stream in (rows["place"] < log.SECOND_STREAM, rows["place"] >= log.SECOND_STREAM):
        order = np.flatnonzero(stream)
        order = order[np.argsort(rows["place"][order], kind="stable")]
        counts = rows["count"][order]
        steps = (np.diff(counts) + _MOST_STEP_BACK) % WRAPPED_COUNTS - _MOST_STEP_BACK
        rows["count"][order[1:]] = counts[:1] + steps.cumsum()
