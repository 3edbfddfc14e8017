"""Compress hyperspectral images on board, and rebuild them on the ground.

The names in `__all__`, and those of `hycube.research`, are the public interface. Each is imported
on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hycube.api import (
        Cube,
        Decoded,
        Unmixed,
        compare,
        decode,
        decode_all,
        encode,
        make_plan,
        read_cube,
        unmix,
        write_cube,
    )
    from hycube.codec.inspection import inspect
    from hycube.codec.streaming import Encoder
    from hycube.protocol.base import HycubeError, HycubeWarning
    from hycube.protocol.frames import Link

__version__ = "0.1.0"

__all__ = [
    "Cube",
    "Decoded",
    "Encoder",
    "HycubeError",
    "HycubeWarning",
    "Link",
    "Unmixed",
    "compare",
    "decode",
    "decode_all",
    "encode",
    "inspect",
    "make_plan",
    "read_cube",
    "unmix",
    "write_cube",
]

_HOMES = {
    "Encoder": "codec.streaming",
    "HycubeError": "protocol.base",
    "HycubeWarning": "protocol.base",
    "Link": "protocol.frames",
    "inspect": "codec.inspection",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'hycube' has no attribute {name!r}")
    return getattr(import_module(f"hycube.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
