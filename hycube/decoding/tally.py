"""Adds up what the tiles report, in bounded memory."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hycube.decoder import masks
from hycube.decoder.assembly import tiling
from hycube.decoder.solvers.convergence import Convergence

MOST_LISTED = 100


@dataclass
class Tally:
    missing: int = 0
    corrupt: int = 0
    rare: int = 0
    rare_at: list[list[int]] = field(default_factory=list)
    lines: list[list[int]] = field(default_factory=list)  # first and last of each run with losses
    tiles: int = 0
    unconverged: int = 0
    slowest: Convergence = field(default_factory=Convergence)
    constraints: set[str] = field(default_factory=set)

    def add(self, tile: tiling.SolvedTile) -> None:
        self.missing += int(np.count_nonzero(tile.mask == masks.MISSING))
        self.corrupt += int(np.count_nonzero(tile.mask == masks.CORRUPT))
        places = np.argwhere(tile.rare) + tile.core[:2]
        self.rare += len(places)
        self.rare_at += places[: MOST_LISTED - len(self.rare_at)].tolist()
        edges = np.flatnonzero(np.diff(tile.mask.any(axis=1), prepend=False, append=False))
        self.lines += (edges.reshape(-1, 2) + tile.core.top - [0, 1]).tolist()
        self.tiles += 1
        self.unconverged += not tile.convergence.converged
        self.slowest = max(self.slowest, tile.convergence, key=lambda record: record.iterations)
        self.constraints.add(tile.constraint)

    def losses(self) -> dict[str, Any]:
        runs: list[list[int]] = []
        for first, last in sorted(self.lines):
            if runs and first <= runs[-1][1] + 1:
                runs[-1][1] = max(runs[-1][1], last)
            else:
                runs.append([first, last])
        return {"missing_pixels": self.missing, "corrupt_pixels": self.corrupt, "lines": runs}

    def convergence(self) -> dict[str, Any]:
        """The residuals are those of the tile that took longest."""
        return {
            "constraints": sorted(self.constraints - {"none"}),
            "tiles": self.tiles,
            "converged": not self.unconverged,
            "iterations": self.slowest.iterations,
            "primal_residuals": list(self.slowest.primal),
            "dual_residuals": list(self.slowest.dual),
        }
