"""The numba twin of the C encoder: the same bytes, written to be read.

It has no workspace, no guard against upsets and no limit on a call's work, since none of those
changes a byte.
"""

import numpy as np

from hycube.encoder.job import NO_TIME, Job
from hycube.encoder.twin.downlink import Downlink
from hycube.encoder.twin.format1.scene import Format1Scene
from hycube.encoder.twin.format2.scene import Format2Scene
from hycube.protocol.base import MOST_LINES, Array, HycubeError, require
from hycube.protocol.format2 import plan as format2
from hycube.protocol.plans import read_any_plan

_NOT_IN_FORMAT = "encoder: not in the plan's format version"


class TwinEncoder:
    kernel = "numba"

    def __init__(self, job: Job) -> None:
        self._job, plan = job, read_any_plan(job.plan)
        self._scene: Format1Scene | Format2Scene
        if isinstance(plan, format2.Plan):
            self._downlink = Downlink(job, plan.version)
            self._scene = Format2Scene(job, plan, self._downlink)
        else:
            self._downlink = Downlink(job, version=1)
            self._scene = Format1Scene(job, plan, self._downlink)
        self._is_finished = False

    def push(self, lines: Array, times: Array | None = None, clouds: Array | None = None) -> bytes:
        self._job.check_lent(lines, times, clouds)
        require(clouds is None or self._job.plan[4] > 2, _NOT_IN_FORMAT)
        self._check_room(len(lines))
        if times is None and isinstance(self._scene, Format1Scene):
            self._scene.push(lines)
        else:
            given = [NO_TIME] * len(lines) if times is None else np.asarray(times, "u8").tolist()
            self._format2().push(lines, given, clouds)
        return self._downlink.take_output()

    def skip(self, count: int) -> bytes:
        require(0 <= count <= MOST_LINES, f"a scene has at most {MOST_LINES:,} lines")
        self._check_room(count)
        self._format2().skip(count)
        return self._downlink.take_output()

    def flush(self) -> bytes:
        self._check_room(0)
        self._scene.flush()
        self._downlink.pad()
        return self._downlink.take_output()

    def finish(self) -> bytes:
        self._check_room(0)
        self._is_finished = True
        self._scene.finish()
        self._downlink.pad()
        return self._downlink.take_output()

    def _check_room(self, lines: int) -> None:
        require(not self._is_finished, "encoder: the scene has been finished")
        require(self._scene.line + lines <= MOST_LINES, "encoder: too many lines")

    def _format2(self) -> Format2Scene:
        if isinstance(self._scene, Format1Scene):
            raise HycubeError(_NOT_IN_FORMAT)
        return self._scene
