"""What the scenes of both formats share."""

from abc import ABC, abstractmethod

import numpy as np

from hycube.decoder.assembly.arrivals import Arrivals
from hycube.protocol.base import Array, require

# So many wrong units may be the work of an upset on board. More mean that scenes are mixed.
MOST_STRAYS = 2


def named_columns(names: tuple[str, ...], columns: list[Array]) -> Array:
    """A table with one 64-bit field for each name."""
    return (
        np.column_stack(columns).astype(np.int64).view([(name, np.int64) for name in names])[:, 0]
    )


class BaseScene(ABC):
    lines: int
    length_known: bool

    def __init__(self, arrivals: Arrivals, metadata: bytes | None) -> None:
        self.key, self.arrivals = arrivals.key, arrivals
        self.metadata = metadata  # None if the header was lost and the plan supplied
        self.warnings: list[str] = []
        self._consistent = True
        if self.key.repeat:
            self.warnings.append(
                f"an earlier scene has the same id, {self.key.scene}, and the same plan; "
                "they were told apart by their order"
            )
        if arrivals.end is None:
            self.warnings.append("its end packet is missing: the dump may stop before the scene")

    def payload(self, offset: int, size: int) -> bytes:
        return self.arrivals.spool.read(offset, size)

    @property
    @abstractmethod
    def completeness(self) -> float:
        """The share of the scene's measurements that arrived, judged by packet headers alone."""

    @property
    def complete(self) -> bool:
        whole = self.completeness == 1 and self.length_known and self._consistent
        return whole and self.metadata is not None

    def _check_overlap(self, counts: Array, expected: int) -> None:
        """`counts` has the items in each unit, of which the scene should have `expected` in all."""
        mixed = f"another scene may have the same id, {self.key.scene}, and the same plan"
        without_strays = np.sort(counts)[:-MOST_STRAYS].sum()
        require(
            self.arrivals.rivals <= MOST_STRAYS and without_strays <= expected,
            f"its packets cover the same pixels many times over: {mixed}",
        )
        if self.arrivals.rivals or counts.sum() > expected:
            self._consistent = False
            self.warnings.append(f"some of its packets cover the same pixels: {mixed}")
