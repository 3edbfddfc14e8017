"""Single-pass rate control: the twin of rate/rate.c.

After each period, a line or a row of tiles, the bits spent beyond the budget are a *debt*. The next
periods aim to repay it over a *horizon*, and the level moves part of the way that would meet that
aim. An even step gives the least error, so it moves gently.
"""

from hycube.encoder.twin.arithmetic import clamp, divide, highest_bit
from hycube.encoder.twin.downlink import Downlink
from hycube.protocol.base import ceil_div
from hycube.protocol.coding.entropy import LEVELS

FINE = 256  # the level is kept in 1/256, so that small moves add up
OCTAVE = 128 * FINE
FARTHEST = 256  # lines: the longest horizon
NEAREST = 16  # lines, in format 2: paying off the last of a debt would ruin a scene's last lines
OPEN_HORIZON = 64  # lines: the horizon when the scene's end is unknown
SLOWEST = 16  # periods over which an error is corrected
HURRIED = 4  # the same after a period that took over twice its share
FLOOD = 4  # a period that takes this many times its share needs a leap


class RateControl:
    def __init__(
        self, downlink: Downlink, expected_lines: int, level: int, *, version: int
    ) -> None:
        """`expected_lines` is 0 if unknown. `version` is the plan's format."""
        self._downlink, self._expected_lines, self._version = downlink, expected_lines, version
        self._data_bits = 0  # spent up to the last period's end, on all but messages
        self._budget = 0  # bits allowed up to there
        self.symbols = 0  # values coded in this period
        self.set_level(level)

    @property
    def level(self) -> int:
        return self._fine_level // FINE

    def set_level(self, level: int, updates: int = 0) -> None:
        """The first moves are the fastest; crediting some `updates` skips them."""
        self._fine_level, self._updates = FINE * level + FINE // 2, updates

    def _horizon(self, line: int, lines: int) -> int:
        ahead = self._expected_lines - line
        nearest = NEAREST if self._version > 1 else 1
        return ceil_div(clamp(ahead, nearest, FARTHEST) if ahead > 0 else OPEN_HORIZON, lines)

    def wanted(self, line: int, budget: int, lines: int = 1) -> int:
        """The bits to aim at in a period of `lines` from `line`, whose own are `budget`."""
        debt = self._data_bits + self._downlink.message_bits - self._budget
        return clamp(budget - divide(debt, self._horizon(line, lines)), budget // 4, budget * 4)

    def update(self, line: int, budget: int, lines: int, open_octets: int) -> None:
        """End a period of `lines` before `line`. Units not yet sent hold `open_octets`."""
        downlink = self._downlink
        data_bits = 8 * downlink.cost(downlink.sent - downlink.message_octets + open_octets)
        used, self._data_bits = data_bits - self._data_bits, data_bits
        self._budget += budget
        if self.symbols:
            wanted = self.wanted(line, budget, lines)
            # Doubling the step saves a bit a symbol, or about all the bits if they are fewer.
            slope = clamp(max(used, wanted), 1, self.symbols)
            self._updates += 1
            # A quarter of the horizon damps the loop critically.
            pace = HURRIED if used > 2 * wanted else SLOWEST
            inertia = max(1, min(self._horizon(line, lines) // 4, pace, self._updates))
            move = clamp(divide((used - wanted) * OCTAVE, slope * inertia), -2 * OCTAVE, 4 * OCTAVE)
            if self._version > 1 and used > FLOOD * wanted > 0:
                # When rare pixels flood a line, only a much coarser step makes them ordinary again.
                move = highest_bit(min(used // wanted, 256)) * OCTAVE * 2 // 3
            self._fine_level = clamp(self._fine_level + move, 0, FINE * LEVELS - 1)
        self.symbols = 0
