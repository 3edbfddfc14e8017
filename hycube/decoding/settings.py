"""The decoder's options. Imports nothing heavy."""

from __future__ import annotations

import math
from dataclasses import dataclass
from os import PathLike

from hycube.protocol.base import Array, allow

SOLVERS = {
    "hyca": ("c-hyca", "hyca", "linear"),
    "uniform": ("ss-tv", "ss-l1", "ss-iht", "csu", "source-cs"),
}
PRIORS = ("isotropic", "anisotropic", "vector")


@dataclass(frozen=True, kw_only=True)
class DecodeOptions:
    """How to decode. None leaves the choice to the decoder.

    solver: "c-hyca" (the default), "hyca" or "linear" for the hyca scheme; "ss-tv" (the default),
        "ss-l1", "ss-iht", "csu" or "source-cs" for the uniform scheme.
    prior: "isotropic", "anisotropic" or "vector" total variation.
    weight: of the total variation, for the "hyca" solver.
    nonnegative: whether a hyca scene with endmembers keeps its abundances at or above zero.
    endmembers: a file or an array, to use in place of a uniform dump's own.
    plan: the uplinked plan, for a dump that has lost its own.
    workers: threads. scheduler: a Dask scheduler's address, to use instead.
    max_gib: the largest cube to decode, in GiB.
    """

    solver: str | None = None
    prior: str | None = None
    weight: float | None = None
    nonnegative: bool | None = None
    endmembers: str | PathLike[str] | Array | None = None
    plan: bytes | None = None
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
