"""Plans for the hyca scheme: what its three matrix families share."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from hycube.conditioning.sample import Sample
from hycube.decoder.hyca.spectral_model import open_cone
from hycube.files.endmembers import Endmembers
from hycube.planning.basis import Basis, SpectralStatistics
from hycube.planning.format1.layout import code_fields, level_of, with_packets
from hycube.planning.options import Options
from hycube.protocol.base import Array
from hycube.protocol.coding.entropy import step_at
from hycube.protocol.format1.matrices import build_bank, units_per_code
from hycube.protocol.format1.plan import (
    LARGEST_ENERGY_CODE,
    GroundNotes,
    Plan,
    code_of_size,
)
from hycube.unmixing.moments import mean_square

PROBES = 2  # extra projections of each pixel, which watch what falls outside the basis
ALARM = 6.0  # times the probes' usual reading
FINEST_STEP = 0.25  # in codes; below it, rounding to whole codes gives the samples back


class HycaDesigner(ABC):
    """Makes the plan for a given quantiser step, in codes."""

    def __init__(self, sample: Sample, options: Options, endmembers: Endmembers | None) -> None:
        self.sample, self.options, self.endmembers = sample, options, endmembers
        self.statistics = SpectralStatistics(sample, endmembers.spectra if endmembers else None)
        self.unit = units_per_code(sample.bands)
        self.finest_level = level_of(FINEST_STEP * self.unit)

    @abstractmethod
    def design(self, step: float) -> Plan: ...

    def at_level(self, level: int) -> Plan:
        return self.design(step_at(level) / 16 / self.unit)

    def fine_plan(self) -> Plan:
        return self.at_level(level_of(max(self.fine_step(), FINEST_STEP) * self.unit))

    @abstractmethod
    def fine_step(self) -> float:
        """A step at which the quantiser does not limit the result."""

    def first_level(self, bits_per_pixel: float) -> int:
        step = self.statistics.step_for(bits_per_pixel, self.options.measurements)
        return level_of(step * self.unit)

    def assemble(self, basis: Basis, step: float, settings: Array, **fields: Any) -> Plan:
        sample, statistics, rows = self.sample, self.statistics, basis.rows
        moments = statistics.moments_about(basis)
        inside = np.einsum("ij,ij->i", rows @ moments, rows)
        steps = np.einsum("ij,ij->i", rows @ statistics.step_covariance, rows)
        outside = statistics.outside(basis) / sample.bands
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
            **code_fields(sample.samples, sample.bands, sample.scaling),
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
