"""What the decoder asks of a format."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol

from hycube.decoder.boxes import Box
from hycube.decoder.effort import Effort
from hycube.decoder.line_errors import LineErrors
from hycube.decoding.detector import DetectorPattern
from hycube.protocol.base import Array

NO_TIME = 2**64 - 1  # of a line that has none, as in the flight encoder


@dataclass(frozen=True)
class DecodedTile:
    core: Box
    cube: Array  # lines x samples x bands, in the cube's own values
    mask: Array  # lines x samples, of the values in `protocol.masks`
    rare: Array  # pixels outside the basis
    ranks: Array  # of each line's basis; 0 where it has none, or nothing arrived
    abundances: Array | None  # lines x samples x endmembers; NaN where a pixel has no data
    effort: Effort
    errors: LineErrors | None = None  # to expect, in the cube's units, where the dump tells
    gases: Array | None = None  # lines x samples x gases; NaN where none was measured

    def cropped(self, start: int, stop: int) -> "DecodedTile":
        """Its part within these lines, placed as if `start` were the first."""
        top, bottom = max(self.core.top, start), min(self.core.bottom, stop)
        kept = slice(top - self.core.top, bottom - self.core.top)
        return DecodedTile(
            self.core._replace(top=top - start, bottom=bottom - start),
            self.cube[kept],
            self.mask[kept],
            self.rare[kept],
            self.ranks[kept],
            None if self.abundances is None else self.abundances[kept],
            self.effort,
            self.errors and self.errors.of(kept),
            None if self.gases is None else self.gases[kept],
        )


class Method(Protocol):
    """Decodes a scene box by box. The boxes depend on the scene alone, and so do their values."""

    boxes: list[Box]  # those that hold some of the lines that are wanted
    names: tuple[str, ...]  # of the endmembers
    solver: dict[str, Any]  # the start of the report's entry of that name
    losses: dict[str, int]  # what the report counts as lost besides pixels
    times: Array | None  # of each line that is wanted; None if no line of the scene has one
    units: tuple[Array, ...]  # tables of the payloads that arrived: line, last_line and size

    @property
    def solve(self) -> Callable[[Any], Any]:
        """Takes a job. It and its jobs pickle, and hold all that they need."""

    def pattern(self) -> DetectorPattern | None:
        """The latest that was learnt, if any was."""

    def jobs(self, boxes: list[Box]) -> Iterator[Any]: ...

    def finish(self, solved: Any, *, with_abundances: bool) -> DecodedTile: ...

    def basis_summary(self, rare: int, rare_at: list[list[int]]) -> dict[str, Any] | None: ...

    def warnings(self, rare: int) -> list[str]: ...
