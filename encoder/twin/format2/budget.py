"""Shares the rate among the lines: the twin of rate/budget.c.

Every line is due the plan's rate, less its part of any debt. Lines that would gain little from it
take only a *share*, and save the rest for later ones: those that hold nothing but noise, and those
that are much easier than the scene so far.
"""

from hycube.encoder.twin.arithmetic import clamp, divide
from hycube.encoder.twin.downlink import Downlink
from hycube.encoder.twin.rate import RateControl
from hycube.protocol.format2.plan import Plan

WHOLE_SHARE = 256
LEAST_SHARE = WHOLE_SHARE // 8
LINE_WEIGHT_BITS = 16  # of fraction in a line's weight
NEAREST = 16  # lines: paying off the last of a debt would ruin a scene's last lines
NOISE_SAVING = 85  # a third of a bit a sample, in 1/256, which costs noise 2 dB at most
OPEN_LOAN = 128  # lines over which a loan is repaid if the scene's end is unknown...
LONGEST_LOAN = 4096  # ...and at most
HEAVY_PADDING_SHIFT = 5  # padding is heavy from 1/32 of the rate
FREE_BITS_AN_OCTET = 5  # a flush sends a frame anyway, so under 5/8 of one saves nothing
MOST_SAVED = 128  # lines' worth of bits
SPENDING_LINES = 24  # at the end of a scene, in which the last savings are spent
# Where the end is unknown, savings may never be spent. Noise may still save this many lines' worth,
# but other lines only one in so many of the scene so far.
OPEN_SAVED = 64
OPEN_SAVED_SHARE = 24


class Budget:
    def __init__(self, plan: Plan, downlink: Downlink, rate: RateControl) -> None:
        self._downlink, self.rate = downlink, rate
        self.line_bits = plan.rate * plan.samples >> 8
        self.last_used = 0  # bits that the line before took
        self._padding = 0  # running mean of the bits that flushes add to a line
        self._padded = 0  # all such bits so far
        self._free_bits = 0  # running mean of those that a flushed line may take at no cost
        self._loan = 0  # bits
        saved = WHOLE_SHARE * NOISE_SAVING * plan.bands // (plan.rate | 1)
        self.noise_share = max(WHOLE_SHARE - saved, LEAST_SHARE)
        self.share = WHOLE_SHARE  # that lines now take
        # Of the latest line that took the whole rate. No line is easier than one at level 0.
        self.usual_level = plan.level if plan.basis else 0

    def borrow(self, octets: int) -> None:
        """Take note of a unit that serves the rest of the scene, and is repaid over all of it."""
        self._downlink.message_octets += octets
        self._loan += 8 * self._downlink.cost(octets)

    def _instalment(self, line: int) -> int:
        ahead = self.rate.expected_lines - line
        return self._loan // (clamp(ahead, NEAREST, LONGEST_LOAN) if ahead > 0 else OPEN_LOAN)

    def _lines_to_save(self, share: int, line: int, lines: int) -> int:
        """The lines' worth of bits that saving lines try to hold at the end of the next `lines`."""
        if (after := self.rate.expected_lines - line) > 0:
            return clamp(after - lines - SPENDING_LINES, 0, MOST_SAVED)
        return (
            OPEN_SAVED if share == self.noise_share else min(line // OPEN_SAVED_SHARE, OPEN_SAVED)
        )

    def aim(self, share: int, line: int, lines: int) -> int:
        """The bits that each of the `lines` from `line` should take, if content with `share`."""
        debt, horizon, least = (
            self.rate.debt,
            self._horizon(line),
            WHOLE_SHARE // 4,
        )
        if share < WHOLE_SHARE:
            debt += self.line_bits * self._lines_to_save(share, line, lines)
            horizon, least = max(lines, NEAREST), share
        # Padding is owed again on every line.
        aim = self.line_bits - self._padding - self._instalment(line) - divide(debt, horizon)
        least = clamp(self._free_bits, self.line_bits * least // WHOLE_SHARE, self.line_bits)
        return clamp(aim, least, 4 * self.line_bits)

    def _horizon(self, line: int) -> int:
        """The lines over which a debt is repaid; few where flushes are frequent."""
        is_heavy = self._padding > self.line_bits >> HEAVY_PADDING_SHIFT
        return NEAREST if is_heavy else self.rate.lines_ahead(line, NEAREST)

    def end_line(self, weight: int, line: int, lines: int, open_octets: int) -> None:
        """Set the level for `line`, from which its segment has so many `lines`.

        The line before was expected to take `weight` times the bits of that segment's mean line.
        """
        rate = self.rate
        padding = 8 * self._downlink.cost(self._downlink.padded) - self._padded
        self._padded += padding
        self._padding += padding - self._padding >> 3
        free_bits = FREE_BITS_AN_OCTET * self._downlink.frame_data if padding else 0
        self._free_bits += free_bits - self._free_bits >> 3
        repaid = self._instalment(line)
        self._loan -= repaid
        due = (self.line_bits * weight >> LINE_WEIGHT_BITS) - padding - repaid
        used = rate.account(due, open_octets)
        aim = self.aim(self.share, line, lines)
        wanted = aim * weight >> LINE_WEIGHT_BITS
        usual = max(wanted, aim)
        # One odd line must not coarsen the next, so a great excess counts only as it repeats.
        self.last_used = clamp(used, 0, 2 * max(self.last_used, usual))
        rate.steer(self.last_used, wanted, usual, self._horizon(line))
        if self.share == WHOLE_SHARE:
            self.usual_level = rate.level
