"""Surveys a basis on a segment, and chooses its rows' settings: the twin of fit_survey.c.

A survey measures short runs, each with the run above it. It finds how much the basis leaves, how
large each row's measurements are, and how well their neighbours predict them.
"""

import numpy as np

from hycube.encoder.twin.arithmetic import OCTAVE, clamp, divide, log
from hycube.encoder.twin.format2.basis import QUARTER_BITS, measure
from hycube.encoder.twin.format2.costs import FINE_BITS, Sizes, dead_zone_loss, step_log
from hycube.encoder.twin.format2.sample import Lines
from hycube.protocol.base import Array
from hycube.protocol.format1.entropy import step_at
from hycube.protocol.format1.pixels import WEIGHT_BITS
from hycube.protocol.format1.plan import LARGEST_LOG_CODE, NORTH, WEIGHT_LIMIT, WEST
from hycube.protocol.format2.plan import Goal

RUNS = 64
TAPS = 4  # the neighbours; the pixel itself comes after them
SOLVING_BITS = 10  # of fraction, while weights are solved for
MOMENT_BITS = 26  # to which the moments are cut, which leaves elimination room to grow them
MOMENT_LIMIT = 1 << 30
NEAREST = 16  # the rounding that has no dead zone


def _points(here: Array, above: Array | None, voids: Array, pitch: int) -> Array:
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
        np.stack([*near, here[pixels]], axis=1)[~(voids[pixels] | voids[west] | voids[east])]
    )


def _limited(moment: int) -> int:
    return clamp(moment, -MOMENT_LIMIT, MOMENT_LIMIT)


def _solve_weights(moments: list[list[int]], noise: int) -> list[int]:
    """Least squares by elimination. `noise` is the energy that quantising adds to a neighbour."""
    largest = (moments[WEST][WEST] | moments[NORTH][NORTH] | moments[TAPS][TAPS]) + noise
    shift = max(log(largest) // OCTAVE - MOMENT_BITS, 0)
    ridge = noise + (largest >> 20)  # equal neighbours must not make the system singular
    system = [
        [
            _limited(moments[one][other] + ridge * (one == other) >> shift)
            for other in range(TAPS + 1)
        ]
        for one in range(TAPS)
    ]
    for pivot, equation in enumerate(system):
        equation[pivot] = max(equation[pivot], 1)
        for one in range(pivot + 1, TAPS):
            for other in range(one, TAPS + 1):
                part = divide(equation[one] * equation[other], equation[pivot])
                system[one][other] = _limited(system[one][other] - part)
    weights, two = [0] * TAPS, 2 << SOLVING_BITS
    for one in reversed(range(TAPS)):
        known = sum(system[one][other] * weights[other] for other in range(one + 1, TAPS))
        rest = (system[one][TAPS] << SOLVING_BITS) - known
        weights[one] = clamp(divide(rest, system[one][one]), -two, two)
    return weights


def _scale_code(size: int, level: int) -> int:
    """The log code of the magnitude that indices will show, given the log of the values' own."""
    shown = size - dead_zone_loss(size - step_log(level)) + QUARTER_BITS * OCTAVE
    # Half-octave codes are as good a start, and cost a bit less each.
    return clamp(shown + OCTAVE // 4, 0, OCTAVE // 8 * LARGEST_LOG_CODE) // (OCTAVE // 2) * 4


class Survey:
    def __init__(self, segment: Lines, mean: Array, rows: Array, cap: int | None) -> None:
        """No pixel counts for more than `cap` of the energy outside the basis."""
        self._plan, pitch = segment.plan, segment.plan.pitch
        reach = pitch if len(segment) > pitch else 0
        points, outsides = [], []
        for line, columns in segment.runs(RUNS, first=reach):
            measured, voids = [], []
            for each in sorted({line - reach, line}):
                spectra, is_void = segment.pixels(each, columns)
                values, outside = measure(mean, rows, spectra)
                measured.append(values)
                voids.append(is_void)
                outsides += outside[~is_void].clip(0, cap).tolist()
            above = measured[0] if reach else None
            points.append(_points(measured[-1], above, voids[0] | voids[-1], pitch))
        self._points = np.concatenate(points)
        self.pixels = len(outsides)  # that were not void
        # The mean energy that the basis leaves, in squared codes with FINE_BITS of fraction.
        self.outside: int = (sum(outsides) << FINE_BITS) // max(self.pixels, 1)
        self.sizes = [self._sizes_of(row) for row in range(len(rows))]

    def _values_and_residuals(self, row: int) -> tuple[Array, Array]:
        points = self._points[..., row]
        return points[:, TAPS], points[:, TAPS] - (points[:, WEST] + points[:, NORTH] >> 1)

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
        noise = (step_at(level) >> 4) ** 2 * 21 // 256 * len(points)  # a twelfth of a squared step
        energy = moments[TAPS][TAPS]
        weights = _solve_weights(moments, min(noise, energy - (energy >> 2)))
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
        rounding = clamp((residual - step_log(level) + 1200) // 92, 10, 15)
        return [
            *self._weights(row, level),
            locality,
            NEAREST if self._plan.goal == Goal.FINE else rounding,
            _scale_code(self._mean_log(abs(values).sum()), level),
            _scale_code(residual, level),
        ]
