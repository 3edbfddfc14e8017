"""Lists, a window of the stream at a time, the places at which reading may be able to resume."""

from bisect import bisect_left, insort
from enum import IntEnum
from itertools import pairwise

from hycube.protocol.link.bits import Place
from hycube.protocol.link.carriers.sorter import PacketSorter
from hycube.protocol.link.framing import LONGEST_FRAME, Framing
from hycube.protocol.link.scanning import kiss, search
from hycube.protocol.link.scanning.sync import Synchroniser
from hycube.protocol.link.transfer import uslp

_WINDOW = 1 << 16  # octets that are searched at once
_MARGIN = 1 << 14  # octets beyond, so that frames near its end show their spacing


class Start(IntEnum):
    """What may start at a place, in the order of trying."""

    FRAME = 0
    PACKET = 1
    KISS = 2
    FOREIGN = 3  # packets that lead to ours, or hold them


class Starts:
    def __init__(self, framing: Framing, frames: Synchroniser, sorter: PacketSorter) -> None:
        self.end = 0  # in bits, of the window that is listed
        self.in_kiss = bool(framing.kiss)  # once true, every delimiter is worth a try
        self._framing, self._frames, self._sorter = framing, frames, sorter
        self._listed: list[tuple[Place, Start]] = []

    def clear(self) -> None:
        self._listed, self.end = [], 0

    def add(self, place: Place, start: Start) -> None:
        insort(self._listed, (place, start))

    def next(self, bit: int, tried: list[tuple[Place, Start]]) -> tuple[Place, list[Start]]:
        """The first start from `bit` on that has not been tried; else the window's end."""
        index = bisect_left(self._listed, (Place(bit), Start.FRAME))
        while index < len(self._listed):
            place, start = self._listed.pop(index)
            if (place, start) not in tried:
                return place, [start]
        return Place(self.end), []

    def list_from(self, buffer: bytes, first: int, past_bit: int, limit: int) -> None:
        """List a window from the octet `first`, which reaches `past_bit` but not past `limit`."""
        end = min(first + _WINDOW, limit)
        markers, heads = search.find_starts(buffer, first, end)
        data = buffer[first : end + _MARGIN]
        # Where bare packets resume, in a chain that no frame could hold, the window can end.
        for place in sorted(heads)[: search.FOREIGN_CHAIN]:
            if place.bit >= past_bit and search.opens_chain(buffer, place, LONGEST_FRAME):
                if uslp.sight(data, None, self._framing):  # whose frames can be far longer
                    break
                end = place.bit // 8 + 1
                data, markers = data[: end - first], [each for each in markers if each < place]
                break
        at_kiss = 0 if self.in_kiss else None
        if self._framing.kiss is None and not self.in_kiss:
            at_kiss = kiss.first_frame(data)
        marked = [first, *(place.bit // 8 for place in markers), end]
        unmarked_span = max(after - before for before, after in pairwise(marked))
        at_whole_octets = {
            Start.FRAME: self._frames.find_unmarked(data[:at_kiss], unmarked_span),
            Start.KISS: [] if at_kiss is None else kiss.delimiters(data),
            Start.FOREIGN: self._sorter.find_carriers(data),
        }
        found = {(place, Start.FRAME) for place in markers}
        found |= {(place, Start.PACKET) for place in heads}
        for start, places in at_whole_octets.items():
            found |= {(Place(8 * (first + at)), start) for at in places}
        self.end = 8 * end
        self._listed = sorted(each for each in found if each[0].bit < self.end)
