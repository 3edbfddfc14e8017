"""Samples laid out plainly: in a headerless file, or behind an ENVI or NumPy header."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hycube.files.cube import AXES, Source
from hycube.files.variables import Container, Variable
from hycube.protocol.base import Array, HycubeError, require

# CCSDS 123's test images: scene-u16be-224x512x680.raw is bands x lines x samples, band by band.
_NAMED_LAYOUT = re.compile(
    r"(?i)[-_.](?P<kind>[usf])(?P<bits>8|16|32|64)(?P<order>be|le)?[-_]"
    r"(?P<bands>\d+)x(?P<lines>\d+)x(?P<samples>\d+)\.(?P<suffix>raw|bsq|bil|bip)$",
    re.ASCII,
)
_TYPE_BY_BITS = re.compile(
    r"(?P<kind>[usif]|u?int|float)(?P<bits>8|16|32|64)[-_]?(?P<order>be|le)?"
)


@dataclass(frozen=True)
class Layout:
    """How the samples lie in a file that has no header."""

    shape: tuple[int, int, int]  # lines, samples, bands
    dtype: np.dtype[Any]
    interleave: str

    def __str__(self) -> str:
        shape = ",".join(map(str, self.shape))
        return f"--shape {shape} --dtype '{self.dtype.str}' --interleave {self.interleave}"


def _numpy_name(name: str) -> str:
    """NumPy's name for a type that is spelt by its bits, as in u16be, s16 or float32le.

    A bare u8, i8 or f8 is NumPy's own, and counts bytes.
    """
    match = _TYPE_BY_BITS.fullmatch(name.lower())
    if not match or name.lower() in ("u8", "i8", "f8"):
        return name
    order = {"be": ">", "le": "<", None: "="}[match["order"]]
    return f"{order}{match['kind'][0].replace('s', 'i')}{int(match['bits']) // 8}"


def sample_type(name: Any) -> np.dtype[Any]:
    try:
        return np.dtype(_numpy_name(name) if isinstance(name, str) else name)
    except (TypeError, ValueError, SyntaxError) as error:
        raise HycubeError(
            f"{name!r} is not a data type, such as uint16, float32 or u16be"
        ) from error


def layout_in_name(path: Path) -> Layout | None:
    match = _NAMED_LAYOUT.search(path.name.lower())
    if not match or (match["bits"] != "8" and not match["order"]):
        return None
    if (match["kind"], match["bits"]) == ("f", "8"):
        return None
    return Layout(
        (int(match["lines"]), int(match["samples"]), int(match["bands"])),
        sample_type(match["kind"] + match["bits"] + (match["order"] or "le")),
        match["suffix"].replace("raw", "bsq"),
    )


def raw_source(
    path: Path,
    shape: tuple[int, int, int],
    dtype: np.dtype[Any],
    axes: tuple[int, ...],
    offset: int = 0,
    **rest: Any,
) -> Source:
    """Reads rather than maps the file, so that memory stays bounded."""
    expected, actual = offset + math.prod(shape) * dtype.itemsize, path.stat().st_size
    require(
        actual >= expected,
        f"{path} is too short: {' x '.join(map(str, shape))} samples of {dtype.name} "
        f"need {expected} bytes, but it has {actual}",
    )
    stored = [shape[axes.index(axis)] for axis in range(3)]
    # A run of lines is one stretch of the file for each index of the axes stored before theirs.
    stretches, per_line = math.prod(stored[: axes[0]]), math.prod(stored[axes[0] + 1 :])

    def read(start: int, stop: int) -> Array:
        block = np.empty((stretches, (stop - start) * per_line), dtype)
        with path.open("rb") as file:
            for index, part in enumerate(block):
                file.seek(offset + (index * shape[0] + start) * per_line * dtype.itemsize)
                require(file.readinto(part.data) == part.nbytes, f"{path} shrank while it was read")
        block = block.reshape(*stored[: axes[0]], stop - start, *stored[axes[0] + 1 :])
        return block.astype(dtype.newbyteorder("="), copy=False).transpose(axes)

    source = Source(shape, dtype.newbyteorder("="), read, **rest)
    if actual > expected:
        source.warnings.append(f"{path} has {actual - expected} bytes more than the cube needs")
    return source


def open_headerless(path: Path, layout: Layout, offset: int | None) -> Source:
    """Spare bytes mean a wrong layout, unless an offset shows that the file holds other things."""
    axes = AXES[layout.interleave]
    source = raw_source(path, layout.shape, layout.dtype, axes, offset or 0, paths=(path,))
    require(
        offset is not None or not source.warnings,
        f"{''.join(source.warnings)}: check the shape and the type, or give --offset",
    )
    return source


def open_npy(path: Path, interleave: str | None) -> Source:
    with path.open("rb") as file:
        try:
            version = np.lib.format.read_magic(file)
            reader = getattr(np.lib.format, f"read_array_header_{min(version[0], 2)}_0")
            stored, fortran, dtype = reader(file)
        except Exception as error:  # NumPy's header parser raises many kinds
            raise HycubeError(f"{path} is not a readable .npy file: {error}") from error
        offset = file.tell()
    require(len(stored) in (2, 3), f"{path} has the shape {stored}, not lines x samples x bands")
    require(dtype.kind in "buif", f"{path} holds {dtype}, not real numbers")
    axes = AXES[interleave or "bip"] if len(stored) == 3 else AXES["bip"]
    lines, samples, bands = ((*stored, 1)[axis] for axis in axes)
    if fortran:
        axes = (2 - axes[0], 2 - axes[1], 2 - axes[2])
    return raw_source(path, (lines, samples, bands), dtype, axes, offset, paths=(path,))


def npz_container(path: Path) -> Container:
    """The arrays of a .npz file, which are read whole."""
    try:
        with np.load(path, allow_pickle=False) as archive:
            arrays = dict(archive)
    except Exception as error:  # NumPy and zipfile raise many kinds
        raise HycubeError(f"{path} is not a readable .npz file: {error}") from error
    return Container(str(path), [Variable.of(name, array) for name, array in arrays.items()])
