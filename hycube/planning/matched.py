"""Matched matrices: every pixel measures the strong components, and the window shares the weak."""

from typing import NamedTuple

import numpy as np

from hycube.conditioning.sample import Sample
from hycube.decoder.solvers.inpaint import filled
from hycube.files.endmembers import Endmembers
from hycube.planning.hyca import FINE_SHARE, FINEST_STEP, HycaDesigner
from hycube.planning.layout import pitch_of
from hycube.planning.options import Options
from hycube.planning.prediction import BIT_PRICE, Neighbourhoods
from hycube.protocol.base import Array
from hycube.protocol.format1.matrices import components_of, group_map
from hycube.protocol.format1.plan import Family, Plan

MOST_MULTIPLEXED = 64  # components past this many are too weak and too white to interpolate


# A plan for other scenes also measures components that this one hardly has. They cost next to no
# bits until a new material shows in them.
RESERVE = 0.6


class Sharing(NamedTuple):
    cost: float
    shared: int
    multiplexed: int  # rows, each of which measures one component for every group
    groups: int


class MatchedDesigner(HycaDesigner):
    def __init__(
        self, sample: Sample, options: Options, endmembers: Endmembers | None, *, for_reuse: bool
    ) -> None:
        super().__init__(sample, options, endmembers)
        self._has_reserve = for_reuse and not (options.measurements or endmembers)
        self._window = options.window or 2
        self._pitch = pitch_of(self._window, options)
        self._images = self.statistics.centred @ self.statistics.directions.T.astype(np.float32)
        self._near = Neighbourhoods(self._images, sample.valid, self._pitch)
        self._far = Neighbourhoods(self._images[..., :MOST_MULTIPLEXED], sample.valid, self._window)
        groupings = {2, self._window**2} if self._window > 1 else set()
        self._interpolation = {groups: self._interpolation_errors(groups) for groups in groupings}

    def _group_map(self, groups: int) -> Array:
        return group_map(self._window, groups, *np.indices(self.sample.valid.shape[1:]))

    def _interpolation_errors(self, groups: int) -> Array:
        """Each component's squared error where it is not measured, after the best shrinkage."""
        known = self._group_map(groups) == 0
        sums = np.zeros((3, len(self._far.values)))
        for patch, valid in zip(self._images[:16], self.sample.valid, strict=False):
            truth = np.moveaxis(patch[..., :MOST_MULTIPLEXED], -1, 0)
            guess = filled(truth * known, known & valid)[:, valid & ~known]
            truth = truth[:, valid & ~known]
            sums += [np.vecdot(a, b) for a, b in ((truth, truth), (truth, guess), (guess, guess))]
        explained = np.maximum(sums[1], 0) ** 2 / np.maximum(sums[0] * sums[2], 1e-30)
        return np.asarray(self.statistics.variances[: len(explained)] * (1 - explained))

    def _sharing(self, step: float, price: float) -> Sharing:
        """The split into shared, multiplexed and dropped components that costs least."""
        variances, wanted = self.statistics.variances, self.options.measurements
        count = len(variances)
        if not wanted and not self.endmembers:
            count = max(1, int(np.count_nonzero(variances > (0.15 * step) ** 2)))
        # What a component's vector costs in the plan, by the precision that it is given.
        size = np.sqrt(self.statistics.pixels * variances / self.sample.bands) / step
        overhead = price * self.sample.bands * np.log2(4 + 2 * size) / self.statistics.pixels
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
        if self.endmembers:  # abundances need every component, as far as the rows allow
            reach = max(each.shared + each.multiplexed * each.groups for each in options)
            options = [
                each for each in options if each.shared + each.multiplexed * each.groups == reach
            ]
        return min(options)

    def fine_step(self) -> float:
        sharing = self._sharing(FINEST_STEP, 0.0)
        error = max(np.trace(self.statistics.covariance) + sharing.cost, 0)
        return float(np.sqrt(12 * FINE_SHARE * error / (sharing.shared + sharing.multiplexed)))

    def design(self, step: float) -> Plan:
        _, shared, multiplexed, groups = self._sharing(step, BIT_PRICE * step**2 * self.has_target)
        rank = shared + multiplexed * groups
        if self._has_reserve:
            rank = min(round((1 + RESERVE) * rank), self.sample.bands)
            shared, multiplexed, groups = rank, 0, 1
        basis = self.statistics.coded_basis(rank, step, for_reuse=self._has_reserve)
        window = self._window if multiplexed else self.options.window or 1
        images, valid = self.components(basis), self.sample.valid
        chosen = components_of(shared, shared + multiplexed, groups)[:, shared:]
        woven = np.take_along_axis(images, chosen[self._group_map(groups)][None], axis=-1)
        settings = [
            Neighbourhoods(part, valid, reach, for_reuse=self._has_reserve).settings(
                step, self.unit, dead_zone=self.has_target
            )
            for part, reach in ((images[..., :shared], self._pitch), (woven, self._window))
            if part.size
        ]
        return self.assemble(
            basis,
            step,
            np.hstack(settings),
            family=Family.MATCHED,
            shared=shared,
            window=window,
            groups=groups,
            seed=self.options.seed or 0,
        )
