"""Decoding a format-1 scene: every tile is solved for its components, and then synthesised."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hycube.decoder.assembly import tiling
from hycube.decoder.assembly.format1 import Scene
from hycube.decoder.assembly.tiling import SolvedTile, Tile
from hycube.decoder.boxes import Box
from hycube.decoder.effort import Effort
from hycube.decoder.hyca.hyca_tiles import outside_ratio
from hycube.decoder.hyca.synthesis import synthesise
from hycube.decoder.solvers.abundances import abundances
from hycube.decoding.limits import Limits
from hycube.decoding.method import DecodedTile
from hycube.decoding.restoring import Restorer
from hycube.decoding.settings import DecodeOptions
from hycube.decoding.solving import choose_solver
from hycube.protocol import masks
from hycube.protocol.base import Array
from hycube.protocol.format1.matrices import units_per_code
from hycube.protocol.format1.plan import size_of_code

STALE_RATIO = 2.0  # of the planned energy outside the basis: 3 dB more error than was planned for
# Multiplications that inverting the plan's matrices may take: a few seconds' worth, and more for
# each sample that arrived.
MATRIX_WORK, MATRIX_WORK_PER_SAMPLE = 1 << 32, 1024


def _excesses(scene: Scene) -> Iterator[str]:
    plan = scene.plan
    side = max(plan.rank, plan.measurements, len(plan.notes.names))
    arrived = scene.completeness * scene.lines * plan.samples * plan.bands
    if plan.groups * side**2 * plan.bands > MATRIX_WORK + MATRIX_WORK_PER_SAMPLE * arrived:
        yield f"its matrices of {side:,} rows are out of proportion to the pixels that arrived"


def _abundances(solved: SolvedTile, synthesis: Array, endmembers: Array) -> Array:
    """The solver's own, where they are constrained; else the nearest that are not negative."""
    shares = np.moveaxis(solved.coefficients, 0, -1)
    if solved.constraint != "none" and np.allclose(synthesis, endmembers):
        return np.maximum(shares, 0)
    span = np.linalg.qr(endmembers.T)[0]
    spectra = shares.reshape(-1, len(synthesis)) @ (synthesis @ span)
    nearest = abundances(spectra, endmembers @ span, sum_to_one=False, iterations=200)
    return nearest.reshape(shares.shape).astype(np.float32)


class Format1Method:
    def __init__(
        self,
        scene: Scene,
        restorer: Restorer,
        options: DecodeOptions,
        limits: Limits,
        warnings: list[str],
    ) -> None:
        self._scene, self._restorer = scene, restorer
        boxes = tiling.cores_in(scene, options.lines_of(scene.lines))
        self.boxes = limits.listed_tiles(boxes, len(scene.received))
        limits.check_work(_excesses(scene))
        self._setup = setup = choose_solver(scene, restorer.metadata, options, warnings)
        self._lacks_basis, self._outside = scene.lacks_basis, outside_ratio(scene)
        self.solve = setup.solve
        self.names, self.solver = setup.names, setup.summary
        self.losses = {"pilot_pairs": scene.lost_pairs, "lost_bases": 0}
        self.times: Array | None = None
        self.units: tuple[Array, ...] = (scene.received,)

    def pattern(self) -> None:
        return None

    def jobs(self, boxes: list[Box]) -> Iterator[Tile]:
        return tiling.cut(self._scene, boxes)

    def finish(self, solved: SolvedTile, *, with_abundances: bool) -> DecodedTile:
        setup, restorer, core = self._setup, self._restorer, solved.core
        cube = synthesise(
            solved.coefficients, setup.origin, setup.synthesis, restorer.scaling, restorer.dtype
        ).reshape(*core.shape, -1)
        empty, shares = restorer.put_special_values(core, cube, solved.void), None
        if with_abundances and setup.endmembers is not None:
            shares = _abundances(solved, setup.synthesis, setup.endmembers)
            shares[empty] = np.nan
        mask = np.maximum(solved.mask, masks.MISSING) if self._lacks_basis else solved.mask
        record, constraints = solved.convergence, frozenset({solved.constraint} - {"none"})
        effort = Effort(mask.size, record, {}, record.converged, constraints)
        ranks = np.where((mask == masks.ARRIVED).any(axis=1), self._scene.plan.rank, 0)
        return DecodedTile(core, cube, mask, solved.rare, ranks, shares, effort)

    def basis_summary(self, rare: int, rare_at: list[list[int]]) -> dict[str, Any] | None:
        plan, ratio = self._scene.plan, self._outside
        if ratio is None:
            return None
        energy = ratio * size_of_code(plan.notes.probe_energy) * (1 - plan.rank / plan.bands)
        return {
            "outside_rms": float(np.sqrt(energy)) / units_per_code(plan.bands) * plan.notes.gain,
            "outside_over_planned": ratio,
            "stale": ratio > STALE_RATIO,
            "missed_pixels": rare,
            "missed_at": rare_at,
            "rare_pixels": rare,
        }

    def warnings(self, rare: int) -> list[str]:
        ratio, lost_pairs = self._outside or 0, self.losses["pilot_pairs"]
        is_stale = ratio > STALE_RATIO
        conditions = {
            f"the basis lacks {lost_pairs} of its pilot pairs": lost_pairs,
            f"the plan is stale: {ratio:.1f} times the planned energy fell outside it": is_stale,
            f"the basis misses {rare:,} of the pixels, which may be far off": rare,
        }
        return [text for text, holds in conditions.items() if holds]
