"""Finds the quantiser level at which a size or a quality meets its target."""

from collections.abc import Callable

from hycube.protocol.format1.entropy import LEVELS

MOST_TRIALS = 16


def find_level(
    excess_at: Callable[[int], float], start: int, finest: int, tolerance: float, slope: float
) -> int | None:
    """A level whose excess lies between -`tolerance` and 0, or else the best one below 0.

    The excess changes by about `slope` for each level. Returns None if it is positive everywhere.
    """
    tried: dict[int, float] = {}
    level, stride = min(max(start, finest), LEVELS - 1), 1.0
    while level not in tried and len(tried) < MOST_TRIALS:
        excess = tried[level] = excess_at(level)
        if -tolerance <= excess <= 0:
            break
        over = min(((e, at) for at, e in tried.items() if e > 0), default=None)
        under = max(((e, at) for at, e in tried.items() if e <= 0), default=None)
        if over and under:
            low, high = sorted((over[1], under[1]))
            share = (over[0] + tolerance / 2) / (over[0] - under[0])
            if len(tried) > 5:  # interpolation can creep along a curved function
                share = 0.5
            level = min(max(round(over[1] + share * (under[1] - over[1])), low + 1), high - 1)
        else:
            move = -stride * (excess + tolerance / 2) / slope
            level += round(move) or (1 if move > 0 else -1)
            level, stride = min(max(level, finest), LEVELS - 1), 1.6 * stride
    passing = [(excess, at) for at, excess in tried.items() if excess <= 0]
    if passing:
        return max(passing)[1]
    safest = LEVELS - 1 if slope < 0 else finest
    return safest if safest not in tried and excess_at(safest) <= 0 else None
