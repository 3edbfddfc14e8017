"""Recognises packets that carry our stream cut at any point, as a file transfer's do."""

from collections import deque
from itertools import product

from hycube.protocol.link import packets
from hycube.protocol.link.packets import PRIMARY_SIZE
from hycube.protocol.link.unwrapping import TAG, intact_at

_LONGEST_HEAD = 70  # octets before the carried data: a primary header, and 64 more
_TAILS = (0, 2, 4)  # octets after it: nothing, a CRC-16 or a CRC-32
_BACKLOG = 4  # packets kept from before the one in which ours is seen to be cut
_MOST_HELD = 1024  # packets; with so many, even short ones have passed the end of ours


def cut_start(outer: bytes, after: int = 0) -> int | None:
    """Where one of our packets seems to start that does not end within this one."""
    for match in TAG.finditer(outer, max(after, PRIMARY_SIZE) + PRIMARY_SIZE):
        start = match.start() - PRIMARY_SIZE
        is_header = outer[start] < 8 and outer[start + 2] >= 0xC0
        if is_header and start + packets.size_of(outer, start) > len(outer):
            return start
    return None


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
            return _joined([outer] * is_new, *self.margins)
        if self._held:
            self._held.append(outer)
            self._lacking -= len(outer) - PRIMARY_SIZE
            if self._lacking <= 0 and self._find_margins():
                waiting, self._held = [*self._before, *self._held], []
                self._before.clear()
                return b"".join(map(self.add, waiting))
            most_overhead = len(self._held) * (min(self._start, _LONGEST_HEAD) + max(_TAILS))
            if self._lacking + most_overhead > 0 and len(self._held) < _MOST_HELD:
                return b""
            self._before += self._held[:-1]
            self._held = []
        if (start := cut_start(outer, whole_until)) is None:
            self._before.append(outer)
        else:
            self._held, self._start = [outer], start
            self._lacking = start + packets.size_of(outer, start) - len(outer)
        return b""

    def _find_margins(self) -> bool:
        for head, tail in product(range(PRIMARY_SIZE, min(self._start, _LONGEST_HEAD) + 1), _TAILS):
            packet = _joined(self._held, head, tail)[self._start - head :]
            if TAG.match(packet, PRIMARY_SIZE) and intact_at(packet, 0, PRIMARY_SIZE):
                self.margins = head, tail
                return True
        return False


def _joined(outers: list[bytes], head: int, tail: int) -> bytes:
    return b"".join(outer[head : len(outer) - tail] for outer in outers)
