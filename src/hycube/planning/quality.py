"""The quality that a plan gives, found by decoding its dump as the ground will."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from tempfile import TemporaryFile
from typing import BinaryIO, NamedTuple

import numpy as np

from hycube.conditioning.conditioner import Conditioner
from hycube.files.cube import line_ranges
from hycube.planning.trials import CodedCube
from hycube.protocol import masks
from hycube.protocol.base import Array
from hycube.protocol.metadata import SceneMetadata
from hycube.protocol.plans import AnyPlan


class DecodedArea(NamedTuple):
    top: int  # line
    left: int  # column
    values: Array  # lines x samples x bands
    mask: Array


# Encoding does not depend on decoding, so whoever calls both hands this down.
TrialDecoder = Callable[[BinaryIO], Iterator[DecodedArea]]


@dataclass
class SnrMeter:
    """Measures as `compare` does, in the cube's own values.

    It leaves out what the user has been told will not come back: clouds, and wild or clipped
    values. A stand-in has only codes, so it is measured against the values that they stand for.
    """

    conditioner: Conditioner
    decode: TrialDecoder
    _measured: dict[tuple[bytes, bool], float] = field(default_factory=dict)

    def __call__(self, cube: CodedCube, plan: AnyPlan) -> float:
        """In decibels."""
        key = (plan.encoded, cube.is_stand_in)
        if key not in self._measured:
            self._measured[key] = self._measure(cube, plan)
        return self._measured[key]

    def _measure(self, cube: CodedCube, plan: AnyPlan) -> float:
        # In steps of the codes, so that no square overflows or vanishes.
        gain, signal, error = self.conditioner.scaling.gain, 0.0, 0.0
        for original, decoded in self._pairs(cube, plan):
            values = original.astype(np.float64)
            lost = (values - decoded) / gain
            values /= gain
            signal, error = signal + float(values @ values), error + float(lost @ lost)
        return 10 * math.log10((signal + 1e-9) / (error + 1e-18))

    def _pairs(self, cube: CodedCube, plan: AnyPlan) -> Iterator[tuple[Array, Array]]:
        """Batches of the samples that count: as they were, and as they come back."""
        if cube.is_stand_in:  # the cube's own metadata would put its holes in the wrong places
            metadata = SceneMetadata(type="f8").pack()
            cube = replace(cube, job=replace(cube.job, metadata=metadata))
        with TemporaryFile() as dump:
            dump.writelines(cube.encode(cube.narrowed(plan)))
            dump.seek(0)
            for top, left, values, mask in self.decode(dump):
                columns = slice(left, left + values.shape[1])
                for start, stop in line_ranges((len(values), *cube.shape[1:])):
                    original, counts = self._original(cube, top + start, top + stop)
                    counts = counts[:, columns] & (mask[start:stop, :, None] != masks.CLOUD)
                    yield original[:, columns][counts], values[start:stop][counts]

    def _original(self, cube: CodedCube, start: int, stop: int) -> tuple[Array, Array]:
        """The values of some lines, and which of them count."""
        conditioner, scaling = self.conditioner, self.conditioner.scaling
        if cube.is_stand_in:
            codes = cube.read(start, stop)
            has_data = codes[..., [scaling.void_band]] != scaling.void_code
            return scaling.values(codes, np.dtype("f8")), has_data & conditioner.scan.live
        values = conditioner.source.read(start, stop)
        counts = np.broadcast_to(conditioner.source.good_bands, values.shape)
        for left_out in (conditioner.no_data.where(values), scaling.codes(values)[1]):
            counts = counts if left_out is None else counts & ~left_out
        return values, counts
