"""Rebuilds a scene's lost packets from its repair packets. See "Repair" in docs/format-link.md."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hycube.decoder.assembly import log, streams
from hycube.decoder.assembly.scraps import Parts, Scraps
from hycube.protocol.base import Array, ceil_div
from hycube.protocol.link import erasure, packets
from hycube.protocol.link.packets import HEAD_SIZES, PRIMARY_SIZE, Kind, SceneKey


class _Block(NamedTuple):
    start: int  # its first octet's place
    size: int  # octets
    source_rows: int
    row_size: int


def rebuild_packets(
    key: SceneKey, rows: Array, scraps: Scraps, spool: log.Spool
) -> Iterator[bytes]:
    """The packets that `rows` lack and that the parity gives, each proved by its own CRC."""
    if Kind.REPAIR not in rows["kind"]:
        return
    sources, parts = streams.sources_of(rows), scraps.placed_among(key, rows)
    ends = log.ends_of(sources)
    for block, repairs in _blocks(rows):
        end = block.start + block.size
        inside = slice(*sources["place"].searchsorted((block.start, end)))
        lacking = block.size - int((ends[inside] - sources["place"][inside]).sum())
        # Most of a block must have come, so that the work is in proportion to the dump's size.
        if 0 < lacking <= block.size // 2 + int(repairs["size"].sum()):
            stream = _restore(block, sources[inside], repairs, parts, spool)
            starts = np.append(block.start, ends[inside]) - block.start
            stops = np.append(sources["place"][inside], end) - block.start
            for start, stop in zip(starts[starts < stops], stops[starts < stops], strict=True):
                yield from _intact_packets(key, stream[start:stop])


def _blocks(rows: Array) -> Iterator[tuple[_Block, Array]]:
    """Each block with its repair packets. A repair packet's own place is its block's end."""
    repairs = rows[(rows["kind"] == Kind.REPAIR) & (rows["part"] == packets.Part.WHOLE)]
    _, source_rows, row_size, size, _ = log.fields_of(repairs, Kind.REPAIR)
    shapes = np.column_stack([repairs["place"] - size, size, source_rows, row_size])
    is_sound = (size > 0) & (size <= source_rows * row_size) & (row_size <= erasure.ROW_OCTETS)
    repairs, shapes, done = repairs[is_sound], shapes[is_sound], 0
    for indices in log.groups(*shapes.T[::-1]):
        block = _Block(*shapes[indices[0]].tolist())
        if block.start >= done:
            done = block.start + block.size
            yield block, repairs[indices]


def _lay(data: Array, is_known: Array, parts: Parts, spool: log.Spool) -> None:
    """Write parts over the octets that are not known yet. Places count from `data`'s start."""
    for place, offset, size in zip(*(column.tolist() for column in parts), strict=True):
        if 0 <= place < len(data):
            part = np.frombuffer(spool.read(offset, min(size, len(data) - place)), np.uint8)
            there = slice(place, place + len(part))
            np.copyto(data[there], part, where=~is_known[there])
            is_known[there] = True


def _parity(block: _Block, repairs: Array, spool: log.Spool) -> tuple[Array, Array]:
    """The block's parity rows, and which of their octets arrived."""
    firsts = log.fields_of(repairs, Kind.REPAIR)[-1]
    parts = Parts(firsts, *log.payloads_of(repairs, Kind.REPAIR))
    count = ceil_div(int((firsts + parts.sizes).max()), block.row_size)
    count = min(count, erasure.MOST_PARITY_ROWS, erasure.POINTS - block.source_rows)
    parity, arrived = (np.zeros((count, block.row_size), kind) for kind in (np.uint8, np.bool_))
    _lay(parity.ravel(), arrived.ravel(), parts, spool)
    return parity, arrived


def _restore(
    block: _Block, sources: Array, repairs: Array, scraps: Parts, spool: log.Spool
) -> bytes:
    """The block's octets. Those that are beyond the parity's reach stay wrong."""
    start, size, source_rows, row_size = block
    parity, arrived = _parity(block, repairs, spool)
    rows = np.zeros((ceil_div(size, row_size), row_size), np.uint8)
    known = np.arange(rows.size).reshape(rows.shape) >= size
    offsets, sizes = sources["offset"] - HEAD_SIZES[3], log.ends_of(sources) - sources["place"]
    inside = slice(*scraps.places.searchsorted((start, start + size)))
    # Scraps may be wrong, so they serve only the columns that cannot do without them.
    for parts in (
        Parts(sources["place"], offsets, sizes),
        Parts(*(each[inside] for each in scraps)),
    ):
        _lay(rows.ravel(), known.ravel(), parts._replace(places=parts.places - start), spool)
        known |= erasure.restore(rows, ~known, parity, arrived, source_rows)
    return rows.tobytes()


def _intact_packets(key: SceneKey, octets: bytes) -> Iterator[bytes]:
    """The scene's packets among these octets, found by its id and its plan's check."""
    name, at = key.scene.to_bytes(4) + key.check.to_bytes(2), PRIMARY_SIZE + 2
    found = octets.find(name, at)
    while found >= 0:
        start = found - at
        packet = octets[start : start + min(packets.size_of(octets, start), erasure.LONGEST_PACKET)]
        is_intact = packets.is_untouched(packet) and packets.read_head(packet)[2] == 3
        if is_intact:
            yield packet
        found = octets.find(name, found + (len(packet) if is_intact else 1))
