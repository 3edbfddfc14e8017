"""The colours of maps."""

import numpy as np

from hycube.protocol.base import Array

# Eleven evenly spaced colours of viridis (van der Walt and Smith; public domain), in which equal
# steps look equal. They are listed because the demo draws without matplotlib.
STOPS = (
    (68, 1, 84),
    (72, 36, 117),
    (65, 68, 135),
    (53, 95, 141),
    (42, 120, 142),
    (33, 145, 140),
    (34, 168, 132),
    (68, 191, 112),
    (122, 209, 81),
    (189, 223, 38),
    (253, 231, 37),
)
NO_VALUE = (200, 200, 200)
# For each mask value. They differ in brightness too, so colour blindness does not merge them.
MASK_COLOURS = (
    (236, 239, 244),
    (230, 159, 0),
    (180, 20, 40),
    (130, 200, 240),
    (60, 60, 70),
    (145, 120, 195),
)
RARE_COLOUR = (0, 135, 100)


def heat(values: Array, top: float) -> Array:
    """RGB bytes, from dark violet at 0 to yellow at `top` and above; grey for NaN."""
    shares, places = np.nan_to_num(values / (top or 1)), np.linspace(0, 1, len(STOPS))
    colours = np.stack([np.interp(shares, places, each) for each in np.transpose(STOPS)], axis=-1)
    return np.where(np.isnan(values)[..., None], NO_VALUE, colours.round()).astype(np.uint8)


def colour_bar(width: int, height: int) -> Array:
    """The whole palette from left to right, as RGB bytes."""
    return heat(np.tile(np.linspace(0, 1, width), (height, 1)), 1.0)
