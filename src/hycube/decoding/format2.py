"""Decoding a format-2 scene: strips are rebuilt as codes, which need only their scaling."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hycube.decoder.assembly.format2 import Scene
from hycube.decoder.boxes import Box
from hycube.decoder.rebuild import strips
from hycube.decoder.rebuild.choices import Choices
from hycube.decoder.rebuild.task import RebuiltStrip, StripTask
from hycube.decoding.method import NO_TIME, DecodedTile
from hycube.decoding.restoring import Restorer
from hycube.decoding.settings import DecodeOptions
from hycube.protocol.base import Array, allow, require


class Format2Method:
    def __init__(self, scene: Scene, restorer: Restorer, options: DecodeOptions) -> None:
        solver = options.solver_for("hyca", has_endmembers=False)
        allow(
            restorer.bound is None or options.solver in (None, "linear"),
            f"the {solver} solver would move pixels, and could break this dump's error bound; "
            "leave the solver to its default, which fills only the pixels that were lost",
        )
        self._scene, self._restorer = scene, restorer
        units = scene.received
        lost = [each for each in set(units["basis"].tolist()) if not scene.basis_records(each)]
        usable = units[~np.isin(units["basis"], lost)]
        require(len(usable), "none of its image data arrived with the basis that it needs")
        self._cutter, self.boxes = strips.Cutter(scene, usable), strips.cores(scene)
        self.solve = StripTask(scene.plan, Choices(options.solver, options.prior, options.weight))
        self.names: tuple[str, ...] = ()
        self.solver: dict[str, Any] = {"name": solver}
        if solver != "linear":
            self.solver |= dict.fromkeys(
                ("prior", "whitening", "weight" if solver == "hyca" else "slack")
            )
        self.losses = {"pilot_pairs": 0, "lost_bases": len(lost)}
        self.times = self._read_times()
        self.units: tuple[Array, ...] = (units, scene.remainders)

    def _read_times(self) -> Array | None:
        lines, known = self._scene.times()
        if not len(lines):
            return None
        times = np.full(self._scene.lines, NO_TIME, np.uint64)
        times[lines] = known
        return times

    def jobs(self, boxes: list[Box]) -> Iterator[strips.Strip]:
        return self._cutter.cut(boxes)

    def finish(self, solved: RebuiltStrip, *, with_abundances: bool) -> DecodedTile:
        cube = self._restorer.values(solved.codes)
        self._restorer.complete(solved.core, cube, solved.void)
        return DecodedTile(
            solved.core, cube, solved.mask, solved.rare, solved.ranks, None, solved.effort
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
        lost = self.losses["lost_bases"]
        text = f"{lost} of the scene's bases did not arrive, so the segments coded in them are lost"
        return [text] if lost else []
