"""Rebuilding the scenes of a dump."""

from os import PathLike
from typing import TypedDict, Unpack

import numpy as np

from hycube.api.results import Decoded
from hycube.decoding.dumps import SceneDecoder, open_dump
from hycube.decoding.inspection import Dump
from hycube.decoding.settings import DecodeOptions
from hycube.protocol.base import Array, require

MEMORY_GIB = 4.0


class _Decoding(TypedDict, total=False):
    solver: str | None
    prior: str | None
    weight: float | None
    nonnegative: bool | None
    endmembers: str | PathLike[str] | Array | None
    plan: bytes | None
    workers: int | None
    scheduler: str | None
    max_gib: float | None


def _gather(decoder: SceneDecoder) -> Decoded:
    data, mask = np.empty(decoder.shape, decoder.dtype), np.empty(decoder.shape[:2], np.uint8)
    abundances = np.empty((*decoder.shape[:2], len(decoder.names)), np.float32)
    for tile in decoder.tiles(with_abundances=True):
        top, left, bottom, right = tile.solved.core
        data[top:bottom, left:right], mask[top:bottom, left:right] = tile.cube, tile.solved.mask
        if tile.abundances is not None:
            abundances[top:bottom, left:right] = tile.abundances
    return Decoded(
        data=data,
        metadata=decoder.metadata,
        mask=mask,
        abundances=abundances if decoder.names else None,
        endmember_names=decoder.names,
        report=decoder.report(),
    )


def decode_all(dump: Dump, **options: Unpack[_Decoding]) -> list[Decoded]:
    """Rebuild every scene of a dump, in order of arrival. See `decode`."""
    with open_dump(dump, DecodeOptions(**options), MEMORY_GIB) as opened:
        return [_gather(decoder) for decoder in opened.decoders]


def decode(dump: Dump, **options: Unpack[_Decoding]) -> Decoded:
    """Rebuild the one scene of a dump: bytes, a path, a binary file, or a list of these.

    Options are named as on the command line. Lost data is no error: see `report["complete"]`.
    """
    with open_dump(dump, DecodeOptions(**options), MEMORY_GIB) as opened:
        count = len(opened.decoders)
        require(count == 1, f"the dump holds {count} scenes: use decode_all")
        return _gather(opened.decoders[0])
