"""A cube that is read a few lines at a time, whatever holds it."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np

from hycube.protocol.base import Array, HycubeError, require

# ENVI's header keys, in lower case, whatever the file's format.
Metadata: TypeAlias = dict[str, str | list[str]]

BLOCK_VALUES = 1 << 21  # samples read at a time: a few megabytes, whatever the cube's length
CACHE_BYTES = 128 << 20  # of unpacked tiles or chunks, which GDAL or HDF5 may keep between reads
IGNORE = "data ignore value"
GAINS, OFFSETS = "data gain values", "data offset values"
DIVISOR = "reflectance scale factor"
UNITS = "data units"
PER_BAND = ("wavelength", "fwhm", "bbl", "band names", GAINS, OFFSETS)
# The axes of each interleave, as positions of lines, samples and bands.
AXES = {"bip": (0, 1, 2), "bil": (0, 2, 1), "bsq": (1, 2, 0)}


@dataclass
class Source:
    """`read(start, stop)` gives lines x samples x bands, in native byte order."""

    shape: tuple[int, int, int]
    dtype: np.dtype[Any]
    read: Callable[[int, int], Array]
    metadata: Metadata = field(default_factory=dict)
    paths: tuple[Path, ...] = ()
    warnings: list[str] = field(default_factory=list)  # reading may add to them
    origin: str = ""  # in a file that `decode` wrote, the fingerprint of the cube it stands for
    applied: Metadata = field(default_factory=dict)  # a scale that xarray has already applied

    def __post_init__(self) -> None:
        require(min(self.shape) > 0, f"the cube is empty: its shape is {self.shape}")
        require(self.dtype.kind in "buif", f"samples of type {self.dtype} are not real numbers")
        require(self.dtype.itemsize <= 8, f"samples of type {self.dtype} are too wide")
        self.metadata = dict(self.metadata)
        for key in PER_BAND:
            if isinstance(items := self.metadata.get(key), str):
                items = self.metadata[key] = [items] if items else []
            if items is not None and (fault := _fault(key, items, self.shape[2])):
                self.warnings += [f"the {key} list {fault}, so it is left out"] if items else []
                del self.metadata[key]
        if IGNORE in self.metadata and not is_number(self.metadata[IGNORE]):
            raise HycubeError(f"the {IGNORE} is {self.metadata[IGNORE]!r}, not a number")

    def blocks(self) -> Iterator[tuple[int, Array]]:
        for start, stop in line_ranges(self.shape):
            yield start, self.read(start, stop)

    @property
    def good_bands(self) -> Array:
        return np.array(
            [float(flag) != 0 for flag in self.metadata.get("bbl", "1" * self.shape[2])]
        )

    def invalid(self, values: Array) -> Array | None:
        """Where values are not finite, or are the ignore value; None if they cannot be."""
        ignore = ignore_value(self.metadata, self.dtype)
        if self.dtype.kind != "f":
            return None if ignore is None else np.asarray(values == ignore)
        invalid = ~np.isfinite(values)
        return np.asarray(invalid if ignore is None else invalid | (values == ignore))


def is_number(text: object) -> bool:
    try:
        float(text)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return False
    return True


def _fault(key: str, items: list[str], bands: int) -> str | None:
    if len(items) != bands:
        return f"has {len(items)} entries for {bands} bands"
    if key != "band names" and not all(map(is_number, items)):
        return "holds something other than numbers"
    return None


def _is_rounded(text: str, largest: float) -> bool:
    """Whether a number is a type's largest float cut to fewer digits, as headers often have it.

    Being near is not enough: ISIS's no-data value lies four steps from the end.
    """
    written = abs(Decimal(text.strip())).normalize()
    last_digit = Decimal(1).scaleb(int(written.as_tuple().exponent))
    distance = abs(written - Decimal(largest))
    near = distance < Decimal(largest) / 100_000
    return near and (written > Decimal(largest) or distance < last_digit)


def ignore_value(metadata: Metadata, dtype: np.dtype[Any]) -> Any:
    """The ignore value in the cube's own type; None if there is none that the type can hold."""
    text = metadata.get(IGNORE)
    if not isinstance(text, str) or not is_number(text) or not math.isfinite(float(text)):
        return None
    if dtype.kind == "f":
        largest = np.finfo(dtype).max
        if _is_rounded(text, float(largest)):
            return -largest if float(text) < 0 else largest
        return dtype.type(float(text)) if abs(float(text)) <= float(largest) else None
    value = int(text) if text.lstrip("-").isdecimal() else float(text)
    fits = (
        dtype.kind != "b" and value % 1 == 0 and np.iinfo(dtype).min <= value <= np.iinfo(dtype).max
    )
    return dtype.type(value) if fits else None


def can_hold(value: Any, dtype: np.dtype[Any]) -> bool:
    """Whether samples of this type can have the value."""
    if not math.isfinite(float(value)):
        return dtype.kind == "f"
    return ignore_value({IGNORE: str(value)}, dtype) is not None


def line_ranges(shape: tuple[int, ...]) -> Iterator[tuple[int, int]]:
    step = max(1, BLOCK_VALUES // (shape[1] * shape[2]))
    return ((start, min(start + step, shape[0])) for start in range(0, shape[0], step))


def as_metadata(fields: Mapping[str, Any] | None) -> Metadata:
    """Text and lists of text, from whatever a caller or a file gives."""

    def text(value: Any) -> str:
        return value.decode(errors="replace") if isinstance(value, bytes) else str(value)

    return {
        " ".join(text(key).lower().split()): (
            [text(item) for item in value]
            if isinstance(value, list | tuple) or np.ndim(value) > 0
            else text(value)
        )
        for key, value in (fields or {}).items()
    }


def sliced_source(data: Any, axes: tuple[int, ...] = AXES["bip"], **rest: Any) -> Source:
    """A source over anything that slices like an array. Two dimensions make one band."""
    require(
        len(data.shape) in (2, 3),
        f"a cube has lines, samples and bands, but this array's shape is {data.shape}",
    )
    flat, dtype = len(data.shape) == 2, np.dtype(data.dtype).newbyteorder("=")

    def read(start: int, stop: int) -> Array:
        if flat:
            return np.asarray(data[start:stop], dtype)[..., None]
        part = data[(slice(None),) * axes[0] + (slice(start, stop),)]
        return np.asarray(part, dtype).transpose(axes)

    lines, samples, bands = (*data.shape, 1) if flat else (data.shape[axis] for axis in axes)
    return Source((lines, samples, bands), dtype, read, **rest)


def extra(module: str, name: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise HycubeError(
            f"{purpose} needs {module.split('.')[0]}: install hycube with the {name} extra, "
            f'as in pip install ".[{name}]" from its source folder'
        ) from error
