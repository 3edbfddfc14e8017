"""Plans with one basis, fitted on the ground to an earlier scene."""

from typing import Any

from hycube.conditioning.budget import CodeLimits
from hycube.conditioning.sample import Sample
from hycube.planning.basis import SpectralStatistics
from hycube.planning.format2.fitted import FittedDesigner, level_of
from hycube.planning.format2.gas_filters import fixed_filters
from hycube.planning.prediction import BIT_PRICE, Neighbourhoods
from hycube.planning.sharing import SharingChooser
from hycube.planning.trials import CodedCube
from hycube.protocol.format2.payloads import UNITS_PER_CODE
from hycube.protocol.format2.plan import MOST_RANK, Goal, Plan
from hycube.protocol.format2.records import write_basis

# A plan for other scenes also measures components that this one hardly has, as a share of those
# that it needs. They cost next to no bits until a new material shows in them.
RESERVE = 0.6
# A basis leaves more of other scenes' pixels than of those that it was fitted to. With fixed
# measurements the encoder's own threshold for a rare pixel already allows for that.
UNSEEN_OUTSIDE = 2
BASE_RATES = (0.03, 0.1, 0.25, 0.6, 1.5)  # bits a sample: the base layers tried under a bound


class FixedDesigner:
    finest_level = 0

    def __init__(self, sample: Sample, fitted: FittedDesigner, *, is_raw: bool) -> None:
        """`fitted` supplies all of a plan but its basis. `is_raw` says that the sample is of raw
        counts, whose pattern has been undone."""
        self.sample, self._fitted, options = sample, fitted, fitted.options
        self._statistics = SpectralStatistics(sample)
        gases = fitted.science.gases
        self._filters = fixed_filters(gases, sample.spectra, is_raw=is_raw) if gases else []
        self._window = (options.window or 2) if options.measurements else 1
        self._chooser = SharingChooser(self._statistics, options, self._window, keeps_all=False)

    def first_level(self, bits_per_pixel: float) -> int:
        measurements = self._fitted.options.measurements
        return level_of(self._statistics.step_for(bits_per_pixel, measurements))

    def at_level(self, level: int) -> Plan:
        return self._fitted.plan(Goal.LEVEL, **self._basis_fields(level))

    def fine_plan(self) -> Plan:
        return self.at_level(level_of(self._chooser.fine_step(1.0)))

    def bounded(self, limits: CodeLimits, stand_in: CodedCube) -> Plan:
        """Of a few base layers, the one that makes base and remainder together smallest.

        The basis that the encoder would fit is a little better on this scene, but has no reserve:
        on others it can take three times the bytes.
        """
        levels = {self.first_level(rate * self.sample.bands) for rate in BASE_RATES}
        plans = [self._fitted.bounded(limits, **self._basis_fields(at)) for at in sorted(levels)]
        return min(plans, key=lambda plan: stand_in.octets(plan, self.sample.lines))

    def _rows(self, step: float) -> tuple[int, int, int, int]:
        """The rank, the shared rows, the other rows that each pixel measures, and the window."""
        options, (measurements, window) = self._fitted.options, self._fitted.measuring()
        if measurements and options.matrices == "subspace":
            rank = self._fitted.mixed_rank(measurements) if window > 1 else measurements
            return (
                (rank, 0, measurements, window) if rank > measurements else (rank, rank, 0, window)
            )
        sharing = self._chooser.best(step, BIT_PRICE * step**2 * options.has_target)
        if measurements:
            window = self._window if sharing.multiplexed else window
            return sharing.rank, sharing.shared, sharing.multiplexed, window
        rank = min(round((1 + RESERVE) * sharing.rank), self.sample.bands, MOST_RANK)
        return rank, rank, 0, window

    def _basis_fields(self, level: int) -> dict[str, Any]:
        options, statistics, step = self._fitted.options, self._statistics, 2 ** (level / 128)
        rank, shared, each, window = self._rows(step)
        has_reserve = not self._fitted.measuring()[0]
        basis = statistics.coded_basis(rank, step, for_reuse=has_reserve)
        images, reach = statistics.components(basis), options.pitch(window)
        near = Neighbourhoods(images, self.sample.valid, reach, for_reuse=has_reserve)
        record = write_basis(
            settings=near.settings(step, UNITS_PER_CODE, dead_zone=options.has_target),
            mean=basis.mean,
            mean_step=basis.mean_step,
            vectors=basis.vectors,
            shared=shared,
            each=each,
            filters=self._filters,
            outside=max(statistics.outside(basis), 0) * (UNSEEN_OUTSIDE if has_reserve else 1),
        )
        return {"basis": record, "most_rank": rank, "window": window, "level": level}
