"""Rebuilding the scenes of a dump."""

from os import PathLike
from typing import TypedDict, Unpack

import numpy as np

from hycube.api.results import Decoded
from hycube.decoding.dumps import open_dump
from hycube.decoding.inspection import Dump
from hycube.decoding.scene import SceneDecoder
from hycube.decoding.settings import DecodeOptions, Lines
from hycube.protocol.base import Array, require
from hycube.protocol.link.framing import Framing

MEMORY_GIB = 4.0


class _Decoding(TypedDict, total=False):
    solver: str | None
    prior: str | None
    weight: float | None
    nonnegative: bool | None
    endmembers: str | PathLike[str] | Array | None
    plan: bytes | None
    lines: Lines | None
    framing: Framing | None
    workers: int | None
    scheduler: str | None
    max_gib: float | None


def _gather(decoder: SceneDecoder) -> Decoded:
    data, mask = np.empty(decoder.shape, decoder.dtype), np.empty(decoder.shape[:2], np.uint8)
    abundances = np.empty((*decoder.shape[:2], len(decoder.names)), np.float32)
    gases = np.empty((*decoder.shape[:2], len(decoder.gas_names)), np.float32)
    for tile in decoder.tiles(with_abundances=True):
        data[tile.core.area], mask[tile.core.area] = tile.cube, tile.mask
        if tile.abundances is not None:
            abundances[tile.core.area] = tile.abundances
        if tile.gases is not None:
            gases[tile.core.area] = tile.gases
    return Decoded(
        data=data,
        metadata=decoder.metadata,
        mask=mask,
        abundances=abundances if decoder.names else None,
        endmember_names=decoder.names,
        times=decoder.times,
        gases=gases if decoder.gas_names else None,
        gas_names=decoder.gas_names,
        pattern=decoder.pattern,
        report=decoder.report(),
    )


def decode_all(dump: Dump, **options: Unpack[_Decoding]) -> list[Decoded]:
    """Rebuild every scene of a dump, in order of arrival. See `decode`."""
    with open_dump(dump, DecodeOptions(**options), MEMORY_GIB) as opened:
        return [_gather(decoder) for decoder in opened.decoders]


def decode(dump: Dump, **options: Unpack[_Decoding]) -> Decoded:
    """Rebuild the one scene of a dump: bytes, a path, a binary file, or a list of these.

    Options are named as on the command line; `lines=(start, stop)` gives only those lines.
    Lost data is no error: see `report["complete"]`.
    """
    with open_dump(dump, DecodeOptions(**options), MEMORY_GIB) as opened:
        count = len(opened.decoders)
        require(count == 1, f"the dump holds {count} scenes: use decode_all")
        return _gather(opened.decoders[0])
