"""The real scenes of the benchmarks, and the strips made from them.

`data` is the folder that docs/benchmarks.md describes. Cubes are lines x samples x bands.
"""

from pathlib import Path

import numpy as np
import synthetic
from scipy.io import loadmat

import hycube
from hycube.protocol.base import Array

SCENES = {
    "jasper_ridge": "Jasper Ridge",
    "indian_pines": "Indian Pines",
    "samson": "Samson",
    "salinas_a": "Salinas-A",
}
TARGET_SCENES = ("abu-airport-1", "abu-airport-2", "abu-urban-4")


def title(name: str) -> str:
    return SCENES.get(name, name)


def scene(data: Path, name: str) -> Array:
    if name in SCENES:
        return hycube.read_cube(data / "scenes" / f"{name}.hdr").data
    return np.ascontiguousarray(loadmat(data / "targets" / f"{name}.mat")["data"])


def target_map(data: Path, name: str) -> Array:
    """The pixels that the set's authors labelled as targets."""
    return np.asarray(loadmat(data / "targets" / f"{name}.mat")["map"] > 0)


def city(data: Path) -> Array:
    """Three scenes of one sensor in a row. The middle one has a few very bright targets."""
    names = ("abu-airport-1", "abu-urban-4", "abu-airport-2")
    return np.concatenate([scene(data, name).astype(np.int16) for name in names])


def patchwork(data: Path) -> Array:
    """Corners of three unrelated scenes in a row: it changes more abruptly than a real pass."""
    names = ("jasper_ridge", "salinas_a", "indian_pines")
    return np.concatenate([scene(data, name)[:80, :80, :198].astype(np.int16) for name in names])


def mirrored_salinas(data: Path) -> Array:
    """Salinas-A has two odd pixels, which recur 50 times among these 160,000."""
    return synthetic.mirrored(scene(data, "salinas_a"), 400, 400)
