"""Solves the pixels of a strip that the integer rebuild does not settle.

Only boxes around such pixels are solved, so a lost packet costs about its own area. Each box is
solved in the components of one basis, and no other pixel is changed.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hycube.decoder.boxes import Box, even_parts, tile_side
from hycube.decoder.effort import Effort
from hycube.decoder.hyca.selection import choose_prior, prior_summary
from hycube.decoder.hyca.solver import Prior, solve_hyca
from hycube.decoder.hyca.synthesis import synthesise
from hycube.decoder.rebuild.basis_view import BasisView
from hycube.decoder.rebuild.canvas import NO_BASIS, Canvas
from hycube.decoder.rebuild.choices import SolverChoices
from hycube.decoder.rebuild.strips import Strip
from hycube.decoder.solvers.inpaint import filled
from hycube.protocol.base import Array
from hycube.protocol.scaling import Scaling


def _runs(flags: Array | np.bool_, bridged: int = 0) -> list[tuple[int, int]]:
    """The start and stop of each run of set flags; gaps of up to `bridged` do not end one."""
    places = np.flatnonzero(flags)
    parts = np.split(places, np.flatnonzero(np.diff(places) > bridged + 1) + 1)
    return [(int(part[0]), int(part[-1]) + 1) for part in parts if len(part)]


def _boxes_around(wanted: Array, margin: int, side: int) -> Iterator[Box]:
    """Boxes that cover the wanted pixels. Groups whose margins would overlap share one."""
    for left, right in _runs(wanted.any(axis=0), 2 * margin):
        for top, bottom in _runs(wanted[:, left:right].any(axis=1), 2 * margin):
            # Each box has a cost of its own, so a thin one may be longer, for the same area.
            height, width = (
                max(side, side**2 // (other + 2 * margin)) for other in (right - left, bottom - top)
            )
            for down in even_parts(top, bottom, height):
                for across in even_parts(left, right, width):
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


def _estimate_linearly(view: BasisView, box: Box) -> tuple[Array, Effort]:
    """Each known pixel's components from its own values, and smooth ones for the others."""
    reading = view.read(box)
    return filled(view.estimate(box, reading), reading.known), Effort()


def _smoothed_inside_losses(solution: Array, solved_from: Array, smooth: Array) -> Array:
    """Total variation carries edges right across a lost area, but they seldom run so straight,
    and a smooth fill errs less. So a pixel keeps the solution by its share of known neighbours."""
    around = sliding_window_view(np.pad(solved_from, 1, "edge"), (3, 3)).sum(axis=(2, 3))
    return np.asarray(smooth + (around / 8).astype(np.float32) * (solution - smooth))


def _prior(view: BasisView, trial: Box, choices: SolverChoices) -> Prior:
    measured = view.measured(trial, view.anchored(trial, view.read(trial)))
    start, is_weighted = Prior(weight=choices.weight), choices.solver == "hyca"
    return choose_prior(view.model, measured, start, choices.prior, is_weighted=is_weighted)


def _solve(view: BasisView, prior: Prior, box: Box) -> tuple[Array, Effort]:
    reading = view.read(box)
    linear, anchored = view.estimate(box, reading), view.anchored(box, reading)
    if not anchored.known.any():
        return filled(linear, reading.known), Effort()
    measured = replace(view.measured(box, anchored), linear=linear)
    components, record, _ = solve_hyca(view.model, measured, prior)
    if prior.weight is None:  # HYCA is given as it is, since its weight says how far to smooth
        components = view.consistent(box, reading, components)
    if not reading.known.all():
        smooth = filled(np.where(anchored.known, components, linear), reading.known)
        components = _smoothed_inside_losses(components, anchored.known, smooth)
    return components, Effort(0, record, prior_summary(prior), record.converged)


def _solve_view(
    view: BasisView, wanted: Array, choices: SolverChoices
) -> Iterator[tuple[Box, Array, Effort]]:
    """Each box, the codes of its wanted pixels, and what they took."""
    basis, scaling = view.basis, Scaling(view.basis.plan.signed)
    boxes = list(_boxes_around(wanted, view.margin, tile_side(basis.rank)))
    solve: Callable[[Box], tuple[Array, Effort]] = partial(_estimate_linearly, view)
    if choices.solver != "linear":
        largest = max(boxes, key=lambda box: wanted[box.area].size)
        solve = partial(_solve, view, _prior(view, view.padded(largest), choices))
    for box in boxes:
        padded = view.padded(box)
        if view.has_data(padded):
            components, effort = solve(padded)
        else:  # the basis's mean spectrum is all there is to go by
            components, effort = np.zeros((basis.rank, *padded.shape), np.float32), Effort()
        chosen = components[:, *box.within(padded)][:, wanted[box.area]]
        codes = synthesise(chosen, basis.mean, basis.components, scaling, scaling.dtype)
        yield box, codes, replace(effort, pixels=len(codes))


def refine(canvas: Canvas, strip: Strip, unsettled: Array, choices: SolverChoices) -> Effort:
    """Replace the codes of the core's `unsettled` pixels, and of no others."""
    everywhere = np.zeros(canvas.box.shape, np.bool_)
    everywhere[strip.core.within(canvas.box)] = unsettled
    places, solved = _basis_of_lines(canvas, strip), []
    if places[0] == NO_BASIS:  # even the nearest is malformed, so there is nothing to go by
        canvas.codes[everywhere] = 0
        return Effort()
    for place in np.unique(places[everywhere.any(axis=1)]).tolist():
        wanted = everywhere & (places == place)[:, None]
        parts = _solve_view(BasisView(canvas, place), wanted, choices)
        solved += [(box, wanted[box.area].copy(), codes, effort) for box, codes, effort in parts]
    total = Effort()
    for box, here, codes, effort in solved:  # only now, so that every box saw the rebuild
        canvas.codes[box.area][here] = codes
        total += effort
    return total
