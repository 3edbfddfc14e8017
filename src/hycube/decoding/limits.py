"""Refuses a scene whose cost is out of proportion to what arrived of it.

A dump of a few hundred bytes can state a scene of any size. The user's `max_gib` says that the
dump is trusted, and lifts every limit here but itself.
"""

from collections.abc import Iterator
from itertools import islice

from hycube.decoder.boxes import Box
from hycube.protocol.base import require
from hycube.protocol.metadata import SceneMetadata

LEAST_SHARE = 0.001  # of a scene: if less arrived, its stated size is suspect
SUSPECT_BYTES = 64 << 20  # that the suspect scenes of one dump may take together
SPARE_TILES = 2048  # that a dump's scenes may have together, beyond those that their units justify
TILES_PER_UNIT = 32  # no unit covers more than half as many
METADATA_BYTES = 512 << 20  # of memory, for all the scenes of a dump; it may inflate a thousandfold
TEXT_OVERHEAD = 64  # bytes that Python adds to a string

_OVERRIDE = "(--max-gib decodes it anyway)"


class Limits:
    """One for each dump, since many small claims add up to a large one."""

    def __init__(self, max_gib: float | None, default_gib: float) -> None:
        self._is_trusted, self._most_gib = max_gib is not None, max_gib or default_gib
        self._suspect_bytes, self._spare_tiles = SUSPECT_BYTES, SPARE_TILES
        self._metadata_bytes = METADATA_BYTES

    def check_size(self, shape: tuple[int, int, int], item_size: int, arrived: float) -> None:
        """`arrived` is the share of the scene's pixels that have data."""
        size = shape[0] * shape[1] * shape[2] * item_size
        claim = f"it claims {' x '.join(map(str, shape))} samples, {size / 2**30:.3g} GiB"
        require(
            size <= self._most_gib * 2**30,
            f"{claim}, over the limit of {self._most_gib:g} GiB (--max-gib raises it)",
        )
        if arrived < LEAST_SHARE and not self._is_trusted:
            require(
                size <= self._suspect_bytes,
                f"{claim}, but under {LEAST_SHARE:.1%} of that arrived {_OVERRIDE}",
            )
            self._suspect_bytes -= size

    def check_metadata(self, metadata: SceneMetadata) -> None:
        size = sum(holes.starts.nbytes + holes.ends.nbytes for holes in metadata.holes)
        for key, value in metadata.fields.items():
            texts = [key, value] if isinstance(value, str) else [key, *value]
            size += sum(map(len, texts)) + TEXT_OVERHEAD * len(texts)
        require(
            self._is_trusted or size <= self._metadata_bytes,
            f"the dump's metadata takes over {METADATA_BYTES >> 20} MiB of memory {_OVERRIDE}",
        )
        self._metadata_bytes -= size

    def listed_tiles(self, boxes: Iterator[Box], units: int) -> list[Box]:
        """Each tile takes time, however few samples it has, and even if none of them arrived."""
        if self._is_trusted:
            return list(boxes)
        justified = TILES_PER_UNIT * units
        most = justified + self._spare_tiles
        listed = list(islice(boxes, most + 1))
        require(
            len(listed) <= most,
            f"it claims over {most:,} tiles, but almost none of them has any data {_OVERRIDE}",
        )
        self._spare_tiles -= max(len(listed) - justified, 0)
        return listed

    def check_work(self, excesses: Iterator[str]) -> None:
        """Each of `excesses` names something that would take too long to decode."""
        if not self._is_trusted:
            excess = next(excesses, None)
            require(excess is None, f"{excess} {_OVERRIDE}")
