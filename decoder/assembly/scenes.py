"""Sorts a dump's packets into scenes, and works out what each scene lacks."""

import zlib
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from tempfile import SpooledTemporaryFile
from typing import IO, Self

import numpy as np

from hycube.protocol.base import FORMAT_VERSION, Array, HycubeError, require
from hycube.protocol.format1.entropy import LEVELS
from hycube.protocol.format1.matrices import kept
from hycube.protocol.format1.pixels import MOST_ITEMS, lane_pixels, read_pilots
from hycube.protocol.format1.plan import LARGEST_ENERGY_CODE, Family, Plan, read_plan
from hycube.protocol.header import recover_header, split_header
from hycube.protocol.link import packets
from hycube.protocol.link.dump import DumpReader
from hycube.protocol.link.packets import COUNT_MODULUS, Kind, SceneKey

MOST_SCENES = 4096
MOST_DAMAGED = 65536
MOST_PAIRS = 4096
PIXELS_PER_PAIR, ENOUGH_PAIRS = 71, 128
_MEMORY_SPOOL = 16 << 20

# One row for each data packet. Pixel packets keep their outside energy in `detail`, and tile
# packets their first measurement. A damaged packet has size 0.
INDEX = np.dtype(
    [
        (name, np.int64)
        for name in ("offset", "size", "line", "column", "count", "level", "detail", "last_line")
    ]
)


@dataclass
class Arrivals:
    """What came under one scene key, before the plan is known."""

    index: dict[Kind, "array[int]"] = field(default_factory=lambda: defaultdict(lambda: array("q")))
    header_parts: dict[tuple[int, int, int], dict[int, bytes]] = field(default_factory=dict)
    pilots: dict[int, tuple[int, int, int]] = field(default_factory=dict)
    end: tuple[int, ...] | None = None
    seen: set[int] = field(default_factory=set)
    counts: set[int] = field(default_factory=set)
    last_count: int | None = None
    duplicates: int = 0
    damaged: int = 0
    malformed: int = 0

    def note_count(self, count: int) -> None:
        """Unwrap a sequence count to the value nearest the last."""
        last = count if self.last_count is None else self.last_count
        half = COUNT_MODULUS // 2
        self.last_count = last + (count - last + half) % COUNT_MODULUS - half
        self.duplicates += self.last_count in self.counts
        self.counts.add(self.last_count)

    def gaps(self) -> list[tuple[int, int]]:
        """First sequence count and length of each gap."""
        counts = np.array(sorted(self.counts))
        steps = np.diff(counts)
        starts = (counts[:-1][steps > 1] + 1) % COUNT_MODULUS
        return list(zip(starts.tolist(), (steps[steps > 1] - 1).tolist(), strict=True))


@dataclass
class Scene:
    key: SceneKey
    arrivals: Arrivals
    plan: Plan
    metadata: bytes | None  # None if the header was lost and the plan supplied
    lines: int
    length_known: bool
    index: Array
    spool: IO[bytes]

    def payload(self, offset: int, size: int) -> bytes:
        self.spool.seek(offset)
        return self.spool.read(size)

    @property
    def received(self) -> Array:
        return np.asarray(self.index[self.index["size"] > 0])

    @property
    def completeness(self) -> float:
        """The share of the scene's measurements that arrived, judged by packet headers alone."""
        plan, expected = self.plan, self.lines * self.plan.samples
        if plan.family == Family.UNIFORM:
            expected = sum(
                down * across * kept(plan.sampling, height * width)
                for down, height in _tiling(self.lines, plan.block)
                for across, width in _tiling(plan.samples, plan.block)
            )
        return min(1.0, int(self.received["count"].sum()) / expected) if expected else 0.0

    @property
    def lost_pairs(self) -> int:
        pilots, end = self.arrivals.pilots, self.arrivals.end
        sent = max([end[1] if end else 0, *(first + part[0] for first, part in pilots.items())])
        return max(0, sent - sum(part[0] for part in pilots.values()))

    @property
    def lacks_basis(self) -> bool:
        """Whether a blind scene lost so many pilots that no pixel can be called good."""
        arrived = sum(part[0] for part in self.arrivals.pilots.values())
        sent = arrived + self.lost_pairs
        if self.arrivals.end is None:  # the last pilots may be lost without a trace
            sent = max(sent, int(self.received["count"].sum()) // PIXELS_PER_PAIR)
        return self.plan.has_pilots and arrived < min(sent / 2, ENOUGH_PAIRS)

    def pilot_pairs(self) -> Array:
        """Pairs x 2 x bands, in the samples' codes."""
        parts = [np.zeros((0, 2, self.plan.bands), np.int64)]
        room = MOST_PAIRS
        for _, (count, offset, size) in sorted(self.arrivals.pilots.items()):
            parts.append(np.zeros((min(count, room), 2, self.plan.bands), np.int64))
            read_pilots(np.frombuffer(self.payload(offset, size), np.uint8), parts[-1])
            room -= len(parts[-1])
        return np.concatenate(parts) - (32768 if self.plan.signed else 0)


def _tiling(size: int, tile: int) -> list[tuple[int, int]]:
    return [(size // tile, tile), (1, size % tile)]


class Catalogue:
    """Everything in a dump. Payloads wait in a temporary file, so memory holds only an index."""

    def __init__(self, chunks: Iterable[bytes]) -> None:
        self.arrivals: dict[SceneKey, Arrivals] = {}
        self.other_versions: Counter[int] = Counter()
        self._spool = SpooledTemporaryFile(_MEMORY_SPOOL)  # noqa: SIM115 - closed by __exit__
        self._damaged: dict[bytes, None] = {}
        reader = DumpReader()
        try:
            for packet, intact in reader.read(chunks):
                self._add(packet, intact)
            for packet, intact in reader.finish():
                self._add(packet, intact)
        except BaseException:
            self._spool.close()
            raise
        self.link = reader.statistics
        for head in self._damaged:
            self._add_damaged(head)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._spool.close()

    def _add(self, packet: bytes, intact: bool) -> None:
        if not intact:
            if len(self._damaged) < MOST_DAMAGED:
                self._damaged[packet[: packets.overhead(Kind.TILE)]] = None
            return
        key, count, version, number = packets.read_head(packet)
        if version != FORMAT_VERSION:
            self.other_versions[version] += 1
            return
        if key not in self.arrivals:
            require(len(self.arrivals) < MOST_SCENES, f"the dump has over {MOST_SCENES} scenes")
            self.arrivals[key] = Arrivals()
        arrivals = self.arrivals[key]
        arrivals.note_count(count)
        if number > Kind.END or len(packet) < packets.overhead(Kind(number)):
            arrivals.malformed += 1
            return
        # By content, since a relay may send a packet again under a new count.
        body = packet[packets.PRIMARY_SIZE : -packets.TAIL_SIZE]
        identity = int.from_bytes(body[1:2] + body[8:20]) << 32 | zlib.crc32(body)
        if identity not in arrivals.seen:
            arrivals.seen.add(identity)
            self._file(arrivals, Kind(number), packet)

    def _file(self, arrivals: Arrivals, kind: Kind, packet: bytes) -> None:
        fields, payload = packets.read_fields(packet, kind), packets.payload_of(packet, kind)
        if kind == Kind.END:
            arrivals.end = max(fields, arrivals.end or fields)
        elif not payload:
            arrivals.malformed += 1
        elif kind == Kind.HEADER:
            shape = (fields[0] + 1, fields[2], len(payload))
            arrivals.header_parts.setdefault(shape, {})[fields[1]] = payload
        else:
            place = (self._spool.tell(), len(payload))
            self._spool.write(payload)
            if kind == Kind.PILOTS:
                arrivals.pilots[fields[0]] = (fields[1], *place)
            else:
                arrivals.index[kind].extend(_row(place, fields))

    def _add_damaged(self, head: bytes) -> None:
        """A damaged packet's header is trusted only to name the cause of a loss."""
        key, _, _, number = packets.read_head(head)
        if key in self.arrivals:
            self.arrivals[key].damaged += 1
            if number in (Kind.PIXELS, Kind.TILE):
                fields = packets.read_fields(head, Kind(number))
                self.arrivals[key].index[Kind(number)].extend(_row((0, 0), fields))

    def scene(self, key: SceneKey, supplied: Plan | None = None) -> Scene:
        """Assemble a scene, or say why it cannot be decoded."""
        arrivals = self.arrivals[key]
        announced, plan, metadata = 0, None, None
        if header := _header(arrivals):
            announced, encoded, metadata = split_header(header)
            plan = read_plan(encoded)
            require(plan.check == key.check, "the plan in the dump does not belong to its packets")
        if plan is None:
            if supplied is None or supplied.check != key.check:
                raise HycubeError("its plan did not arrive; supply the uplinked one with --plan")
            plan = supplied
        index = _valid_index(arrivals, plan)
        received = index[index["size"] > 0]
        stated = arrivals.end[0] if arrivals.end else announced
        seen = int(received["last_line"].max(initial=-1)) + 1
        lines = max(stated, seen)
        require(
            received["count"].sum() <= 4 * lines * plan.samples,
            "its packets cover the same pixels many times over",
        )
        return Scene(key, arrivals, plan, metadata, lines, stated >= seen, index, self._spool)


def _row(place: tuple[int, int], fields: tuple[int, ...]) -> tuple[int, ...]:
    return (*place, *fields[:5], fields[0] + sum(fields[5:]))


def _header(arrivals: Arrivals) -> bytes | None:
    for (size, classes, _), parts in arrivals.header_parts.items():
        if header := recover_header(size, classes, parts):
            return header
    return None


def _valid_index(arrivals: Arrivals, plan: Plan) -> Array:
    """The data packets that can belong to this plan; nothing else reaches a kernel."""
    uniform = plan.family == Family.UNIFORM
    index = np.array(arrivals.index[Kind.TILE if uniform else Kind.PIXELS], np.int64).view(INDEX)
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
        index["last_line"] = lane_pixels(plan, index["line"], index["column"], index["count"] - 1)[
            0
        ]
    return index
