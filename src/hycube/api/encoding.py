"""Compressing a cube, and planning for others."""

from collections.abc import Sequence
from io import BytesIO
from os import PathLike
from typing import TypedDict, Unpack

from numpy.typing import DTypeLike

from hycube.api.cubes import CubeLike, as_source, warn_of
from hycube.api.trials import decode_trial
from hycube.encoding.preparing import plan_from, write_dump
from hycube.files.limits import Limits
from hycube.planning.geometry import plan_for_geometry
from hycube.planning.options import CloudLimits, Options, Spectrum
from hycube.protocol.base import Array, allow
from hycube.protocol.link.frames import Link, as_link


class _Design(TypedDict, total=False):
    scheme: str
    rate: float | None
    snr: float | None
    max_error: Limits | None
    relative_error: float | None
    format: int | None
    pattern: bool | None
    cloud_above: CloudLimits | None
    keep_gas: Spectrum | Sequence[Spectrum] | None
    segment: int | None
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
    cloud_mask: str | PathLike[str] | Array | None = None,
    **design: Unpack[_Design],
) -> bytes:
    """Compress a cube, or a cube file, to telemetry.

    Give a `plan`, or design options named as on the command line (`rate=0.5`, `max_error=2`).
    `scene` tells scenes apart in a dump; by default it is a checksum of the content.
    `cloud_mask` is an image, or its file, that is nonzero for pixels to be sent coarsely.
    """
    source, options, dump = as_source(cube), Options(**design), BytesIO()
    written = write_dump(
        dump,
        source,
        options,
        as_link(link),
        decode=decode_trial,
        plan=plan,
        scene=scene,
        cloud_mask=cloud_mask,
        backend=backend,
    )
    warn_of(written.warnings)
    return dump.getvalue()


def make_plan(
    cube: CubeLike | None = None,
    *,
    geometry: tuple[int, int] | None = None,
    dtype: DTypeLike | None = None,
    link: Link | str = "frames",
    **design: Unpack[_Design],
) -> bytes:
    """Design a plan, for coding any scene of one width and number of bands in one pass.

    From a `geometry` of (samples, bands) and a `dtype`, the encoder fits its own bases. From a
    `cube`, the plan holds one basis, fitted to that cube.
    """
    options, link = Options(**design), as_link(link)
    allow((cube is None) != (geometry is None), "a plan is made from either a cube or a geometry")
    if cube is None:
        plan, warnings = plan_for_geometry(geometry, dtype, options, link)
    else:
        allow(dtype is None, "dtype goes with a geometry; a cube has its own")
        plan, warnings = plan_from(as_source(cube), options, link, decode_trial)
    warn_of(warnings)
    return plan.encoded
