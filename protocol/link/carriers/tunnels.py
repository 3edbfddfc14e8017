"""Recognises packets that carry our stream cut anywhere, as a mission's own file transfer does."""

from collections import deque

from hycube.protocol.link import packets
from hycube.protocol.link.cuts import cut_start, head_and_tail, joined
from hycube.protocol.link.packets import PRIMARY_SIZE

LONGEST_HEAD = 70  # octets before the carried data: a primary header, and 64 more
TAILS = (0, 2, 4)  # octets after it: nothing, a CRC-16 or a CRC-32
_BACKLOG = 4  # packets kept from before the one in which ours is seen to be cut
_MOST_HELD = 1024  # packets; with so many, even short ones have passed the end of ours


class Tunnel:
    """The packets of one APID. Their head and tail are those that make a cut packet's CRC right."""

    def __init__(self) -> None:
        self.margins: tuple[int, int] | None = None  # octets of head and of tail
        self._before: deque[bytes] = deque(maxlen=_BACKLOG)
        self._held: list[bytes] = []  # from the one in which a cut packet starts
        self._start = self._lacking = 0

    def add(self, outer: bytes, whole_until: int = 0) -> bytes:
        """The stream's next octets; none while head and tail are unknown.

        `whole_until` is the end of the last of our packets that is whole within this one.
        """
        if self.margins:
            is_new = outer not in self._before
            self._before.append(outer)
            return joined([outer] * is_new, *self.margins)
        if self._held:
            self._held.append(outer)
            self._lacking -= len(outer) - PRIMARY_SIZE
            if self._lacking <= 0 and self._find_margins():
                waiting, self._held = [*self._before, *self._held], []
                self._before.clear()
                return b"".join(map(self.add, waiting))
            most_overhead = len(self._held) * (min(self._start, LONGEST_HEAD) + max(TAILS))
            if self._lacking + most_overhead > 0 and len(self._held) < _MOST_HELD:
                return b""
            self._before += self._held[:-1]
            self._held = []
        if (start := cut_start(outer, max(whole_until, PRIMARY_SIZE))) is None:
            self._before.append(outer)
        else:
            self._held, self._start = [outer], start
            self._lacking = start + packets.size_of(outer, start) - len(outer)
        return b""

    def _find_margins(self) -> bool:
        heads = range(PRIMARY_SIZE, LONGEST_HEAD + 1)
        self.margins = head_and_tail(self._held, self._start, heads, TAILS)
        return self.margins is not None
