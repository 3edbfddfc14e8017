"""Follows the recording as it grows, and turns it into scenes.

The recording is the only queue. The receiver adds to it at the link's pace, and this loop reads it
at its own, so a slow decode costs time and never data, and a restart is the same loop begun at a
bookmark.
"""

import fcntl
import math
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from hycube.decoding.inspection import describe_link
from hycube.decoding.settings import DecodeOptions
from hycube.protocol.base import HycubeError, require
from hycube.protocol.link.framing import Framing
from hycube.protocol.link.live import Arrival, LiveReader
from hycube.station import durable
from hycube.station.address import Address
from hycube.station.bookmark import Bookmark
from hycube.station.disk import Disk, size_of
from hycube.station.reception import Reception
from hycube.station.recording import Recording
from hycube.station.scene_folders import SceneFolders
from hycube.station.settings import ListenOptions
from hycube.station.sorting import OpenScene, SceneSorter

POLL_SECONDS = 0.2
STEP = 8 << 20  # the most bytes read between two bookmarks
# A restart reads this much before the point at which it needs packets. That covers what the reader
# held back, and lets it find the frames and a packet that was then half way through them.
RUN_UP = 4 << 20
# While a CFDP file lacks parts, a restart reads it again, so that parts sent on a later pass find
# their neighbours. It goes back no further than this.
LONGEST_RETURN = 1 << 30
LEAST_ROOM = 64 << 10  # bytes; with less, not even the longest packet could be kept


@dataclass
class Totals:
    """Of this run."""

    recorded_bytes: int = 0
    waiting_bytes: int = 0  # recorded, and not yet sorted into scenes
    open_scenes: int = 0
    complete_scenes: int = 0  # folders written, without those that a later one continues
    incomplete_scenes: int = 0


class Operator(Protocol):
    """Whoever is told how the pass is going."""

    def note(self, text: str) -> None: ...
    def progress(self, totals: Totals) -> None: ...
    def written(self, report: dict[str, Any]) -> None: ...
    def wants_to_stop(self) -> bool: ...


def _lock(folder: Path, stack: ExitStack) -> None:
    handle = os.open(folder, os.O_RDONLY)
    stack.callback(os.close, handle)
    try:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise HycubeError(f"another hycube listen is writing to {folder}") from None


class Station:
    def __init__(
        self,
        folder: Path,
        options: ListenOptions,
        decoding: DecodeOptions,
        framing: Framing,
        operator: Operator,
    ) -> None:
        self._folder, self._options, self._operator = folder, options, operator
        self._recording = Recording(folder / "raw")
        self._disk = Disk(folder, self._recording.folder, options.max_disk)
        self._reader = LiveReader(framing)
        self._sorter = SceneSorter(folder, options, self._deliver)
        self._folders = SceneFolders(
            folder, options, decoding, self._claim, lambda _done, _total: self._attend()
        )
        self._totals = Totals()
        self._position = 0  # up to which the reader has been fed
        self._first = 0  # the recording's end when this run began
        self._deadline = math.inf  # monotonic seconds
        self._bookmark = Bookmark()
        self._told_of_doubts = False  # about the framing
        self._lacking_since: int | None = None  # the position from which a file has lacked parts
        self._incomplete: set[str] = set()  # folders of this run that no later one continues

    def run(self, address: Address) -> Totals:
        """Until the operator or the duration stops it. Every open scene is then written.

        If the recording has to stop, as when the disk is full, that is done before the error.
        """
        require(not self._folder.is_file(), f"{self._folder} is a file, not a folder")
        self._recording.folder.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            _lock(self._folder, stack)
            self._bookmark = Bookmark.load(self._recording.folder)
            self._position, self._first = self._bookmark.resume, self._end()
            self._disk.require_room(self._room(), LEAST_ROOM)
            for each in (self._folder, self._folder.parent):  # they may be new
                with suppress(PermissionError):
                    durable.sync(each)
            self._reception = Reception(
                address,
                self._recording.folder,
                self._first,
                self._ceiling(),
                self._options.silence,
                self._operator.note,
            )
            stack.callback(self._reception.stop)
            stack.callback(self._sorter.discard)
            self._deadline = time.monotonic() + (self._options.duration or math.inf)
            self._reopen_scenes()
            self._follow()
            self._sorter.add(self._reader.finish(), self._position)
            self._sorter.close_all()
            self._save_bookmark()
            self._attend()
        require(not self._reception.failure, f"recording stopped: {self._reception.failure}")
        return self._totals

    def _end(self) -> int:
        return max(self._recording.end(), self._bookmark.sorted)  # files may have been taken away

    def _arrivals(self, stop: int) -> Iterator[list[Arrival]]:
        """Every packet that is whole at this position."""
        start = self._position
        for chunk in self._recording.read(self._position, stop):
            self._position += len(chunk)
            yield self._reader.feed(chunk)
            self._attend()
        self._position = stop
        yield self._reader.flush()
        if not self._reader.awaits_resend:
            self._lacking_since = None
        elif self._lacking_since is None:
            self._lacking_since = start

    def _reopen_scenes(self) -> None:
        wanted = {*self._bookmark.open, None}  # scraps have no key
        if self._bookmark.open:
            self._operator.note(
                f"going on with the scenes that were open: {len(self._bookmark.open)}"
            )
        for arrivals in self._arrivals(self._bookmark.sorted):
            self._sorter.add((each for each in arrivals if each.key in wanted), self._position)

    def _follow(self) -> None:
        while True:
            self._attend()
            last_round, now, end = not self._reception.running, time.monotonic(), self._end()
            while self._position < end:
                for arrivals in self._arrivals(min(self._position + STEP, end)):
                    self._sorter.add(arrivals, self._position)
                self._save_bookmark()
            if last_round:
                return
            self._sorter.close_quiet(now)
            self._save_bookmark()
            self._reception.allow_up_to(self._ceiling())
            time.sleep(max(now + POLL_SECONDS - time.monotonic(), 0))

    def _save_bookmark(self) -> None:
        scenes = self._sorter.scenes
        oldest = min((scene.start for scene in scenes.values()), default=self._position)
        if self._lacking_since is not None:
            oldest = min(oldest, max(self._lacking_since, self._position - LONGEST_RETURN))
        bookmark = Bookmark(
            max(oldest - RUN_UP, self._bookmark.resume), self._position, tuple(scenes)
        )
        if bookmark != self._bookmark:
            bookmark.save(self._recording.folder)
            self._bookmark = bookmark

    def _attend(self) -> None:
        """Called often, from wherever time is being spent."""
        self._reception.pass_on_news()
        if self._operator.wants_to_stop() or time.monotonic() >= self._deadline:
            self._reception.stop()
        if not self._told_of_doubts:
            for doubt in self._reader.statistics.doubts():
                self._told_of_doubts = True
                self._operator.note(f"warning: {doubt}")
        totals, end = self._totals, self._end()
        totals.recorded_bytes, totals.waiting_bytes = end - self._first, end - self._position
        totals.open_scenes = len(self._sorter.scenes)
        self._operator.progress(totals)

    def _room(self) -> int:
        """Bytes of disk that are left once all that is recorded has been copied to its scenes."""
        unsorted = self._end() - max(self._position, self._bookmark.sorted)
        return self._disk.room(unsorted + sum(each.size for each in self._sorter.scenes.values()))

    def _ceiling(self, claimed: int = 0) -> int:
        # Each byte is kept twice: in the recording, and among its scene's packets.
        return self._end() + (self._room() - claimed) // 2

    def _claim(self, size: int) -> bool:
        granted = size <= self._room() - self._disk.headroom
        if granted:
            self._reception.allow_up_to(self._ceiling(size))
        return granted

    def _deliver(self, scene: OpenScene, reason: str) -> None:
        reception = {
            "address": self._reception.address,
            "first_received": self._recording.time_at(scene.start),
            "last_received": self._recording.time_at(scene.last),
            "lost_frames": scene.lost_frames if self._reader.statistics.frames else None,
            "closed": reason,
            "link": describe_link(self._reader.statistics),
        }
        if report := self._folders.write(scene, reception):
            self._disk.note_written(size_of(Path(report["folder"])))
            self._totals.complete_scenes += report["complete"]
            self._incomplete.discard(report["reception"]["continues"])
            if not report["complete"]:
                self._incomplete.add(Path(report["folder"]).name)
            self._totals.incomplete_scenes = len(self._incomplete)
            self._operator.written(report)
