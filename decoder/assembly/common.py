"""What the scenes of both formats share."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from hycube.decoder.assembly.arrivals import Arrivals
from hycube.decoder.assembly.repeats import doubt_without_ties
from hycube.protocol.base import Array, counted, require
from hycube.protocol.plans import AnyPlan

# So many wrong units may be the work of an upset on board. More mean that scenes are mixed.
MOST_STRAYS = 2


def named_columns(names: tuple[str, ...], columns: list[Array]) -> Array:
    """A table with one 64-bit field for each name."""
    return (
        np.column_stack(columns).astype(np.int64).view([(name, np.int64) for name in names])[:, 0]
    )


class Header(NamedTuple):
    announced: int  # lines; 0 if unknown
    plan: AnyPlan
    metadata: bytes | None  # None if the header was lost and the plan supplied
    is_proved: bool  # whether the scene's end vouches for it, and for all data that arrived


class BaseScene(ABC):
    """`proved` says that the ties of format 3 show this to be all of one scene, and no more."""

    lines: int
    length_known: bool

    def __init__(self, arrivals: Arrivals, header: Header) -> None:
        self.key, self.arrivals = arrivals.key, arrivals
        self.metadata, self.proved = header.metadata, header.is_proved
        self._warnings: list[str] = []
        self._consistent = True

    @property
    def warnings(self) -> list[str]:
        arrivals, name = self.arrivals, f"the same id, {self.key.scene}, and the same plan"
        means = "their packets' ties" if arrivals.is_tied else "their order"
        conditions = {
            f"an earlier scene has {name}; they were told apart by {means}": self.key.repeat,
            "its end packet is missing: the dump may stop before the scene": arrivals.end is None,
            f"left out {counted(arrivals.unplaced, 'packet')} that could as well belong to "
            f"another scene with {name}": arrivals.unplaced,
        }
        if doubt := self._doubt():
            conditions[f"{doubt}, so part of it may be from another scene with {name}"] = True
        return [text for text, holds in conditions.items() if holds] + self._warnings

    def _doubt(self) -> str | None:
        """Why the ground cannot be sure that these packets are one scene's."""
        arrivals = self.arrivals
        if not arrivals.account:
            return doubt_without_ties(arrivals.rows, seems_whole=self._seems_whole())
        if arrivals.end and self._seems_whole() and not self.proved:
            return "its end does not vouch for exactly the packets that arrived"
        if not arrivals.account.is_confirmed():
            return "the packets after a loss do not confirm those before it"
        return None

    def payload(self, offset: int, size: int) -> bytes:
        return self.arrivals.spool.read(offset, size)

    @property
    @abstractmethod
    def completeness(self) -> float:
        """The share of the scene's measurements that arrived, judged by packet headers alone."""

    def _seems_whole(self) -> bool:
        whole = self.completeness == 1 and self.length_known and self._consistent
        return whole and self.metadata is not None

    @property
    def complete(self) -> bool:
        return self._seems_whole() and (self.proved or not self.arrivals.is_tied)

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
            self._warnings.append(f"some of its packets cover the same pixels: {mixed}")
