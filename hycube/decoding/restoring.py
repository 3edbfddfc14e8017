"""Turns solved components back into the cube's own values."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hycube.decoder.assembly.tiling import Box
from hycube.files.cube import ignore_value
from hycube.protocol.base import Array
from hycube.protocol.jit import float_kernel
from hycube.protocol.metadata import Holes, SceneMetadata
from hycube.protocol.scaling import Scaling

_BATCH_VALUES = 1 << 16  # stays in cache between the product and the rounding


@float_kernel
def _round_into(values: Array, low: np.float32, high: np.float32, output: Array) -> None:
    for index in range(len(values)):
        output[index] = np.int32(np.rint(min(max(values[index], low), high)))


def _cast(values: Array, dtype: np.dtype[Any]) -> Array:
    if dtype.kind == "f":
        largest = float(np.finfo(dtype).max)
        return np.where(np.isfinite(values), values.clip(-largest, largest), values).astype(dtype)
    low, high = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    below = np.nextafter(float(high), 0) if high > 2**53 else high
    return np.asarray(np.rint(np.nan_to_num(values)).clip(low, below).astype(dtype))


def _exactly(value: float, dtype: np.dtype[Any]) -> Any:
    """A value from the metadata; large integers must not pass through a float."""
    if dtype.kind in "ui" and isinstance(value, int):
        return min(max(value, np.iinfo(dtype).min), np.iinfo(dtype).max)
    return _cast(np.array([value], np.float64), dtype)[0]


def _covered(holes: Holes, start: int, size: int) -> Array | None:
    first = np.searchsorted(holes.ends, start, "right")
    last = np.searchsorted(holes.starts, start + size)
    if first >= last:
        return None
    changes = np.zeros(size + 1, np.int32)
    np.add.at(changes, np.maximum(holes.starts[first:last] - start, 0), 1)
    np.add.at(changes, np.minimum(holes.ends[first:last] - start, size), -1)
    return changes.cumsum()[:-1] > 0


@dataclass(frozen=True)
class Restorer:
    origin: Array
    synthesis: Array
    scaling: Scaling
    metadata: SceneMetadata
    samples: int

    @property
    def dtype(self) -> np.dtype[Any]:
        unscaled = (self.scaling.gain, self.scaling.offset) == (1, 0)
        return np.dtype(self.metadata.type or (self.scaling.dtype if unscaled else "f4"))

    def __call__(self, box: Box, coefficients: Array, void: Array) -> tuple[Array, Array]:
        """The tile as lines x samples x bands, and its pixels that hold no data."""
        metadata, dtype, bands = self.metadata, self.dtype, len(self.origin)
        cube = self._spectra(coefficients).reshape(*box.shape, bands)
        ignore = ignore_value(metadata.fields, dtype)
        if ignore is not None:  # a real sample must not turn into "no data"
            step = -1 if ignore > 0 else 1
            is_float = dtype.kind == "f"
            cube[cube == ignore] = (
                np.nextafter(ignore, ignore + step) if is_float else int(ignore) + step
            )
        for band, value in metadata.constants.items():
            cube[..., band] = _exactly(value, dtype)
        if void.any():
            fallback = np.nan if dtype.kind == "f" else self.scaling.void_code or 0
            cube[void] = _exactly(fallback if metadata.void is None else metadata.void, dtype)
        empty = void.copy()
        for holes in metadata.holes:
            for y, line in enumerate(cube):
                start = ((box.top + y) * self.samples + box.left) * bands
                if (covered := _covered(holes, start, line.size)) is not None:
                    line[covered.reshape(line.shape)] = _exactly(holes.value, dtype)
                    empty[y] |= covered.reshape(line.shape).all(axis=1)
        return cube, empty

    def _spectra(self, coefficients: Array) -> Array:
        dtype, gain, offset = self.dtype, self.scaling.gain, self.scaling.offset
        flat = coefficients.reshape(len(coefficients), -1)
        weights = np.vstack([flat, np.ones(flat.shape[1], np.float32)]).T
        matrix = np.vstack([self.synthesis, self.origin]).astype(np.float32)
        spectra = np.empty((len(weights), matrix.shape[1]), dtype)
        batch = max(_BATCH_VALUES // matrix.shape[1], 64)
        for start in range(0, len(weights), batch):
            codes, part = weights[start : start + batch] @ matrix, spectra[start : start + batch]
            if (gain, offset) == (1, 0) and dtype.kind in "ui" and dtype.itemsize == 2:
                limits = np.iinfo(dtype)
                low, high = np.float32(limits.min), np.float32(limits.max)
                _round_into(codes.ravel(), low, high, part.view(np.uint16).ravel())
            else:
                with np.errstate(over="ignore"):
                    part[:] = _cast(codes * np.float64(gain) + offset, dtype)
        return spectra
