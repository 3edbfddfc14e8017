"""What a dump holds, without solving anything."""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

from hycube.decoder.assembly import format2
from hycube.decoder.assembly.arrivals import Arrivals, Gap
from hycube.decoder.assembly.scenes import AnyScene, Catalogue
from hycube.decoding.missing import gaps_of, list_warnings, request_for
from hycube.protocol.base import FORMAT_VERSION, HycubeError, counted, require
from hycube.protocol.format2.plan import MAGIC, MOST_BYTES
from hycube.protocol.link.dump import CHUNK
from hycube.protocol.link.framing import Framing
from hycube.protocol.link.packets import IDLE_APID, SceneKey
from hycube.protocol.link.statistics import LinkStatistics
from hycube.protocol.plans import AnyPlan, plan_size, read_any_plan
from hycube.protocol.summary import plan_summary

OneDump: TypeAlias = bytes | bytearray | memoryview | str | PathLike[str] | BinaryIO
Dump: TypeAlias = OneDump | list[OneDump] | tuple[OneDump, ...]

MOST_LISTED = 1000  # frame layouts or channels; only noise has more

# How files that are given in place of a dump begin, and what to say of them.
_CUBE_ADVICE = "not a dump: hycube encode makes a dump from a cube"
_OTHER_FILES = {
    MAGIC: "a plan, not a dump: hycube inspect describes it, and decode takes it with --plan",
    b"ENVI": f"the header of an ENVI cube, {_CUBE_ADVICE}",
    b"\x93NUMPY": f"a NumPy array, {_CUBE_ADVICE}",
    b"MATLAB": f"a MATLAB file, {_CUBE_ADVICE}",
    b"\x89HDF": f"an HDF5 or NetCDF file, {_CUBE_ADVICE}",
    **dict.fromkeys((b"CDF\1", b"CDF\2", b"CDF\5"), f"a NetCDF file, {_CUBE_ADVICE}"),
    **dict.fromkeys((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), f"a TIFF image, {_CUBE_ADVICE}"),
    b"\x1f\x8b\x08": "compressed with gzip: unpack it first",
    b"PK\3\4": "a zip archive: unpack it first",
}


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


def require_scenes(catalogue: Catalogue, dump: Dump = ()) -> None:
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
    for signature, description in _OTHER_FILES.items():
        require(not link.opening.startswith(signature), f"this is {description}")
    for path in dump if isinstance(dump, list | tuple) else [dump]:
        if isinstance(path, str | PathLike) and (header := _envi_header(Path(path))):
            raise HycubeError(f"{path} is the ENVI cube that {header} describes, {_CUBE_ADVICE}")
    apids = ", ".join(map(str, sorted(link.foreign_packets)[:12]))
    damage = {
        "damaged hycube packet": catalogue.damaged_packets,
        "damaged frame": link.damaged_frames,
    }
    found = [counted(count, unit) for unit, count in damage.items() if count]
    foreign = counted(link.foreign_packets.total(), "foreign packet")
    found += [counted(link.frames, "frame"), f"{foreign} (APID {apids})" if apids else foreign]
    lack = "no intact hycube packets" if catalogue.damaged_packets else "no hycube packets"
    counts = f"{', '.join(found)} and {link.unrecognised_octets:,} unrecognised bytes"
    sentences = [f"{lack} in {link.octets:,} bytes: found {counts}", *link.doubts()]
    raise HycubeError("; ".join(sentences))


def _envi_header(path: Path) -> str | None:
    """The name of the header beside a file of bare samples, if there is one."""
    names = (f"{path.stem}.hdr", f"{path.name}.hdr")
    is_data = path.suffix.lower() in ("", ".img", ".dat", ".raw", ".bil", ".bip", ".bsq")
    return next((name for name in names if is_data and (path.parent / name).is_file()), None)


def describe_link(link: LinkStatistics, ours: Counter[int] | None = None) -> dict[str, Any]:
    """`ours` counts hycube's own packets by APID."""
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
            {
                "frame_length": layout.length,
                "rs_depth": layout.depth,
                "randomiser": layout.randomiser,
                "frames": count,
                **layout.options(),
            }
            for layout, count in link.layouts.most_common(MOST_LISTED)
        ],
        "channels": [
            {"spacecraft": spacecraft, "virtual_channel": channel, "frames": count}
            for (spacecraft, channel), count in sorted(link.channels.items())[:MOST_LISTED]
        ],
        "kiss_frames": link.kiss_frames,
        "packets_by_apid": {
            str(apid): count for apid, count in sorted((Counter(ours) + Counter(foreign)).items())
        },
        "wrapped_packets": link.wrapped_packets,
        "foreign_packets": sum(foreign.values()),
        "idle_packets": link.foreign_packets[IDLE_APID] + link.idle_encapsulations,
        "encapsulation_packets": link.encapsulations,
        **link.layers(),
    }


def link_summary(catalogue: Catalogue) -> dict[str, Any]:
    ours = sum((each.by_apid for each in catalogue.arrivals.values()), Counter[int]())
    return describe_link(catalogue.link, ours) | {
        "packets_of_other_versions": catalogue.other_versions.total()
    }


def _describe_gap(gap: Gap, main_apid: int) -> dict[str, Any]:
    entry: dict[str, Any] = {"first_count": gap.first_count, "packets": gap.packets}
    if gap.open_ended:
        entry["or_more"] = True
    return entry if gap.apid == main_apid else entry | {"apid": gap.apid}


def _packet_summary(arrivals: Arrivals, gaps: list[Gap]) -> dict[str, Any]:
    key = arrivals.key
    return {
        "id": key.scene,
        "apid": key.apid,
        "packets": arrivals.packets,
        "duplicate_packets": arrivals.duplicates,
        "damaged_packets": arrivals.damaged,
        "repair_packets": arrivals.repair_packets,
        "repaired_packets": arrivals.repaired,
        "missing_packets": sum(gap.packets for gap in gaps),
        "gaps": [_describe_gap(gap, key.apid) for gap in gaps],
    }


def scene_summary(scene: AnyScene, gaps: list[Gap]) -> dict[str, Any]:
    design = plan_summary(scene.plan)
    summary = {**_packet_summary(scene.arrivals, gaps), "lines": scene.lines, **design}
    summary |= {"length_known": scene.length_known, "completeness": scene.completeness}
    if isinstance(scene, format2.Scene):
        if sizes := scene.basis_sizes.values():  # else the plan's upper limits stand
            summary["rank"] = max(each.rank for each in sizes)
            summary["measurements"] = max(each.measurements for each in sizes)
        summary["bases"] = len(sizes)
        summary["dropped_lines"] = int(scene.dropped[:, 1].sum())
        if "max_error" in design:
            summary["remainder_completeness"] = scene.remainder_completeness
    return summary | {"complete": scene.complete, "proved": scene.proved}


def assemble(
    catalogue: Catalogue, plan: AnyPlan | None
) -> Iterable[tuple[SceneKey, AnyScene | str]]:
    """Each scene in order of arrival, or why it cannot be decoded."""
    for key in catalogue.arrivals:
        try:
            yield key, catalogue.scene(key, plan)
        except HycubeError as error:
            yield key, str(error)


def _take_start(chunks: Iterator[bytes], size: int) -> bytes:
    """At least `size` octets, if there are so many."""
    start = bytearray()
    while len(start) < size and (chunk := next(chunks, None)) is not None:
        start += chunk
    return bytes(start)


def inspect(dump: Dump, *, framing: Framing | None = None) -> dict[str, Any]:
    """Summarise a dump's link, packets and scenes. Takes bytes, a path, a file or a list.

    "missing" lists every run of packets that was lost, to be asked for again.
    Given a plan instead, it returns {"plan": its description}.
    """
    chunks = chunks_of(dump)
    start = _take_start(chunks, len(MAGIC))
    if start.startswith(MAGIC):
        start += _take_start(chunks, MOST_BYTES)
        if len(start) <= plan_size(start):  # else a dump follows the plan
            return {"plan": plan_summary(read_any_plan(start))}
    with Catalogue(chain([start], chunks), framing) as catalogue:
        require_scenes(catalogue, dump)
        scenes, missing, warnings = [], [], catalogue.link.doubts()
        for key, scene in assemble(catalogue, None):
            arrivals = catalogue.arrivals[key]
            gaps = gaps_of(arrivals, None if isinstance(scene, str) else scene)
            missing += [request_for(gap, key.scene) for gap in gaps]
            if isinstance(scene, str):
                scenes.append(
                    _packet_summary(arrivals, gaps)
                    | {"complete": False, "proved": False, "problem": scene}
                )
            else:
                scenes.append(scene_summary(scene, gaps))
                texts = [*scene.warnings, *list_warnings(scene)]
                warnings += [f"scene {len(scenes)}: {text}" for text in texts]
        return {
            "link": link_summary(catalogue),
            "scenes": scenes,
            "missing": missing,
            "warnings": warnings,
        }
