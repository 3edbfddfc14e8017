"""The error of a format-1 plan, found by decoding as the ground will."""

from collections.abc import Iterator

from hycube.decoder.assembly import tiling
from hycube.decoder.assembly.format1 import Scene
from hycube.decoder.assembly.scenes import Catalogue
from hycube.decoder.hyca.hyca_tiles import HycaTask, scene_model
from hycube.decoder.hyca.solver import Prior
from hycube.files.cube import line_ranges
from hycube.planning.trials import CodedCube
from hycube.protocol.base import Array
from hycube.protocol.format1.plan import Plan


def decoded_spectra(cube: CodedCube, plan: Plan) -> Iterator[tuple[Array, Array]]:
    """Batches of pixels that are not void, in codes: as they were, and as they come back."""
    with Catalogue(cube.encode(plan)) as catalogue:
        scene = catalogue.scene(next(iter(catalogue.arrivals)))
        assert isinstance(scene, Scene)
        model = scene_model(scene)
        solve = HycaTask(scene.plan, model, Prior(nonnegative=bool(plan.notes.names)))
        for tile in map(solve, tiling.cut(scene, tiling.cores(scene))):
            core = tile.core
            for start, stop in line_ranges((core.shape[0], *cube.shape[1:])):
                kept = ~tile.void[start:stop]
                truth = cube.read(core.top + start, core.top + stop)[:, core.left : core.right]
                rebuilt = tile.coefficients[:, start:stop][:, kept].T @ model.synthesis
                rebuilt = rebuilt + model.origin
                yield truth[kept], rebuilt.round() if plan.notes.gain == 1 else rebuilt
