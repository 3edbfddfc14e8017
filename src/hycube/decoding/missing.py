"""The packets that a scene lacks, as runs that a mission can ask for again."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator
from typing import Any

import numpy as np

from hycube.decoder.assembly import format2, log
from hycube.decoder.assembly.arrivals import Arrivals, Gap
from hycube.decoder.assembly.numbering import packet_numbers
from hycube.decoder.assembly.scenes import AnyScene
from hycube.protocol.base import Array
from hycube.protocol.link.packets import COUNT_MODULUS, Kind, Part

COLUMNS = ("scene", "apid", "first_count", "last_count", "packets", "position", "open_end")


def _main_ends(arrivals: Arrivals, first: Array) -> tuple[bool, bool]:
    """Whether the scene's first packet arrived, and its last. `first` is the earliest that did."""
    is_header = (first["kind"] == Kind.HEADER) & log.opens_unit(first)
    index = log.fields_of(first, Kind.HEADER)[1]
    return bool((is_header & (index == 0)).any()), arrivals.end is not None


def _remainder_ends(scene: AnyScene | None, rows: Array) -> tuple[bool, bool]:
    """The same for remainders on an APID of their own, whose rows are in the order sent.

    No packet marks their ends, so they are judged by the pixels that they cover.
    """
    has_first, has_last = bool(rows["part"][0] & Part.FIRST), bool(rows["part"][-1] & Part.LAST)
    _, lines, columns, counts, _ = log.fields_of(rows[log.opens_unit(rows)], Kind.REMAINDER)
    if not (isinstance(scene, format2.Scene) and len(lines)):
        return has_first, has_last
    top, bottom, samples = 0, scene.lines, scene.plan.samples
    for line, dropped in scene.dropped.tolist():
        top = dropped if line == 0 else top
        bottom = line if line + dropped == scene.lines else bottom
    starts = lines * samples + columns
    has_first &= starts[0] <= top * samples
    has_last &= scene.length_known and starts[-1] + counts[-1] >= bottom * samples
    return has_first, has_last


def _worked_out(arrivals: Arrivals, scene: AnyScene | None) -> Iterator[Gap]:
    for apid in arrivals.by_apid:
        rows = arrivals.rows[arrivals.rows["apid"] == apid]
        numbers = packet_numbers(rows)
        order = np.argsort(numbers, kind="stable")
        rows, numbers = rows[order], numbers[order]
        if apid == arrivals.key.apid and not arrivals.has_only_remainder:
            has_first, has_last = _main_ends(arrivals, rows[numbers == numbers[0]])
        else:
            has_first, has_last = _remainder_ends(scene, rows)
        steps = np.diff(numbers)
        lost = zip(
            (numbers[:-1] + 1)[steps > 1].tolist(), (steps - 1)[steps > 1].tolist(), strict=True
        )
        first, last = int(numbers[0]), int(numbers[-1])
        if not has_first:
            yield Gap(apid, (first - 1) % COUNT_MODULUS, 1, open_ended=True, position=-1)
        for number, packets in lost:
            yield Gap(apid, number % COUNT_MODULUS, packets, position=number - first)
        if not has_last:
            yield Gap(
                apid, (last + 1) % COUNT_MODULUS, 1, open_ended=True, position=last + 1 - first
            )


def gaps_of(arrivals: Arrivals, scene: AnyScene | None) -> list[Gap]:
    """Every lost run. Format 3 numbers its packets; in the older formats that is worked out."""
    return arrivals.gaps if arrivals.is_tied else list(_worked_out(arrivals, scene))


def list_warnings(scene: AnyScene) -> list[str]:
    """What the scene's list may lack. Only the end of a format-3 scene names the second APID."""
    if not isinstance(scene, format2.Scene) or (scene.arrivals.is_tied and scene.arrivals.end):
        return []
    if scene.remainder_completeness or len(scene.arrivals.by_apid) > 1:
        return []
    return [
        "none of its remainders arrived; if they have an APID of their own, "
        "the list of missing packets leaves them out"
    ]


def request_for(gap: Gap, scene_id: int) -> dict[str, Any]:
    """A row of `inspect --missing`."""
    return {
        "scene": scene_id,
        "apid": gap.apid,
        "first_count": gap.first_count,
        "last_count": (gap.first_count + gap.packets - 1) % COUNT_MODULUS,
        "packets": gap.packets,
        "position": gap.position,
        "open_end": ("start" if gap.position < 0 else "end") if gap.open_ended else None,
    }


def csv_text(runs: list[dict[str, Any]]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, COLUMNS, lineterminator="\n")
    writer.writeheader()
    writer.writerows(runs)
    return text.getvalue()
