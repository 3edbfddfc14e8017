"""Decoding formats 2 and 3: strips are rebuilt as codes, which need only their scaling."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hycube.decoder.assembly.format2 import Scene
from hycube.decoder.boxes import Box
from hycube.decoder.rebuild import strips
from hycube.decoder.rebuild.choices import SolverChoices
from hycube.decoder.rebuild.task import RebuiltStrip, StripTask
from hycube.decoding.detector import DetectorPattern, in_cube_units
from hycube.decoding.limits import Limits
from hycube.decoding.method import NO_TIME, DecodedTile
from hycube.decoding.restoring import Restorer
from hycube.decoding.runs import named_runs
from hycube.decoding.settings import DecodeOptions
from hycube.protocol.base import Array, allow


class Format2Method:
    def __init__(
        self, scene: Scene, restorer: Restorer, options: DecodeOptions, limits: Limits
    ) -> None:
        solver = options.solver_for("hyca", has_endmembers=False)
        allow(
            restorer.bound is None or options.solver in (None, "linear"),
            f"the {solver} solver would move pixels, and could break this dump's error bound; "
            "leave the solver to its default, which fills only the pixels that were lost",
        )
        self._scene, self._restorer = scene, restorer
        units = scene.received
        lost = set(units["basis"].tolist()) - set(scene.basis_sizes)
        self._cutter, lines = strips.StripCutter(scene), options.lines_of(scene.lines)
        self.boxes = limits.listed_tiles(strips.cores(scene, lines), len(units))
        limits.check_work(self._cutter.excesses(self.boxes))
        self.solve = StripTask(
            scene.plan, SolverChoices(options.solver, options.prior, options.weight)
        )
        self.names: tuple[str, ...] = ()
        self.solver: dict[str, Any] = {"name": solver}
        if solver != "linear":
            self.solver |= dict.fromkeys(
                ("prior", "whitening", "weight" if solver == "hyca" else "slack")
            )
        self.losses = {"pilot_pairs": 0, "lost_bases": len(lost)}
        self.times = self._read_times(lines)
        self.units: tuple[Array, ...] = (units, scene.remainders)

    def _read_times(self, lines: range) -> Array | None:
        timed, known = self._scene.times()
        if not len(timed):
            return None
        wanted = (timed >= lines.start) & (timed < lines.stop)
        times = np.full(len(lines), NO_TIME, np.uint64)
        times[timed[wanted] - lines.start] = known[wanted]
        return times

    def pattern(self) -> DetectorPattern | None:
        latest = self._scene.pattern.latest()
        return latest and in_cube_units(latest, self._restorer.scaling)

    def jobs(self, boxes: list[Box]) -> Iterator[strips.Strip]:
        return self._cutter.cut(boxes)

    def finish(self, solved: RebuiltStrip, *, with_abundances: bool) -> DecodedTile:
        cube = self._restorer.values(solved.codes)
        self._restorer.put_special_values(solved.core, cube, solved.void)
        errors = solved.errors and solved.errors.scaled(self._scene.plan.gain)
        return DecodedTile(
            solved.core,
            cube,
            solved.mask,
            solved.rare,
            solved.ranks,
            None,
            solved.effort,
            errors,
            solved.gases,
        )

    def basis_summary(self, rare: int, rare_at: list[list[int]]) -> dict[str, Any]:
        """No pixel is missed, since a rare one is sent; and nothing probes the basis."""
        return {
            "outside_rms": None,
            "outside_over_planned": None,
            "stale": False,
            "missed_pixels": 0,
            "missed_at": [],
            "rare_pixels": rare,
        }

    def warnings(self, rare: int) -> list[str]:
        bases, columns = self.losses["lost_bases"], self._scene.pattern.lost_columns()
        places = named_runs("column", [[run[0], run[-1]] for run in columns])
        conditions = {
            f"{bases} of the scene's bases did not arrive, "
            "so the segments coded in them are lost": bases,
            f"part of the detector's pattern did not arrive for {places}, "
            "so the pixels that need it are flagged as missing": columns,
        }
        return [text for text, holds in conditions.items() if holds]
