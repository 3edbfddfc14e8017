"""Gives decoded samples the cube's own type, and puts back the values that were never coded."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hycube.decoder.boxes import Box
from hycube.files.cube import ignore_value
from hycube.protocol.base import Array
from hycube.protocol.bound import Bound
from hycube.protocol.metadata import Holes, SceneMetadata
from hycube.protocol.scaling import Scaling, cast, step_off

_BATCH_VALUES = 1 << 16  # a look-up widens its indices, and so many stay in cache


def _exactly(value: float, dtype: np.dtype[Any]) -> Any:
    """A value from the metadata; large integers must not pass through a float."""
    if dtype.kind in "ui" and isinstance(value, int):
        return min(max(value, np.iinfo(dtype).min), np.iinfo(dtype).max)
    return cast(np.array([value], np.float64), dtype)[0]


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
    scaling: Scaling
    metadata: SceneMetadata
    samples: int  # pixels in a line of the scene
    bound: Bound | None = None

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(self.metadata.type or self.scaling.usual_dtype)

    @cached_property
    def _value_of_code(self) -> Array:
        codes = np.arange(1 << 16, dtype=np.uint16).view(self.scaling.dtype)
        return self.scaling.values(codes, self.dtype)

    def values(self, codes: Array) -> Array:
        """The codes themselves, where they are the values already."""
        if self.scaling.is_identity and codes.dtype == self.dtype:
            return codes
        values = np.empty(codes.shape, self.dtype)
        source, target = codes.view(np.uint16).ravel(), values.ravel()
        for start in range(0, source.size, _BATCH_VALUES):
            part = slice(start, start + _BATCH_VALUES)
            self._value_of_code.take(source[part], out=target[part], mode="clip")
        return values

    def _batches(self, cube: Array) -> list[slice]:
        """Runs of a tile's lines whose samples are consecutive in the scene, and fit the cache."""
        height = max(_BATCH_VALUES // cube[0].size, 1) if cube.shape[1] == self.samples else 1
        return [slice(top, top + height) for top in range(0, len(cube), height)]

    def put_special_values(self, box: Box, cube: Array, void: Array) -> Array:
        """Write the special values into a tile, and return its pixels that hold no data."""
        metadata, dtype = self.metadata, self.dtype
        ignore = ignore_value(metadata.fields, dtype)
        batches = self._batches(cube)
        if ignore is not None and not (self.bound and self.bound.is_lossless):
            for lines in batches:  # a real sample must not turn into "no data"
                step_off(cube[lines], ignore)
        if metadata.constants:
            constants = [_exactly(value, dtype) for value in metadata.constants.values()]
            cube[..., list(metadata.constants)] = np.array(constants, dtype)
        if void.any():
            fallback = np.nan if dtype.kind == "f" else self.scaling.void_code or 0
            cube[void] = _exactly(fallback if metadata.void is None else metadata.void, dtype)
        empty = void.copy()
        for holes in metadata.holes:
            for lines in batches:
                part = cube[lines]
                start = ((box.top + lines.start) * self.samples + box.left) * cube.shape[2]
                if (covered := _covered(holes, start, part.size)) is not None:
                    part[covered.reshape(part.shape)] = _exactly(holes.value, dtype)
                    empty[lines] |= covered.reshape(part.shape).all(axis=2)
        return empty
