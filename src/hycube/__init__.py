"""Compress hyperspectral images on board, and rebuild them on the ground.

The names in `__all__`, and those of `hycube.research`, are the public interface. Each is imported
on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hycube.api.analysis import Unmixed, compare, unmix
    from hycube.api.cubes import Cube, read_cube, write_cube
    from hycube.api.decoding import decode, decode_all
    from hycube.api.encoding import encode, make_plan
    from hycube.api.results import Decoded
    from hycube.decoding.inspection import inspect
    from hycube.encoding.streaming import Encoder
    from hycube.protocol.base import HycubeError, HycubeWarning
    from hycube.protocol.link.frames import Link
    from hycube.protocol.link.framing import Framing

__version__ = "0.3.0"

__all__ = [
    "Cube",
    "Decoded",
    "Encoder",
    "Framing",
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
    "api.analysis": ("Unmixed", "compare", "unmix"),
    "api.cubes": ("Cube", "read_cube", "write_cube"),
    "api.decoding": ("decode", "decode_all"),
    "api.encoding": ("encode", "make_plan"),
    "api.results": ("Decoded",),
    "decoding.inspection": ("inspect",),
    "encoding.streaming": ("Encoder",),
    "protocol.base": ("HycubeError", "HycubeWarning"),
    "protocol.link.frames": ("Link",),
    "protocol.link.framing": ("Framing",),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"hycube.{home}"), name)
    raise AttributeError(f"module 'hycube' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
