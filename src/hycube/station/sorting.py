"""Keeps the packets of each scene that is still arriving, in a file of its own."""

import tempfile
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from hycube.protocol.link.live import Arrival
from hycube.protocol.link.packets import SceneKey, read_head
from hycube.station.settings import GIB, ListenOptions

GRACE_SECONDS = 1.0  # after a scene's end, for the packets that it overtook
_FIRST_TIED_VERSION = 3  # of packets
MOST_SCENE_BYTES = 2 * GIB  # of packets; it bounds the decoder's index, which is in memory


@dataclass
class OpenScene:
    key: SceneKey
    packets: IO[bytes]  # has no name, so a kill leaves nothing behind: the recording rebuilds it
    start: int  # the recording's position when the first packet came to light
    lost_before: int  # frames that the link had lost by then
    lost_frames: int = 0  # from then on, until its end or its last packet
    heard: float = 0.0  # monotonic seconds, at the last intact packet
    last: int = 0  # the recording's position then
    ended: bool = False
    is_tied: bool = False  # whether it has format 3, whose packets can prove that they are its own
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
            scene = self.scenes.get(arrival.key) if arrival.key else self._owner_of_scraps()
            if scene is None:
                if not (arrival.key and arrival.intact):  # a damaged packet's key may be noise
                    continue
                scene = self._open(arrival.key, position, arrival.missing_frames[0])
            scene.size += scene.packets.write(arrival.packet)
            if arrival.intact:
                scene.heard, scene.last = time.monotonic(), position
                if not scene.ended:
                    scene.lost_frames = max(arrival.missing_frames[1] - scene.lost_before, 0)
                scene.ended |= arrival.ends
                scene.is_tied |= read_head(arrival.packet)[2] >= _FIRST_TIED_VERSION
            if scene.size >= MOST_SCENE_BYTES:
                self._close(scene, "size limit")

    def _owner_of_scraps(self) -> OpenScene | None:
        """What is left of a packet that lost a frame names no scene, and only repair can use it."""
        tied = (scene for scene in self.scenes.values() if scene.is_tied)
        return max(tied, key=lambda scene: scene.heard, default=None)

    def _open(self, key: SceneKey, position: int, lost_before: int) -> OpenScene:
        if len(self.scenes) >= self._options.max_open:
            oldest = min(self.scenes.values(), key=lambda scene: (not scene.ended, scene.heard))
            self._close(oldest, "too many open")
        packets = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115 - see _close and discard
        self.scenes[key] = OpenScene(key, packets, position, lost_before)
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
