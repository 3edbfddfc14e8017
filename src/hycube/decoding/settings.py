"""The decoder's options. Imports nothing heavy."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Integral
from os import PathLike
from typing import TypeAlias

from hycube.protocol.base import Array, OptionError, allow, require
from hycube.protocol.link.framing import Framing

SOLVERS = {
    "hyca": ("c-hyca", "hyca", "linear"),
    "uniform": ("ss-tv", "ss-l1", "ss-iht", "csu", "source-cs"),
}
PRIORS = ("isotropic", "anisotropic", "vector")

Lines: TypeAlias = tuple[int | None, int | None] | slice | range


def _ends(lines: Lines) -> tuple[int, int | None]:
    ends: object = lines
    if isinstance(lines, slice | range) and lines.step in (None, 1):
        ends = (lines.start, lines.stop)
    match ends:
        case (Integral() | None as first, Integral() | None as last):
            start, stop = int(first or 0), None if last is None else int(last)
            if start >= 0 and (stop is None or stop > start):
                return start, stop
    raise OptionError("lines must be a start and a later stop, both whole numbers from 0")


@dataclass(frozen=True, kw_only=True)
class DecodeOptions:
    """How to decode. None leaves the choice to the decoder.

    solver: "c-hyca", "hyca" or "linear" for the hyca scheme; "ss-tv" (the default), "ss-l1",
        "ss-iht", "csu" or "source-cs" for the uniform scheme. The hyca scheme's default is C-HYCA,
        which in format 2 leaves alone the pixels that arrived with every component measured.
    prior: "isotropic", "anisotropic" or "vector" total variation.
    weight: of the total variation, for the "hyca" solver.
    nonnegative: whether a hyca scene with endmembers keeps its abundances at or above zero.
    endmembers: a file or an array, to use in place of a uniform dump's own.
    plan: the uplinked plan, for a dump that has lost its own.
    lines: (start, stop), counted from 0 and without `stop`, to decode only those lines.
    framing: how the dump is framed, where that cannot be detected.
    workers: threads. scheduler: a Dask scheduler's address, to use instead.
    max_gib: the largest cube to decode, in GiB.
    """

    solver: str | None = None
    prior: str | None = None
    weight: float | None = None
    nonnegative: bool | None = None
    endmembers: str | PathLike[str] | Array | None = None
    plan: bytes | None = None
    lines: Lines | None = None
    framing: Framing | None = None
    workers: int | None = None
    scheduler: str | None = None
    max_gib: float | None = None

    def __post_init__(self) -> None:
        names = [name for solvers in SOLVERS.values() for name in solvers]
        allow(self.solver in (None, *names), f"the solver must be one of {', '.join(names)}")
        allow(self.prior in (None, *PRIORS), f"the prior must be one of {', '.join(PRIORS)}")
        allow(self.weight is None or 0 < self.weight < math.inf, "weight must be above 0")
        allow(
            self.weight is None or self.solver == "hyca", "weight applies to the hyca solver only"
        )
        allow(
            self.prior is None or self.solver in (None, "c-hyca", "hyca", "ss-tv"),
            f"prior does not apply to the {self.solver} solver",
        )
        allow(self.workers is None or 1 <= self.workers <= 1024, "workers must be 1 to 1024")
        allow(not (self.workers and self.scheduler), "give workers or a scheduler, not both")
        allow(self.max_gib is None or self.max_gib > 0, "the size limit must be above 0")
        if self.lines is not None:
            _ends(self.lines)

    def lines_of(self, count: int) -> range:
        """The lines wanted of a scene that has so many. A stop beyond its end means its end."""
        start, stop = (0, None) if self.lines is None else _ends(self.lines)
        require(start < count, f"it has {count} lines, so none from line {start} on")
        return range(count)[start:stop]

    def reaches_past(self, count: int) -> bool:
        """Whether a scene's lines after so many would be wanted, if it had any."""
        stop = None if self.lines is None else _ends(self.lines)[1]
        return stop is None or stop > count

    def solver_for(self, scheme: str, *, has_endmembers: bool) -> str:
        """The solver's name, once the options are known to suit such a scene."""
        solver = self.solver or SOLVERS[scheme][0]
        allow(
            solver in SOLVERS[scheme],
            f"{solver} does not apply to the {scheme} scheme: use {', '.join(SOLVERS[scheme])}",
        )
        allow(
            self.nonnegative is None or (solver in ("c-hyca", "hyca") and has_endmembers),
            "nonnegative applies only to c-hyca and hyca, on a dump made with endmembers",
        )
        allow(
            self.endmembers is None or scheme == "uniform",
            "endmembers can be chosen on the ground only for uniform dumps",
        )
        return solver
