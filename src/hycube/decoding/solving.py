"""Sets up the solver for a format-1 scene, from the dump and the user's options."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hycube.decoder.assembly import tiling
from hycube.decoder.assembly.format1 import Scene
from hycube.decoder.hyca import hyca_tiles
from hycube.decoder.hyca.selection import choose_prior, prior_summary
from hycube.decoder.hyca.solver import Prior
from hycube.decoder.hyca.spectral_model import zero_code
from hycube.decoder.solvers.convergence import Stopping
from hycube.decoder.solvers.priors import Variation
from hycube.decoder.uniform.uniform_tiles import UniformTask
from hycube.decoding.settings import DecodeOptions
from hycube.protocol.base import Array, require
from hycube.protocol.format1.plan import Family
from hycube.protocol.metadata import SceneMetadata

# Abundances show errors that similar endmembers hide in the cube, and they are few to solve for.
ABUNDANCE_STOPPING = Stopping(3e-4, 1000)


@dataclass(frozen=True)
class SolverSetup:
    solve: Callable[[tiling.Tile], tiling.SolvedTile]
    origin: Array  # a spectrum in codes is this, plus the solved coefficients times `synthesis`
    synthesis: Array
    endmembers: Array | None  # one a row, in codes above the code of zero
    names: tuple[str, ...]  # of the endmembers
    summary: dict[str, Any]  # for the report


def choose_solver(
    scene: Scene, metadata: SceneMetadata, options: DecodeOptions, warnings: list[str]
) -> SolverSetup:
    scheme = "uniform" if scene.plan.family == Family.UNIFORM else "hyca"
    solver = options.solver_for(scheme, has_endmembers=bool(scene.plan.notes.names))
    if scheme == "uniform":
        return _uniform(scene, metadata, options, solver, warnings)
    return _hyca(scene, options, solver)


def _uniform(
    scene: Scene,
    metadata: SceneMetadata,
    options: DecodeOptions,
    solver: str,
    warnings: list[str],
) -> SolverSetup:
    plan, names = scene.plan, scene.plan.notes.names
    require(names, "the plan names no endmembers")
    spectra = plan.notes.endmembers
    if options.endmembers is not None:
        from hycube.files.endmembers import fit_library

        live = np.asarray(plan.vectors.any(axis=0))
        chosen = fit_library(
            options.endmembers, metadata.fields, spectra, live, plan.notes.gain, warnings
        )
        spectra, names = chosen.spectra, chosen.names
        require(
            len(names) <= plan.rank,
            f"the dump measures {plan.rank} sources, too few for {len(names)} endmembers; "
            "encode with --plain to choose freely on the ground",
        )
    own = options.endmembers is None and len(names) == plan.rank
    summary = {"name": solver} | ({"prior": options.prior} if options.prior else {})
    variation = Variation[options.prior.upper()] if options.prior else None
    task = UniformTask(plan, spectra, own, solver, variation)
    return SolverSetup(task, np.full(plan.bands, zero_code(plan)), spectra, spectra, names, summary)


def _busiest_tile(scene: Scene) -> tiling.Tile:
    """The tile where the largest packet starts; the prior is chosen there."""
    packets = scene.received
    packet = packets[np.lexsort((packets["column"], packets["line"], packets["size"] // 256))[-1]]
    row = tiling.cores_in(scene, range(packet["line"], packet["line"] + 1))
    box = next(box for box in row if packet["column"] < box.right)
    return next(tiling.cut(scene, [box]))


def _hyca(scene: Scene, options: DecodeOptions, solver: str) -> SolverSetup:
    model, prior = hyca_tiles.scene_model(scene), None
    summary: dict[str, Any] = {"name": solver}
    if solver != "linear":
        measured = hyca_tiles.measure(scene.plan, _busiest_tile(scene))[0]
        nonnegative = bool(scene.plan.notes.names) and options.nonnegative is not False
        start = Prior(nonnegative=nonnegative, weight=options.weight)
        prior = choose_prior(model, measured, start, options.prior, is_weighted=solver == "hyca")
        if scene.plan.notes.names:
            prior = replace(prior, stopping=ABUNDANCE_STOPPING)
        summary |= prior_summary(prior)
    task = hyca_tiles.HycaTask(scene.plan, model, prior)
    notes = scene.plan.notes
    endmembers = notes.endmembers if notes.names else None
    return SolverSetup(task, model.origin, model.synthesis, endmembers, notes.names, summary)
