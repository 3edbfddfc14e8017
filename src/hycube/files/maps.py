"""Images that lie on a cube's map: masks, abundances and classes."""

import colorsys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hycube.files.cube import Metadata
from hycube.files.placement import PLACE_KEYS
from hycube.files.writing import CubeWriter, Outputs
from hycube.protocol.base import Array
from hycube.protocol.masks import MEANINGS


def _placed(metadata: Metadata, names: Sequence[str]) -> Metadata:
    kept = (*PLACE_KEYS, "x start", "y start", "pixel size")
    return {key: metadata[key] for key in kept if key in metadata} | {"band names": list(names)}


def map_writer(
    outputs: Outputs,
    path: Path,
    shape: tuple[int, ...],
    metadata: Metadata,
    names: Sequence[str],
    dtype: str,
) -> CubeWriter:
    return outputs.cube(path, (*shape[:2], len(names)), np.dtype(dtype), _placed(metadata, names))


def mask_writer(
    outputs: Outputs, path: Path, shape: tuple[int, ...], metadata: Metadata
) -> CubeWriter:
    legend = "; ".join(f"{value} {meaning}" for value, meaning in enumerate(MEANINGS))
    return map_writer(outputs, path, shape, metadata, [legend], "u1")


def class_writer(
    outputs: Outputs, path: Path, shape: tuple[int, ...], metadata: Metadata, names: Sequence[str]
) -> CubeWriter:
    colours = [colorsys.hsv_to_rgb(index * 0.618034 % 1, 0.7, 0.9) for index in range(len(names))]
    fields = _placed(metadata, ["class"]) | {
        "classes": str(len(names) + 1),
        "class names": ["Unclassified", *names],
        "class lookup": [
            str(round(255 * part)) for colour in [(0, 0, 0), *colours] for part in colour
        ],
    }
    dtype = np.dtype("u1" if len(names) < 256 else "u2")
    return outputs.cube(path, (*shape[:2], 1), dtype, fields, "ENVI Classification")


def classes_of(abundances: Array) -> Array:
    """Hard thresholding: the largest abundance, counted from 1; 0 where there is none."""
    shares = np.nan_to_num(abundances)
    return np.asarray((shares.argmax(axis=-1) + 1) * (shares.max(axis=-1) > 0))
