"""From a command's arguments to the cube that it reads."""

from argparse import Namespace

from hycube.files.cube import Source
from hycube.files.reading import open_cube

_READING = ("variable", "shape", "dtype", "interleave", "offset", "ignore_value")


def source_of(arguments: Namespace) -> Source:
    return open_cube(arguments.cube, **{name: getattr(arguments, name) for name in _READING})
