"""Sets up the solver for a scene, from the dump and the user's options."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hycube.decoder.assembly import tiling
from hycube.decoder.assembly.scenes import Scene
from hycube.decoder.hyca import hyca_tiles
from hycube.decoder.hyca.selection import choose_prior, equivalent_weight
from hycube.decoder.hyca.solver import Prior
from hycube.decoder.hyca.spectral_model import zero_code
from hycube.decoder.solvers.convergence import Stopping
from hycube.decoder.solvers.priors import Variation
from hycube.decoder.uniform.uniform_tiles import UniformTask
from hycube.decoding.schedulers import Solve
from hycube.decoding.settings import SOLVERS, DecodeOptions
from hycube.protocol.base import Array, allow, require
from hycube.protocol.format1.plan import Family
from hycube.protocol.metadata import SceneMetadata

# Abundances show errors that similar endmembers hide in the cube, and they are few to solve for.
ABUNDANCE_STOPPING = Stopping(3e-4, 1000)


@dataclass(frozen=True)
class Method:
    solve: Solve
    origin: Array
    synthesis: Array
    endmembers: Array | None
    names: tuple[str, ...]
    summary: dict[str, Any]


def choose_method(
    scene: Scene, metadata: SceneMetadata, options: DecodeOptions, warnings: list[str]
) -> Method:
    scheme = "uniform" if scene.plan.family == Family.UNIFORM else "hyca"
    solver = options.solver or SOLVERS[scheme][0]
    allow(
        solver in SOLVERS[scheme],
        f"{solver} does not apply to the {scheme} scheme: use {', '.join(SOLVERS[scheme])}",
    )
    allow(
        options.nonnegative is None or (solver in ("c-hyca", "hyca") and scene.plan.notes.names),
        "nonnegative applies only to c-hyca and hyca, on a dump made with endmembers",
    )
    variation = Variation[options.prior.upper()] if options.prior else None
    if scheme == "uniform":
        return _uniform(scene, metadata, options, solver, variation, warnings)
    allow(
        options.endmembers is None, "endmembers can be chosen on the ground only for uniform dumps"
    )
    return _hyca(scene, options, solver, variation)


def _uniform(
    scene: Scene,
    metadata: SceneMetadata,
    options: DecodeOptions,
    solver: str,
    variation: Variation | None,
    warnings: list[str],
) -> Method:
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
    task = UniformTask(plan, spectra, own, solver, variation)
    return Method(task, np.full(plan.bands, zero_code(plan)), spectra, spectra, names, summary)


def _busiest_tile(scene: Scene) -> tiling.Tile:
    """The tile where the largest packet starts; the prior is chosen there."""
    packets = scene.received
    packet = packets[np.lexsort((packets["column"], packets["line"], packets["size"] // 256))[-1]]
    box = next(
        box
        for box in tiling.cores(scene)
        if packet["line"] < box.bottom and packet["column"] < box.right
    )
    return next(tiling.cut(scene, [box]))


def _hyca(scene: Scene, options: DecodeOptions, solver: str, variation: Variation | None) -> Method:
    model, prior = hyca_tiles.scene_model(scene), None
    summary: dict[str, Any] = {"name": solver}
    if solver != "linear":
        measured = hyca_tiles.measure(scene.plan, _busiest_tile(scene))[0]
        nonnegative = bool(scene.plan.notes.names) and options.nonnegative is not False
        prior = choose_prior(
            model, measured, Prior(nonnegative=nonnegative, weight=options.weight), variation
        )
        if scene.plan.notes.names:
            prior = replace(prior, stopping=ABUNDANCE_STOPPING)
        if solver == "hyca" and options.weight is None:
            prior = replace(prior, weight=equivalent_weight(model, measured, prior))
        summary |= {"prior": prior.variation.name.lower(), "whitening": prior.whitening}
        summary |= {"slack": prior.slack} if prior.weight is None else {"weight": prior.weight}
    task = hyca_tiles.HycaTask(scene.plan, model, prior)
    notes = scene.plan.notes
    endmembers = notes.endmembers if notes.names else None
    return Method(task, model.origin, model.synthesis, endmembers, notes.names, summary)
