"""Packets to send in the tests of the link's layers, and a short way to read them back."""

from functools import cache
from itertools import chain

import numpy as np

from hycube.protocol.link import packets
from hycube.protocol.link.dump import DumpReader
from hycube.protocol.link.framing import Framing
from hycube.protocol.link.packets import Kind, SceneKey

KEY = SceneKey(100, 7, 0xBEEF)


@cache
def made(count=24, longest=1500, key=KEY):
    """Packets with random payloads. The first four have one size, as a header's pieces do."""
    rng = np.random.default_rng(count)
    sizes = [30] * 4 + rng.integers(1, longest, count - 4).tolist()
    return [
        packets.write_unit(key, index, Kind.PATCH, (index, 0, 1, 0, 0, 0), rng.bytes(size))[0]
        for index, size in enumerate(sizes)
    ]


def read(*files, **options):
    """The intact packets, and the statistics."""
    reader = DumpReader(Framing(**options))
    found = list(chain(reader.read(files), reader.finish()))  # neither may start too early
    return [packet for packet, intact in found if intact], reader.statistics


def without(sent, lost):
    return [packet for index, packet in enumerate(sent) if index not in lost]
