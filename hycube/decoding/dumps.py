"""From a dump to its scenes' tiles and reports."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from hycube.decoder import masks
from hycube.decoder.assembly import tiling
from hycube.decoder.assembly.scenes import Catalogue, Scene
from hycube.decoder.assembly.tiling import SolvedTile
from hycube.decoder.hyca.hyca_tiles import outside_ratio
from hycube.decoder.solvers.abundances import abundances
from hycube.decoding import inspection, schedulers
from hycube.decoding.restoring import Restorer
from hycube.decoding.settings import DecodeOptions
from hycube.decoding.solving import choose_method
from hycube.decoding.tally import Tally
from hycube.protocol.base import Array, HycubeError, OptionError, require
from hycube.protocol.format1.matrices import units_per_code
from hycube.protocol.format1.plan import read_plan, size_of_code
from hycube.protocol.metadata import SceneMetadata, unpack_metadata
from hycube.protocol.scaling import Scaling

STALE_RATIO = 2.0
# A cube above this size is refused if under this share of it arrived: its header is suspect.
SUSPECT_BYTES, SUSPECT_SHARE = 64 << 20, 0.001


@dataclass(frozen=True)
class DecodedTile:
    solved: SolvedTile
    cube: Array
    abundances: Array | None  # lines x samples x endmembers; NaN where a pixel has no data


def _abundances(solved: SolvedTile, synthesis: Array, endmembers: Array) -> Array:
    """The solver's own, where they are constrained; else the nearest that are not negative."""
    shares = np.moveaxis(solved.coefficients, 0, -1)
    if solved.constraint != "none" and np.allclose(synthesis, endmembers):
        return np.maximum(shares, 0)
    span = np.linalg.qr(endmembers.T)[0]
    spectra = shares.reshape(-1, len(synthesis)) @ (synthesis @ span)
    nearest = abundances(spectra, endmembers @ span, sum_to_one=False, iterations=200)
    return nearest.reshape(shares.shape).astype(np.float32)


class SceneDecoder:
    """Checks a scene against the limits, then gives its tiles, and after them its report."""

    def __init__(
        self, catalogue: Catalogue, scene: Scene, options: DecodeOptions, default_gib: float
    ) -> None:
        self._catalogue, self._scene, self._options = catalogue, scene, options
        self._started, self._tally = time.perf_counter(), Tally()
        self.warnings: list[str] = []
        plan, metadata = scene.plan, SceneMetadata()
        self.shape = (scene.lines, plan.samples, plan.bands)
        require(len(scene.received), "none of its image data arrived")
        try:
            metadata = unpack_metadata(scene.metadata or b"", plan.bands)
        except HycubeError as error:
            self.warnings.append(f"{error}, so it is left out")
        self._check_size(np.dtype(metadata.type or "f4").itemsize, default_gib)
        with threadpool_limits(1):
            self._method = method = choose_method(scene, metadata, options, self.warnings)
        self._restore = Restorer(
            method.origin, method.synthesis, Scaling.of(plan), metadata, plan.samples
        )
        self.dtype, self.metadata, self.names = self._restore.dtype, metadata.fields, method.names
        self.boxes, self._lacks_basis = tiling.cores(scene), scene.lacks_basis

    def _check_size(self, item_size: int, default_gib: float) -> None:
        size, limit = math.prod(self.shape) * item_size, self._options.max_gib
        claim = f"it claims {' x '.join(map(str, self.shape))} samples, {size / 2**30:.3g} GiB"
        require(
            size <= (limit or default_gib) * 2**30,
            f"{claim}, over the limit of {limit or default_gib:g} GiB (--max-gib raises it)",
        )
        require(
            limit or size <= SUSPECT_BYTES or self._scene.completeness >= SUSPECT_SHARE,
            f"{claim}, but under {SUSPECT_SHARE:.1%} of that arrived (--max-gib decodes it anyway)",
        )

    def _finish(self, solved: SolvedTile, *, with_abundances: bool) -> DecodedTile:
        if self._lacks_basis:
            solved = replace(solved, mask=np.maximum(solved.mask, masks.MISSING))
        cube, empty = self._restore(solved.core, solved.coefficients, solved.void)
        if not with_abundances or self._method.endmembers is None:
            return DecodedTile(solved, cube, None)
        shares = _abundances(solved, self._method.synthesis, self._method.endmembers)
        shares[empty] = np.nan
        return DecodedTile(solved, cube, shares)

    def tiles(self, *, with_abundances: bool) -> Iterator[DecodedTile]:
        options, tiles, solve = (
            self._options,
            tiling.cut(self._scene, self.boxes),
            self._method.solve,
        )
        finish = partial(self._finish, with_abundances=with_abundances)
        if options.scheduler:
            results = schedulers.on_cluster(solve, finish, tiles, options.scheduler)
        else:
            workers = options.workers or schedulers.default_workers()
            results = schedulers.on_threads(solve, finish, tiles, workers)
        with threadpool_limits(1):  # the tiles are the parallelism, and sums stay repeatable
            for result in results:
                self._tally.add(result.solved)
                yield result

    def _basis_summary(self) -> dict[str, Any] | None:
        plan, ratio = self._scene.plan, outside_ratio(self._scene)
        if ratio is None:
            return None
        energy = ratio * size_of_code(plan.notes.probe_energy) * (1 - plan.rank / plan.bands)
        return {
            "outside_rms": float(np.sqrt(energy)) / units_per_code(plan.bands) * plan.notes.gain,
            "outside_over_planned": ratio,
            "stale": ratio > STALE_RATIO,
            "missed_pixels": self._tally.rare,
            "missed_at": sorted(self._tally.rare_at),
        }

    def report(self) -> dict[str, Any]:
        scene, tally, basis = self._scene, self._tally, self._basis_summary()
        lost, pixels = tally.missing + tally.corrupt, self.shape[0] * self.shape[1]
        stale = basis["outside_over_planned"] if basis and basis["stale"] else 0
        conditions = {
            f"{lost:,} of {pixels:,} pixels lost some or all of their data, and were filled": lost,
            "the scene's end was lost, so it may have had more lines": not scene.length_known,
            "the scene's metadata was lost": scene.metadata is None,
            f"the basis lacks {scene.lost_pairs} of its pilot pairs": scene.lost_pairs,
            f"the plan is stale: {stale:.1f} times the planned energy fell outside it": stale,
            f"the basis misses {tally.rare:,} of the pixels, which may be far off": tally.rare,
        }
        return {
            "complete": inspection.is_complete(scene) and not lost,
            "warnings": self.warnings + [text for text, holds in conditions.items() if holds],
            "scene": inspection.scene_summary(self._catalogue, scene),
            "losses": tally.losses() | {"pilot_pairs": scene.lost_pairs},
            "basis": basis,
            "solver": self._method.summary | tally.convergence(),
            "link": inspection.link_summary(self._catalogue),
            "seconds": time.perf_counter() - self._started,
        }


@dataclass(frozen=True)
class OpenDump:
    decoders: list[SceneDecoder]
    problems: list[str]  # scenes that are there but cannot be decoded


@contextmanager
def open_dump(
    dump: inspection.Dump, options: DecodeOptions, default_gib: float
) -> Iterator[OpenDump]:
    plan = None if options.plan is None else read_plan(options.plan)
    with Catalogue(inspection.chunks_of(dump)) as catalogue:
        inspection.require_scenes(catalogue)
        require(
            plan is None or any(key.check == plan.check for key in catalogue.arrivals),
            "the plan given is not the one that this dump was made with",
        )
        decoders, problems = [], []
        for key, scene in inspection.assemble(catalogue, plan):
            try:
                if isinstance(scene, str):
                    raise HycubeError(scene)
                decoders.append(SceneDecoder(catalogue, scene, options, default_gib))
            except OptionError:
                raise
            except HycubeError as error:
                problems.append(f"scene {key.scene} cannot be decoded: {error}")
        if not decoders:
            raise HycubeError(problems[0])
        if count := catalogue.other_versions.total():
            problems.append(
                f"{count} packets of format version {max(catalogue.other_versions)} were skipped"
            )
        for decoder in decoders:
            decoder.warnings += problems
        yield OpenDump(decoders, problems)
