"""From a hyca tile's packets to its components."""

from dataclasses import dataclass, replace

import numpy as np

from hycube.decoder.assembly.format1 import Scene
from hycube.decoder.assembly.tiling import SolvedTile, Tile
from hycube.decoder.hyca.solver import Measured, Prior, linear_estimate, solve_hyca
from hycube.decoder.hyca.spectral_model import SpectralModel, build_model
from hycube.decoder.solvers.convergence import Convergence
from hycube.decoder.solvers.inpaint import filled
from hycube.protocol import masks
from hycube.protocol.base import Array
from hycube.protocol.format1 import pixels
from hycube.protocol.format1.matrices import group_map
from hycube.protocol.format1.plan import Plan, size_of_code
from hycube.protocol.lanes import lane_pixels


def measure(plan: Plan, tile: Tile) -> tuple[Measured, Array]:
    """The measurements of the padded tile, and each pixel's status."""
    box, geometry = tile.padded, pixels.Geometry.of(plan)
    values = np.zeros((plan.measurements, *box.shape), np.float32)
    statuses, steps = np.full(box.shape, pixels.ABSENT, np.uint8), np.zeros(box.shape, np.float32)
    heads = tile.index[["line", "column", "count", "level"]].tolist()
    for head, payload in zip(heads, tile.payloads, strict=True):
        if payload:
            data, corner = np.frombuffer(payload, np.uint8), (box.top, box.left)
            pixels.read_pixels(data, head, geometry, plan.settings, corner, values, statuses, steps)
    lines, columns = np.ogrid[box.top : box.bottom, box.left : box.right]
    usable = statuses <= pixels.RARE
    groups = np.where(usable, group_map(plan.window, plan.groups, lines, columns), -1)
    variance = float(np.mean(steps[usable] ** 2)) / 12 if usable.any() else 1.0
    return Measured(values, groups, variance, statuses == pixels.RARE), statuses


def _mask(plan: Plan, tile: Tile, statuses: Array) -> Array:
    box = tile.padded
    mask = np.where(statuses == pixels.ABSENT, masks.MISSING, masks.ARRIVED).astype(np.uint8)
    for packet in tile.index[tile.index["size"] == 0] if mask.any() else ():
        items = np.arange(packet["count"])
        y, x = lane_pixels(plan, packet["line"], packet["column"], items)
        inside = (y >= box.top) & (y < box.bottom) & (x >= box.left) & (x < box.right)
        claimed = (y[inside] - box.top, x[inside] - box.left)
        mask[claimed] = np.where(mask[claimed], masks.CORRUPT, masks.ARRIVED)
    mask[statuses == pixels.CONFLICT] = masks.CORRUPT
    return mask


def outside_ratio(scene: Scene) -> float | None:
    """The energy that fell outside the basis, over what the plan expected; None without probes."""
    packets = scene.received
    if not scene.plan.probes or not len(packets):
        return None
    energies = size_of_code(packets["detail"]) * 17 / 16  # the encoder's log code rounds down
    planned = size_of_code(scene.plan.notes.probe_energy)
    return float(np.average(energies, weights=packets["count"]) / planned)


def scene_model(scene: Scene) -> SpectralModel:
    model = build_model(scene.plan, scene.pilot_pairs())
    return replace(model, noise=model.noise * (outside_ratio(scene) or 1.0))


@dataclass(frozen=True)
class HycaTask:
    """Solves tiles. Without a prior it gives the per-pixel linear estimate."""

    plan: Plan
    model: SpectralModel
    prior: Prior | None

    def __call__(self, tile: Tile) -> SolvedTile:
        measured, statuses = measure(self.plan, tile)
        if self.prior is None:
            components = filled(linear_estimate(self.model, measured), measured.groups >= 0)
            record = Convergence()
        else:
            components, record, _ = solve_hyca(self.model, measured, self.prior)
        core = tile.core.within(tile.padded)
        return SolvedTile(
            tile.core,
            np.ascontiguousarray(components[:, core[0], core[1]]),
            _mask(self.plan, tile, statuses)[core],
            statuses[core] == pixels.VOID,
            statuses[core] == pixels.RARE,
            record,
            "nonnegative" if self.prior and self.prior.nonnegative else "none",
        )
