"""What solving a part of a scene took."""

from dataclasses import dataclass, field
from typing import Any

from hycube.decoder.solvers.convergence import Convergence


@dataclass(frozen=True)
class Effort:
    """Efforts add up. The sum keeps the record and the prior of the solve that took longest."""

    pixels: int = 0  # whose values came from a solver
    slowest: Convergence = field(default_factory=Convergence)
    prior: dict[str, Any] = field(default_factory=dict)  # in the report's words
    converged: bool = True  # whether every solve did
    constraints: frozenset[str] = frozenset()

    def __add__(self, other: "Effort") -> "Effort":
        longer = max(self, other, key=lambda effort: (effort.slowest.iterations, effort.pixels > 0))
        return Effort(
            self.pixels + other.pixels,
            longer.slowest,
            longer.prior,
            self.converged and other.converged,
            self.constraints | other.constraints,
        )
