"""Lends the planner the decoder, with which it measures the quality of its trial dumps."""

import math
from collections.abc import Iterator
from typing import BinaryIO

from hycube.planning.quality import DecodedArea


def decode_trial(dump: BinaryIO) -> Iterator[DecodedArea]:
    """As `decode` would with no options. Few encodes need it, so it is imported late."""
    from hycube.decoding.dumps import open_dump
    from hycube.decoding.settings import DecodeOptions

    with open_dump(dump, DecodeOptions(max_gib=math.inf), math.inf) as opened:
        for tile in opened.decoders[0].tiles(with_abundances=False):
            yield DecodedArea(tile.core.top, tile.core.left, tile.cube, tile.mask)
