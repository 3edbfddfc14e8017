"""The streaming encoder: lines in, bytes out."""

import operator
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hycube.conditioning.full_scan import checksum
from hycube.conditioning.intake import check_size
from hycube.conditioning.stream import StreamConditioner
from hycube.encoder.backends import BACKENDS, Backend, open_backend
from hycube.encoder.job import Job
from hycube.encoding.segments import NO_TIME, SegmentBuffer
from hycube.files.cube import as_metadata
from hycube.files.envi import scene_fields
from hycube.planning.trials import lines_together
from hycube.protocol.base import Array, HycubeError, require
from hycube.protocol.format2 import plan as format2
from hycube.protocol.link.frames import Link, as_link
from hycube.protocol.metadata import SceneMetadata
from hycube.protocol.plans import read_any_plan


class Encoder:
    """Codes one scene of any length with a given plan.

    `layout` is "bip" for lines of samples x bands, or "bil" for bands x samples. `lines` is the
    scene's length if it is known. `scene` tells scenes apart on the ground; by default it is a
    checksum of the first line. `clipped` counts samples that lay outside the plan's range; under
    an error bound, such a sample is an error instead, and its push codes nothing.

    With a plan that fits its own bases, lines wait here until a segment is whole.
    """

    def __init__(
        self,
        plan: bytes,
        *,
        link: Link | str = "frames",
        layout: str = "bip",
        lines: int | None = None,
        metadata: Mapping[str, Any] | None = None,
        scene: int | None = None,
        backend: str = "native",
    ) -> None:
        require(layout in ("bip", "bil"), "the layout must be bip or bil")
        require(backend in BACKENDS, "the back end must be native or numba")
        self._plan = read_any_plan(plan)
        self._metadata = SceneMetadata(fields=scene_fields(as_metadata(metadata)))
        self._conditioner = StreamConditioner(self._plan, self._metadata.fields)
        self._job = Job(
            self._plan.encoded,
            self._metadata.pack(),
            scene or 0,
            lines or 0,
            layout == "bip",
            as_link(link),
        )
        self._backend_name = backend
        self._backend: Backend | None = None
        self._waiting = SegmentBuffer(lines_together(self._plan))
        self._lines = 0  # pushed or skipped so far
        self._finished = False
        self.scene, self.clipped = scene, 0

    def push(self, lines: Array, times: int | Sequence[int] | Array | None = None) -> bytes:
        """Code one line, or a stack of them, and return the bytes that are ready.

        `times` has one whole number for each line, in any unit, from 0 to 2**64 - 2.
        """
        self._require_open()
        plan, bip = self._plan, self._job.bip
        values, shape = np.asarray(lines), (plan.samples, plan.bands)[:: 1 if bip else -1]
        require(
            values.ndim in (2, 3) and values.shape[-2:] == shape and values.dtype.kind in "buif",
            f"a line must hold {shape[0]} x {shape[1]} real numbers, "
            f"not {values.shape} of {values.dtype}",
        )
        values = values.reshape(-1, *shape).astype(values.dtype.newbyteorder("="), copy=False)
        stamps = None if times is None else self._stamps(times, len(values))
        if not len(values):
            return b""
        check_size((self._lines + len(values), plan.samples, plan.bands))
        codes, clipped = self._conditioner.codes(values if bip else values.transpose(0, 2, 1))
        opening = b"" if self._backend else self._open(checksum(codes[:1]))
        self.clipped += clipped
        self._lines += len(values)
        ready = self._waiting.add(codes if bip else codes.transpose(0, 2, 1), stamps)
        return opening + b"".join(self._code(*part) for part in ready)

    def skip(self, count: int) -> bytes:
        """Say that the sensor dropped `count` lines here. The ground keeps their place."""
        self._require_open()
        self._require_format2("dropped lines")
        require(hasattr(count, "__index__") and count >= 0, "a count of lines is 0 or more")
        check_size((self._lines + int(count), self._plan.samples, self._plan.bands))
        self._lines += int(count)
        if not self._backend or not count:  # the scene's id waits for its first line
            return b""
        return self._drain() + self._backend.skip(int(count))

    def flush(self) -> bytes:
        """Return the bytes of every line so far, to the last frame. The scene stays open."""
        self._require_open()
        return self._drain() + self._backend.flush() if self._backend else b""

    def finish(self) -> bytes:
        """End the scene, and return the last bytes."""
        self._require_open()
        self._finished = True
        rest = self._drain() if self._backend else self._open(0)
        assert self._backend is not None
        return rest + self._backend.finish()

    def _require_open(self) -> None:
        require(not self._finished, "the scene has been finished")

    def _require_format2(self, feature: str) -> None:
        require(isinstance(self._plan, format2.Plan), f"{feature} need a plan of format 2")

    def _stamps(self, times: int | Sequence[int] | Array, count: int) -> Array:
        self._require_format2("times")
        try:
            whole = [operator.index(each) for each in np.array(times, object).ravel()]
        except TypeError as error:
            raise HycubeError("times must be whole numbers, such as microseconds") from error
        require(len(whole) == count, f"{len(whole)} times were given for {count} lines")
        require(all(0 <= each < NO_TIME for each in whole), "a time must be 0 to 2**64 - 2")
        return np.array(whole, np.uint64)

    def _open(self, content: int) -> bytes:
        """Start the back end, now that the first line has given the scene's id and type."""
        metadata = replace(self._metadata, type=self._conditioner.type_name)
        self.scene = content if self.scene is None else self.scene
        job = replace(self._job, scene=self.scene, metadata=metadata.pack())
        self._backend = open_backend(self._backend_name, job)
        return self._backend.skip(self._lines) if self._lines else b""

    def _code(self, lines: Array, times: Array | None) -> bytes:
        assert self._backend is not None
        return self._backend.push(lines) if times is None else self._backend.push(lines, times)

    def _drain(self) -> bytes:
        return b"".join(self._code(*part) for part in self._waiting.drain())
