"""What a dump holds, without solving anything."""

import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

from hycube.decoder.assembly.scenes import Catalogue, Scene
from hycube.protocol.base import FORMAT_VERSION, HycubeError, require
from hycube.protocol.format1.plan import Plan
from hycube.protocol.link.dump import CHUNK
from hycube.protocol.link.packets import IDLE_APID, SceneKey
from hycube.protocol.summary import plan_summary

OneDump: TypeAlias = bytes | bytearray | memoryview | str | PathLike[str] | BinaryIO
Dump: TypeAlias = OneDump | list[OneDump] | tuple[OneDump, ...]

MOST_LISTED = 1000


def chunks_of(dump: Dump) -> Iterator[bytes]:
    """Several dumps read as one stream, since stations cut a pass into files anywhere."""
    if isinstance(dump, list | tuple):
        for part in dump:
            yield from chunks_of(part)
    elif isinstance(dump, bytes | bytearray | memoryview):
        yield from (bytes(dump[start : start + CHUNK]) for start in range(0, len(dump), CHUNK))
    elif dump == "-":
        yield from chunks_of(sys.stdin.buffer)
    elif isinstance(dump, str | PathLike):
        require(Path(dump).exists(), f"{dump} does not exist")
        with Path(dump).open("rb") as file:
            yield from chunks_of(file)
    else:
        yield from iter(lambda: dump.read(CHUNK), b"")


def require_scenes(catalogue: Catalogue) -> None:
    """Say what was found instead, if the dump has none of our packets."""
    if catalogue.arrivals:
        return
    link = catalogue.link
    require(link.octets, "the dump is empty")
    newest = max(catalogue.other_versions, default=0)
    require(
        newest <= FORMAT_VERSION,
        f"the dump has the newer format version {newest}; this hycube reads {FORMAT_VERSION}",
    )
    apids = ", ".join(map(str, sorted(link.foreign_packets)[:12]))
    foreign = f"{link.foreign_packets.total():,} foreign packets" + (
        f" (APID {apids})" if apids else ""
    )
    raise HycubeError(
        f"no hycube packets in {link.octets:,} bytes: found {link.frames:,} frames, {foreign} "
        f"and {link.unrecognised_octets:,} unrecognised bytes"
    )


def link_summary(catalogue: Catalogue) -> dict[str, Any]:
    link, ours = catalogue.link, Counter[int]()
    for key, arrivals in catalogue.arrivals.items():
        ours[key.apid] += len(arrivals.counts) + arrivals.duplicates
    foreign = {apid: count for apid, count in link.foreign_packets.items() if apid != IDLE_APID}
    coded = any(layout.depth for layout in link.layouts)
    return {
        "kind": "cadu" if coded else "frames" if link.frames else "packets",
        "bytes": link.octets,
        "unrecognised_bytes": link.unrecognised_octets,
        "frames": link.frames,
        "damaged_frames": link.damaged_frames,
        "idle_frames": link.idle_frames,
        "corrected_frames": link.corrected_frames,
        "corrected_bytes": link.corrected_octets,
        "inverted": link.inverted,
        "bit_shifted": link.bit_shifted,
        "frame_layouts": [
            {"frame_length": length, "rs_depth": depth, "randomiser": randomiser, "frames": count}
            for (length, depth, randomiser), count in link.layouts.most_common(MOST_LISTED)
        ],
        "channels": [
            {"spacecraft": spacecraft, "virtual_channel": channel, "frames": count}
            for (spacecraft, channel), count in sorted(link.channels.items())
        ],
        "packets_by_apid": {
            str(apid): count for apid, count in sorted((ours + Counter(foreign)).items())
        },
        "foreign_packets": sum(foreign.values()),
        "idle_packets": link.foreign_packets[IDLE_APID],
        "packets_of_other_versions": catalogue.other_versions.total(),
    }


def is_complete(scene: Scene) -> bool:
    whole = scene.completeness == 1 and scene.length_known and not scene.lost_pairs
    return whole and scene.metadata is not None


def packet_summary(catalogue: Catalogue, key: SceneKey) -> dict[str, Any]:
    arrivals = catalogue.arrivals[key]
    gaps = arrivals.gaps()
    return {
        "id": key.scene,
        "apid": key.apid,
        "packets": len(arrivals.counts),
        "duplicate_packets": arrivals.duplicates,
        "damaged_packets": arrivals.damaged + arrivals.malformed,
        "missing_packets": sum(length for _, length in gaps),
        "gaps": [{"first_count": first, "packets": length} for first, length in gaps[:MOST_LISTED]],
    }


def scene_summary(catalogue: Catalogue, scene: Scene) -> dict[str, Any]:
    return {
        **packet_summary(catalogue, scene.key),
        "lines": scene.lines,
        **plan_summary(scene.plan),
        "length_known": scene.length_known,
        "completeness": scene.completeness,
        "complete": is_complete(scene),
    }


def assemble(catalogue: Catalogue, plan: Plan | None) -> Iterable[tuple[SceneKey, Scene | str]]:
    """Each scene in order of arrival, or why it cannot be decoded."""
    for key in catalogue.arrivals:
        try:
            yield key, catalogue.scene(key, plan)
        except HycubeError as error:
            yield key, str(error)


def inspect(dump: Dump) -> dict[str, Any]:
    """Summarise a dump's link, packets and scenes. Takes bytes, a path, a file or a list."""
    with Catalogue(chunks_of(dump)) as catalogue:
        require_scenes(catalogue)
        scenes = [
            scene_summary(catalogue, scene)
            if isinstance(scene, Scene)
            else packet_summary(catalogue, key) | {"complete": False, "problem": scene}
            for key, scene in assemble(catalogue, None)
        ]
        return {"link": link_summary(catalogue), "scenes": scenes}
