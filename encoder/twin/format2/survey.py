"""Surveys a basis on a segment, and chooses its rows' settings: the twin of fit/survey.c.

A survey measures short runs, each with the run above it. It finds how much the basis leaves, how
large each row's measurements are, and how well their neighbours predict them.
"""

import numpy as np

from hycube.encoder.twin.arithmetic import OCTAVE, clamp, divide, log, power
from hycube.encoder.twin.format2.basis import QUARTER_BITS, Projection
from hycube.encoder.twin.format2.budget import LINE_WEIGHT_BITS
from hycube.encoder.twin.format2.costs import (
    FINE_BITS,
    Sizes,
    dead_zone_loss,
    fine_energy,
    step_log,
    value_bits,
)
from hycube.encoder.twin.format2.least_squares import SOLVING_BITS, TAPS, solve_weights
from hycube.encoder.twin.format2.sample import Lines
from hycube.protocol.base import Array
from hycube.protocol.coding.entropy import step_at
from hycube.protocol.coding.prediction import WEIGHT_BITS
from hycube.protocol.coding.settings import LARGEST_LOG_CODE, NORTH, WEIGHT_LIMIT, WEST
from hycube.protocol.format2.plan import Goal

RUNS = 64
PARTS = 8  # runs of lines, into which the rate control cuts a segment
TELLING_POINTS = 256  # fewer say too little of each part
PREDICTION_GAIN = -20  # log: fitted weights do better than the plain mean
NOISE_SHARE = 12  # in 1/256 of a squared step: what quantising adds to a neighbour
OUTLYING = 6 * OCTAVE  # log: 64 times the outside energy of the pixels around
NEAREST = 16  # the rounding that has no dead zone


def _outliers(outside: Array, bands: int) -> Array:
    """Which pixels of a run lie so far outside the basis that they would set the weights."""
    logs = np.array([log(energy + bands) for energy in outside.tolist()])
    return np.asarray(logs > logs.sum() // len(logs) + OUTLYING)


def _points(here: Array, above: Array | None, unfit: Array, pitch: int) -> Array:
    """Pixels x (four neighbours, then the pixel) x rows.

    As in a patch, a neighbour that is there stands in for one that is not.
    """
    back = pitch if len(here) > pitch else 0
    pixels = np.arange(back, len(here))
    west, east = pixels - back, np.where(pixels + pitch < len(here), pixels + pitch, pixels)
    if above is None:
        near = [here[west]] * TAPS
    else:
        near = [here[west] if back else above[pixels], above[pixels], above[west], above[east]]
    return np.asarray(
        np.stack([*near, here[pixels]], axis=1)[~(unfit[pixels] | unfit[west] | unfit[east])]
    )


def _residuals(points: Array) -> Array:
    """What a plain prediction leaves: the mean of the western and northern neighbours."""
    return np.asarray(points[:, TAPS] - ((points[:, WEST] + points[:, NORTH]) >> 1))


def _scale_code(size: int, level: int) -> int:
    """The log code of the magnitude that indices will show, given the log of the values' own."""
    shown = size - dead_zone_loss(size - step_log(level)) + QUARTER_BITS * OCTAVE
    # Half-octave codes are as good a start, and cost a bit less each.
    return clamp(shown + OCTAVE // 4, 0, OCTAVE // 8 * LARGEST_LOG_CODE) // (OCTAVE // 2) * 4


class Survey:
    def __init__(self, segment: Lines, projection: Projection) -> None:
        self._plan, self._lines, pitch = segment.plan, len(segment), segment.plan.pitch
        reach = pitch if len(segment) > pitch else 0
        points = []
        self.outside_logs: list[int] = []  # of the energy left by each pixel that is not void
        for line, columns in segment.runs(RUNS, first=reach):
            spectra, voids = segment.pixels(line, columns)
            values, outside = projection.measure(spectra)
            self.outside_logs += map(log, outside[~voids].tolist())
            above, unfit = None, voids | _outliers(outside, self._plan.bands)
            if reach:
                spectra, voids = segment.pixels(line - reach, columns)
                above, outside = projection.measure(spectra)
                unfit |= voids | _outliers(outside, self._plan.bands)
            points.append(_points(values, above, unfit, pitch))
        self._points = np.concatenate(points)
        self._parts = np.repeat(np.arange(len(points)) * PARTS // len(points), [*map(len, points)])
        self.sizes = [self._sizes_of(row) for row in range(len(projection.rows))]

    def left_cost(self, rank: int, threshold: int) -> int:
        """What the energy that the first rows leave costs a pixel, as a fine energy.

        A rare pixel has its remainder coded, which costs about half the threshold for each octave.
        """
        knee = log(threshold)
        total = sum(
            power(size) if size <= knee else threshold + threshold * (size - knee) // (2 * OCTAVE)
            for size in self.outside_logs
        )
        unused = sum(fine_energy(2 * row.root_mean_square) for row in self.sizes[rank:])
        return (total << FINE_BITS) // max(len(self.outside_logs), 1) + unused

    def is_usually_rare(self, threshold: int) -> bool:
        """A rate has room for only a few rare pixels, so such a basis is no choice."""
        return self.left_cost(len(self.sizes), threshold) >> FINE_BITS > threshold

    def _part_bits(self, part: int, rank: int, level: int) -> int:
        """What a pixel of this part would take, in 1/256 bit; a void one takes next to nothing."""
        residuals = _residuals(self._points[self._parts == part])[:, :rank]
        offset = log(len(residuals)) + QUARTER_BITS * OCTAVE + step_log(level) - PREDICTION_GAIN
        bits = sum(value_bits(log(total) - offset) for total in abs(residuals).sum(axis=0))
        return 64 + bits * len(residuals) * PARTS // len(self._points)

    def line_weights(self, rank: int, level: int) -> list[int]:
        """The bits that each line would take at one step, over those of the mean line.

        The rate control then need not move the step between a calm part and a busy one.
        """
        if self._lines < 2 * PARTS or len(self._points) < TELLING_POINTS:
            return [1 << LINE_WEIGHT_BITS] * self._lines
        bits = [self._part_bits(part, rank, level) for part in range(PARTS)]
        lines = [bits[line * PARTS // self._lines] for line in range(self._lines)]
        total = sum(lines)
        return [(each * len(lines) << LINE_WEIGHT_BITS) // total for each in lines]

    def _values_and_residuals(self, row: int) -> tuple[Array, Array]:
        points = self._points[..., row]
        return points[:, TAPS], _residuals(points)

    def _mean_log(self, total: int) -> int:
        """The log of a total's mean, in codes."""
        return log(total) - log(len(self._points)) - QUARTER_BITS * OCTAVE

    def _sizes_of(self, row: int) -> Sizes:
        values, residuals = self._values_and_residuals(row)
        # Fitted weights do a little better than the plain mean, and no worse than no prediction.
        plain = int(abs(residuals).sum())
        return Sizes(
            root_mean_square=self._mean_log(int(values @ values)) - QUARTER_BITS * OCTAVE >> 1,
            residual=self._mean_log(min(plain - (plain >> 4), abs(values).sum())),
        )

    def _weights(self, row: int, level: int) -> list[int]:
        points = self._points[..., row]
        moments = (points.T @ points).tolist()
        noise = (step_at(level) >> 4) ** 2 * NOISE_SHARE // 256 * len(points)
        energy = moments[TAPS][TAPS]
        weights = solve_weights(moments, min(noise, energy - (energy >> 2)))
        spare_bits = SOLVING_BITS - WEIGHT_BITS
        room, magnitude = (WEIGHT_LIMIT - 2 * TAPS) << spare_bits, sum(map(abs, weights))
        if magnitude > room:
            weights = [divide(weight * room, magnitude) for weight in weights]
        # Rounding the running sum keeps the total, which matters most for strong components.
        sums = np.cumsum([0, *weights]) + (1 << spare_bits - 1) >> spare_bits
        return [int(weight) for weight in np.diff(sums)]

    def settings(self, row: int, level: int) -> list[int]:
        values, residuals = self._values_and_residuals(row)
        residual = self.sizes[row].residual
        # The more the residuals' size varies, the more the neighbours say about it.
        variation = (
            log(int(residuals @ residuals)) + log(len(values)) - 2 * log(abs(residuals).sum())
        )
        locality = clamp((variation - 40) // 32, 1, 5)
        # A wider zero bin pays where most residuals are small.
        rounding = clamp((residual - step_log(level) + 1260) // 92, 10, 15)
        return [
            *self._weights(row, level),
            locality,
            NEAREST if self._plan.goal == Goal.FINE else rounding,
            _scale_code(self._mean_log(abs(values).sum()), level),
            _scale_code(residual, level),
        ]
