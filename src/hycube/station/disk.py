"""Shares the folder's room between the recording and the cubes. Nothing is deleted for room."""

import shutil
import time
from contextlib import suppress
from pathlib import Path

from hycube.protocol.base import require
from hycube.station.receiver import LEAST_FREE
from hycube.station.settings import GIB

RECOUNT_SECONDS = 5.0  # how soon it is noticed that files were taken away
# A cube can be made again from its packets, and a pass cannot: cubes leave the recording a quarter
# of the limit, but no more than this, which is about three minutes at 100 Mbit/s.
MOST_HEADROOM = 4 * GIB
_MIB = 1 << 20


def size_of(folder: Path) -> int:
    size = 0
    for path in folder.rglob("*"):
        with suppress(FileNotFoundError):
            size += path.stat().st_size if path.is_file() else 0
    return size


class Disk:
    def __init__(self, folder: Path, raw: Path, limit_gib: float | None) -> None:
        self._folder, self._raw = folder, raw
        self._limit = None if limit_gib is None else int(limit_gib * GIB)
        self._scenes = 0  # bytes in the folder, outside the recording
        self._counted = -RECOUNT_SECONDS - time.monotonic()

    def room(self, unnamed: int) -> int:
        """Bytes that may still be written, given that open scenes hold `unnamed`."""
        free = shutil.disk_usage(self._folder).free - LEAST_FREE
        if self._limit is None:
            return free
        if time.monotonic() - self._counted >= RECOUNT_SECONDS:
            others = (path for path in self._folder.iterdir() if path != self._raw)
            self._scenes, self._counted = sum(map(size_of, others)), time.monotonic()
        return min(free, self._limit - self._scenes - size_of(self._raw) - unnamed)

    def require_room(self, room: int, least: int) -> None:
        """Refuse to start a pass that would have to stop at once."""
        free = shutil.disk_usage(self._folder).free
        require(
            free - LEAST_FREE >= least,
            f"too little disk to record: {free / _MIB:,.1f} MiB are free in {self._folder}, and "
            f"listen leaves {LEAST_FREE // _MIB} MiB to the system",
        )
        require(
            room >= least,
            f"too little disk to record: --max-disk leaves {max(room, 0):,} bytes in "
            f"{self._folder}; raise it, or take scenes or old files of raw/ away",
        )

    def note_written(self, size: int) -> None:
        self._scenes += size

    @property
    def headroom(self) -> int:
        """Bytes of the room that cubes may not take."""
        return min((self._limit or shutil.disk_usage(self._folder).total) // 4, MOST_HEADROOM)
