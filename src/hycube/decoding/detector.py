"""The detector's pattern, as users get it."""

from dataclasses import replace
from typing import Any

import numpy as np

from hycube.decoder.assembly.pattern import DetectorPattern as DetectorPattern
from hycube.protocol.base import Array
from hycube.protocol.scaling import Scaling

PLANES = ("offset", "gain", "stuck")  # the bands of the file that `decode --pattern` writes
MOST_LISTED = 100  # stuck elements whose places the report gives; the file has them all


def in_cube_units(pattern: DetectorPattern, scaling: Scaling) -> DetectorPattern:
    """From a pattern in codes."""
    offset = scaling.gain * pattern.offset + scaling.offset * (1 - pattern.gain)
    return replace(pattern, offset=offset)


def pattern_image(pattern: DetectorPattern) -> Array:
    """As the detector lies: a line for each band, a sample for each column, and the PLANES."""
    return np.stack([getattr(pattern, name).T for name in PLANES], axis=2, dtype=np.float32)


def _rms(values: Array) -> float | None:
    return float(np.sqrt(np.mean(np.square(values, dtype=np.float64)))) if values.size else None


def pattern_summary(pattern: DetectorPattern) -> dict[str, Any]:
    """The report's entry."""
    is_known = np.isfinite(pattern.gain)
    working = is_known & ~pattern.stuck
    return {
        "offset_rms": _rms(pattern.offset[working]),
        "gain_rms_percent": _rms(100 * (pattern.gain[working] - 1)),
        "stuck_elements": int(pattern.stuck.sum()),
        "stuck_at": np.argwhere(pattern.stuck)[:MOST_LISTED].tolist(),
        "lost_columns": int((~is_known).any(axis=1).sum()),
    }
