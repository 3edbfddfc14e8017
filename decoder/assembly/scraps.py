"""Keeps what is left of format 3's damaged packets, for repair to use where parity falls short.

When a bus frames our packets, a lost frame usually cuts two of them. Counting both as wholly lost
would double the losses that the parity must make good.
"""

from array import array
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from hycube.decoder.assembly import log
from hycube.protocol.base import Array
from hycube.protocol.link import packets
from hycube.protocol.link.erasure import LONGEST_PACKET
from hycube.protocol.link.packets import HEAD_SIZES, Kind, SceneKey
from hycube.protocol.link.ties import PREVIOUS_MASK
from hycube.protocol.link.unwrapping import LONGEST_SECONDARY, sealed_head

_LEAST_SCRAP = HEAD_SIZES[3]  # octets; a tie and a CRC take fewer


class Parts(NamedTuple):
    """Runs of a stream's octets."""

    places: Array
    offsets: Array  # in the spool
    sizes: Array


class Scraps:
    """A packet's head names it by its count. Its tail has its tie, which the next packet names."""

    def __init__(self, spool: log.Spool) -> None:
        self._spool = spool
        # By scene id and plan check, and then by APID and count: an offset and a size.
        self._heads = defaultdict[tuple[int, int], dict[tuple[int, int], tuple[int, int]]](dict)
        self._tails = array("q")  # for each: its packet's place and CRC, an offset and a size

    def add(self, scrap: bytes) -> None:
        """Take a damaged packet, or octets that may be the start or the end of one."""
        if not _LEAST_SCRAP <= len(scrap) <= LONGEST_PACKET + LONGEST_SECONDARY:
            return
        head = sealed_head(scrap)
        if head and packets.read_head(head)[2] == 3:
            key, _, _, kind = packets.read_head(head)
            name = key.apid, packets.wrapped_count_of(head)
            if kind != Kind.REPAIR:
                self._heads[key.scene, key.check][name] = self._spool.append(head), len(head)
        else:
            place, _, _, crc = log.read_tie(scrap)
            self._tails.extend((place, crc, self._spool.append(scrap), len(scrap)))

    def placed_among(self, key: SceneKey, rows: Array) -> Parts:
        """The scraps that lie next to these packets, by place."""
        found = np.concatenate([self._heads_after(key, rows), self._tails_before(rows)])
        return Parts(*found[np.argsort(found[:, 0])].T)

    def _heads_after(self, key: SceneKey, rows: Array) -> Array:
        heads = self._heads[key.scene, key.check]
        ends = np.where(rows["kind"] == Kind.REPAIR, rows["place"], log.ends_of(rows))
        following = (rows["count"] + 1) % packets.WRAPPED_COUNTS
        names = zip(rows["apid"].tolist(), following.tolist(), strict=True)
        found = [
            (end, *heads[name])
            for name, end in zip(names, ends.tolist(), strict=True)
            if name in heads
        ]
        return np.array(found, np.int64).reshape(-1, 3)

    def _tails_before(self, rows: Array) -> Array:
        places, crcs, offsets, sizes = np.array(self._tails, np.int64).reshape(-1, 4).T
        order = np.argsort(rows["place"])
        after = rows["place"][order].searchsorted(places, "right")
        following = rows[["place", "previous"]][order[np.minimum(after, len(order) - 1)]]
        starts = following["place"] - sizes
        is_named = (following["previous"] == crcs & PREVIOUS_MASK) & (starts >= places)
        return np.asarray(np.column_stack([starts, offsets, sizes])[is_named])
