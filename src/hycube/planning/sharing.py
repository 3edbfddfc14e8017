"""Splits the principal components into shared, multiplexed and dropped ones.

Every pixel measures the shared components. The pixels of a window fall into groups, each of which
measures its own part of the multiplexed ones, and the ground interpolates the rest. Each split is
priced from the sample, as its error plus the worth of its bits.
"""

from typing import NamedTuple

import numpy as np

from hycube.decoder.solvers.inpaint import filled
from hycube.planning.basis import SpectralStatistics
from hycube.planning.options import Options
from hycube.planning.prediction import Neighbourhoods
from hycube.protocol.base import Array
from hycube.protocol.format1.matrices import group_map

FINE_SHARE = 0.02  # of the error, left to a quantiser that is not to limit the result
MOST_MULTIPLEXED = 64  # components past this many are too weak and too white to interpolate
FAINTEST = 0.15  # in steps: a component with a smaller deviation is all quantised to zero


class Sharing(NamedTuple):
    cost: float
    shared: int
    multiplexed: int  # rows, each of which measures one component for every group
    groups: int

    @property
    def rank(self) -> int:
        return self.shared + self.multiplexed * self.groups


class SharingChooser:
    def __init__(
        self, statistics: SpectralStatistics, options: Options, window: int, *, keeps_all: bool
    ) -> None:
        """With `keeps_all`, a component is dropped only if the measurements cannot reach it."""
        self._statistics, self._sample, self._window = statistics, statistics.sample, window
        self._measurements, self._keeps_all = options.measurements, keeps_all
        self._images = statistics.centred @ statistics.directions.T.astype(np.float32)
        valid = self._sample.valid
        self._near = Neighbourhoods(self._images, valid, options.pitch(window))
        self._far = Neighbourhoods(self._images[..., :MOST_MULTIPLEXED], valid, window)
        groupings = {2, window**2} if window > 1 else set()
        self._interpolation = {groups: self._interpolation_errors(groups) for groups in groupings}

    def group_map(self, groups: int) -> Array:
        return group_map(self._window, groups, *np.indices(self._sample.valid.shape[1:]))

    def _interpolation_errors(self, groups: int) -> Array:
        """Each component's squared error where it is not measured, after the best shrinkage."""
        known = self.group_map(groups) == 0
        sums = np.zeros((3, len(self._far.values)))
        for patch, valid in zip(self._images[:16], self._sample.valid, strict=False):
            truth = np.moveaxis(patch[..., :MOST_MULTIPLEXED], -1, 0)
            guess = filled(truth * known, known & valid)[:, valid & ~known]
            truth = truth[:, valid & ~known]
            sums += [np.vecdot(a, b) for a, b in ((truth, truth), (truth, guess), (guess, guess))]
        explained = np.maximum(sums[1], 0) ** 2 / np.maximum(sums[0] * sums[2], 1e-30)
        return np.asarray(self._statistics.variances[: len(explained)] * (1 - explained))

    def best(self, step: float, price: float) -> Sharing:
        """The split into shared, multiplexed and dropped components that costs least.

        `price` is the squared error that a bit is worth.
        """
        variances, wanted = self._statistics.variances, self._measurements
        count = len(variances)
        if not wanted and not self._keeps_all:
            count = max(1, int(np.count_nonzero(variances > (FAINTEST * step) ** 2)))
        # What a component's vector costs in the plan, by the precision that it is given.
        size = np.sqrt(self._statistics.pixels * variances / self._sample.bands) / step
        overhead = price * self._sample.bands * np.log2(4 + 2 * size) / self._statistics.pixels
        errors, bits = self._near.costs(step, count)
        measured = np.append(0, np.cumsum(errors + price * bits + (overhead - variances)[:count]))
        options = [Sharing(measured[k], k, 0, 1) for k in range(1, count + 1)]
        most = min(count, MOST_MULTIPLEXED)
        errors, bits = self._far.costs(step, most)
        for groups, missed in self._interpolation.items():
            each = (errors + price * bits + (groups - 1) * (missed[:most] + errors / 4)) / groups
            totals = np.append(0, np.cumsum(each + (overhead - variances)[:most]))
            options += [
                Sharing(measured[k] + totals[k + rows * groups] - totals[k], k, rows, groups)
                for k in range(most)
                for rows in range(1, (most - k) // groups + 1)
            ]
        if wanted:
            options = [each for each in options if each.shared + each.multiplexed == wanted]
        if self._keeps_all:  # abundances need every component, as far as the rows allow
            reach = max(each.rank for each in options)
            options = [each for each in options if each.rank == reach]
        return min(options)

    def fine_step(self, finest: float) -> float:
        """A step that adds little to the error that the measurements leave."""
        sharing = self.best(finest, 0.0)
        error = max(np.trace(self._statistics.covariance) + sharing.cost, 0)
        return float(np.sqrt(12 * FINE_SHARE * error / (sharing.shared + sharing.multiplexed)))
