"""A scene of format 1: which of its packets can be used, and what it lacks."""

import numpy as np

from hycube.decoder.assembly.arrivals import Arrivals
from hycube.decoder.assembly.common import BaseScene, Header, named_columns
from hycube.protocol.base import Array
from hycube.protocol.coding.entropy import LEVELS
from hycube.protocol.coding.prediction import MOST_ITEMS
from hycube.protocol.format1.matrices import kept
from hycube.protocol.format1.pixels import read_pilots
from hycube.protocol.format1.plan import LARGEST_ENERGY_CODE, Family, Plan
from hycube.protocol.lanes import lane_pixels
from hycube.protocol.link.packets import Kind

MOST_PAIRS = 4096  # of pilots that are read; more would not improve the basis
PIXELS_PER_PAIR = 71  # roughly how often the encoder sends a pair
ENOUGH_PAIRS = 128  # to fit a basis, however many were lost

# Pixel packets keep their outside energy in `detail`, and tile packets their first measurement.
_COLUMNS = ("offset", "size", "line", "column", "count", "level", "detail", "last_line")


class Scene(BaseScene):
    """`index` has a row for each data packet; a damaged one has size 0."""

    def __init__(self, arrivals: Arrivals, plan: Plan, header: Header) -> None:
        super().__init__(arrivals, header)
        self.plan, announced = plan, header.announced
        self.index = _valid_index(arrivals, plan)
        self.received: Array = self.index[self.index["size"] > 0]
        stated = arrivals.end[0] if arrivals.end else announced
        seen = int(self.received["last_line"].max(initial=-1)) + 1
        self.lines, self.length_known = max(stated, seen), stated >= seen
        offsets, sizes, firsts, counts = (each.tolist() for each in arrivals.table(Kind.PILOTS))
        self._pilots = dict(zip(firsts, zip(counts, offsets, sizes, strict=True), strict=True))
        self._check_overlap(self.received["count"], self._expected_items())

    def _expected_items(self) -> int:
        plan = self.plan
        if plan.family != Family.UNIFORM:
            return self.lines * plan.samples
        return sum(
            down * across * kept(plan.sampling, height * width)
            for down, height in _tiling(self.lines, plan.block)
            for across, width in _tiling(plan.samples, plan.block)
        )

    @property
    def completeness(self) -> float:
        expected = self._expected_items()
        return min(1.0, int(self.received["count"].sum()) / expected) if expected else 0.0

    def _seems_whole(self) -> bool:
        return super()._seems_whole() and not self.lost_pairs

    @property
    def _arrived_pairs(self) -> int:
        return sum(count for count, _, _ in self._pilots.values())

    @property
    def lost_pairs(self) -> int:
        end = self.arrivals.end
        reached = (first + count for first, (count, _, _) in self._pilots.items())
        sent: int = max([end[1] if end else 0, *reached])
        return max(0, sent - self._arrived_pairs)

    @property
    def lacks_basis(self) -> bool:
        """Whether a blind scene lost so many pilots that no pixel can be called good."""
        sent = self._arrived_pairs + self.lost_pairs
        if self.arrivals.end is None:  # the last pilots may be lost without a trace
            sent = max(sent, int(self.received["count"].sum()) // PIXELS_PER_PAIR)
        return self.plan.has_pilots and self._arrived_pairs < min(sent / 2, ENOUGH_PAIRS)

    def pilot_pairs(self) -> Array:
        """Pairs x 2 x bands, in the samples' codes."""
        parts = [np.zeros((0, 2, self.plan.bands), np.int64)]
        room = MOST_PAIRS
        for _, (count, offset, size) in sorted(self._pilots.items()):
            parts.append(np.zeros((min(count, room), 2, self.plan.bands), np.int64))
            read_pilots(np.frombuffer(self.payload(offset, size), np.uint8), parts[-1])
            room -= len(parts[-1])
        return np.concatenate(parts) - (32768 if self.plan.signed else 0)


def _tiling(size: int, tile: int) -> list[tuple[int, int]]:
    """How many tiles of which length cover one axis."""
    return [(size // tile, tile), (1, size % tile)]


def _valid_index(arrivals: Arrivals, plan: Plan) -> Array:
    """The data packets that can belong to this plan; nothing else reaches a kernel."""
    uniform = plan.family == Family.UNIFORM
    table = arrivals.table(Kind.TILE if uniform else Kind.PIXELS, with_damaged=True)
    last_line = table[2] + (table.pop() if uniform else 0)
    index = named_columns(_COLUMNS, [*table, last_line])
    valid = (index["column"] < plan.samples) & (index["level"] < LEVELS)
    valid &= (index["count"] >= 1) & (index["count"] <= MOST_ITEMS)
    if uniform:
        height = index["last_line"] - index["line"] + 1
        width = np.minimum(plan.block, plan.samples - index["column"])
        total = (height * width * plan.sampling + 65535) >> 16
        valid &= (index["line"] % plan.block == 0) & (index["column"] % plan.block == 0)
        valid &= (height <= plan.block) & (index["detail"] + index["count"] <= total)
    else:
        valid &= index["detail"] <= LARGEST_ENERGY_CODE
    index = index[valid]
    if not uniform:
        last_pixels = lane_pixels(plan, index["line"], index["column"], index["count"] - 1)
        index["last_line"] = last_pixels[0]
    return index
