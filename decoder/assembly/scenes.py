"""Sorts a dump's packets into scenes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING, Self, TypeAlias

import numpy as np

from hycube.decoder.assembly import format2, log
from hycube.decoder.assembly.arrivals import Arrivals, recover_messages
from hycube.decoder.assembly.common import Header
from hycube.decoder.assembly.repairing import rebuild_packets
from hycube.decoder.assembly.repeats import split_scenes
from hycube.decoder.assembly.scraps import Scraps
from hycube.decoder.assembly.separating import Separation, separate
from hycube.protocol.base import Array, HycubeError, require
from hycube.protocol.format2.plan import Plan as Format2Plan
from hycube.protocol.header import split_header
from hycube.protocol.link import packets
from hycube.protocol.link.dump import DumpReader
from hycube.protocol.link.framing import Framing
from hycube.protocol.link.packets import COUNT_MODULUS, HEAD_SIZES, NAMING_KINDS, Kind, SceneKey
from hycube.protocol.plans import AnyPlan, read_any_plan

if TYPE_CHECKING:
    from hycube.decoder.assembly import format1

AnyScene: TypeAlias = "format1.Scene | format2.Scene"

MOST_SCENES = 4096
MOST_PACKETS = 1 << 25  # their rows then take 2.1 GiB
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
        self._scraps = Scraps(self._spool)
        reader = DumpReader(framing)
        self.link = reader.statistics
        try:
            for found in (reader.read(chunks), reader.finish()):
                for packet, intact in found:
                    (self._add if intact else self._add_damaged)(packet)
            for scrap in reader.scraps:
                self._scraps.add(scrap)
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

    def _spooled_row(self, packet: bytes, *, is_rebuilt: bool = False) -> bytes:
        """Spool an intact packet, and pack its row. One of an unknown version has none."""
        key, count, version, kind = packets.read_head(packet)
        if version not in HEAD_SIZES:
            self.other_versions[version] += 1
            return b""
        if version > 2:
            count, tie = packets.wrapped_count_of(packet), log.read_tie(packet)
        else:  # continue the count to the value nearest the last, since packets may be out of order
            last, half = self._last_counts.get(key, count), COUNT_MODULUS // 2
            self._last_counts[key] = count = last + (count - last + half) % COUNT_MODULUS - half
            tie = log.NO_TIE
        body, owner = packets.body_of(packet), self._owner(key)
        kind = kind if kind <= packets.LAST_KINDS[version] else _UNKNOWN_KIND
        offset, part = self._spool.append(packet) + HEAD_SIZES[version], packets.part_of(packet)
        return log.pack_row(
            offset, count, len(body), body, owner, key.apid, kind, part, tie, is_rebuilt
        )

    def _add(self, packet: bytes) -> None:
        if len(self._rows) >= MOST_PACKETS * log.ROW.itemsize:
            raise HycubeError(f"the dump has over {MOST_PACKETS:,} packets: read it in parts")
        self._rows += self._spooled_row(packet)

    def _add_damaged(self, packet: bytes) -> None:
        if len(self._claims) < MOST_DAMAGED and (start := packet[:_CLAIM_SIZE]) not in self._claims:
            self._claims[start] = len(self._rows) // log.ROW.itemsize
            self._scraps.add(packet)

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
        keys, found = list(self._owners), list[tuple[int, Arrivals]]()
        claims_of = {int(damaged["owner"][each[0]]): each for each in log.groups(damaged["owner"])}
        for indices in log.groups(rows["owner"]):
            owner = int(rows["owner"][indices[0]])
            scenes, altered, unplaced = self._separate(keys[owner], rows[indices])
            require(
                len(found) + len(scenes) <= MOST_SCENES, f"the dump has over {MOST_SCENES} scenes"
            )
            starts = _starts(scenes)
            altered["size"] = 0
            claims = np.concatenate([damaged[claims_of.get(owner, slice(0))], altered])
            claimants = _scenes_at(claims["offset"], scenes)
            for repeat, number in enumerate(np.argsort(starts, kind="stable").tolist()):
                key, own = keys[owner]._replace(repeat=repeat), claims[claimants == number]
                arrivals = Arrivals(key, scenes[number], own, self._spool, unplaced)
                found.append((starts[number], arrivals))
        self.arrivals = {each.key: each for _, each in sorted(found, key=lambda pair: pair[0])}
        self._rows = bytearray()

    def _separate(self, key: SceneKey, rows: Array) -> Separation:
        """The scenes among one key's rows, with the packets that their repair rebuilds."""
        is_tied = rows["place"] != log.UNTIED
        older = [] if is_tied.all() else split_scenes(rows[~is_tied])
        if not is_tied.any():
            return Separation(older, rows[:0])
        rows = rows[is_tied]
        found = separate(rows, self._spool)
        rebuilt = b"".join(
            self._spooled_row(packet, is_rebuilt=True)
            for scene in found.scenes
            for packet in rebuild_packets(key, scene, self._scraps, self._spool)
        )
        if rebuilt:  # they may join what was apart, or show a contradiction
            found = separate(np.concatenate([rows, np.frombuffer(rebuilt, log.ROW)]), self._spool)
        return found._replace(scenes=found.scenes + older)

    def _route_remainders(self, rows: Array, damaged: Array) -> None:
        """Hand each remainder and repair packet to the scene whose APID it names.

        Only a unit's first fragment names it, so the others go where the last first one went.
        If no first one came, they go to a scene with their id and plan.
        """
        keys, indices = list(self._owners), np.flatnonzero(np.isin(rows["kind"], NAMING_KINDS))
        sizes, main_apids = np.bincount(rows["owner"]), {}
        for owner in np.unique(np.delete(rows["owner"], indices)).tolist():
            main_apids[keys[owner][1:]] = keys[owner].apid
        for group in log.groups(rows["owner"][indices]):
            own = indices[group]
            owner = int(rows["owner"][own[0]])
            key, opening = keys[owner], log.opens_unit(rows[own])
            apids = log.fields_of(rows[own[opening]], Kind.REMAINDER)[0].tolist()
            if not apids and len(own) == sizes[owner] and key[1:] in main_apids:
                apids = [main_apids[key[1:]]]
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
        header = _read_header(arrivals, supplied)
        if isinstance(header.plan, Format2Plan):
            return format2.Scene(arrivals, header.plan, header)
        from hycube.decoder.assembly import format1  # it needs numba

        return format1.Scene(arrivals, header.plan, header)


def _starts(scenes: list[Array]) -> list[int]:
    """When each scene began to arrive, judged by the packets that are its alone."""
    if len(scenes) == 1:
        return [int(scenes[0]["offset"][0])]
    owned = [scene["offset"] for scene in scenes]
    offsets, owners = np.unique(np.concatenate([np.zeros(0, np.int64), *owned]), return_counts=True)
    return [int(own[np.argmin(owners[offsets.searchsorted(own)] > 1)]) for own in owned]


def _scenes_at(offsets: Array, scenes: list[Array]) -> Array:
    """For each offset, the scene of the packet that came last before it."""
    if len(scenes) < 2:
        return np.zeros(len(offsets), np.int64)
    arrived = np.concatenate([scene["offset"] for scene in scenes])
    order = np.argsort(arrived)
    owners = np.repeat(np.arange(len(scenes)), [len(scene) for scene in scenes])[order]
    return np.asarray(owners[np.maximum(arrived[order].searchsorted(offsets) - 1, 0)])


def _read_header(arrivals: Arrivals, supplied: AnyPlan | None) -> Header:
    """The header that the ties prove, or else the first with a sound plan."""
    fault = HycubeError("its plan did not arrive; supply the uplinked one with --plan")
    headers = recover_messages(arrivals.table(Kind.HEADER), arrivals.spool)
    proved = [each for each in headers if arrivals.account and arrivals.account.proves(each)]
    for header in proved or headers:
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
            return Header(announced, plan, metadata, bool(proved))
    if supplied is None or supplied.check != arrivals.key.check:
        raise fault
    return Header(0, supplied, None, False)
