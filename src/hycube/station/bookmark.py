"""How far the recording has been dealt with, so that a restart can go on from there."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

from hycube.protocol.base import HycubeError
from hycube.protocol.link.packets import SceneKey
from hycube.station import durable

NAME = "bookmark.json"


@dataclass(frozen=True)
class Bookmark:
    resume: int = 0  # the position from which a restart reads
    sorted: int = 0  # up to this position, only the packets of `open` are still wanted
    open: tuple[SceneKey, ...] = ()

    @classmethod
    def load(cls, folder: Path) -> Self:
        try:
            stored = json.loads((folder / NAME).read_bytes())
            keys = tuple(SceneKey(*map(int, key)) for key in stored["open"])
            return cls(int(stored["resume"]), int(stored["sorted"]), keys)
        except FileNotFoundError:
            return cls()
        except (ValueError, TypeError, KeyError, OverflowError) as error:
            raise HycubeError(
                f"{folder / NAME} is damaged; without it, the whole recording is read again"
            ) from error

    def save(self, folder: Path) -> None:
        draft = folder / f".{NAME}.part"
        draft.write_text(json.dumps(asdict(self)))
        durable.rename(draft, folder / NAME)
