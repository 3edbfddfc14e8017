"""The raw bytes of every pass in a folder: one stream, kept in files that are only added to.

A *position* counts bytes from the stream's start. Each file is named for the position of its first
byte, so the files sort into the stream's order, and old ones can be taken away. Beside each, a file
of *times* says when its bytes came: a line with a position and the Unix time, up to twice a second.
"""

import os
import time
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import BinaryIO

FILE_BYTES = 256 << 20  # a new file starts beyond this
CHUNK = 1 << 20
_DIGITS = 15
_TIMES = ".times"
_TIME_STEP = 0.5  # seconds between lines of times, at least


class Recording:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def _files(self) -> list[tuple[int, int, Path]]:
        """Each file's first position, its end and its path, in order."""
        files = []
        for path in sorted(self.folder.glob("[0-9]" * _DIGITS + ".bin")):
            with suppress(FileNotFoundError):
                files.append((int(path.stem), int(path.stem) + path.stat().st_size, path))
        return files

    def end(self) -> int:
        return max((end for _, end, _ in self._files()), default=0)

    def read(self, start: int, stop: int) -> Iterator[bytes]:
        """What is still there between two positions. It is forced onto the disk on the way."""
        for first, end, path in self._files():
            if max(first, start) >= min(end, stop):
                continue
            with suppress(FileNotFoundError), path.open("rb") as file:
                os.fsync(file.fileno())
                file.seek(max(start - first, 0))
                while chunk := file.read(min(CHUNK, min(end, stop) - first - file.tell())):
                    yield chunk

    def time_at(self, position: int) -> str | None:
        """When the byte before this position came, in ISO 8601; None if that is not known."""
        seconds = None
        for first, end, path in self._files():
            if first < position <= end:
                with suppress(OSError, ValueError):  # a power cut may leave half a line
                    seconds = path.stat().st_mtime
                    for line in path.with_suffix(_TIMES).read_text().splitlines():
                        start, moment = map(float, line.split())
                        seconds = moment if start < position else seconds
        if seconds is None:
            return None
        return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


class Recorder:
    """Hands every byte straight to the system, so that it outlives this process."""

    def __init__(self, folder: Path, position: int) -> None:
        self.position, self._folder = position, folder
        self._file: BinaryIO | None = None
        self._timed = 0.0  # Unix time of the last line of times

    def write(self, data: bytes) -> None:
        if self._file is None or self._file.tell() >= FILE_BYTES:
            self.close()
            self._file = (self._folder / f"{self.position:0{_DIGITS}}.bin").open("ab")
            self._timed = 0.0
        if abs((now := time.time()) - self._timed) >= _TIME_STEP:
            with Path(self._file.name).with_suffix(_TIMES).open("a") as times:
                times.write(f"{self.position} {now:.1f}\n")
            self._timed = now
        self._file.write(data)
        self._file.flush()
        self.position += len(data)

    def close(self) -> None:
        if self._file:
            self._file.close()
