"""The streaming encoder: lines in, bytes out."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hycube.conditioning.survey import fingerprint
from hycube.encoder.backends import BACKENDS, Backend, open_backend
from hycube.encoder.job import Job
from hycube.files.cube import as_metadata
from hycube.files.envi import scene_fields
from hycube.protocol.base import Array, require
from hycube.protocol.format1.plan import read_plan
from hycube.protocol.link.frames import Link, as_link
from hycube.protocol.metadata import SceneMetadata
from hycube.protocol.scaling import Scaling


class Encoder:
    """Codes one scene of any length with a given plan.

    `layout` is "bip" for lines of samples x bands, or "bil" for bands x samples. `lines` is the
    scene's length if it is known. `scene` tells scenes apart on the ground; by default it is a
    checksum of the first line. `clipped` counts samples that lay outside the plan's range.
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
        self._plan = read_plan(plan)
        self._scaling = Scaling.of(self._plan)
        self._job = Job(
            self._plan.encoded,
            SceneMetadata(fields=scene_fields(as_metadata(metadata))).pack(),
            scene or 0,
            lines or 0,
            layout == "bip",
            as_link(link),
        )
        self._has_scene, self._backend_name = scene is not None, backend
        self._backend: Backend | None = None
        self._finished = False
        self.clipped = 0

    def push(self, lines: Array) -> bytes:
        """Code one line, or a stack of them, and return the bytes that are ready."""
        require(not self._finished, "the scene has been finished")
        plan, bip = self._plan, self._job.bip
        values, shape = np.asarray(lines), (plan.samples, plan.bands)[:: 1 if bip else -1]
        require(
            values.ndim in (2, 3) and values.shape[-2:] == shape and values.dtype.kind in "buif",
            f"a line must hold {shape[0]} x {shape[1]} real numbers, "
            f"not {values.shape} of {values.dtype}",
        )
        values = values.reshape(-1, *shape)
        if not len(values):
            return b""
        codes = self._codes(values if bip else values.transpose(0, 2, 1))
        if self._backend is None:
            scene = self._job.scene if self._has_scene else fingerprint(codes[:1])
            self._backend = open_backend(self._backend_name, replace(self._job, scene=scene))
        return self._backend.push(np.ascontiguousarray(codes if bip else codes.transpose(0, 2, 1)))

    def finish(self) -> bytes:
        """End the scene, and return the last bytes."""
        require(not self._finished, "the scene has been finished")
        self._finished = True
        return (self._backend or open_backend(self._backend_name, self._job)).finish()

    def _codes(self, values: Array) -> Array:
        scaling = self._scaling
        codes, clipped = scaling.codes(values)
        if values.dtype.kind == "f" and clipped is not None and (missing := np.isnan(values)).any():
            voids = missing.all(axis=2)
            require(
                scaling.void_code is not None and (voids == missing.any(axis=2)).all(),
                "a stream can hold NaN only as whole pixels, with a plan made from such a cube",
            )
            codes[voids, scaling.void_band], clipped[voids] = scaling.void_code, False
        self.clipped += 0 if clipped is None else int(clipped.sum())
        return codes
