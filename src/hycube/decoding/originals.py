"""Keeps a decoded cube from replacing the one that its dump was made from."""

from itertools import product
from pathlib import Path

from hycube.decoding.scene import SceneDecoder
from hycube.files.origin import holds_original
from hycube.files.reading import open_cube
from hycube.files.writing import cube_paths
from hycube.protocol.base import HycubeError, require

_ADVICE = "choose another name, or give --force to overwrite it"


def _is_earlier_output(file: Path) -> bool:
    try:
        return bool(open_cube(file).origin)
    except (HycubeError, OSError):
        return False


def _may_be_original(path: Path, shape: tuple[int, int, int], dump_time: float) -> bool:
    """An original has the scene's shape, is older than its dump, and was not written by decode."""
    for file in filter(Path.is_file, cube_paths(path)):
        try:
            source = open_cube(file)
        except (HycubeError, OSError):
            continue
        if source.shape == shape and not source.origin and file.stat().st_mtime <= dump_time:
            return True
    return False


def protect_originals(paths: list[Path], decoders: list[SceneDecoder], dump_time: float) -> None:
    """Refuse to write cubes of these names over any scene's original.

    A dump from flight code, a stream or an older release has no fingerprint of it. Then a file is
    judged by `dump_time`, when the dump was written, in seconds since the epoch.
    """
    # Each of these is held against every scene, so earlier outputs are left out first.
    taken = [
        path
        for path in paths
        if any(file.exists() and not _is_earlier_output(file) for file in cube_paths(path))
    ]
    for path, decoder in product(taken, decoders):
        if decoder.origin is None:
            require(
                not _may_be_original(path, decoder.scene_shape, dump_time),
                f"{path} may be the cube that the dump was made from, as it has that shape and is "
                f"older; {_ADVICE}",
            )
        else:
            require(
                not holds_original(path, decoder.origin, decoder.scene_shape, decoder.dtype),
                f"{path} is the cube that the dump was made from; {_ADVICE}",
            )
