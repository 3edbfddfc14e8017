"""What a decoder owes us, worked out from the packets that survived.

This follows the format's pages and shares no code with the ground's assembly, so that the two
cannot make the same mistake. Only the plan's few numbers come from the product's reader.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hycube.protocol.base import Array
from hycube.protocol.plans import read_any_plan

HEADER, PIXELS, TILE, PILOTS, END, BASIS, PATCH, REMAINDER, TIMES, GAP = range(10)
PATTERN, REPAIR = 10, 11
GOOD, MISSING, CORRUPT, QUICK_LOOK, DROPPED = range(5)

PIECE = {"size_less_one": 3, "index": 2, "classes": 1}
PLACE = {"line": 3, "column": 2, "count": 2}
# The octets of each field, as far as the last that matters here.
FIELDS = {
    HEADER: PIECE,
    PIXELS: PLACE,
    TILE: PLACE | {"level": 2, "first": 2, "height_less_one": 1},
    PILOTS: {"first": 2, "count": 2},
    END: {"lines": 3},
    BASIS: {"basis": 3} | PIECE,
    PATCH: PLACE | {"level": 2, "basis": 3},
    REMAINDER: {"apid": 2} | PLACE,
    TIMES: {},
    GAP: {"line": 3, "lines": 3},
    PATTERN: {"line": 3, "base": 3, "column": 2, "count": 2},
    REPAIR: {"apid": 2, "source_rows": 1, "row_size": 2, "block_size": 3, "first": 2},
}
TIE_SIZE = 11
BASIS_OF_THE_PLAN = 0xFFFFFF
WHOLE, LAST_FRAGMENT = 3, 2


class Unit(NamedTuple):
    kind: int
    fields: dict[str, int]
    payload: bytes
    packets: frozenset[int]  # all of these must arrive


def _unit(kind: int, body: bytes, packets: Iterable[int]) -> Unit:
    fields = {}
    for name, size in FIELDS[kind].items():
        fields[name], body = int.from_bytes(body[:size]), body[size:]
    return Unit(kind, fields, body, frozenset(packets))


def read_units(packets: list[bytes], secondary_size: int) -> list[Unit]:
    """The units of undamaged packets, in the order in which the encoder sent them."""
    units, fragments = [], defaultdict(dict)
    for index, packet in enumerate(packets):
        ours = packet[6 + secondary_size : -4]
        version, kind = divmod(ours[1], 16)
        ours = ours[:-TIE_SIZE] if version == 3 else ours
        part, apid = ours[8] >> 6, int.from_bytes(ours[8:10]) % 2048
        if version == 1 or part == WHOLE:
            units.append(_unit(kind, ours[8 if version == 1 else 12 :], [index]))
            continue
        fragments[apid][index] = ours[12:]
        if part == LAST_FRAGMENT:
            bodies = fragments.pop(apid)
            units.append(_unit(kind, b"".join(bodies.values())[:-4], bodies))
    return units


def with_repair(packets: list[bytes], secondary_size: int, known: set[int]) -> set[int]:
    """The packets whose every octet lies in a column that has lost no more than its parity."""
    # By stream: each octet's packet; and each block's place and row size, with the parity's octets.
    streams: list[list[int]] = [[], []]
    blocks: dict[tuple[int, int, int, int], set[int]] = defaultdict(set)
    for index, packet in enumerate(packets):
        stream = packet[-8] >> 7
        if packet[7 + secondary_size] != 3 << 4 | REPAIR:
            streams[stream] += [index] * (len(packet) - secondary_size)
        elif index in known:
            _, fields, parity, _ = _unit(REPAIR, packet[18 + secondary_size : -4 - TIE_SIZE], [])
            end, first = len(streams[stream]), fields["first"]
            block = stream, end - fields["block_size"], end, fields["row_size"]
            blocks[block].update(range(first, first + len(parity)))
    rebuilt = set()
    for (stream, start, end, row_size), parity_octets in blocks.items():
        owners, columns = np.array(streams[stream][start:end]), np.arange(end - start) % row_size
        lost = np.bincount(columns[~np.isin(owners, list(known))], minlength=row_size)
        spare = np.bincount(np.array(list(parity_octets)) % row_size, minlength=row_size)
        rebuilt |= set(owners.tolist()) - set(owners[(lost > spare)[columns]].tolist())
    return rebuilt


def _piece_count(piece: Unit) -> int:
    return piece.fields["size_less_one"] // len(piece.payload) + 1


def is_recoverable(pieces: list[Unit]) -> bool:
    """Whether each parity class has all its pieces, or all but one and its parity."""
    if not pieces:
        return False
    count, classes = _piece_count(pieces[0]), pieces[0].fields["classes"]
    arrived = {piece.fields["index"] for piece in pieces}
    with_parity = {index % classes for index in arrived if index >= count}
    return all(
        len(set(range(each, count, classes)) - arrived) <= (each in with_parity)
        for each in range(classes)
    )


class Outcome(NamedTuple):
    has_header: bool
    has_length: bool  # whether the end arrived, or a header that announces it
    has_pilots: bool  # whether all of them arrived; true of a scene that has none
    mask: Array  # MISSING stands for CORRUPT too

    @property
    def has_data(self) -> bool:
        return bool(np.isin(self.mask, (GOOD, QUICK_LOOK)).any())


@dataclass(frozen=True)
class Oracle:
    units: list[Unit]
    bounded: bool
    void: Array  # pixels without samples, which need no remainder

    @cached_property
    def header(self) -> bytes:
        pieces = [unit for unit in self.units if unit.kind == HEADER]
        joined = b"".join(piece.payload for piece in pieces[: _piece_count(pieces[0])])
        return joined[: pieces[0].fields["size_less_one"] + 1]

    @cached_property
    def plan(self):
        return read_any_plan(self.header[3 : 3 + int.from_bytes(self.header[8:11])])

    @cached_property
    def shape(self) -> tuple[int, int]:
        lines = next(unit.fields["lines"] for unit in self.units if unit.kind == END)
        return lines, self.plan.samples

    def pixels(self, unit: Unit) -> tuple[Array, Array]:
        """The lines and columns of a unit's pixels."""
        plan, (line, column, count) = self.plan, map(unit.fields.get, PLACE)
        if unit.kind == REMAINDER:
            return np.divmod(line * plan.samples + column + np.arange(count), plan.samples)
        left = column - column % plan.block
        columns = np.arange(left, min(left + plan.block, plan.samples))
        if unit.kind == TILE:
            return np.ix_(line + np.arange(unit.fields["height_less_one"] + 1), columns)
        columns = columns[(columns - column) % plan.pitch == 0]
        down, across = np.divmod(np.searchsorted(columns, column) + np.arange(count), len(columns))
        return line + down * plan.pitch, columns[across]

    def outcome(self, packets: set[int]) -> Outcome:
        """What can be had from these packets."""
        arrived, lost = defaultdict(list), defaultdict(list)
        for unit in self.units:
            (arrived if unit.packets <= packets else lost)[unit.kind].append(unit)
        pieces = defaultdict(list)
        for piece in arrived[BASIS]:
            pieces[piece.fields["basis"]].append(piece)
        bases = {BASIS_OF_THE_PLAN, *(each for each in pieces if is_recoverable(pieces[each]))}
        patches = [unit for unit in arrived[PATCH] if unit.fields["basis"] in bases]

        placed = np.zeros(self.shape, np.bool_)
        for unit in arrived[PIXELS] + arrived[TILE] + patches:
            placed[self.pixels(unit)] = True
        for unit in lost[TILE]:  # each of a tile's measurements bears on all of its pixels
            placed[self.pixels(unit)] = False
        mask = np.where(placed, QUICK_LOOK if self.bounded else GOOD, MISSING)
        for unit in arrived[REMAINDER]:
            where = self.pixels(unit)
            if placed[where].all() or not self.plan.relative:
                mask[where] = np.where(placed[where], GOOD, MISSING)
        mask[placed & self.void] = GOOD
        for unit in arrived[GAP]:
            mask[unit.fields["line"] :][: unit.fields["lines"]] = DROPPED

        has_header = is_recoverable(arrived[HEADER])
        has_length = bool(arrived[END]) or (has_header and any(self.header[:3]))
        return Outcome(has_header, has_length, not lost[PILOTS], mask)

    def columns_without_pattern(self, packets: set[int]) -> list[int]:
        """Those that lack a piece of the detector's pattern, which any of their lines may need."""
        lost = [
            unit.fields for unit in self.units if unit.kind == PATTERN and unit.packets - packets
        ]
        return [each["column"] + at for each in lost for at in range(each["count"])]

    def share_of_pilots(self, packets: set[int]) -> float:
        pilots = [unit for unit in self.units if unit.kind == PILOTS]
        arrived = sum(unit.fields["count"] for unit in pilots if unit.packets <= packets)
        return arrived / sum(unit.fields["count"] for unit in pilots) if pilots else 1.0

    def has_any_measurement(self, packets: set[int]) -> bool:
        """Whether anything at all can be decoded; part of a tile's measurements will do."""
        tiles = (unit for unit in self.units if unit.kind == TILE)
        return any(unit.packets <= packets for unit in tiles) or self.outcome(packets).has_data
