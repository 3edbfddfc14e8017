"""Finds the quantiser level at which a size or a quality meets its target.

Each trial is a real encode, so the search takes secant steps: the logarithm of the size, and the
SNR, are nearly straight lines against the level. Neither is quite monotonic, so only a level that
was tried and passed is ever returned.
"""

from collections.abc import Callable

from hycube.protocol.format2.plan import LEVELS

COARSEST = LEVELS - 1  # the same in both formats
MOST_TRIALS = 16
PATIENCE = 6  # trials, after which a bracket is halved, since interpolation can creep
GROWTH = 1.6  # of the stride, each time the target is still on the same side
SLOPE_BASE = 4  # levels; nearer trials differ more by chance than by the slope


def find_level(
    excess_at: Callable[[int], float],
    start: int,
    finest: int,
    tolerance: float,
    slope: float,
    widening: float = 1,
) -> int | None:
    """A level whose excess lies between -`tolerance` and 0, or else the best one below 0.

    The excess changes by about `slope` for each level. Returns None if it is positive everywhere.
    After the first trial, the tolerance is `widening` times as wide.
    """
    tried: dict[int, float] = {}
    level, stride = min(max(start, finest), COARSEST), 1.0
    while level not in tried and len(tried) < MOST_TRIALS:
        excess = tried[level] = excess_at(level)
        if -tolerance * (widening if len(tried) > 1 else 1) <= excess <= 0:
            break
        # The latest trial on each side of the target; these lie within all earlier pairs.
        latest = {e > 0: (e, at) for at, e in tried.items()}
        over, under = latest.get(True), latest.get(False)
        secant = _secant(tried, slope)
        move = -(excess + tolerance / 2) / (secant or slope / stride)
        if over and under:
            low, high = sorted((over[1], under[1]))
            share = (over[0] + tolerance / 2) / (over[0] - under[0])
            between = over[1] + (0.5 if len(tried) > PATIENCE else share) * (under[1] - over[1])
            # The last two trials know the slope here better than the bracket's far end does.
            wanted = level + move if secant and low < level + move < high else between
            level = min(max(round(wanted), low + 1), high - 1)
        else:
            level += round(move) or (1 if move > 0 else -1)
            level, stride = min(max(level, finest), COARSEST), GROWTH * stride
    passing = [(excess, at) for at, excess in tried.items() if excess <= 0]
    if passing:
        return max(passing)[1]
    safest = COARSEST if slope < 0 else finest
    return safest if safest not in tried and excess_at(safest) <= 0 else None


def _secant(tried: dict[int, float], expected: float) -> float | None:
    """The slope between the last two trials, if it is believable and the search is still young."""
    if not 2 <= len(tried) <= 4:
        return None
    (before, was), (last, now) = list(tried.items())[-2:]
    return _believable((now - was) / (last - before), expected)


def slope_near(tried: dict[int, float], level: int, expected: float) -> float:
    """The slope between a level that was tried and the nearest other, if that is believable."""
    others = [at for at in tried if abs(at - level) >= SLOPE_BASE]
    if not others:
        return expected
    other = min(others, key=lambda at: abs(at - level))
    return _believable((tried[other] - tried[level]) / (other - level), expected) or expected


def _believable(slope: float, expected: float) -> float | None:
    return slope if 0.25 < slope / expected < 4 else None
