"""What decoding returns."""

from dataclasses import dataclass
from typing import Any

from hycube.files.cube import Metadata
from hycube.protocol.base import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Decoded:
    """A decoded scene. `mask` is 0 where all of a pixel's data arrived, 1 where some is missing,
    and 2 where some was corrupt. `abundances` is lines x samples x `endmember_names`, or None."""

    data: Array
    metadata: Metadata
    mask: Array
    abundances: Array | None
    endmember_names: tuple[str, ...]
    report: dict[str, Any]
