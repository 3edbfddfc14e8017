"""Joins the fragments of units, whatever their order of arrival."""

import numpy as np

from hycube.decoder.assembly.log import ROW, Spool, pack_row, without_copies
from hycube.protocol.base import Array
from hycube.protocol.link.packets import TAIL_SIZE, Part, is_intact

LONGEST_UNIT = 16 << 20  # octets; far beyond what an encoder sends, and it bounds memory


def whole_units(rows: Array, spool: Spool) -> Array:
    """A row for each unit that arrived in one packet, or in all of its fragments.

    Fragments are first taken as they came, which holds however often their count has wrapped. What
    that leaves is sorted by count. The unit's own CRC rules out any join across a gap.
    """
    is_whole = rows["part"] == Part.WHOLE
    left = rows[~is_whole]
    in_order, left = _join(left[np.lexsort((left["kind"], left["apid"]))], spool)
    left = without_copies(left, left["apid"], left["count"], left["part"])
    reordered, _ = _join(left[np.lexsort((left["count"], left["kind"], left["apid"]))], spool)
    return np.concatenate([rows[is_whole], in_order, reordered])


def _join(rows: Array, spool: Spool) -> tuple[Array, Array]:
    """The units whose fragments are neighbours here, and the fragments that are left over."""
    follows = np.zeros(len(rows), np.bool_)
    follows[1:] = (
        (np.diff(rows["count"]) == 1)
        & (rows["apid"][1:] == rows["apid"][:-1])
        & (rows["kind"][1:] == rows["kind"][:-1])
        & (rows["part"][1:] != Part.FIRST)
        & (rows["part"][:-1] != Part.LAST)
    )
    edges = np.append(np.flatnonzero(~follows), len(rows))
    starts, ends = edges[:-1], edges[1:]
    closed = (rows["part"][starts] == Part.FIRST) & (rows["part"][ends - 1] == Part.LAST)
    joined, used = bytearray(), np.zeros(len(rows), np.bool_)
    for start, end in zip(starts[closed].tolist(), ends[closed].tolist(), strict=True):
        run = rows[start:end]
        if not TAIL_SIZE < run["size"].sum() <= LONGEST_UNIT:
            continue
        data = b"".join(spool.read(*place) for place in run[["offset", "size"]].tolist())
        if is_intact(data):
            unit = data[:-TAIL_SIZE]
            count, owner, apid, kind = run[["count", "owner", "apid", "kind"]][0].tolist()
            joined += pack_row(
                spool.append(unit), count, len(unit), unit, owner, apid, kind, Part.WHOLE
            )
            used[start:end] = True
    return np.frombuffer(joined, ROW), rows[~used]
