"""Plans for the hyca scheme: what its three matrix families share."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from hycube.conditioning.sample import Sample
from hycube.decoder.hyca.spectral_model import open_cone
from hycube.files.endmembers import Endmembers
from hycube.planning.basis import Basis, SpectralStatistics
from hycube.planning.layout import level_of, rate_field, sample_fields, with_packets
from hycube.planning.options import Options
from hycube.protocol.base import Array
from hycube.protocol.format1.entropy import step_at
from hycube.protocol.format1.matrices import build_bank, units_per_code
from hycube.protocol.format1.plan import (
    LARGEST_ENERGY_CODE,
    Family,
    GroundNotes,
    Plan,
    code_of_size,
)
from hycube.unmixing.moments import mean_square

PROBES = 2
ALARM = 6.0  # times the probes' usual reading
FINE_SHARE = 0.02  # of the error, left to a quantiser that is not to limit the result
FINEST_STEP = 0.25  # in counts; below it, rounding to whole counts gives the samples back


class HycaDesigner(ABC):
    """Makes the plan for a given quantiser step, in counts."""

    def __init__(self, sample: Sample, options: Options, endmembers: Endmembers | None) -> None:
        self.sample, self.options, self.endmembers = sample, options, endmembers
        self.statistics = SpectralStatistics(sample, endmembers.spectra if endmembers else None)
        self.unit = units_per_code(sample.bands)
        self.finest_level = level_of(FINEST_STEP * self.unit)
        self.has_target = options.rate is not None or options.snr is not None

    @abstractmethod
    def design(self, step: float) -> Plan: ...

    def at_level(self, level: int) -> Plan:
        return self.design(step_at(level) / 16 / self.unit)

    def fine_level(self) -> int:
        return level_of(max(self.fine_step(), FINEST_STEP) * self.unit)

    @abstractmethod
    def fine_step(self) -> float:
        """A step at which the quantiser does not limit the result."""

    def first_level(self, bits_per_pixel: float) -> int:
        """A guess from reverse water-filling."""
        variances = self.statistics.variances[: self.options.measurements] + 1e-9
        steps = 2 ** np.linspace(-2, 20, 89)
        bits = np.log2(np.maximum(1, 6 * variances / steps[:, None] ** 2)).sum(axis=1) / 2
        step = steps[min(int(np.searchsorted(-bits, -bits_per_pixel)), len(steps) - 1)]
        return level_of(step * self.unit)

    def components(self, basis: Basis) -> Array:
        """The sample in the basis, about the plan's mean."""
        bias = self.statistics.mean - basis.mean * basis.mean_step
        rows = basis.rows.T.astype(np.float32)
        return np.asarray(self.statistics.centred @ rows + (bias @ rows).astype(np.float32))

    def assemble(self, basis: Basis, step: float, settings: Array, **fields: Any) -> Plan:
        sample, statistics, rows = self.sample, self.statistics, basis.rows
        bias = statistics.mean - basis.mean * basis.mean_step
        moments = statistics.covariance + np.outer(bias, bias)
        inside = np.einsum("ij,ij->i", rows @ moments, rows)
        steps = np.einsum("ij,ij->i", rows @ statistics.step_covariance, rows)
        rest = np.eye(sample.bands) - np.linalg.pinv(rows) @ rows
        outside = np.sum(rest * moments) / sample.bands
        notes = GroundNotes(
            gain=sample.gain,
            offset=sample.offset,
            outside=int(code_of_size(outside * self.unit**2, LARGEST_ENERGY_CODE)),
            deviations=code_of_size(self.unit * np.sqrt(abs(inside))),
            roughness=code_of_size(self.unit * np.sqrt(abs(steps))),
        )
        if self.endmembers:
            notes = replace(self.endmembers.in_notes(notes), opening=self._opening())
        plan = Plan(
            **sample_fields(sample),
            **fields,
            rank=len(rows),
            measurements=settings.shape[1],
            probes=PROBES if sample.bands - len(rows) >= 4 * PROBES else 0,
            block=sample.samples,
            level=level_of(step * self.unit),
            mean_step=basis.mean_step,
            settings=settings,
            mean=basis.mean,
            vectors=basis.vectors,
            notes=notes,
        )
        plan = self._calibrate_probes(plan, moments)
        bits = np.log2(1 + 5 * 2.0 ** ((settings[-1] - code_of_size(step * self.unit)) / 8)).sum()
        return with_packets(plan, float(bits), self.options)

    def _calibrate_probes(self, plan: Plan, moments: Array) -> Plan:
        if not plan.probes:
            return plan
        probes = build_bank(plan).probes.reshape(-1, plan.bands) / 256
        energy = max(float(np.einsum("ij,ij->", probes @ moments, probes)) / len(probes), 1.0)
        alarm = ALARM * plan.probes * max(np.sqrt(energy), self.unit / 2)
        notes = replace(plan.notes, probe_energy=int(code_of_size(energy, LARGEST_ENERGY_CODE)))
        return replace(plan, alarm=int(alarm), notes=notes)

    def _opening(self) -> int:
        """The least opening of the endmembers' cone that takes in nearly every pixel."""
        assert self.endmembers is not None
        abundances = self.sample.spectra[::7] @ np.linalg.pinv(self.endmembers.spectra)
        for opening in (0, 1, 2, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192):
            opened = abundances @ np.linalg.inv(open_cone(abundances.shape[1], opening / 16))
            if mean_square(np.minimum(opened, 0)).sum() <= 1e-6 * mean_square(opened).sum():
                return opening
        return 255


def blind_plan(sample: Sample, options: Options) -> Plan:
    """A plan from the seed and the geometry alone. Rate control finds the step."""
    count = options.measurements or min(9, sample.bands)
    window, unit = options.window or 2, units_per_code(sample.bands)
    start = [16, 16, -6, 6, 4, 16, code_of_size(2000 * unit), code_of_size(100 * unit)]
    bits = options.rate * sample.bands if options.rate else 8.5 * count
    plan = Plan(
        **sample_fields(sample),
        family=Family.RANDOM,
        rank=0,
        measurements=count,
        shared=0,
        window=window,
        groups=window**2,
        first_shift=1,
        block=sample.samples,
        level=level_of(4 * unit),
        seed=options.seed or 0,
        rate=rate_field(bits),
        has_pilots=True,
        settings=np.tile(np.array(start, np.int64)[:, None], count),
        mean=np.zeros(sample.bands, np.int64),
        vectors=np.zeros((0, sample.bands), np.int64),
        notes=GroundNotes(gain=sample.gain, offset=sample.offset),
    )
    return with_packets(plan, bits, options)
