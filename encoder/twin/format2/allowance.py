"""The most that a scene under rate control may take on the link: the twin of format2/allowance.c.

Rate control alone promises nothing, so such a scene also has an allowance, which grows with each
line. Once it is used up, rare pixels lose their remainders, and then lines are left out until it
has grown again. No real scene should get there.
"""

from hycube.encoder.twin.arithmetic import clamp
from hycube.encoder.twin.downlink import Downlink
from hycube.encoder.twin.format2.learning import learner
from hycube.encoder.twin.format2.record import record_room
from hycube.protocol.base import ceil_div
from hycube.protocol.format2.plan import Plan
from hycube.protocol.link.packets import Kind

RESERVE_LINES = 64  # whose budget is allowed in advance, for the control to settle
RARE_LINES = 12  # whose allowance one line's rare pixels may take
SPARED_LINES = 16  # whose allowance they must leave, so that no line need be left out
LEAST_PIXEL_BITS = 2  # what flags and zeros may cost at the coarsest step
UNIT_FIELDS = 32  # octets: any unit's fields, and the end of its range code
TIME_SIZE = 11  # octets: a line, and its time
UNLIMITED = 1 << 63
PATTERN_LINES = 256  # in which the learner earns the octets of a whole pattern


def pattern_octets(plan: Plan) -> int:
    """The packet octets that a whole pattern may take; 0 if the encoder learns none."""
    if not plan.learns_pattern or plan.basis or plan.bands < learner.FEWEST_BANDS:
        return 0
    return (2 * plan.samples + 32) * plan.bands + learner.UNIT_OCTETS * ceil_div(plan.samples, 16)


class Allowance:
    """All sizes are octets on the link."""

    def __init__(self, plan: Plan, downlink: Downlink, header_cost: int) -> None:
        self._downlink = downlink
        budget = (plan.rate * plan.samples >> 11) + 1
        least = plan.samples * LEAST_PIXEL_BITS // 8 + 2 * TIME_SIZE
        self._each_line = budget + budget // 4 + downlink.cost(least)
        # A segment's end closes every patch, a remainder and the times.
        units = ceil_div(plan.samples, plan.block) * plan.pitch**2 + 2
        self._each_segment = downlink.cost(units * (downlink.overhead + UNIT_FIELDS))
        self._total = RESERVE_LINES * self._each_line + self._each_segment
        self._total += downlink.cost(2 * header_cost + pattern_octets(plan))
        if not plan.basis:
            longest = downlink.pieces(Kind.BASIS, record_room(plan), downlink.frame_data)
            self._total += downlink.cost(2 * longest.octets + downlink.frame_data)
        self._spent = 0
        self._whole_pattern = self.pattern_room = pattern_octets(plan)  # packet octets
        self.room = UNLIMITED  # what is left for the current line's rare pixels

    @property
    def is_overdrawn(self) -> bool:
        return self._spent > self._total

    def grant(self, lines: int, segments: int) -> None:
        self._total += lines * self._each_line + segments * self._each_segment
        earned = self._whole_pattern * lines // PATTERN_LINES
        self.pattern_room = clamp(self.pattern_room + earned, 0, self._whole_pattern)

    def begin_line(self) -> None:
        left = self._total - self._spent - SPARED_LINES * self._each_line
        self.room = min(left, RARE_LINES * self._each_line)

    def end_line(self, open_octets: int) -> None:
        self._spent = self._downlink.cost(self._downlink.sent + open_octets)

    def charge(self, octets: int) -> None:
        """A rare pixel is charged as if it had a unit of its own, which it may bring about."""
        self.room -= self._downlink.cost(self._downlink.packet_octets(octets + UNIT_FIELDS))
