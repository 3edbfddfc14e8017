"""Forces what was written onto the disk, so that it outlasts a power cut."""

import os
from pathlib import Path


def sync(path: Path) -> None:
    """A file's contents, or the names in a folder."""
    handle = os.open(path, os.O_RDONLY)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)


def rename(draft: Path, final: Path) -> None:
    """Give a file, or a folder of files, its name only once all of it is on the disk."""
    for path in [*draft.iterdir(), draft] if draft.is_dir() else [draft]:
        sync(path)
    sync(final.parent)  # the draft may speak of files beside it that are new as well
    draft.replace(final)
    sync(final.parent)
