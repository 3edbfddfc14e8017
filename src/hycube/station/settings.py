"""The options of a live pass. Imports nothing heavy."""

import math
from dataclasses import dataclass

from hycube.protocol.base import allow

GIB = 1 << 30
CUBE_FORMATS = ("hdr", "npy", "tif", "nc")
MOST_OPEN = 512  # each open scene holds a file, and systems commonly allow 1,024


@dataclass(frozen=True, kw_only=True)
class ListenOptions:
    silence: float = 30.0  # seconds without a packet, after which a scene is written as it is
    duration: float | None = None  # seconds to record for; None is until stopped
    max_open: int = 32  # scenes that may be arriving at once
    max_disk: float | None = None  # GiB that the folder may hold; None is what the disk has
    format: str = "hdr"  # the suffix of each cube and mask
    html: bool = False  # whether each scene gets a page as well as its JSON report

    def __post_init__(self) -> None:
        for name in ("silence", "duration", "max_disk"):
            value = getattr(self, name)
            allow(
                value is None or 0 < value < math.inf, f"--{name.replace('_', '-')} must be above 0"
            )
        allow(1 <= self.max_open <= MOST_OPEN, f"--max-open must be 1 to {MOST_OPEN}")
