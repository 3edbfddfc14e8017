"""A canvas as one basis sees it, in the terms of the solvers."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hycube.decoder.boxes import Box, margin_for
from hycube.decoder.hyca.solver import Measured, linear_estimate
from hycube.decoder.hyca.spectral_model import LEAST_ROUGHNESS, SpectralModel
from hycube.decoder.rebuild.canvas import Canvas
from hycube.decoder.solvers.priors import soft_threshold
from hycube.protocol.base import Array
from hycube.protocol.format2 import payloads

ROUNDING_STEP = 1.0  # codes: all that is known of the error where a box has no patch of its own


class Reading(NamedTuple):
    """What arrived for a box of pixels."""

    values: Array  # rows x lines x samples, in codes; a row not measured holds its prediction
    known: Array  # the pixels that may be relied on
    steps: Array  # the quantiser's, in codes; 0 where the values came by projection, or not at all


def _rows_measured(basis: payloads.Basis, window: int) -> Array:
    """For each place in the window, line by line, the rows that its pixel measures."""
    lines, columns = np.divmod(np.arange(window * window), window)
    return np.nonzero(basis.measured(lines, columns))[1].reshape(len(lines), -1)


def _near(flags: Array, down: int, across: int) -> Array:
    """Whether a flag is set within so many lines and columns of each pixel."""
    for axis, reach in enumerate((down, across)):
        wide = np.pad(flags, [(reach, reach) if each == axis else (0, 0) for each in range(2)])
        flags = np.asarray(sliding_window_view(wide, 2 * reach + 1, axis).any(axis=-1))
    return flags


def _model(basis: payloads.Basis, rows: Array, projection: Array) -> SpectralModel:
    """In the basis's principal components, in codes."""
    is_mixed = basis.plan.subspace
    mixing = (basis.components @ projection).T if is_mixed else np.eye(basis.rank)
    return SpectralModel(
        origin=basis.mean,
        synthesis=basis.components,
        matrices=mixing[rows],
        offsets=np.zeros(rows.shape),
        mean=np.zeros(basis.rank),
        covariance=np.diag(basis.deviations**2),
        roughness=np.maximum(basis.roughness, LEAST_ROUGHNESS),
        noise=0.0,
        components=None if is_mixed else rows,
    )


class BasisView:
    """The lines of one basis, and their surroundings. Boxes count from the canvas's corner.

    Pixels of other segments are projected from their rebuilt spectra onto this basis, so that a
    solver sees across a segment's edge as it does anywhere else. Rare pixels and clouds count as
    unknown, so that they lend nothing to their neighbours.
    """

    def __init__(self, canvas: Canvas, place: int) -> None:
        self._canvas, self._place, self._placed = canvas, place, canvas.placed
        self.basis = basis = canvas.bases[place]
        self.margin = margin_for(canvas.plan.window)
        self._window = canvas.plan.window if basis.skips_rows else 1
        self._rows = _rows_measured(basis, self._window)
        self._projection = np.linalg.pinv(basis.rows)  # a bounded scene's are not orthonormal
        self.model = _model(basis, self._rows, self._projection)
        self._neighbours: dict[int, BasisView] = {}  # by their places in the canvas's bases
        self._values = np.zeros((*canvas.box.shape, basis.rank), np.float32)
        self._steps = np.zeros(canvas.box.shape)
        for _, patch in canvas.patches(place):
            inside, pixels = canvas.locate(patch.lines, patch.columns)
            self._values.reshape(-1, basis.rank)[pixels] = patch.values[inside]
            self._steps.ravel()[pixels] = patch.steps[inside]

    def padded(self, box: Box) -> Box:
        return box.padded(self.margin, Box(0, 0, *self._canvas.box.shape))

    def has_data(self, box: Box) -> bool:
        return bool(self._placed[box.area].any())

    def _own(self, box: Box) -> Reading:
        """The ordinary pixels that were coded in this basis."""
        canvas, area = self._canvas, box.area
        known = self._placed[area] & (canvas.basis_of[area] == self._place)
        known &= canvas.status[area] == payloads.ORDINARY
        values, steps = self._values[area].copy(), self._steps[area].copy()
        values[~known], steps[~known] = 0, 0
        return Reading(np.moveaxis(values, 2, 0), known, steps)

    def anchored(self, box: Box, reading: Reading) -> Reading:
        """Without the projected pixels whose place in the window this basis has lost nearby.

        Nothing of its own would hold that place's rows, and a solver would carry them in from
        another segment, whose ground may be quite different, and so spoil pixels that arrived.
        """
        if self._window == 1:
            return reading
        groups, own = self._groups(box), reading.steps > 0
        held = np.zeros(box.shape, np.bool_)
        for group in range(len(self._rows)):
            here = groups == group
            held |= here & _near(own & here, self.margin + self._window, self._window)
        return reading._replace(known=reading.known & held)

    def read(self, box: Box) -> Reading:
        canvas, basis, area = self._canvas, self.basis, box.area
        ordinary, rare = (
            self._placed[area] & (canvas.status[area] == kind)
            for kind in (payloads.ORDINARY, payloads.RARE)
        )
        # Where most pixels are rare they are the scene itself, and all that there is to go by.
        known = ordinary | rare if rare.sum() > ordinary.sum() else ordinary
        values, own, steps = self._own(box)
        others = known & ~own
        spectra = canvas.codes[area][others].astype(np.float64)
        if basis.plan.subspace:  # their rebuild is poor, since mixed rows are hard to predict
            for place in set(canvas.basis_of[area][others & ordinary].tolist()):
                theirs = others & ordinary & (canvas.basis_of[area] == place)
                if place not in self._neighbours:
                    self._neighbours[place] = BasisView(canvas, place)
                spectra[theirs[others]] = self._neighbours[place].spectra(box, theirs)
        values[:, others] = ((spectra - basis.mean) @ self._projection).T
        return Reading(values, known, steps)

    def spectra(self, box: Box, pixels: Array) -> Array:
        """The linear estimates, in codes, of some of this basis's own ordinary pixels."""
        components = self.estimate(box, self._own(box))[:, pixels]
        return np.asarray(self.basis.mean + components.T @ self.basis.components)

    def _groups(self, box: Box) -> Array:
        """Each pixel's place in the window."""
        window, top = self._window, self._canvas.box.top
        lines, columns = np.ogrid[top + box.top : top + box.bottom, box.left : box.right]
        return np.asarray(lines % window * window + columns % window)

    def measured(self, box: Box, reading: Reading) -> Measured:
        """Only the rows that each pixel measures."""
        groups, steps = self._groups(box), reading.steps[reading.steps > 0]
        values = np.take_along_axis(reading.values, np.moveaxis(self._rows[groups], 2, 0), 0)
        variance = float(np.mean(steps**2) if len(steps) else ROUNDING_STEP**2) / 12
        return Measured(np.ascontiguousarray(values), np.where(reading.known, groups, -1), variance)

    def estimate(self, box: Box, reading: Reading) -> Array:
        """Each known pixel's components, from its own values alone."""
        if not self.basis.plan.subspace:
            return reading.values
        measured, components = self.measured(box, reading), np.zeros_like(reading.values)
        # Its own step counts, to the nearest octave, so that no loss elsewhere can change it.
        octaves = np.log2(np.maximum(reading.steps, ROUNDING_STEP)).round()
        for octave in np.unique(octaves[reading.known]):
            here = octaves == octave
            part = Measured(measured.values, np.where(here, measured.groups, -1), 4**octave / 12)
            np.copyto(components, linear_estimate(self.model, part), where=here)
        return self.consistent(box, reading, components)

    def consistent(self, box: Box, reading: Reading, components: Array) -> Array:
        """The nearest components that are within half a step of each measurement.

        A prior takes a lone target for noise, and would shrink it. The quantiser says otherwise.
        """
        groups = np.where(reading.steps > 0, self._groups(box), -1)
        for group, (rows, matrix) in enumerate(zip(self._rows, self.model.matrices, strict=True)):
            here = groups == group
            errors = matrix @ components[:, here] - reading.values[:, here][rows]
            components[:, here] -= matrix.T @ soft_threshold(errors, reading.steps[here] / 2)
        return components
