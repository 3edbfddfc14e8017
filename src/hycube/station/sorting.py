"""Keeps the packets of each scene that is still arriving, in a file of its own."""

import tempfile
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from hycube.protocol.link.live import Arrival
from hycube.protocol.link.packets import SceneKey
from hycube.station.settings import GIB, ListenOptions

GRACE_SECONDS = 1.0  # after a scene's end, for the packets that it overtook
MOST_SCENE_BYTES = 2 * GIB  # of packets; it bounds the decoder's index, which is in memory


@dataclass
class OpenScene:
    key: SceneKey
    packets: IO[bytes]  # has no name, so a kill leaves nothing behind: the recording rebuilds it
    start: int  # the recording's position when the first packet came to light
    heard: float = 0.0  # monotonic seconds, at the last intact packet
    ended: bool = False
    size: int = 0  # bytes


class SceneSorter:
    """Calls `deliver` with each scene that is closed, and the reason."""

    def __init__(
        self, folder: Path, options: ListenOptions, deliver: Callable[[OpenScene, str], None]
    ) -> None:
        self.scenes: dict[SceneKey, OpenScene] = {}
        self._folder, self._options, self._deliver = folder, options, deliver

    def add(self, arrivals: Iterable[Arrival], position: int) -> None:
        for arrival in arrivals:
            scene = self.scenes.get(arrival.key)
            if scene is None:
                if not arrival.intact:  # its key may be noise
                    continue
                scene = self._open(arrival.key, position)
            scene.size += scene.packets.write(arrival.packet)
            if arrival.intact:
                scene.heard = time.monotonic()
                scene.ended |= arrival.ends
            if scene.size >= MOST_SCENE_BYTES:
                self._close(scene, "size limit")

    def _open(self, key: SceneKey, position: int) -> OpenScene:
        if len(self.scenes) >= self._options.max_open:
            oldest = min(self.scenes.values(), key=lambda scene: (not scene.ended, scene.heard))
            self._close(oldest, "too many open")
        packets = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115 - see _close and discard
        self.scenes[key] = OpenScene(key, packets, position)
        return self.scenes[key]

    def _close(self, scene: OpenScene, reason: str) -> None:
        with scene.packets:
            self._deliver(scene, "ended" if scene.ended else reason)
        del self.scenes[scene.key]

    def close_quiet(self, sorted_until: float) -> None:
        """Everything that arrived before `sorted_until` has been added.

        Judging by that, and not by the clock, a backlog is never taken for silence.
        """
        silence = self._options.silence
        for scene in list(self.scenes.values()):
            patience = min(GRACE_SECONDS, silence) if scene.ended else silence
            if sorted_until - scene.heard >= patience:
                self._close(scene, "silent")

    def close_all(self) -> None:
        for scene in list(self.scenes.values()):
            self._close(scene, "stopped")

    def discard(self) -> None:
        for scene in self.scenes.values():
            scene.packets.close()
