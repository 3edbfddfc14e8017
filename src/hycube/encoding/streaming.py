"""The streaming encoder: lines in, bytes out."""

import operator
import secrets
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hycube.conditioning.intake import check_size
from hycube.conditioning.stream import StreamConditioner
from hycube.encoder.backends import BACKENDS, Backend, open_backend
from hycube.encoder.job import NO_TIME, Job
from hycube.encoding.opening import Opening
from hycube.encoding.segments import Part, SegmentBuffer
from hycube.files.cube import as_metadata
from hycube.files.envi import scene_fields
from hycube.planning.options import check_link, require_format3
from hycube.planning.trials import default_scene_id, lines_together, version_of
from hycube.protocol.base import Array, HycubeError, require
from hycube.protocol.format2 import plan as format2
from hycube.protocol.link.frames import Link, as_link
from hycube.protocol.metadata import SceneMetadata
from hycube.protocol.plans import read_any_plan
from hycube.protocol.scaling import Scaling


class Encoder:
    """Codes one scene of any length with a given plan.

    `layout` is "bip" for lines of samples x bands, or "bil" for bands x samples. `lines` is the
    scene's length if it is known. `scene` tells scenes apart on the ground; by default it is a
    checksum of the settings and the opening lines. `clipped` counts samples that lay outside the
    plan's range; under an error bound, such a sample is an error instead, and its push codes
    nothing.

    With a plan that fits its own bases, lines wait here until a segment is whole. Without a
    `scene`, they also wait until 16 different ones have come, or until a flush.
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
        check_link(self._job.link, version_of(self._plan))
        self._backend_name = backend
        self._backend: Backend | None = None
        self._waiting = SegmentBuffer(lines_together(self._plan))
        self._opening: Opening | None = Opening(bip=self._job.bip)  # until the back end has it
        self._scene = scene
        self._lines = 0  # pushed or skipped so far
        self._has_pixels = self._finished = False
        self.clipped = 0

    @property
    def scene(self) -> int | None:
        """The scene's id; None before the first line.

        If it is asked for while the opening lines are still awaited, it is drawn at random.
        """
        if self._scene is None and self._has_pixels:
            self._scene = secrets.randbits(32)
        return self._scene

    @scene.setter
    def scene(self, scene: int | None) -> None:
        self._scene = scene

    def push(
        self,
        lines: Array,
        times: int | Sequence[int] | Array | None = None,
        clouds: Array | None = None,
    ) -> bytes:
        """Code one line, or a stack of them, and return the bytes that are ready.

        `times` has one whole number for each line, in any unit, from 0 to 2**64 - 2. `clouds` has
        one value for each pixel, and is nonzero for those that are to be sent coarsely. The masked
        pixels of a masked array hold no data, which needs a plan made from a cube with such pixels.
        """
        self._require_open()
        plan, bip = self._plan, self._job.bip
        values, shape = np.ma.asanyarray(lines), (plan.samples, plan.bands)[:: 1 if bip else -1]
        require(
            values.ndim in (2, 3) and values.shape[-2:] == shape and values.dtype.kind in "buif",
            f"a line must hold {shape[0]} x {shape[1]} real numbers, "
            f"not {values.shape} of {values.dtype}",
        )
        values = values.reshape(-1, *shape)
        stamps = None if times is None else self._stamps(times, len(values))
        marks = None if clouds is None else self._cloud_marks(clouds, len(values))
        if not len(values):
            return b""
        check_size((self._lines + len(values), plan.samples, plan.bands))
        pixels = self._unmasked(values if bip else values.transpose(0, 2, 1))
        codes, clipped = self._conditioner.codes(pixels)
        self.clipped += clipped
        self._lines, self._has_pixels = self._lines + len(values), True
        part = Part(codes if bip else codes.transpose(0, 2, 1), stamps, marks)
        return self._send(self._waiting.add(part))

    def skip(self, count: int) -> bytes:
        """Say that the sensor dropped `count` lines here. The ground keeps their place."""
        self._require_open()
        self._require_format2("dropped lines")
        require(hasattr(count, "__index__") and count >= 0, "a count of lines is 0 or more")
        check_size((self._lines + int(count), self._plan.samples, self._plan.bands))
        self._lines += int(count)
        return self._send([*self._waiting.drain(), int(count)]) if count else b""

    def flush(self) -> bytes:
        """Return the bytes of every line so far, to the last frame. The scene stays open."""
        self._require_open()
        if not self._has_pixels:
            return b""
        rest = self._send(self._waiting.drain()) + self._open(is_whole=False)
        assert self._backend is not None
        return rest + self._backend.flush()

    def finish(self) -> bytes:
        """End the scene, and return the last bytes."""
        self._require_open()
        self._finished = True
        rest = self._send(self._waiting.drain()) + self._open(is_whole=True)
        assert self._backend is not None
        return rest + self._backend.finish()

    def _require_open(self) -> None:
        require(not self._finished, "the scene has been finished")

    def _require_format2(self, feature: str) -> None:
        require(isinstance(self._plan, format2.Plan), f"{feature} need a plan of format 2 or 3")

    def _stamps(self, times: int | Sequence[int] | Array, count: int) -> Array:
        self._require_format2("times")
        try:
            whole = [operator.index(each) for each in np.array(times, object).ravel()]
        except TypeError as error:
            raise HycubeError("times must be whole numbers, such as microseconds") from error
        require(len(whole) == count, f"{len(whole)} times were given for {count} lines")
        require(all(0 <= each < NO_TIME for each in whole), "a time must be 0 to 2**64 - 2")
        return np.array(whole, np.uint64)

    def _cloud_marks(self, clouds: Array, count: int) -> Array:
        require_format3("a cloud mask", version_of(self._plan))
        marks, samples = np.atleast_2d(np.ma.filled(clouds, 0)), self._plan.samples
        require(
            marks.shape == (count, samples) and marks.dtype.kind in "buif",
            f"clouds must hold {count} x {samples} numbers, one for each pixel, "
            f"not {marks.shape} of {marks.dtype}",
        )
        return np.asarray(np.nan_to_num(marks) != 0)

    def _unmasked(self, lines: Array) -> Array:
        """Plain values in the machine's byte order, with masked pixels marked as void."""
        values = np.asarray(lines, lines.dtype.newbyteorder("="))
        scaling, masked = Scaling.of(self._plan), np.ma.getmask(lines)
        # An empty mask counts where others may follow, since a bounded scene keeps one type.
        if not isinstance(masked, np.ndarray) or (scaling.void_code is None and not masked.any()):
            return values
        require(
            scaling.void_code is not None and (masked == masked[..., :1]).all(),
            "a stream can hold masked samples only as whole pixels, with a plan made from a cube "
            "that has such pixels; otherwise use encode, or give them a value with filled()",
        )
        if scaling.is_identity and values.dtype.kind != "f":
            return np.where(masked, scaling.dtype.type(scaling.void_code), values)
        return np.where(masked, np.float32("nan"), values)

    def _send(self, events: Iterable[Part | int]) -> bytes:
        """Code whole segments and gaps, or hold them while the scene's id is not yet known."""
        segment, ready = lines_together(self._plan), []
        for event in events:
            if self._opening is None:
                ready.append(self._code(event))
            elif isinstance(event, int):
                self._opening.skip(event)
            elif self._scene is not None:
                ready += [self._open(is_whole=False), self._code(event)]
            else:
                taken = 0
                while taken < len(event.lines) and not self._opening.is_over:
                    self._opening.add(event.cut(taken, taken := taken + segment))
                if self._opening.is_over:
                    ready.append(self._open(is_whole=False))
                if taken < len(event.lines):
                    ready.append(self._code(event.cut(taken, len(event.lines))))
        return b"".join(ready)

    def _open(self, *, is_whole: bool) -> bytes:
        """Start the back end, unless that has been done, and give it what was held."""
        if self._opening is None:
            return b""
        if self._scene is None:
            self._scene = default_scene_id(self._job, self._opening.content(is_whole=is_whole))
        metadata = replace(self._metadata, type=self._conditioner.type_name)
        job = replace(self._job, scene=self._scene, metadata=metadata.pack())
        self._backend = open_backend(self._backend_name, job)
        held, self._opening = self._opening.replay(), None
        return b"".join(map(self._code, held))

    def _code(self, event: Part | int) -> bytes:
        assert self._backend is not None
        if isinstance(event, int):
            return self._backend.skip(event)
        return self._backend.push(np.ascontiguousarray(event.lines), event.times, event.clouds)
