"""Finds the lines that were coded much more coarsely than the rest of their scene.

A larger error alone is no fault: land has ten times the error of calm water, and also ten times
the signal. Nor is a lower signal-to-noise ratio alone: water beside land shares the land's step.
So a line is coarse only if its ratio has fallen, and its error is well above that of the lines
whose ratio has not.
"""

from typing import Any

import numpy as np

from hycube.decoder.line_errors import LineErrors
from hycube.decoding.runs import named_runs
from hycube.protocol.base import Array

SNR_FALL_DB = 6.0  # below the median line's ratio
POOR_SNR_DB = 20.0  # is poor even if the median line is no better, as in a strip of mostly night
OVER_USUAL = 3.0  # times the median line's error; the lines of a real scene stay under 2
OVER_SOUND = 2.0  # times the largest errors of the lines whose ratio has not fallen
ODD_LINES = 8  # of those, so many with the very largest errors are passed over


def find_coarse_lines(lines: LineErrors) -> tuple[float, Array]:
    """The usual error, which is the median line's, and which lines are coarse.

    Blank and saturated lines cost nothing to code, so they do not count towards what is usual.
    """
    error, signal = lines
    has_signal = np.isfinite(signal)
    if not has_signal.any():
        return float(np.median(error)), has_signal
    usual = float(np.median(error[has_signal]))
    ratio = np.nan_to_num(signal) / error
    least = max(np.median(ratio[has_signal]) / 10 ** (SNR_FALL_DB / 20), 10 ** (POOR_SNR_DB / 20))
    sound = np.sort(error[ratio >= least])[:-ODD_LINES].max(initial=0)
    return usual, (ratio < least) & (error > max(OVER_USUAL * usual, OVER_SOUND * sound))


def coarse_warnings(summary: dict[str, Any] | None) -> list[str]:
    """From the report's `expected_error`."""
    if not (summary and (runs := summary["coarse_lines"])):
        return []
    usual, worst = summary["usual"], summary["worst"]
    return [
        f"the encoder coded {named_runs('line', runs)} far more coarsely than the rest: "
        f"the expected error reaches {worst / usual:,.0f} times the usual {usual:.3g}"
    ]
