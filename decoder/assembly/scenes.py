"""Sorts a dump's packets into scenes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Self, TypeAlias

import numpy as np

from hycube.decoder.assembly import format2, log
from hycube.decoder.assembly.arrivals import Arrivals, recover_messages
from hycube.decoder.assembly.repeats import split_scenes
from hycube.protocol.base import Array, HycubeError, require
from hycube.protocol.format2.plan import Plan as Format2Plan
from hycube.protocol.header import split_header
from hycube.protocol.link import packets
from hycube.protocol.link.dump import DumpReader
from hycube.protocol.link.framing import Framing
from hycube.protocol.link.packets import COUNT_MODULUS, HEAD_SIZES, Kind, SceneKey
from hycube.protocol.plans import AnyPlan, read_any_plan

if TYPE_CHECKING:
    from hycube.decoder.assembly import format1

AnyScene: TypeAlias = "format1.Scene | format2.Scene"

MOST_SCENES = 4096
MOST_PACKETS = 1 << 25  # their rows then take 1.5 GiB
MOST_DAMAGED = 65536  # damaged packets that are kept track of
_CLAIM_SIZE = packets.overhead(Kind.PATCH, 2)  # octets that hold any packet's fields
_UNKNOWN_KIND = 255


class Catalogue:
    """Everything in a dump. Payloads wait in a temporary file, so memory holds only an index."""

    def __init__(self, chunks: Iterable[bytes], framing: Framing | None = None) -> None:
        self.arrivals: dict[SceneKey, Arrivals] = {}  # in order of arrival
        self.other_versions: Counter[int] = Counter()
        self._spool = log.Spool()
        self._rows = bytearray()
        self._owners: dict[SceneKey, int] = {}  # numbers the keys, for the rows
        self._last_counts: dict[SceneKey, int] = {}
        self._claims: dict[bytes, int] = {}  # a damaged packet's start, and the rows before it
        reader = DumpReader(framing)
        self.link = reader.statistics
        try:
            for found in (reader.read(chunks), reader.finish()):
                for packet, intact in found:
                    (self._add if intact else self._add_damaged)(packet)
            self._sort_into_scenes()
        except BaseException:
            self._spool.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._spool.close()

    def _owner(self, key: SceneKey) -> int:
        if key not in self._owners:
            require(len(self._owners) < MOST_SCENES, f"the dump has over {MOST_SCENES} scenes")
        return self._owners.setdefault(key, len(self._owners))

    def _add(self, packet: bytes) -> None:
        key, count, version, kind = packets.read_head(packet)
        if version not in HEAD_SIZES:
            self.other_versions[version] += 1
            return
        if len(self._rows) >= MOST_PACKETS * log.ROW.itemsize:
            raise HycubeError(f"the dump has over {MOST_PACKETS:,} packets: read it in parts")
        # Continue the count to the value nearest the last, since packets may be out of order.
        last, half = self._last_counts.get(key, count), COUNT_MODULUS // 2
        self._last_counts[key] = count = last + (count - last + half) % COUNT_MODULUS - half
        body, owner = packets.body_of(packet), self._owner(key)
        kind = kind if kind <= packets.LAST_KINDS[version] else _UNKNOWN_KIND
        offset, part = self._spool.append(body), packets.part_of(packet)
        self._rows += log.pack_row(offset, count, len(body), body, owner, key.apid, kind, part)

    def _add_damaged(self, packet: bytes) -> None:
        if len(self._claims) < MOST_DAMAGED:
            self._claims.setdefault(packet[:_CLAIM_SIZE], len(self._rows) // log.ROW.itemsize)

    @property
    def damaged_packets(self) -> int:
        """Of any scene. Noise can look like a packet, but not like two of one scene."""
        by_scene = Counter(packets.read_head(start)[0] for start in self._claims)
        return sum(count for count in by_scene.values() if count > 1)

    def _damaged_rows(self, rows: Array) -> Array:
        """The damaged packets that name a known scene, each at the offset that was next."""
        packed = bytearray()
        for start, before in self._claims.items():
            key, count, version, kind = packets.read_head(start)
            if key in self._owners and version in HEAD_SIZES:
                offset = rows["offset"][before] if before < len(rows) else rows["offset"][-1] + 1
                body, part = start[HEAD_SIZES[version] :], packets.part_of(start)
                packed += log.pack_row(offset, count, 0, body, self._owners[key], 0, kind, part)
        return np.frombuffer(packed, log.ROW)

    def _sort_into_scenes(self) -> None:
        rows = np.frombuffer(self._rows, log.ROW)
        damaged = self._damaged_rows(rows)
        self._route_remainders(rows, damaged)
        keys = list(self._owners)
        found: list[tuple[int, Arrivals]] = []
        for owner, own in _by_owner(rows):
            scenes, claims = split_scenes(own), damaged[damaged["owner"] == owner]
            require(
                len(found) + len(scenes) <= MOST_SCENES, f"the dump has over {MOST_SCENES} scenes"
            )
            starts = [int(scene["offset"][0]) for scene in scenes]
            claimants = np.searchsorted(starts[1:], claims["offset"], side="right")
            for repeat, scene in enumerate(scenes):
                key = keys[owner]._replace(repeat=repeat)
                arrivals = Arrivals(key, scene, claims[claimants == repeat], self._spool)
                found.append((starts[repeat], arrivals))
        self.arrivals = {each.key: each for _, each in sorted(found, key=lambda pair: pair[0])}
        self._rows = bytearray()

    def _route_remainders(self, rows: Array, damaged: Array) -> None:
        """Hand each remainder that came on an APID of its own to the scene that it names.

        Only a unit's first fragment names it, so the others go where the last first one went.
        """
        keys, indices = list(self._owners), np.flatnonzero(rows["kind"] == Kind.REMAINDER)
        for owner in set(rows["owner"][indices].tolist()):
            key, own = keys[owner], indices[rows["owner"][indices] == owner]
            opening = log.opens_unit(rows[own])
            apids = log.fields_of(rows[own[opening]], Kind.REMAINDER)[0].tolist()
            if not apids:
                apids = [each.apid for each in keys if each != key and each[1:] == key[1:]]
            if apids:
                owners = {apid: self._owner(key._replace(apid=apid)) for apid in set(apids)}
                targets = np.array([owners[apid] for apid in apids])
                rows["owner"][own] = targets[np.maximum(np.cumsum(opening) - 1, 0)]
                strays = (damaged["owner"] == owner) & (damaged["kind"] == Kind.REMAINDER)
                damaged["owner"][strays] = targets[0]

    def scene(self, key: SceneKey, supplied: AnyPlan | None = None) -> AnyScene:
        """Assemble a scene, or say why it cannot be decoded."""
        arrivals = self.arrivals[key]
        require(
            not arrivals.has_only_remainder,
            "only its remainder is here; give the dump with the rest of the scene as well",
        )
        announced, plan, metadata = _read_header(arrivals, supplied)
        if isinstance(plan, Format2Plan):
            return format2.Scene(arrivals, plan, metadata, announced)
        from hycube.decoder.assembly import format1  # it needs numba

        return format1.Scene(arrivals, plan, metadata, announced)


def _by_owner(rows: Array) -> Iterator[tuple[int, Array]]:
    order = np.argsort(rows["owner"], kind="stable")
    for indices in np.split(order, np.flatnonzero(np.diff(rows["owner"][order])) + 1):
        if len(indices):
            yield int(rows["owner"][indices[0]]), rows[indices]


def _read_header(arrivals: Arrivals, supplied: AnyPlan | None) -> tuple[int, AnyPlan, bytes | None]:
    """The announced lines, the plan and the metadata, from the first header with a sound plan."""
    fault = HycubeError("its plan did not arrive; supply the uplinked one with --plan")
    for header in recover_messages(arrivals.table(Kind.HEADER), arrivals.spool):
        announced, encoded, metadata = split_header(header)
        try:
            plan = read_any_plan(encoded)
            require(
                plan.check == arrivals.key.check,
                "the plan in the dump does not belong to its packets",
            )
        except HycubeError as error:
            fault = error
        else:
            return announced, plan, metadata
    if supplied is None or supplied.check != arrivals.key.check:
        raise fault
    return 0, supplied, None
