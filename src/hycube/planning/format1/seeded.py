"""Random matrices, and mixtures of endmembers: the planner picks the best of many seeds."""

import numpy as np

from hycube.conditioning.sample import Sample
from hycube.files.endmembers import Endmembers
from hycube.planning.format1.hyca import FINEST_STEP, HycaDesigner
from hycube.planning.options import Options
from hycube.planning.prediction import Neighbourhoods
from hycube.planning.sharing import FINE_SHARE
from hycube.protocol.base import Array, require
from hycube.protocol.format1.matrices import row_norm, seeded_rows
from hycube.protocol.format1.plan import MOST_ROWS, Family, Plan

GROUND_RANK = 30  # of the basis that the ground gets; weaker components are lost in the rest
FLAT_GAIN = 64  # how much less error the solver may leave than the linear decoder does
SEED_WORK = 2e6  # matrix entries drawn while looking for a seed
BITS_PER_MEASUREMENT = 5  # where more measurements pay about as well as a finer step


class SeededDesigner(HycaDesigner):
    def __init__(self, sample: Sample, options: Options, endmembers: Endmembers | None) -> None:
        super().__init__(sample, options, endmembers)
        self._family = Family[(options.matrices or "").upper()]
        self._window = options.window or 2
        most = len(self.statistics.directions)
        wanted = options.rate * sample.bands / BITS_PER_MEASUREMENT if options.rate else 9
        self._count = options.measurements or int(np.clip(round(wanted), 1, min(most, 64)))
        rows = self._count * self._window**2
        require(rows <= MOST_ROWS, f"measurements times window squared exceeds {MOST_ROWS}")
        self._rank = most if endmembers else min(most, max(GROUND_RANK, 2 * self._count))
        self._error = self._best_seed(self._rank, 8)[0]

    def _rows(self, seed: int, basis: Array) -> Array:
        """Groups x measurements x bands, of unit length."""
        norm = row_norm(self.sample.bands)
        rows = seeded_rows(self._family, seed, self._count * self._window**2, np.rint(basis * norm))
        return rows.reshape(-1, self._count, self.sample.bands) / norm

    def _expected_error(self, seed: int, basis: Array, wholes: Array, steps: Array) -> float:
        """The error of the best linear decoder, if a window's pixels scatter about one spectrum."""
        own = np.minimum(steps / 2, wholes) + 1e-9
        outside = max(np.trace(self.statistics.covariance) - wholes.sum(), 0)
        noise = outside / self.sample.bands * (self._family == Family.RANDOM) + FINEST_STEP**2
        matrices = self._rows(seed, basis) @ basis.T
        turned = matrices.transpose(0, 2, 1)
        told = turned @ np.linalg.solve(
            matrices * own @ turned + noise * np.eye(self._count), matrices
        )
        common = np.linalg.inv(np.diag(1 / (wholes - own + 1e-6)) + told.sum(axis=0))
        left = np.eye(len(own)) - own[:, None] * told
        errors = left @ common @ left.transpose(0, 2, 1) + left * own
        return float(np.trace(errors.mean(axis=0)) + outside)

    def _best_seed(self, rank: int, trials: int, basis: Array | None = None) -> tuple[float, int]:
        basis = self.statistics.directions[:rank] if basis is None else basis
        wholes = np.einsum("ij,ij->i", basis @ self.statistics.covariance, basis).clip(0)
        steps = np.einsum("ij,ij->i", basis @ self.statistics.step_covariance, basis).clip(0)
        affordable = int(SEED_WORK / (self._count * self._window**2 * self.sample.bands)) + 1
        seeds = range(min(trials, affordable)) if self.options.seed is None else [self.options.seed]
        return min((self._expected_error(seed, basis, wholes, steps), seed) for seed in seeds)

    def fine_step(self) -> float:
        # A random row sees one band's share of the error, and a subspace row one component's.
        shares = self.sample.bands if self._family == Family.RANDOM else 4 * self._rank
        # Maps of materials are often flat, and then the solver beats the linear decoder by far.
        shares *= FLAT_GAIN if self.endmembers else 1
        return float(np.sqrt(12 * FINE_SHARE * max(self._error, 0) / shares))

    def design(self, step: float) -> Plan:
        precision = max(step, np.sqrt(max(self._error, 0) / self._rank))
        rank = self._rank
        if self.options.has_target and not self.endmembers:
            # A coarse step buries the weak components.
            rank = int(np.clip(np.count_nonzero(self.statistics.variances > step**2 / 4), 1, rank))
        basis = self.statistics.coded_basis(rank, precision)
        _, seed = self._best_seed(rank, 256, basis.rows)
        rows = self._rows(seed, basis.rows).astype(np.float32)
        centred = self.statistics.centred
        images = np.empty((*centred.shape[:3], self._count), np.float32)
        for group, matrix in enumerate(rows):
            down, across = (
                slice(start, None, self._window) for start in divmod(group, self._window)
            )
            images[:, down, across] = centred[:, down, across] @ matrix.T
        reach = max(self._window, self.options.pitch(self._window))
        near = Neighbourhoods(images, self.sample.valid, reach)
        return self.assemble(
            basis,
            step,
            near.settings(step, self.unit, dead_zone=False),
            family=self._family,
            shared=0,
            window=self._window,
            groups=self._window**2,
            seed=seed,
        )
