"""What the user asked of the solver, in a form that needs none of the solvers loaded."""

from dataclasses import dataclass

from hycube.protocol.format2.payloads import Basis


@dataclass(frozen=True)
class SolverChoices:
    solver: str | None = None  # "c-hyca", "hyca" or "linear"; None is C-HYCA where it can help
    prior: str | None = None  # the kind of total variation; None tries them on the data
    weight: float | None = None  # of the variation, for "hyca"; None derives it

    def revises(self, basis: Basis) -> bool:
        """Whether pixels that arrived under this basis are solved, rather than left as rebuilt."""
        if basis.plan.subspace:  # the rebuild spreads each row's error over every component
            return True
        if self.solver is None:
            return basis.skips_rows
        return self.solver != "linear"
