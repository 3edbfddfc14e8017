"""Decides what a scene's new packets have to do with the folders that were written before.

The same APID, id and plan do not make the same scene: an id may repeat after a reboot. So the old
and the new packets are put together on trial, and the decoder says whether they join.
"""

import json
from array import array
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from hycube.decoding.inspection import inspect
from hycube.protocol.base import Array, HycubeError
from hycube.protocol.link.dump import DumpReader
from hycube.protocol.link.framing import Framing
from hycube.protocol.link.packets import TAIL_SIZE
from hycube.station.recording import CHUNK

PACKETS, REPORT = "packets.bin", "report.json"  # in a scene's folder
_BARE = Framing(frames="none", kiss=False)


class Relation(NamedTuple):
    is_new: bool  # whether the packets add anything
    continues: Path | None = None  # the folder whose scene they add to


class _Contents(NamedTuple):
    scenes: int
    undecodable: int
    is_complete: bool


def relation_to(earlier: list[Path], packets: IO[bytes]) -> Relation:
    """`earlier` are the folders with the same APID, id and plan, the oldest first."""
    if not earlier:
        return Relation(True)
    new = _checks(packets)
    for folder in earlier:
        with (folder / PACKETS).open("rb") as file:
            new = new[~np.isin(new, _checks(file))]
    if not len(new):
        return Relation(False)
    superseded, alone = set(map(_continued_by, earlier)), _contents(packets)
    for folder in reversed([each for each in earlier if each.name not in superseded]):
        before, together = _contents(folder / PACKETS), _contents(folder / PACKETS, packets)
        if before.is_complete:
            if together == before:  # such as repair data that came late, and is not needed
                return Relation(False)
        elif (
            together.scenes < before.scenes + alone.scenes
            or together.undecodable < before.undecodable + alone.undecodable
        ):
            return Relation(True, folder)
    return Relation(True)


def _checks(file: IO[bytes]) -> Array:
    """The CRC of each intact packet, which stands for the packet."""

    def found() -> Iterator[tuple[bytes, bool]]:
        reader = DumpReader(_BARE)
        yield from reader.read(iter(partial(file.read, CHUNK), b""))
        yield from reader.finish()

    file.seek(0)
    checks = (int.from_bytes(packet[-TAIL_SIZE:]) for packet, intact in found() if intact)
    return np.asarray(array("L", checks))


def _contents(*files: Any) -> _Contents:
    """Of paths and open files, read as one dump."""
    for file in files:
        if not isinstance(file, Path):
            file.seek(0)
    try:
        scenes = inspect(files, framing=_BARE)["scenes"]
    except HycubeError:
        return _Contents(1, 1, False)
    undecodable = sum("problem" in scene for scene in scenes)
    return _Contents(len(scenes), undecodable, all(scene["complete"] for scene in scenes))


def _continued_by(folder: Path) -> str | None:
    """The name of the folder that this one continues."""
    try:
        return str(json.loads((folder / REPORT).read_bytes())["reception"]["continues"])
    except (OSError, ValueError, KeyError, TypeError):
        return None
