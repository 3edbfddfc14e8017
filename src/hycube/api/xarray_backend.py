"""`xarray.open_dataset("pass.dump", engine="hycube")`.

xarray imports this module whenever it lists its engines, so the decoder is imported only when a
dump is opened. Opening scans the dump once; lines are rebuilt when they are indexed.
"""

import math
import os
import threading
from collections.abc import Iterable
from contextlib import ExitStack
from typing import Any

import numpy as np
import xarray
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from hycube.protocol.base import Array, allow, require

_READ_VALUES = 1 << 24  # samples rebuilt at a time, so that one band of a long scene fits in memory


class _Scene:
    """One scene of a dump. It is scanned again after it has been closed or sent to a worker."""

    def __init__(self, dump: Any, index: int | None, options: dict[str, Any]) -> None:
        self._arguments = (dump, index, options)
        self._lock, self._stack = threading.Lock(), ExitStack()
        self._decoder: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _Scene, self._arguments

    @property
    def decoder(self) -> Any:
        from hycube.decoding.dumps import open_dump
        from hycube.decoding.settings import DecodeOptions

        dump, index, options = self._arguments
        with self._lock, ExitStack() as stack:
            if self._decoder is None:
                opened = stack.enter_context(open_dump(dump, DecodeOptions(**options), math.inf))
                count = len(opened.decoders)
                choice = f"the dump holds {count} scenes: choose with index=0 to {count - 1}"
                require(index is not None or count == 1, choice)
                allow(0 <= (index or 0) < count, choice)
                self._decoder, self._stack = opened.decoders[index or 0], stack.pop_all()
            return self._decoder

    def close(self) -> None:
        with self._lock:
            self._decoder = None
            self._stack.close()


class _Lines(BackendArray):
    """The cube or the mask of a scene."""

    def __init__(self, scene: _Scene, *, is_mask: bool) -> None:
        self._scene, self._is_mask = scene, is_mask
        self.shape = scene.decoder.shape[:2] if is_mask else scene.decoder.shape
        self.dtype = np.dtype(np.uint8) if is_mask else scene.decoder.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[int | slice, ...]) -> Array:
        decoder, rest = self._scene.decoder, (slice(None), *key[1:])
        wanted = np.atleast_1d(np.arange(self.shape[0])[key[0]])
        at_once = max(_READ_VALUES // math.prod(decoder.shape[1:]), 1)
        parts = [np.empty((0, *self.shape[1:]), self.dtype)[rest]]
        for group in np.unique(wanted // at_once):
            lines = wanted[wanted // at_once == group]
            first, last = int(lines[0]), int(lines[-1])
            block = decoder.read(first, last + 1)[self._is_mask]
            parts.append(block[rest][lines - first])
        values = np.concatenate(parts)
        return values if isinstance(key[0], slice) else np.asarray(values[0])


def _anchored(dump: Any) -> Any:
    """Absolute paths, since the dump may be opened again later and from elsewhere."""
    if isinstance(dump, list | tuple):
        return [_anchored(each) for each in dump]
    if isinstance(dump, str | os.PathLike):
        return os.path.abspath(dump)  # noqa: PTH100
    return dump.read() if hasattr(dump, "read") else dump


class HycubeBackend(BackendEntrypoint):
    description = "Open hycube telemetry dumps, rebuilding only the lines that are used"

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        is_path = isinstance(filename_or_obj, str | os.PathLike)
        return is_path and os.fsdecode(filename_or_obj).endswith(".dump")

    def open_dataset(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        mask_and_scale: bool = True,
        decode_times: Any = None,
        decode_coords: Any = True,
        index: int | None = None,
        plan: bytes | None = None,
        solver: str | None = None,
    ) -> xarray.Dataset:
        """`index` chooses among several scenes, from 0. `plan` and `solver` are `decode`'s."""
        from hycube.api.cubes import warn_of
        from hycube.files.cf import CUBE, MASK, describe

        scene = _Scene(_anchored(filename_or_obj), index, {"plan": plan, "solver": solver})
        decoder = scene.decoder
        warnings = list(decoder.warnings)
        described = describe(decoder.shape, decoder.dtype, decoder.metadata, warnings)
        warn_of(warnings)
        tops = sorted({box[0] for box in decoder.boxes} | {0, decoder.shape[0]})

        def lazy(dimensions: tuple[str, ...], attributes: dict[str, Any]) -> xarray.Variable:
            lines = indexing.LazilyIndexedArray(_Lines(scene, is_mask=len(dimensions) == 2))
            chunks = {"preferred_chunks": {"y": tuple(np.diff(tops).tolist())}}
            return xarray.Variable(dimensions, lines, attributes, chunks)

        variables = {
            CUBE: lazy(("y", "x", "band"), described.cube),
            MASK: lazy(("y", "x"), described.mask),
        }
        coordinates = {
            name: (each.dimensions, each.values, each.attributes)
            for name, each in described.coordinates.items()
        }
        if decoder.times is not None:
            meaning = "time of the line in the mission's own count; 2**64 - 1 where there is none"
            coordinates["line_time"] = (("y",), decoder.times, {"long_name": meaning})
        dataset = xarray.decode_cf(
            xarray.Dataset(variables, coordinates, described.root),
            mask_and_scale=mask_and_scale,
            decode_times=bool(decode_times),
            decode_coords=decode_coords,
            decode_timedelta=False,
            drop_variables=drop_variables,
        )
        dataset.set_close(scene.close)
        return dataset
