"""Reads the detector pattern of format 3: see "Detector pattern" in docs/format-2.md.

The encoder sends it in *versions*, each named by the line at which it was learnt. A version has a
*piece* for every 16 columns, which either stands alone or changes the previous version. Pieces of
different columns never depend on each other, so everything here works on 16 columns at a time.
"""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from hycube.protocol.base import Array, HycubeError, require
from hycube.protocol.format2._ground import ffi, lib
from hycube.protocol.format2.plan import Plan

PIECE_COLUMNS = 16
PLAN_PATTERN = 0xFFFFFF  # the name of the plan's own version
GAIN_ONE = 1 << 15
HIGHEST = 32767  # signed code
STAMP_OCTETS = 7
LONGEST_CHAIN = 1024  # versions that rest on each other; an encoder makes at most 257

KEPT_TABLES = 256  # so that the strips of a scene need not each read the same pieces again

_WORD = 0xFFFFFFFF


class Piece(NamedTuple):
    """The fields and payload of a unit of the pattern."""

    line: int
    base: int  # the version that it changes; its own line if it stands alone
    column: int
    count: int  # type: ignore[assignment]
    check: int
    payload: bytes

    @property
    def is_root(self) -> bool:
        """Whether it needs no other piece."""
        return self.base in (self.line, PLAN_PATTERN)


class Stamp(NamedTuple):
    """What a patch says of the pattern that its block of columns was corrected with."""

    version: int
    check: int  # without its lowest bit


def stamp_of(plan: Plan, payload: bytes) -> Stamp | None:
    """A patch's code opens with plain bits, so they can be read off its first octets."""
    bits = int.from_bytes(payload[:STAMP_OCTETS].ljust(STAMP_OCTETS, b"\0"))
    if plan.version < 3 or not bits >> 55:
        return None
    return Stamp(bits >> 31 & 0xFFFFFF, bits & 0x7FFFFFFF)


def _mix(x: int) -> int:
    """The mixer of protocol/coding/seeded.py, which would bring numba with it."""
    x = (x ^ x >> 16) * 0x7FEB352D & _WORD
    x = (x ^ x >> 15) * 0x846CA68B & _WORD
    return x ^ x >> 16


def check_of(pivot: int, ceiling: int, seals: Iterable[int]) -> int:
    check = pivot * 65536 + ceiling & _WORD
    for seal in seals:
        check = _mix(check + (seal & 0xFFFF) & _WORD)
    return check


@dataclass(frozen=True, eq=False)
class Table:
    """One version of some neighbouring columns, laid out as in native/src/pattern/pattern.h."""

    bands: int
    entries: Array  # columns x 16-bit words
    pivot: int = 0
    ceiling: int = HIGHEST
    version: int = PLAN_PATTERN
    is_known: bool = True  # if not, a piece was lost, and this is the best guess

    @classmethod
    def neutral(cls, bands: int, columns: int) -> "Table":
        return cls(bands, np.zeros((columns, 2 * (bands + bands // 8 + 1)), np.int16))

    @property
    def offsets(self) -> Array:
        return self.entries[:, : self.bands]

    @property
    def gains(self) -> Array:
        """Less one, in 1/GAIN_ONE."""
        return self.entries[:, self.bands : 2 * self.bands]

    @property
    def seals(self) -> list[int]:
        return list(self.entries[:, -1].tolist())

    def stuck(self, column: int) -> Array:
        """The band and the signed code of each stuck element."""
        count, *words = self.entries[column, 2 * self.bands : -1].tolist()
        return np.array(words[: 2 * count], np.int64).reshape(-1, 2)

    def _handle(self) -> Any:
        words = ffi.from_buffer("int16_t[]", self.entries)
        return ffi.new(
            "hyg_pattern *", [words, self.bands, len(self.entries), self.pivot, self.ceiling]
        )

    def changed(self, code: bytes) -> "Table | None":
        """With the changes of a piece or a record; None if they are malformed."""
        table = replace(self, entries=self.entries.copy())
        handle = table._handle()
        if not lib.hyg_read_pattern(handle, code, len(code)):
            return None
        return replace(table, pivot=handle.pivot, ceiling=handle.ceiling)

    def apply(self, codes: Array, first: int, chosen: Array) -> None:
        """Turn corrected codes into raw ones, in place. `codes` are whole lines; `chosen` marks
        pixels of the table's columns, which start at `first`."""
        lines, samples, bands = codes.shape
        if not (
            codes.flags.c_contiguous
            and (codes.itemsize, bands) == (2, self.bands)
            and chosen.shape == (lines, len(self.entries))
            and 0 <= first <= samples - len(self.entries)
        ):
            raise TypeError("a pattern applies to C-contiguous lines of 16-bit codes that hold it")
        words = ffi.from_buffer("uint16_t[]", codes, require_writable=True)
        marks = ffi.from_buffer("uint8_t[]", np.ascontiguousarray(chosen, np.bool_))
        is_signed = codes.dtype.kind == "i"
        lib.hyg_apply_pattern(
            self._handle(), words + first * bands, lines, samples, marks, is_signed
        )


@lru_cache(maxsize=2)
def plan_table(record: bytes, samples: int, bands: int) -> Table:
    """All columns of a plan's own pattern."""
    # Each column takes two bits at least, so a small dump cannot ask for a large table.
    require(4 * len(record) >= samples, "the plan's pattern is cut short")
    table = Table.neutral(bands, samples).changed(record)
    if table is None:
        raise HycubeError("the plan's pattern is malformed")
    return table


@lru_cache(maxsize=KEPT_TABLES)
def _start(record: bytes, samples: int, bands: int, column: int) -> Table:
    """A piece's columns of a plan's pattern; or zeros, if the record is empty."""
    if not record:
        return Table.neutral(bands, min(PIECE_COLUMNS, samples - column))
    table = plan_table(record, samples, bands)
    return replace(table, entries=table.entries[column : column + PIECE_COLUMNS].copy())


@lru_cache(maxsize=KEPT_TABLES)
def _follow(table: Table, piece: Piece) -> Table:
    """The next version. After a gap in the chain, the changes still improve the guess."""
    changed = table.changed(piece.payload)
    if changed is None:
        return table
    follows = table.is_known and piece.base in (piece.line, table.version)
    is_sound = check_of(changed.pivot, changed.ceiling, changed.seals) == piece.check
    return replace(changed, version=piece.line, is_known=follows and is_sound)


class Versions:
    """The pieces of a scene that arrived."""

    def __init__(self, plan: Plan, pieces: Iterable[Piece]) -> None:
        self.plan = plan
        by_place: dict[tuple[int, int], Piece] = {}
        # After a restart a line may be learnt again. That version needs no earlier one, and it is
        # the one that the patches use.
        for piece in sorted(pieces, key=lambda piece: piece.is_root):
            if not piece.column % PIECE_COLUMNS and 0 < piece.count == self.width_at(piece.column):
                by_place[piece.column, piece.line] = piece
        self._pieces: dict[int, list[Piece]] = {}  # by column, in the order of their lines
        for (column, _), piece in sorted(by_place.items()):
            self._pieces.setdefault(column, []).append(piece)

    @property
    def columns(self) -> Iterable[int]:
        """The first of each 16 columns of which anything is known."""
        return range(0, self.plan.samples, PIECE_COLUMNS) if self.plan.pattern else self._pieces

    def width_at(self, column: int) -> int:
        return min(PIECE_COLUMNS, self.plan.samples - column)

    @property
    def latest(self) -> int | None:
        """The last version of which anything is known."""
        lines = (pieces[-1].line for pieces in self._pieces.values())
        return max(lines, default=PLAN_PATTERN if self.plan.pattern else None)

    def _chain(self, column: int, first: int, last: int) -> list[Piece]:
        """The pieces that the versions from `first` to `last` may rest on."""
        pieces = self._pieces.get(column, [])
        start, end = (bisect_right(pieces, at, key=lambda each: each.line) for at in (first, last))
        lowest = max(start - LONGEST_CHAIN, 0)
        start = next((at for at in reversed(range(lowest, start)) if pieces[at].is_root), lowest)
        return pieces[start:end]

    def only(self, versions: Iterable[int]) -> "Versions":
        """Without the pieces that these versions do not need."""
        lines = set(versions) - {PLAN_PATTERN}
        chains = (self._chain(column, min(lines), max(lines)) for column in self._pieces if lines)
        return Versions(self.plan, (piece for chain in chains for piece in chain))

    def lacking(self, versions: Iterable[int]) -> Iterator[int]:
        """The first of each 16 columns for which these versions lack a piece."""
        lines = set(versions) - {PLAN_PATTERN}
        for column in range(0, self.plan.samples if lines else 0, PIECE_COLUMNS):
            pieces = self._pieces.get(column, [])
            arrived = {piece.line for piece in pieces}
            if not (lines <= arrived and all(x.is_root or x.base in arrived for x in pieces)):
                yield column

    def tables(self, column: int, versions: Iterable[int]) -> Iterator[tuple[int, Table]]:
        """Each of these versions, for the 16 columns from this one."""
        plan, lines = self.plan, sorted(versions)
        zeros, planned = (_start(x, plan.samples, plan.bands, column) for x in (b"", plan.pattern))
        if lines and lines[-1] == PLAN_PATTERN:
            yield lines.pop(), replace(planned, is_known=bool(plan.pattern))
        table, waiting = planned, self._chain(column, lines[0], lines[-1])[::-1] if lines else []
        for line in lines:
            while waiting and waiting[-1].line <= line:
                piece = waiting.pop()
                table = _follow(
                    {piece.line: zeros, PLAN_PATTERN: planned}.get(piece.base, table), piece
                )
            yield line, replace(table, is_known=table.is_known and table.version == line)
