"""Keeps what is left of format 3's damaged packets, for repair to use where parity falls short.

When a bus frames our packets, a lost frame usually cuts two of them. Counting both as wholly lost
would double the losses that the parity must make good.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from hycube.decoder.assembly import log
from hycube.protocol.base import Array
from hycube.protocol.link import packets
from hycube.protocol.link.erasure import LONGEST_PACKET
from hycube.protocol.link.packets import Kind, SceneKey


class Parts(NamedTuple):
    """Runs of a stream's octets."""

    places: Array
    offsets: Array  # in the spool
    sizes: Array


class Scraps:
    def __init__(self, spool: log.Spool) -> None:
        self._spool = spool
        # By scene id and plan check, and then by APID and count: an offset and a size.
        self._heads = defaultdict[tuple[int, int], dict[tuple[int, int], tuple[int, int]]](dict)

    def add_head(self, packet: bytes) -> None:
        """Take a packet that is cut short, or damaged."""
        key, _, version, kind = packets.read_head(packet)
        if version == 3 and kind != Kind.REPAIR and len(packet) <= LONGEST_PACKET:
            name = key.apid, packets.wrapped_count_of(packet)
            self._heads[key.scene, key.check][name] = self._spool.append(packet), len(packet)

    def placed_among(self, key: SceneKey, rows: Array) -> Parts:
        """The scraps next to these packets, by place. A head follows the count before it."""
        heads, found = self._heads[key.scene, key.check], []
        if heads:
            ends = np.where(rows["kind"] == Kind.REPAIR, rows["place"], log.ends_of(rows))
            following = (rows["count"] + 1) % packets.WRAPPED_COUNTS
            names = zip(rows["apid"].tolist(), following.tolist(), strict=True)
            found = [
                (end, *heads[name])
                for name, end in zip(names, ends.tolist(), strict=True)
                if name in heads
            ]
        return Parts(*np.array(sorted(found), np.int64).reshape(-1, 3).T)
