"""What both back ends are given, and what they offer."""

from dataclasses import dataclass, field
from typing import Protocol

from hycube.protocol.base import MOST_LINES, Array, require
from hycube.protocol.frames import Link
from hycube.protocol.header import MOST_METADATA

BACKENDS = ("native", "numba")


@dataclass(frozen=True)
class Job:
    """The counterpart of `hycube_config`."""

    plan: bytes
    metadata: bytes = b""
    scene: int = 0
    lines: int = 0
    bip: bool = False
    link: Link = field(default_factory=Link)
    packet_count: int = 0
    frame_count: int = 0
    portable: bool = False

    def __post_init__(self) -> None:
        require(0 <= self.lines <= MOST_LINES, f"a scene has at most {MOST_LINES:,} lines")
        require(0 <= self.scene < 2**32, "the scene id must be 0 to 4,294,967,295")
        require(
            len(self.metadata) <= MOST_METADATA,
            f"the metadata takes {len(self.metadata):,} bytes, more than {MOST_METADATA:,}",
        )


class Backend(Protocol):
    kernel: str

    def push(self, lines: Array) -> bytes:
        """Code contiguous 16-bit lines in the job's layout, and return the bytes now ready."""

    def finish(self) -> bytes: ...


def open_backend(name: str, job: Job) -> Backend:
    require(name in BACKENDS, f"the back end is {name!r}, not native or numba")
    if name == "numba":
        from hycube.encoder.twin import TwinEncoder

        return TwinEncoder(job)
    from hycube.encoder.native import NativeEncoder

    return NativeEncoder(job)
