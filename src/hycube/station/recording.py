"""The raw bytes of every pass in a folder: one stream, kept in files that are only added to.

A *position* counts bytes from the stream's start. Each file is named for the position of its first
byte, so the files sort into the stream's order, and old ones can be taken away.
"""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

FILE_BYTES = 256 << 20  # a new file starts beyond this
CHUNK = 1 << 20
_DIGITS = 15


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


class Recorder:
    """Hands every byte straight to the system, so that it outlives this process."""

    def __init__(self, folder: Path, position: int) -> None:
        self.position, self._folder = position, folder
        self._file: BinaryIO | None = None

    def write(self, data: bytes) -> None:
        if self._file is None or self._file.tell() >= FILE_BYTES:
            self.close()
            self._file = (self._folder / f"{self.position:0{_DIGITS}}.bin").open("ab")
        self._file.write(data)
        self._file.flush()
        self.position += len(data)

    def close(self) -> None:
        if self._file:
            self._file.close()
