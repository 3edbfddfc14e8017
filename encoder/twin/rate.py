"""Feedback for the rate control of every format: the twin of rate/rate.c.

After each period, a line or a row of tiles, the bits spent beyond the budget are a *debt*. The next
periods aim to repay it over a *horizon*, and the level moves part of the way that would meet that
aim. An even step gives the least error, so it moves gently.
"""

from hycube.encoder.twin.arithmetic import clamp, divide
from hycube.encoder.twin.downlink import Downlink
from hycube.protocol.coding.entropy import LEVELS

FINE = 256  # the level is kept in 1/256, so that small moves add up
OCTAVE = 128 * FINE
FARTHEST = 256  # lines: the longest horizon
OPEN_HORIZON = 64  # lines: the horizon when the scene's end is unknown
SLOWEST = 16  # periods over which an error is corrected
HURRIED = 4  # the same after a period that took over twice the usual
SETTLED = 8  # updates that a level is credited with when it is likely to be right


class RateControl:
    def __init__(self, downlink: Downlink, expected_lines: int, level: int) -> None:
        """`expected_lines` is 0 if unknown."""
        self._downlink, self.expected_lines = downlink, expected_lines
        self._data_bits = 0  # spent up to the last period's end, on all but messages
        self._budget = 0  # bits allowed up to there
        self.symbols = 0  # values coded in this period
        self.set_level(level)

    @property
    def level(self) -> int:
        return self._fine_level // FINE

    @property
    def debt(self) -> int:
        """In bits; negative if some are saved."""
        return self._data_bits + self._downlink.message_bits - self._budget

    def set_level(self, level: int, updates: int = 0) -> None:
        """The first moves are the fastest; crediting some `updates` skips them."""
        self._fine_level, self._updates = FINE * level + FINE // 2, updates

    def lines_ahead(self, line: int, fewest: int) -> int:
        """The lines, from `line` on, over which a debt is repaid."""
        ahead = self.expected_lines - line
        return max(min(ahead, FARTHEST) if ahead > 0 else OPEN_HORIZON, fewest)

    def account(self, budget: int, open_octets: int) -> int:
        """End a period that had so many bits to spend, and return those that its data took."""
        downlink = self._downlink
        data_bits = 8 * downlink.cost(downlink.sent - downlink.message_octets + open_octets)
        used, self._data_bits = data_bits - self._data_bits, data_bits
        self._budget += budget
        return used

    def steer(self, used: int, wanted: int, usual: int, horizon: int) -> None:
        """Move the level. Weighing a miss against `usual` bits keeps a period with next to no
        budget from throwing it far."""
        if self.symbols:
            # Doubling the step saves a bit a symbol, or about all the bits if they are fewer.
            slope = clamp(max(used, usual), 1, self.symbols)
            self._updates += 1
            # A quarter of the horizon damps the loop critically.
            pace = HURRIED if used > 2 * usual else SLOWEST
            inertia = max(1, min(horizon // 4, pace, self._updates))
            move = clamp(divide((used - wanted) * OCTAVE, slope * inertia), -2 * OCTAVE, 4 * OCTAVE)
            self._fine_level = clamp(self._fine_level + move, 0, FINE * LEVELS - 1)
        self.symbols = 0
