"""One scene of a dump, whatever its format: its limits, its tiles and its report."""

import time
from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from hycube.decoder.assembly import format2
from hycube.decoder.assembly.scenes import AnyScene, Catalogue
from hycube.decoding import inspection, schedulers
from hycube.decoding.coarse_lines import coarse_warnings
from hycube.decoding.detector import DetectorPattern, pattern_summary
from hycube.decoding.limits import Limits
from hycube.decoding.method import NO_TIME, DecodedTile, Method
from hycube.decoding.missing import gaps_of
from hycube.decoding.restoring import Restorer
from hycube.decoding.settings import DecodeOptions
from hycube.decoding.tally import Tally
from hycube.files.placement import from_line
from hycube.protocol.base import Array, HycubeError, require
from hycube.protocol.bound import Bound
from hycube.protocol.metadata import SceneMetadata, unpack_metadata
from hycube.protocol.scaling import Scaling
from hycube.protocol.summary import gas_names


def _listed(times: Array) -> list[int | None]:
    listed: list[int | None] = [None] * len(times)
    timed = np.flatnonzero(times != NO_TIME)
    for line, time_tag in zip(timed.tolist(), times[timed].tolist(), strict=True):
        listed[line] = time_tag
    return listed


class SceneDecoder:
    """Checks a scene against the limits, then gives its tiles, and after them its report.

    `shape`, `metadata`, `times` and the tiles' places are those of the lines that were asked for.
    """

    def __init__(
        self, catalogue: Catalogue, scene: AnyScene, options: DecodeOptions, limits: Limits
    ) -> None:
        self._catalogue, self._scene, self._options = catalogue, scene, options
        self._started, plan = time.perf_counter(), scene.plan
        self.warnings: list[str] = []
        require(len(scene.received), "none of its image data arrived")
        self.lines = options.lines_of(scene.lines)
        self.scene_shape = (scene.lines, plan.samples, plan.bands)
        self.shape = (len(self.lines), plan.samples, plan.bands)
        self._bound = Bound.of(plan)
        metadata = self._read_metadata()
        restorer = Restorer(Scaling.of(plan), metadata, plan.samples, self._bound)
        self.dtype, self.origin = restorer.dtype, metadata.origin
        limits.check_size(self.shape, self.dtype.itemsize, self._share_with_data())
        limits.check_metadata(metadata)
        with threadpool_limits(1):
            self._method = self._choose_method(restorer, limits)
        method, start = self._method, self.lines.start
        self._tally = Tally(self.lines)
        self.metadata = from_line(metadata.fields, start) if start else metadata.fields
        self.names, self.boxes, self.times = method.names, method.boxes, method.times
        self.gas_names = gas_names(plan)

    @cached_property
    def pattern(self) -> DetectorPattern | None:
        return self._method.pattern()

    def _read_metadata(self) -> SceneMetadata:
        packed, plan = self._scene.metadata, self._scene.plan
        try:
            if packed is not None:
                return unpack_metadata(packed, plan.bands)
        except HycubeError as error:
            self.warnings.append(f"{error}, so it is left out")
        # The cube's own type is unknown, and rounding to a narrower one could break the bound.
        is_delicate = self._bound is not None and not Scaling.of(plan).is_identity
        return SceneMetadata(type="f8" if is_delicate else None)

    def _share_with_data(self) -> float:
        """Of all the scene's pixels. Dropped lines cost as much to fill as lost ones."""
        scene = self._scene
        dropped = int(scene.dropped[:, 1].sum()) if isinstance(scene, format2.Scene) else 0
        return scene.completeness * (1 - dropped / scene.lines)

    def _choose_method(self, restorer: Restorer, limits: Limits) -> Method:
        """Each format has kernels of its own, which are loaded only when it is met."""
        if isinstance(self._scene, format2.Scene):
            from hycube.decoding.format2 import Format2Method

            return Format2Method(self._scene, restorer, self._options, limits)
        from hycube.decoding.format1 import Format1Method

        return Format1Method(self._scene, restorer, self._options, limits, self.warnings)

    def _decode(self, start: int, stop: int, *, with_abundances: bool) -> Iterator[DecodedTile]:
        """The same boxes are decoded whichever lines are wanted, so the values are the same."""
        options, method = self._options, self._method
        jobs = method.jobs([box for box in self.boxes if box.top < stop and box.bottom > start])
        finish = partial(method.finish, with_abundances=with_abundances)
        if options.scheduler:
            tiles = schedulers.on_cluster(method.solve, finish, jobs, options.scheduler)
        else:
            workers = options.workers or schedulers.default_workers()
            tiles = schedulers.on_threads(method.solve, finish, jobs, workers)
        with threadpool_limits(1):  # the tiles are the parallelism, and sums stay repeatable
            for tile in tiles:
                yield tile.cropped(start, stop)

    def tiles(self, *, with_abundances: bool) -> Iterator[DecodedTile]:
        self._tally, lines = Tally(self.lines), self.lines
        for tile in self._decode(lines.start, lines.stop, with_abundances=with_abundances):
            self._tally.add(tile)
            yield tile

    def read(self, start: int, stop: int) -> tuple[Array, Array]:
        """The samples and the mask of some lines. Any thread may ask, any number of times."""
        lines = self.lines[start:stop]
        cube = np.empty((len(lines), *self.shape[1:]), self.dtype)
        mask = np.empty(cube.shape[:2], np.uint8)
        for tile in self._decode(lines.start, lines.stop, with_abundances=False) if lines else ():
            cube[tile.core.area], mask[tile.core.area] = tile.cube, tile.mask
        return cube, mask

    def _warnings(self, losses: dict[str, Any], error: dict[str, Any] | None) -> list[str]:
        scene, pixels = self._scene, self.shape[0] * self.shape[1]
        lost = losses["missing_pixels"] + losses["corrupt_pixels"]
        quick, dropped = losses["quick_look_pixels"], losses["dropped_lines"]
        conditions = {
            f"{lost:,} of {pixels:,} pixels lost some or all of their data, and were filled": lost,
            f"{quick:,} of {pixels:,} pixels are a quick look, outside the error bound: "
            "their remainders have not arrived": quick,
            f"the sensor dropped {dropped:,} of the lines, which were filled": dropped,
            "the scene's end was lost, so it may have had more lines": not scene.length_known,
            "the scene's metadata was lost": scene.metadata is None,
        }
        return [
            *self.warnings,
            *(text for text, holds in conditions.items() if holds),
            *coarse_warnings(error),
            *self._method.warnings(self._tally.total("rare_pixels")),
            *scene.warnings,
            *self._catalogue.link.doubts(),
        ]

    def _is_complete(self, flagged: int) -> bool:
        """A part of a scene is complete if its own lines are, whatever happened to the others."""
        scene = self._scene
        if self._options.lines is None:
            return scene.complete and not flagged
        may_be_cut = not scene.length_known and self._options.reaches_past(scene.lines)
        lacks_header = scene.metadata is None or self._method.losses["pilot_pairs"]
        # With no packet missing, only a mix of two scenes leaves the ties without their proof.
        is_mixed = scene.arrivals.is_tied and not (scene.arrivals.gaps or scene.proved)
        return not (flagged or may_be_cut or lacks_header or is_mixed)

    def report(self) -> dict[str, Any]:
        scene, tally, method, lines = self._scene, self._tally, self._method, self.lines
        losses = tally.losses() | method.losses
        losses["dropped_lines"] = losses["dropped_pixels"] // self.shape[1]
        flagged = sum(losses[f"{kind}_pixels"] for kind in ("missing", "corrupt", "quick_look"))
        bound = None
        if self._bound:
            limit = self._bound.max_error
            bound = {
                "max_error": list(limit) if isinstance(limit, tuple) else limit,
                "relative_error": self._bound.relative_error or None,
                "pixels_outside": flagged + losses["dropped_pixels"] + losses["cloud_pixels"],
            }
        error = tally.expected_error()
        return {
            "complete": self._is_complete(flagged),
            "warnings": self._warnings(losses, error),
            "scene": inspection.scene_summary(scene, gaps_of(scene.arrivals, scene)),
            "part": None if self._options.lines is None else [lines.start, lines.stop],
            "losses": losses,
            "bound": bound,
            "expected_error": error,
            "basis": method.basis_summary(tally.total("rare_pixels"), sorted(tally.rare_at)),
            "pattern": self.pattern and pattern_summary(self.pattern),
            "solver": method.solver | tally.solving(),
            "profile": tally.profile(method.units, self.shape[1] * self.shape[2]),
            "times": None if self.times is None else _listed(self.times),
            "link": inspection.link_summary(self._catalogue),
            "seconds": time.perf_counter() - self._started,
        }
