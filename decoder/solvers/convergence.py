"""When an iteration stops, and the record that it leaves."""

from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True)
class Convergence:
    """Each iteration's primal and dual residual, as root mean squares in the solver's units."""

    primal: tuple[float, ...] = ()
    dual: tuple[float, ...] = ()
    converged: bool = True

    @property
    def iterations(self) -> int:
        return len(self.primal)


class Stopping(NamedTuple):
    tolerance: float  # for both residuals, in the solver's units
    iterations: int  # the most to run
