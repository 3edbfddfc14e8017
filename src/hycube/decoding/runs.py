"""Runs of consecutive lines or columns, each given by its first and its last."""

import numpy as np

from hycube.protocol.base import Array

MOST_NAMED = 3  # in a warning


def runs_of(numbers: Array) -> list[list[int]]:
    """The numbers must be in ascending order."""
    ends = np.flatnonzero(np.diff(numbers) > 1)
    firsts, lasts = (
        np.append(numbers[:1], numbers[ends + 1]),
        np.append(numbers[ends], numbers[-1:]),
    )
    return [list(run) for run in zip(firsts.tolist(), lasts.tolist(), strict=True)]


def named_runs(noun: str, runs: list[list[int]]) -> str:
    """Such as "line 7", or "lines 7, 20 to 29"."""
    named = [f"{first}" + f" to {last}" * (last > first) for first, last in runs[:MOST_NAMED]]
    plural = "s" if runs and runs[0][0] < runs[-1][1] else ""
    return f"{noun}{plural} {', '.join(named)}" + " and others" * (len(runs) > MOST_NAMED)
