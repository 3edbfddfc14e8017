"""Solves the pixels of a strip that the integer rebuild does not settle.

Only boxes around such pixels are solved, so a lost packet costs about its own area. A box is solved
in the components of one basis. Pixels of other segments in its margin are projected from their
rebuilt spectra onto that basis, so the solver sees across a segment's edge as anywhere else.
Rare pixels are left out: they keep their rebuild, and lend nothing to their neighbours.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from hycube.decoder.boxes import Box, even_parts, margin_for, tile_side
from hycube.decoder.effort import Effort
from hycube.decoder.hyca.selection import choose_prior, equivalent_weight, prior_summary
from hycube.decoder.hyca.solver import Measured, Prior, solve_hyca
from hycube.decoder.hyca.spectral_model import LEAST_ROUGHNESS, SpectralModel
from hycube.decoder.hyca.synthesis import synthesise
from hycube.decoder.rebuild.canvas import NO_BASIS, Canvas
from hycube.decoder.rebuild.choices import Choices
from hycube.decoder.rebuild.strips import Strip
from hycube.decoder.solvers.inpaint import filled
from hycube.protocol.base import Array
from hycube.protocol.format2 import payloads
from hycube.protocol.format2.plan import Plan
from hycube.protocol.scaling import Scaling


def _runs(flags: Array, bridged: int = 0) -> list[tuple[int, int]]:
    """The start and stop of each run of set flags; gaps of up to `bridged` do not end one."""
    places = np.flatnonzero(flags)
    parts = np.split(places, np.flatnonzero(np.diff(places) > bridged + 1) + 1)
    return [(int(part[0]), int(part[-1]) + 1) for part in parts if len(part)]


def _boxes_around(wanted: Array, margin: int, side: int) -> Iterator[Box]:
    """Boxes that cover the wanted pixels. Groups whose margins would overlap share one."""
    for left, right in _runs(wanted.any(axis=0), 2 * margin):
        for top, bottom in _runs(wanted[:, left:right].any(axis=1), 2 * margin):
            for down in even_parts(top, bottom, side):
                for across in even_parts(left, right, side):
                    if wanted[slice(*down), slice(*across)].any():
                        yield Box(down[0], across[0], down[1], across[1])


def _basis_of_lines(canvas: Canvas, strip: Strip) -> Array:
    """Each line's place in the canvas's bases. A wholly lost line takes the last one before it."""
    own = canvas.basis_of.max(axis=1)
    known = np.flatnonzero(own != NO_BASIS)
    if not len(known):
        return np.full(len(own), next(iter(canvas.places_of(strip.nearest_basis)), NO_BASIS))
    before = np.searchsorted(known, np.arange(len(own)), "right") - 1
    return np.asarray(own[known[np.maximum(before, 0)]])


def _rows_measured(basis: payloads.Basis, window: int) -> Array:
    """For each place in the window, line by line, the rows that its pixel measures."""
    lines, columns = np.divmod(np.arange(window * window), window)
    return np.nonzero(basis.measured(lines, columns))[1].reshape(len(lines), -1)


def _model(plan: Plan, basis: payloads.Basis, rows: Array) -> SpectralModel:
    """In the basis's principal components, in codes."""
    mixing = basis.rows @ basis.components.T if plan.subspace else np.eye(basis.rank)
    return SpectralModel(
        origin=basis.mean,
        synthesis=basis.components,
        matrices=mixing[rows].astype(np.float64),
        offsets=np.zeros(rows.shape),
        mean=np.zeros(basis.rank),
        covariance=np.diag(np.maximum(basis.deviations, LEAST_ROUGHNESS) ** 2),
        roughness=np.maximum(basis.roughness, LEAST_ROUGHNESS),
        noise=0.0,
        components=None if plan.subspace else rows,
    )


class _Stretch:
    """The canvas as one basis sees it. Boxes count from the canvas's own corner."""

    def __init__(self, canvas: Canvas, place: int) -> None:
        self._canvas, self._place, self.basis = canvas, place, canvas.bases[place]
        self._whole, self._placed = Box(0, 0, *canvas.box.shape), canvas.placed
        self._patches = [patch for owner, patch in canvas.patches if owner == place]
        self.margin = margin_for(canvas.plan.window)

    def padded(self, box: Box) -> Box:
        return box.padded(self.margin, self._whole)

    def values(self, box: Box) -> tuple[Array, Array, float]:
        """Every row's value (rows x lines x samples), where known; and the quantiser's variance."""
        canvas, area = self._canvas, box.area
        ordinary, rare = (
            self._placed[area] & (canvas.status[area] == kind)
            for kind in (payloads.ORDINARY, payloads.RARE)
        )
        # Where most pixels are rare they are the scene itself, and all that there is to go by.
        known = ordinary | rare if rare.sum() > ordinary.sum() else ordinary
        values, steps = np.zeros((*box.shape, self.basis.rank), np.float32), np.zeros(box.shape)
        for patch in self._patches:
            y, x = patch.lines - (canvas.box.top + box.top), patch.columns - box.left
            inside = (y >= 0) & (y < box.shape[0]) & (x >= 0) & (x < box.shape[1])
            values[y[inside], x[inside]] = patch.values[inside]
            steps[y[inside], x[inside]] = patch.steps[inside]
        projected = known & (rare | (canvas.basis_of[area] != self._place))
        values[projected] = (canvas.codes[area][projected] - self.basis.mean) @ self.basis.rows.T
        values[~known] = 0
        variance = float(np.mean(steps[steps > 0] ** 2)) / 12 if steps.any() else 1.0
        return np.moveaxis(values, 2, 0), known, variance

    def measured(self, box: Box, rows: Array) -> Measured:
        values, known, variance = self.values(box)
        window, top = self._canvas.plan.window, self._canvas.box.top
        lines, columns = np.ogrid[top + box.top : top + box.bottom, box.left : box.right]
        groups = lines % window * window + columns % window
        if len(rows) == 1:
            return Measured(np.ascontiguousarray(values), np.where(known, 0, -1), variance)
        picked = np.take_along_axis(values, np.moveaxis(rows[groups], 2, 0), 0)
        return Measured(picked, np.where(known, groups, -1), variance)


def _interpolate(stretch: _Stretch, box: Box) -> tuple[Array, Array, Effort]:
    values, known, _ = stretch.values(box)
    return filled(values, known), stretch.basis.rows, Effort()


class _Solver:
    """C-HYCA or HYCA on one stretch, with a prior that is chosen once, in the box given."""

    def __init__(self, plan: Plan, stretch: _Stretch, trial: Box, choices: Choices) -> None:
        basis, self._stretch = stretch.basis, stretch
        is_shared_out = basis.shared + basis.each < basis.rank
        self._rows = _rows_measured(basis, plan.window if is_shared_out else 1)
        self._model = _model(plan, basis, self._rows)
        measured = stretch.measured(trial, self._rows)
        prior = choose_prior(self._model, measured, Prior(weight=choices.weight), choices.prior)
        if choices.solver == "hyca" and choices.weight is None:
            prior = replace(prior, weight=equivalent_weight(self._model, measured, prior))
        self._prior = prior

    def __call__(self, box: Box) -> tuple[Array, Array, Effort]:
        measured = self._stretch.measured(box, self._rows)
        components, record, _ = solve_hyca(self._model, measured, self._prior)
        effort = Effort(0, record, prior_summary(self._prior), record.converged)
        return components, self._model.synthesis, effort


def _solve_stretch(
    canvas: Canvas, place: int, wanted: Array, choices: Choices
) -> Iterator[tuple[Box, Array, Effort]]:
    """Each box, the codes of its wanted pixels, and what they took."""
    plan, stretch = canvas.plan, _Stretch(canvas, place)
    basis, scaling = stretch.basis, Scaling(plan.signed)
    boxes = list(_boxes_around(wanted, stretch.margin, tile_side(basis.rank)))
    solve: Callable[[Box], tuple[Array, Array, Effort]] = partial(_interpolate, stretch)
    if choices.solver != "linear" and basis.rank:
        largest = max(boxes, key=lambda box: box.shape[0] * box.shape[1])
        solve = _Solver(plan, stretch, stretch.padded(largest), choices)
    for box in boxes:
        padded, here = stretch.padded(box), wanted[box.area]
        images, synthesis, effort = solve(padded)
        chosen = images[:, *box.within(padded)][:, here]
        codes = synthesise(chosen, basis.mean, synthesis, scaling, scaling.dtype)
        yield box, codes, replace(effort, pixels=len(codes))


def refine(canvas: Canvas, strip: Strip, unsettled: Array, choices: Choices) -> Effort:
    """Replace the codes of the core's `unsettled` pixels, and of no others."""
    everywhere = np.zeros(canvas.box.shape, np.bool_)
    everywhere[strip.core.within(canvas.box)] = unsettled
    places, solved = _basis_of_lines(canvas, strip), []
    if places[0] == NO_BASIS:  # even the nearest is malformed, so there is nothing to go by
        canvas.codes[everywhere] = 0
        return Effort()
    for place in np.unique(places[everywhere.any(axis=1)]).tolist():
        wanted = everywhere & (places == place)[:, None]
        solved += [(wanted, *part) for part in _solve_stretch(canvas, place, wanted, choices)]
    total = Effort()
    for wanted, box, codes, effort in solved:  # only now, so that every box saw the rebuild
        canvas.codes[box.area][wanted[box.area]] = codes
        total += effort
    return total
