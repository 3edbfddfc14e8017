"""The eight settings that say how one row's measurements are predicted and quantised."""

import numpy as np

from hycube.protocol.base import Array, require

LARGEST_LOG_CODE = 215  # 15 x 2**23: above any residual, and within 32 bits
WEIGHT_LIMIT = 120  # of a row's four weights' magnitudes, so that a prediction fits 32 bits

# The rows of a table of settings, which has a column for each measurement:
#   WEST to NORTHEAST  the neighbours' weights in a prediction, in 1/32
#   LOCALITY           in 1/8: how far a scale follows the neighbours, not the running mean
#   ROUNDING           in 1/32 of a step: 16 rounds to nearest, and less widens the zero bin
#   START_SCALE        log code of a measurement's magnitude, for a pixel with no neighbour
#   ACTIVITY           log code of a residual's magnitude, where a packet's running mean starts
# In the uniform scheme the last two are the peak and the mean below which a tile lacks a source.
WEST, NORTH, NORTHWEST, NORTHEAST, LOCALITY, ROUNDING, START_SCALE, ACTIVITY = range(8)


def check_settings(settings: Array) -> None:
    """Refuse settings that either format forbids."""
    highest = np.array([8, 16, LARGEST_LOG_CODE, LARGEST_LOG_CODE])[:, None]
    require(
        abs(settings[:LOCALITY]).sum(axis=0).max() <= WEIGHT_LIMIT
        and ((settings[LOCALITY:] >= 0) & (settings[LOCALITY:] <= highest)).all(),
        "the plan has a row setting out of range",
    )
