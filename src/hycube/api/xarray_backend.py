"""`xarray.open_dataset("pass.dump", engine="hycube")`.

xarray imports this module whenever it lists its engines, so the decoder is imported only when a
dump is opened. Opening scans the dump once; lines are rebuilt when they are indexed.
"""

import math
import os
import threading
import warnings
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import xarray
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from hycube.protocol.base import Array, HycubeWarning, allow, require

_READ_VALUES = 1 << 24  # samples rebuilt at a time, so that one band of a long scene fits in memory
_ESTIMATES = "some of the scene's pixels are estimates: those where the variable 'mask' is not 0"


class _Scene:
    """One scene of a dump. It is scanned again after it has been closed or sent to a worker."""

    def __init__(self, dump: Any, index: int | None, options: dict[str, Any]) -> None:
        self._arguments = (dump, index, options)
        self._lock, self._stack = threading.Lock(), ExitStack()
        self._decoder: Any = None
        self.has_warned = False  # that some pixels are estimates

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

    def warn_of_estimates(self) -> None:
        """Once. Some damage shows only when lines are rebuilt, and so cannot be told on opening."""
        if not self.has_warned:
            self.has_warned = True
            warnings.warn(_ESTIMATES, HycubeWarning, stacklevel=2)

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
            cube, mask = decoder.read(first, last + 1)
            if not self._is_mask and mask[lines - first][rest[:2]].any():
                self._scene.warn_of_estimates()
            block = mask if self._is_mask else cube
            parts.append(block[rest][lines - first])
        values = np.concatenate(parts)
        return values if isinstance(key[0], slice) else np.asarray(values[0])


def _anchored(dump: Any) -> Any:
    """Absolute paths, since the dump may be opened again later and from elsewhere."""
    if isinstance(dump, list | tuple):
        return [_anchored(each) for each in dump]
    if isinstance(dump, str | os.PathLike):
        return Path(dump).expanduser().absolute()
    if not hasattr(dump, "read"):
        return bytes(dump)
    if getattr(dump, "seekable", bool)():  # xarray's engines read a file from its start
        dump.seek(0)
    return dump.read()


class HycubeBackend(BackendEntrypoint):
    description = "Open hycube telemetry dumps, rebuilding only the lines that are used"
    supports_groups = True

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        name = filename_or_obj
        if hasattr(name, "read"):  # Python's files have a name, and fsspec's a path
            name = getattr(name, "path", getattr(name, "name", None))
        return isinstance(name, str | os.PathLike) and os.fsdecode(name).lower().endswith(".dump")

    def open_dataset(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        mask_and_scale: Any = True,
        decode_times: Any = None,
        decode_timedelta: Any = None,
        use_cftime: Any = None,
        concat_characters: Any = True,
        decode_coords: Any = True,
        group: str | None = None,
        lock: Any = None,
        index: int | None = None,
        plan: bytes | str | os.PathLike[str] | None = None,
        solver: str | None = None,
        framing: Any = None,
    ) -> xarray.Dataset:
        """`index` chooses among several scenes, from 0. `plan`, `solver` and `framing` are
        `decode`'s. The rest are xarray's own: a dump has no dates or groups, and needs no lock."""
        from hycube.api.cubes import warn_of
        from hycube.files.cf import CUBE, MASK, describe

        allow(group in (None, "", "/"), f"a dump has no group {group!r}; index= chooses a scene")
        if isinstance(plan, str | os.PathLike):
            plan = Path(plan).expanduser().read_bytes()
        options = {"plan": plan, "solver": solver, "framing": framing}
        scene = _Scene(_anchored(filename_or_obj), index, options)
        decoder = scene.decoder
        report = decoder.report()  # as far as it is known before any line is rebuilt
        described = describe(decoder.shape, decoder.dtype, decoder.metadata, report["warnings"])
        warn_of(report["warnings"])
        if not report["complete"] and report["scene"]["completeness"] < 1:
            scene.warn_of_estimates()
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
            decode_times=False,
            decode_coords=decode_coords,
            decode_timedelta=False,
            drop_variables=drop_variables,
        )
        dataset.set_close(scene.close)
        return dataset

    def open_groups_as_dict(
        self, filename_or_obj: Any, **options: Any
    ) -> dict[str, xarray.Dataset]:
        return {"/": self.open_dataset(filename_or_obj, **options)}

    def open_datatree(self, filename_or_obj: Any, **options: Any) -> "xarray.DataTree":
        dataset = self.open_dataset(filename_or_obj, **options)
        tree = xarray.DataTree(dataset)
        tree.set_close(dataset.close)
        return tree
