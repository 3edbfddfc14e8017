"""Adds up what the tiles report, keeping at most a few numbers for each line."""

from typing import Any

import numpy as np

from hycube.decoder.effort import Effort
from hycube.decoder.line_errors import LineErrors
from hycube.decoding.coarse_lines import find_coarse_lines
from hycube.decoding.method import DecodedTile
from hycube.decoding.runs import runs_of
from hycube.protocol import masks
from hycube.protocol.base import Array, ceil_div

MOST_LISTED = 100  # rare pixels whose places are given
MOST_BINS = 100  # along the strip: enough for a chart, and few enough to read as JSON
SHORTEST_BIN = 8  # lines; a unit spans more than this, so finer bins would show nothing new
# The mask's values, by the report's name for the number of pixels that have them.
FLAGGED = {
    "missing_pixels": masks.MISSING,
    "corrupt_pixels": masks.CORRUPT,
    "quick_look_pixels": masks.QUICK_LOOK,
    "dropped_pixels": masks.DROPPED,
    "cloud_pixels": masks.CLOUD,
}


class Tally:
    """Takes tiles placed within the `lines` decoded, and reports in the scene's own numbering."""

    def __init__(self, lines: range) -> None:
        self._first = lines.start
        self._bin = max(ceil_div(len(lines), MOST_BINS), SHORTEST_BIN)
        self._edges = np.array([*lines[:: self._bin], lines.stop])
        self._counts = {
            name: np.zeros(len(self._edges) - 1, np.int64) for name in (*FLAGGED, "rare_pixels")
        }
        self._rank_sums, self._ranked = np.zeros((2, len(self._edges) - 1), np.int64)
        self._runs: list[list[int]] = []  # first and last of each run of lines with a loss
        self._errors = [np.zeros((3, 0))]  # each line that has any: its number, error and signal
        self.rare_at: list[list[int]] = []
        self.tiles, self.effort = 0, Effort()

    def add(self, tile: DecodedTile) -> None:
        top, left, bottom, _ = tile.core
        bins = np.arange(top, bottom) // self._bin
        flags = {name: tile.mask == value for name, value in FLAGGED.items()}
        for name, pixels in (flags | {"rare_pixels": tile.rare}).items():
            np.add.at(self._counts[name], bins, pixels.sum(axis=1))
        np.add.at(self._rank_sums, bins, tile.ranks)
        np.add.at(self._ranked, bins, tile.ranks > 0)
        places = np.argwhere(tile.rare)[: MOST_LISTED - len(self.rare_at)]
        self.rare_at += (places + np.array([self._first + top, left])).tolist()
        has_loss = ((tile.mask != masks.ARRIVED) & (tile.mask != masks.CLOUD)).any(axis=1)
        self._runs += runs_of(np.flatnonzero(has_loss) + self._first + top)
        if tile.errors:
            lines = np.flatnonzero(np.isfinite(tile.errors.error))
            self._errors.append(np.stack([lines + self._first + top, *tile.errors.of(lines)]))
        self.tiles += 1
        self.effort += tile.effort

    def total(self, name: str) -> int:
        return int(self._counts[name].sum())

    def losses(self) -> dict[str, Any]:
        runs: list[list[int]] = []
        for first, last in sorted(self._runs):
            if runs and first <= runs[-1][1] + 1:
                runs[-1][1] = max(runs[-1][1], last)
            else:
                runs.append([first, last])
        return {name: self.total(name) for name in FLAGGED} | {"lines": runs}

    def expected_error(self) -> dict[str, Any] | None:
        lines, error, signal = np.hstack(self._errors)
        if not len(lines):
            return None
        usual, is_coarse = find_coarse_lines(LineErrors(error, signal))
        return {
            "rms": float(np.sqrt(np.mean(error**2))),
            "usual": usual,
            "worst": float(error.max()),
            "coarse_lines": runs_of(lines[is_coarse].astype(int)),
        }

    def _error_in_bins(self) -> list[float | None]:
        lines, error, _ = np.hstack(self._errors)
        parts = np.split(error, np.searchsorted(lines, self._edges[1:-1]))
        return [float(np.sqrt(np.mean(part**2))) if len(part) else None for part in parts]

    def solving(self) -> dict[str, Any]:
        """The residuals are those of the solve that took longest."""
        effort = self.effort
        return effort.prior | {
            "constraints": sorted(effort.constraints),
            "tiles": self.tiles,
            "solved_pixels": effort.pixels,
            "converged": effort.converged,
            "iterations": effort.slowest.iterations,
            "primal_residuals": list(effort.slowest.primal),
            "dual_residuals": list(effort.slowest.dual),
        }

    def _octets(self, units: Array) -> Array:
        """The payload in each bin. A unit counts evenly over its lines."""
        units = units[(units["line"] < self._edges[-1]) & (units["last_line"] >= self._first)]
        starts, heights = units["line"].copy(), units["last_line"] - units["line"] + 1
        per_line = units["size"] / heights
        return np.diff([per_line @ (edge - starts).clip(0, heights) for edge in self._edges])

    def profile(self, units: tuple[Array, ...], line_samples: int) -> dict[str, Any]:
        """Rate, mean rank, expected error and flagged pixels along the strip."""
        lines, bits = np.diff(self._edges), 8 * sum(map(self._octets, units))
        ranks = zip(self._rank_sums.tolist(), self._ranked.tolist(), strict=True)
        return {
            "first_line": self._edges[:-1].tolist(),
            "lines": lines.tolist(),
            "bits_per_sample": (bits / (lines * line_samples)).tolist(),
            "rank": [total / count if count else None for total, count in ranks],
            "expected_error": self._error_in_bins(),
        } | {name: counts.tolist() for name, counts in self._counts.items()}
