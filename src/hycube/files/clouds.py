"""A cloud mask: an image that is nonzero at the pixels which are to be sent coarsely."""

from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np

from hycube.files.cube import Source, sliced_source
from hycube.files.reading import open_cube
from hycube.protocol.base import Array, require


def open_cloud_mask(given: Any, lines: int | None, samples: int) -> Source:
    """From a file's name or an array. `read` gives lines x samples of uint8, which are 0 or 1.

    `lines` is None for a cube whose length is not known. Where the image has no data, nothing says
    that the pixel is cloud, so it counts as clear.
    """
    if isinstance(given, str | PathLike):
        name, source = f"the cloud mask {given}", open_cube(given)
    else:
        name, image = "the cloud mask", np.ma.filled(np.ma.asarray(given), 0)
        require(image.ndim in (2, 3), f"{name} must be an image, but its shape is {image.shape}")
        source = sliced_source(image)
    require(source.shape[2] == 1, f"{name} has {source.shape[2]} bands, but must have one")
    wanted = (source.shape[0] if lines is None else lines, samples)
    require(
        source.shape[:2] == wanted,
        f"{name} has {source.shape[0]} lines of {source.shape[1]} samples, "
        f"but the cube has {wanted[0]} of {wanted[1]}",
    )

    def read(start: int, stop: int) -> Array:
        require(stop <= source.shape[0], f"{name} has {source.shape[0]} lines; the cube has more")
        values = source.read(start, stop)
        marked, invalid = values != 0, source.invalid(values)
        return np.ascontiguousarray(
            (marked if invalid is None else marked & ~invalid)[..., 0], "u1"
        )

    return replace(source, dtype=np.dtype(np.uint8), read=read)
