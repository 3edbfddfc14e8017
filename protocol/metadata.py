"""Scene metadata: msgpack that flight code carries unread.

See "Metadata" in docs/format-link.md.
"""

import zlib
from dataclasses import dataclass, field
from itertools import count
from typing import Any

import msgpack
import numpy as np

from hycube.protocol.base import Array, HycubeError, require

MOST_INFLATED = 32 << 20  # octets
MOST_HOLE_VALUES = 8  # each costs the ground a pass over the cube
# Python spends some 60 bytes on each, however few octets it took.
MOST_CONTAINERS = 1 << 16  # lists and maps
MOST_TEXTS = 1 << 22  # entries in all the fields together
TYPES = ("b1", "u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8")


@dataclass(frozen=True)
class Holes:
    """Runs of samples that all have one special value, counted in line, sample, band order."""

    value: float
    starts: Array
    ends: Array


@dataclass(frozen=True)
class SceneMetadata:
    type: str | None = None  # of the original samples, as NumPy's kind and size
    fields: dict[str, str | list[str]] = field(default_factory=dict)
    constants: dict[int, float] = field(default_factory=dict)  # by band
    void: float | None = None  # the value of every sample of a void pixel
    holes: tuple[Holes, ...] = ()
    origin: int | None = None  # a 32-bit fingerprint of the cube that was encoded

    def pack(self) -> bytes:
        holes = [
            [part.value, np.diff(np.stack([part.starts, part.ends], 1).ravel(), prepend=0).tolist()]
            for part in self.holes
        ]
        content = {
            "type": self.type,
            "fields": self.fields,
            "constants": list(self.constants.items()),
            "void": self.void,
            "holes": holes,
            "id": self.origin,  # a short key, since every dump carries it
        }
        content = {key: value for key, value in content.items() if value not in (None, [], {})}
        require(
            sum(map(_size_of, self.fields.values())) <= MOST_TEXTS,
            f"the scene's metadata has more than {MOST_TEXTS:,} entries",
        )
        plain: bytes = msgpack.packb(content, unicode_errors="replace")
        require(len(plain) <= MOST_INFLATED, "the scene's metadata is larger than 32 MiB")
        deflated: bytes = msgpack.packb({"zlib": zlib.compress(plain, 9)})
        return min(plain, deflated, key=len)


def _number(value: Any) -> float:
    if not isinstance(value, int | float):
        raise TypeError("not a number")
    return value


def _holes(value: Any, lengths: Any) -> Holes:
    steps = np.array(lengths, np.int64)
    if steps.ndim != 1 or steps.min(initial=0) < 0 or steps.sum(dtype=np.float64) > 2**53:
        raise ValueError("bad runs")
    starts, ends = steps.cumsum(out=steps).reshape(-1, 2).T
    return Holes(_number(value), starts, ends)


def _unpacked(data: bytes) -> Any:
    containers = count()

    def counted(container: Any) -> Any:
        if next(containers) > MOST_CONTAINERS:
            raise ValueError("too many lists")
        return container

    return msgpack.unpackb(data, list_hook=counted, object_hook=counted, max_map_len=MOST_TEXTS)


def _size_of(value: Any) -> int:
    """The entries of a field."""
    entries = value if isinstance(value, list) else [value]
    if len(entries) <= MOST_TEXTS and any(isinstance(each, list | dict) for each in entries):
        raise TypeError("not text")
    return len(entries)


def unpack_metadata(data: bytes, bands: int) -> SceneMetadata:
    """Unknown keys are passed over, so that later releases can add some."""
    if not data:
        return SceneMetadata()
    try:
        content = _unpacked(data)
        if "zlib" in content:
            content = _unpacked(zlib.decompressobj().decompress(content["zlib"], MOST_INFLATED))
        if sum(map(_size_of, content.get("fields", {}).values())) > MOST_TEXTS:
            raise ValueError("too many entries")
        metadata = SceneMetadata(
            content.get("type"),
            {
                str(key): list(map(str, value)) if isinstance(value, list) else str(value)
                for key, value in content.get("fields", {}).items()
            },
            {int(band): _number(value) for band, value in content.get("constants", [])},
            None if content.get("void") is None else _number(content["void"]),
            tuple(_holes(*part) for part in content.get("holes", [])[:MOST_HOLE_VALUES]),
            None if content.get("id") is None else int(content["id"]),
        )
        if metadata.type not in (None, *TYPES) or not set(metadata.constants) <= set(range(bands)):
            raise ValueError("out of range")
    except (
        ValueError,
        TypeError,
        AttributeError,
        OverflowError,
        RecursionError,
        zlib.error,
    ) as error:
        raise HycubeError("the scene's metadata is not in hycube's form") from error
    return metadata
