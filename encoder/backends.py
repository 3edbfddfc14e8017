"""Opens a back end. Each is imported on first use, so that either works without the other."""

from typing import Protocol

from hycube.encoder.job import Job
from hycube.protocol.base import Array, require

BACKENDS = ("native", "numba")


class Backend(Protocol):
    kernel: str

    def push(self, lines: Array, times: Array | None = None, clouds: Array | None = None) -> bytes:
        """Code contiguous 16-bit lines in the job's layout, and return the bytes now ready.

        `times` has a uint64 for each line; NO_TIME stands for none. `clouds` is lines x
        samples, and nonzero for cloud; it needs format 3.
        """

    def skip(self, count: int) -> bytes:
        """Say that the sensor dropped so many lines."""

    def flush(self) -> bytes:
        """Send everything so far, and keep the scene open."""

    def finish(self) -> bytes: ...


def open_backend(name: str, job: Job) -> Backend:
    require(name in BACKENDS, f"the back end is {name!r}, not native or numba")
    if name == "numba":
        from hycube.encoder.twin.encoder import TwinEncoder

        return TwinEncoder(job)
    from hycube.encoder.native import NativeEncoder

    return NativeEncoder(job)
