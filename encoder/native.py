"""The binding to the C encoder."""

from typing import Any

import numpy as np

from hycube.encoder._native import ffi, lib
from hycube.encoder.job import Job
from hycube.protocol.base import MOST_LINES, Array, HycubeError, require
from hycube.protocol.link.frames import KINDS, RANDOMISERS, frame_length

_PULL_SIZE = 1 << 16


def _checked(result: int) -> int:
    if result < 0:
        raise HycubeError(f"encoder: {ffi.string(lib.hycube_error_text(result)).decode()}")
    return result


def _config(job: Job) -> Any:
    """The config points into the job's bytes, so the job must outlive it."""
    link = job.link
    return ffi.new(
        "hycube_config *",
        {
            "plan": ffi.from_buffer("uint8_t[]", job.plan),
            "plan_size": len(job.plan),
            "metadata": ffi.from_buffer("uint8_t[]", job.metadata),
            "metadata_size": len(job.metadata),
            "scene": job.scene,
            "lines": job.lines,
            "layout": int(job.bip),
            "link": KINDS.index(link.kind),
            "apid": link.apid,
            "spacecraft": link.spacecraft,
            "virtual_channel": link.virtual_channel,
            "randomiser": RANDOMISERS.index(link.randomiser),
            "rs_depth": link.rs_depth,
            "frame_length": frame_length(link),
            "packet_count": job.packet_count,
            "frame_count": job.frame_count,
            "portable": int(job.portable),
            "max_packet": link.max_packet or 0,
            "secondary_header": ffi.from_buffer("uint8_t[]", link.secondary_header),
            "secondary_size": len(link.secondary_header),
            "remainder_route": lib.HYCUBE_OWN_APID * (link.remainder_apid is not None)
            + lib.HYCUBE_OWN_CHANNEL * (link.remainder_channel is not None),
            "remainder_apid": link.remainder_apid or 0,
            "remainder_channel": link.remainder_channel or 0,
            "remainder_packet_count": job.remainder_packet_count,
            "remainder_frame_count": job.remainder_frame_count,
            "repair": link.repair,
        },
    )


def workspace_size(job: Job) -> int:
    return _checked(lib.hycube_workspace_size(_config(job)))


def output_bound(job: Job, lines: int) -> int:
    return _checked(lib.hycube_bound(_config(job), lines))


class NativeEncoder:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._workspace = ffi.from_buffer(np.empty(workspace_size(job), np.uint8))
        self._output = ffi.new("uint8_t[]", _PULL_SIZE)
        handle, status = ffi.new("hycube_encoder **"), ffi.new("hycube_status *")
        _checked(lib.hycube_init(handle, _config(job), self._workspace, len(self._workspace)))
        self._encoder = handle[0]
        _checked(lib.hycube_get_status(self._encoder, status))
        self.kernel: str = ffi.string(status.kernel).decode()

    def push(self, lines: Array, times: Array | None = None, clouds: Array | None = None) -> bytes:
        self._job.check_lent(lines, times, clouds)
        # Kept, since an interrupt may leave the C encoder still reading them.
        self._lines, self._times, self._clouds = ffi.from_buffer(lines), ffi.NULL, ffi.NULL
        if times is not None:
            self._times = ffi.from_buffer("uint64_t[]", np.ascontiguousarray(times, np.uint64))
        if clouds is not None:
            self._clouds = ffi.from_buffer("uint8_t[]", np.ascontiguousarray(clouds, np.bool_))
        lent = (self._lines, len(lines), self._times, self._clouds)
        _checked(lib.hycube_push_masked(self._encoder, *lent))
        return self._pull()

    def skip(self, count: int) -> bytes:
        require(0 <= count <= MOST_LINES, f"a scene has at most {MOST_LINES:,} lines")
        _checked(lib.hycube_skip(self._encoder, count))
        return self._pull()

    def flush(self) -> bytes:
        _checked(lib.hycube_flush(self._encoder))
        return self._pull()

    def finish(self) -> bytes:
        _checked(lib.hycube_finish(self._encoder))
        return self._pull()

    def _pull(self) -> bytes:
        parts = []
        while size := _checked(lib.hycube_pull(self._encoder, self._output, _PULL_SIZE)):
            parts.append(ffi.buffer(self._output, size)[:])
        return b"".join(parts)
