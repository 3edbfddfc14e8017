"""What both back ends are given, and what they offer."""

from dataclasses import dataclass, field

from hycube.protocol.base import MOST_LINES, Array, require
from hycube.protocol.header import MOST_METADATA
from hycube.protocol.link.frames import Link

NO_TIME = 2**64 - 1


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
    remainder_packet_count: int = 0
    remainder_frame_count: int = 0

    def __post_init__(self) -> None:
        require(0 <= self.lines <= MOST_LINES, f"a scene has at most {MOST_LINES:,} lines")
        require(0 <= self.scene < 2**32, "the scene id must be 0 to 4,294,967,295")
        require(
            len(self.metadata) <= MOST_METADATA,
            f"the metadata takes {len(self.metadata):,} bytes, more than {MOST_METADATA:,}",
        )

    def check_lent(self, lines: Array, times: Array | None, clouds: Array | None) -> None:
        require(times is None or len(times) == len(lines), "give one time for each line")
        require(
            clouds is None or clouds.shape == (len(lines), lines.shape[1 if self.bip else 2]),
            "give the cloud mask one value for each pixel of the lines",
        )
