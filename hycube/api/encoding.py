"""Compressing a cube, and planning for others."""

from os import PathLike
from typing import TypedDict, Unpack

from hycube.api.cubes import CubeLike, as_source, warn_of
from hycube.encoding.preparing import prepare
from hycube.planning.options import Options
from hycube.protocol.base import Array
from hycube.protocol.link.frames import Link, as_link


class _Design(TypedDict, total=False):
    scheme: str
    rate: float | None
    snr: float | None
    matrices: str | None
    blind: bool
    measurements: int | None
    window: int | None
    spread: bool
    endmembers: str | PathLike[str] | Array | int | None
    sampling: float | None
    tile: int | None
    plain: bool
    seed: int | None


def encode(
    cube: CubeLike,
    *,
    plan: bytes | None = None,
    link: Link | str = "frames",
    backend: str = "native",
    scene: int | None = None,
    **design: Unpack[_Design],
) -> bytes:
    """Compress a cube, or a cube file, to telemetry.

    Give a `plan`, or design options named as on the command line (`rate=0.5`, `scheme="uniform"`).
    `scene` tells scenes apart in a dump; by default it is a checksum of the content.
    """
    encoding = prepare(as_source(cube), Options(**design), as_link(link), plan=plan, scene=scene)
    dump = b"".join(encoding.chunks(backend))
    warn_of(encoding.warnings)
    return dump


def make_plan(cube: CubeLike, *, link: Link | str = "frames", **design: Unpack[_Design]) -> bytes:
    """Design a plan on this cube, for coding others of the same width and bands."""
    encoding = prepare(as_source(cube), Options(**design), as_link(link), for_reuse=True)
    warn_of(encoding.remarks)
    return encoding.plan.encoded
