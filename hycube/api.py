"""The functions that programs call. Cubes are arrays of lines x samples x bands."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from os import PathLike
from typing import Any, TypeAlias, TypedDict, Unpack

import numpy as np

from hycube.codec.decoding import SceneDecoder, open_dump
from hycube.codec.encoding import prepare
from hycube.codec.inspection import Dump
from hycube.codec.settings import DecodeOptions
from hycube.files.cube import Metadata, Source, as_metadata, sliced_source
from hycube.files.reading import open_cube
from hycube.files.writing import Outputs
from hycube.planning.options import Options
from hycube.protocol.base import Array, HycubeWarning, require
from hycube.protocol.frames import Link, as_link
from hycube.reports.metrics import measure_quality
from hycube.unmixing.cubes import abundance_blocks, endmembers_of

MEMORY_GIB = 4.0


@dataclass(frozen=True, eq=False)
class Cube:
    """Samples with their metadata, under ENVI's keys: "wavelength", "data ignore value", ..."""

    data: Array
    metadata: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, kw_only=True)
class Decoded:
    """A decoded scene. `mask` is 0 where all of a pixel's data arrived, 1 where some is missing,
    and 2 where some was corrupt. `abundances` is lines x samples x `endmember_names`, or None."""

    data: Array
    metadata: Metadata
    mask: Array
    abundances: Array | None
    endmember_names: tuple[str, ...]
    report: dict[str, Any]


@dataclass(frozen=True, eq=False, kw_only=True)
class Unmixed:
    """`endmembers` has one spectrum a row; `abundances` is lines x samples x endmembers."""

    endmembers: Array
    abundances: Array


CubeLike: TypeAlias = Array | Cube | Decoded | str | PathLike[str]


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


class _Decoding(TypedDict, total=False):
    solver: str | None
    prior: str | None
    weight: float | None
    nonnegative: bool | None
    endmembers: str | PathLike[str] | Array | None
    plan: bytes | None
    workers: int | None
    scheduler: str | None
    max_gib: float | None


def _source(cube: CubeLike) -> Source:
    if isinstance(cube, str | PathLike):
        return open_cube(cube)
    if isinstance(cube, Cube | Decoded):
        return sliced_source(np.asarray(cube.data), metadata=as_metadata(cube.metadata))
    if np.ma.is_masked(cube):
        cube = np.ma.filled(cube.astype(np.promote_types(cube.dtype, np.float32)), np.nan)
    return sliced_source(np.asarray(cube))


def _warn(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, HycubeWarning, stacklevel=3)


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
    encoding = prepare(_source(cube), Options(**design), as_link(link), plan=plan, scene=scene)
    dump = b"".join(encoding.chunks(backend))
    _warn(encoding.warnings)
    return dump


def make_plan(cube: CubeLike, *, link: Link | str = "frames", **design: Unpack[_Design]) -> bytes:
    """Design a plan on this cube, for coding others of the same width and bands."""
    encoding = prepare(_source(cube), Options(**design), as_link(link), for_reuse=True)
    _warn(encoding.remarks)
    return encoding.plan.encoded


def _gather(decoder: SceneDecoder) -> Decoded:
    data, mask = np.empty(decoder.shape, decoder.dtype), np.empty(decoder.shape[:2], np.uint8)
    abundances = np.empty((*decoder.shape[:2], len(decoder.names)), np.float32)
    for tile in decoder.tiles(with_abundances=True):
        top, left, bottom, right = tile.solved.core
        data[top:bottom, left:right], mask[top:bottom, left:right] = tile.cube, tile.solved.mask
        if tile.abundances is not None:
            abundances[top:bottom, left:right] = tile.abundances
    return Decoded(
        data=data,
        metadata=decoder.metadata,
        mask=mask,
        abundances=abundances if decoder.names else None,
        endmember_names=decoder.names,
        report=decoder.report(),
    )


def decode_all(dump: Dump, **options: Unpack[_Decoding]) -> list[Decoded]:
    """Rebuild every scene of a dump, in order of arrival. See `decode`."""
    with open_dump(dump, DecodeOptions(**options), MEMORY_GIB) as opened:
        return [_gather(decoder) for decoder in opened.decoders]


def decode(dump: Dump, **options: Unpack[_Decoding]) -> Decoded:
    """Rebuild the one scene of a dump: bytes, a path, a binary file, or a list of these.

    Options are named as on the command line. Lost data is no error: see `report["complete"]`.
    """
    with open_dump(dump, DecodeOptions(**options), MEMORY_GIB) as opened:
        count = len(opened.decoders)
        require(count == 1, f"the dump holds {count} scenes: use decode_all")
        return _gather(opened.decoders[0])


def compare(original: CubeLike, decoded: CubeLike) -> dict[str, Any]:
    """SNR, PSNR, NMSE, spectral angle and maximum error, over the original's valid samples."""
    return measure_quality(_source(original), _source(decoded))


def unmix(cube: CubeLike, *, count: int | None = None, method: str = "vca") -> Unmixed:
    """Find endmembers by "vca", "gmca", "hypgmca" or "hypgmca-positive", and their fully
    constrained abundances. Without a `count`, HySime chooses one."""
    source = _source(cube)
    endmembers, conditioner = endmembers_of(source, count, method)
    blocks = [block for _, block in abundance_blocks(conditioner, endmembers)]
    return Unmixed(endmembers=endmembers, abundances=np.concatenate(blocks))


def read_cube(
    path: str | PathLike[str],
    *,
    variable: str | None = None,
    shape: tuple[int, int, int] | None = None,
    dtype: str | None = None,
    interleave: str | None = None,
) -> Cube:
    """Read a whole cube file into memory. A headerless file needs shape, dtype and interleave."""
    source = open_cube(path, variable=variable, shape=shape, dtype=dtype, interleave=interleave)
    _warn(source.warnings)
    return Cube(np.array(source.read(0, source.shape[0]), order="C"), source.metadata)


def write_cube(path: str | PathLike[str], cube: Array | Cube | Decoded) -> None:
    """Write ENVI (.hdr or .img), NumPy (.npy) or GeoTIFF (.tif), atomically."""
    source = _source(cube)
    with Outputs() as outputs:
        writer = outputs.cube(path, source.shape, source.dtype, source.metadata)
        for start, block in source.blocks():
            writer.write(start, 0, block)
