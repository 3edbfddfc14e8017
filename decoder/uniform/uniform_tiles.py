"""From a uniform tile's packets to its abundances."""

from dataclasses import dataclass

import numpy as np

from hycube.decoder.assembly.tiling import SolvedTile, Tile
from hycube.decoder.hyca.spectral_model import zero_code
from hycube.decoder.solvers.convergence import Convergence
from hycube.decoder.solvers.fidelity import SampledFit
from hycube.decoder.solvers.priors import Constraint, Variation
from hycube.decoder.uniform.hadamard import HadamardSampler
from hycube.decoder.uniform.separation import (
    IHT_SPARSITY,
    SourceProblem,
    source_cs,
    ss_iht,
    ss_l1,
    ss_tv,
)
from hycube.protocol import masks
from hycube.protocol.base import Array
from hycube.protocol.coding.entropy import step_at
from hycube.protocol.format1.matrices import arrangement
from hycube.protocol.format1.plan import Plan, size_of_code
from hycube.protocol.format1.tiles import read_tile

NOISE_UNIT = 16  # a uniform plan gives the noise of a band in sixteenths of a count
SUM_TOLERANCE = 0.02  # how far, beyond noise, abundances may stray from summing to one
CONE_TOLERANCE = 0.01  # how far, beyond noise, abundances may fall below zero
RADIUS = 0.8  # of the noise's norm: the full norm would also let the variation eat contrast
TEXTURE_RADIUS = 0.25  # where the data leave the cone, most "noise" is texture to be kept
WHITENING = 0.75  # 1 would give all components equal variance, and 0 leave them as they are


@dataclass(frozen=True)
class TileData:
    """The measurements that arrived, in the orthonormal transform's units."""

    sampler: HadamardSampler
    rows: Array  # of the plan, for the sources that the tile has
    values: Array  # rows x measurements
    variance: float  # of the quantiser's error, in the values' units squared


def measure(plan: Plan, tile: Tile) -> tuple[TileData | None, int]:
    """The tile's data, and the mask value of its pixels."""
    height, width = tile.core.shape
    order, picks = arrangement(plan.seed, plan.sampling, height * width)
    values, steps = np.zeros((plan.rank, len(picks))), np.zeros(len(picks))
    present, copies = np.zeros(plan.rank, np.bool_), np.zeros(len(picks), np.int64)
    for packet, payload in zip(tile.index, tile.payloads, strict=True):
        if payload and packet["last_line"] == tile.core.bottom - 1:
            part = slice(packet["detail"], packet["detail"] + packet["count"])
            has, indices = read_tile(np.frombuffer(payload, np.uint8), plan.rank, packet["count"])
            steps[part] = step_at(packet["level"]) / 16
            values[:, part] = indices * steps[part]
            copies[part] += 1
            present |= has
    arrived = copies == 1
    damaged = copies.max() > 1 or not all(tile.payloads)
    mask = masks.ARRIVED if arrived.all() else masks.CORRUPT if damaged else masks.MISSING
    if not arrived.any():
        return None, mask
    sampler = HadamardSampler((height, width), order, picks[arrived])
    gains = np.where(np.log2(sampler.sizes) % 2, np.sqrt(2), 1)
    rows = np.flatnonzero(present)
    offsets = plan.vectors[rows] @ (plan.mean_codes - zero_code(plan)) / 2**plan.shift
    values = values[rows][:, arrived] / gains
    values += offsets[:, None] * sampler.is_sum * np.sqrt(sampler.sizes)
    return TileData(sampler, rows, values, float(np.mean((steps[arrived] / gains) ** 2)) / 12), mask


def noise_covariance(plan: Plan, data: TileData, deviations: Array) -> Array:
    """Of a measurement's rows: white noise, the rest of `deviations`, and the quantiser."""
    rows = plan.vectors[data.rows] / 2**plan.shift
    white = rows @ rows.T * size_of_code(plan.notes.outside) / NOISE_UNIT**2
    white *= min(1.0, np.min(deviations**2 / np.maximum(np.diag(white), 1e-30)))
    rounding = 0.5  # the encoder's shifts
    return np.asarray(white + np.diag(deviations**2 - np.diag(white) + data.variance + rounding))


def _sum_misfit(data: TileData, mixing: Array, covariance: Array) -> tuple[float, float]:
    """The mean square of the abundances' sum less one, and how much of that noise explains."""
    summing, is_sum = np.linalg.pinv(mixing, 1e-9).sum(axis=0), data.sampler.is_sum
    excess = summing @ data.values - is_sum * np.sqrt(data.sampler.sizes)
    level = (excess[is_sum] ** 2).sum() / max(data.sampler.sizes[is_sum].sum(), 1)
    varying = np.mean(excess[~is_sum] ** 2) if not is_sum.all() else 0.0
    return float(level + varying), float(summing @ covariance @ summing)


def judge(plan: Plan, data: TileData, mixing: Array) -> tuple[Constraint, Array]:
    """The strongest constraint that the data obey, and the noise that must then be allowed."""
    misfit, noise = (
        size_of_code(codes[data.rows]) for codes in (plan.notes.deviations, plan.notes.roughness)
    )
    # Noise on a row spills into every abundance that is estimated from it.
    spill = mixing**2 @ (np.linalg.pinv(mixing, 1e-4) ** 2 @ noise**2)
    if (
        misfit**2 > np.maximum(spill, noise**2) + (CONE_TOLERANCE * abs(mixing).max(axis=1)) ** 2
    ).any():
        return Constraint.NONE, noise_covariance(plan, data, noise)
    covariance = noise_covariance(plan, data, np.maximum(misfit, noise))
    excess, explained = _sum_misfit(data, mixing, covariance)
    if excess > 2 * explained + SUM_TOLERANCE**2:
        return Constraint.NONNEGATIVE, covariance
    direction = mixing.mean(axis=1)  # the simplex must be within reach of the data
    beyond = max(excess / RADIUS**2 - explained, 0) * (excess > 1.2 * explained)
    return Constraint.SIMPLEX, covariance + beyond * np.outer(direction, direction)


def source_problem(
    data: TileData, mixing: Array, covariance: Array, constraint: Constraint
) -> SourceProblem:
    whitener = np.linalg.inv(np.linalg.cholesky(covariance))
    fit = SampledFit(data.sampler, whitener @ mixing, whitener @ data.values)
    fit.radius = (TEXTURE_RADIUS if constraint == Constraint.NONE else RADIUS) * np.sqrt(
        fit.targets.size
    )
    rough = (np.linalg.pinv(mixing, 1e-4) @ data.values).astype(np.float32)
    sums, count = data.sampler.is_sum, mixing.shape[1]
    roots = np.sqrt(data.sampler.sizes[sums])
    means = rough[:, sums] @ roots / (roots @ roots) if sums.any() else np.full(count, 1 / count)
    start = data.sampler.adjoint(rough * ~sums) + means.astype(np.float32)[:, None, None]
    return SourceProblem(start, fit, constraint)


def _decorrelating(data: TileData, mixing: Array, endmembers: Array) -> Array:
    """A matrix that makes abundances from the cube's principal components, mostly whitened.

    The sampling rows are random, so the measurements have the abundances' own covariance.
    """
    to_cube = np.linalg.qr(endmembers.T)[1]
    rough = to_cube @ np.linalg.pinv(mixing, 1e-4) @ data.values[:, ~data.sampler.is_sum]
    variances, directions = np.linalg.eigh(rough @ rough.T / max(rough.shape[1], 1))
    variances = np.maximum(variances, 1e-6 * variances[-1] + 1e-9)
    scales = variances ** (WHITENING / 2)
    scales *= np.sqrt(np.mean(variances / scales**2))
    return np.asarray(np.linalg.pinv(to_cube, 1e-9) @ (directions * scales))


@dataclass(frozen=True)
class UniformTask:
    """Solves tiles. `endmembers` has one spectrum a row, in codes above the code of zero."""

    plan: Plan
    endmembers: Array
    rows_are_sources: bool  # false for plain sampling, or endmembers chosen on the ground
    solver: str = "ss-tv"
    variation: Variation | None = None

    def __call__(self, tile: Tile) -> SolvedTile:
        shape, count = tile.core.shape, len(self.endmembers)
        data, mask = measure(self.plan, tile)
        maps = np.full((count, *shape), 0 if data else 1 / count, np.float32)
        record, constraint = Convergence(), Constraint.SIMPLEX
        if data and len(data.rows):
            sources = data.rows if self.rows_are_sources else np.arange(count)
            maps[sources], record, constraint = self._solve(data, self.endmembers[sources])
        nowhere, flags = np.zeros(shape, np.bool_), np.full(shape, mask, np.uint8)
        return SolvedTile(tile.core, maps, flags, nowhere, nowhere, record, constraint.name.lower())

    def _solve(self, data: TileData, endmembers: Array) -> tuple[Array, Convergence, Constraint]:
        mixing = self.plan.vectors[data.rows] @ endmembers.T / 2**self.plan.shift
        constraint, covariance = judge(self.plan, data, mixing)
        if self.solver == "ss-tv" and constraint == Constraint.NONE:
            # Free of the cone, the variation works best on uncorrelated images, as in C-HYCA.
            turn = _decorrelating(data, mixing, endmembers)
            problem = source_problem(data, mixing @ turn, covariance, constraint)
            variation = Variation.VECTOR if self.variation is None else self.variation
            images, record = ss_tv(problem, variation=variation)
            return np.tensordot(turn, images, 1), record, constraint
        problem = source_problem(data, mixing, covariance, constraint)
        if self.solver == "csu":
            from hycube.decoder.uniform.csu import csu

            sums = constraint == Constraint.SIMPLEX
            solved = csu(data.sampler, mixing, data.values, problem.start, sum_to_one=sums)
            return *solved, Constraint.NONE
        if self.solver == "ss-iht":
            sparsity = round(IHT_SPARSITY * len(problem.start) * data.values.shape[1])
            return *ss_iht(problem, sparsity), Constraint.SIMPLEX
        if self.solver == "source-cs":
            return *source_cs(problem), Constraint.SIMPLEX
        if self.solver == "ss-l1":
            return *ss_l1(problem), constraint
        return *ss_tv(problem, variation=self.variation or Variation.ISOTROPIC), constraint
