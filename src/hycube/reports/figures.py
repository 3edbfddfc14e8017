"""The figures of a decoded scene's report, each with a plain name and its unit.

Each function gives the rows of one table. A row that has nothing to say is left out.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hycube.protocol.base import counted
from hycube.reports.verdict import Report, bound_words, decoded_lines
from hycube.reports.wording import listed, rounded, share, shown

Rows = dict[str, str]

MOST_PLACES = 6  # of stuck elements; the chart shows them all

_GOALS = {
    "rate": "a fixed rate",
    "level": "a fixed quantiser step",
    "snr": "a signal-to-noise ratio",
    "fine": "a fixed number of measurements",
    "bound": "an error bound",
}
_CLOSED = {
    "ended": "its end arrived",
    "silent": "it fell silent",
    "stopped": "the station was stopped",
    "too many open": "too many scenes were open",
    "size limit": "its packets reached the size limit",
}
# The link's counts: key, name and unit.
_LINK_COUNTS = (
    ("bytes", "Received", "byte"),
    ("unrecognised_bytes", "Not recognised", "byte"),
    ("frames", "Good frames", "frame"),
    ("damaged_frames", "Damaged frames", "frame"),
    ("missing_frames", "Frames missing, by their counts", "frame"),
    ("idle_frames", "Idle frames", "frame"),
    ("corrected_frames", "Corrected by Reed-Solomon", "frame"),
    ("corrected_bytes", "Errors corrected", "byte"),
    ("foreign_packets", "Other instruments' packets", "packet"),
    ("captured_packets", "UDP and TCP packets in the capture", "packet"),
    ("cfdp_files", "CFDP files", "file"),
    ("cfdp_missing_bytes", "Missing from those files", "byte"),
    ("kiss_frames", "KISS frames", "frame"),
    ("encapsulation_packets", "Encapsulation packets", "packet"),
    ("wrapped_packets", "Ours, inside other packets", "packet"),
    ("idle_packets", "Idle packets", "packet"),
    ("packets_of_other_versions", "Of an unknown format", "packet"),
)


def _kept(rows: Mapping[str, Any]) -> Rows:
    return {name: text for name, text in rows.items() if text}


def _some(count: int | None, unit: str) -> str:
    return counted(count, unit) if count else ""


def _times(report: Report) -> Rows:
    """The encoder passes times through as they are, so their unit is the mission's."""
    first_line = (report["part"] or [0])[0]
    tagged = [
        (line, time)
        for line, time in enumerate(report["times"] or (), first_line)
        if time is not None
    ]
    if not tagged:
        return {}
    (first, start), (last, end) = tagged[0], tagged[-1]
    return _kept(
        {
            "Lines with a time": f"{len(tagged):,} of {counted(decoded_lines(report), 'line')}",
            "First time": f"{start:,} clock ticks, at line {first:,}",
            "Last time": f"{end:,} clock ticks, at line {last:,}",
            "Mean line period": last > first
            and f"{(end - start) / (last - first):,.6g} clock ticks",
        }
    )


def scene_rows(report: Report, dtype: np.dtype[Any]) -> Rows:
    scene, profile, bound, part = (report[key] for key in ("scene", "profile", "bound", "part"))
    rate = np.average(profile["bits_per_sample"], weights=profile["lines"])
    error = report["expected_error"]
    rows = {
        "Size": f"{counted(decoded_lines(report), 'line')} of "
        f"{counted(scene['samples'], 'pixel')}, {counted(scene['bands'], 'band')}",
        "Part": part and f"lines {part[0]:,} to {part[1] - 1:,} of {scene['lines']:,}",
        "Sample type": dtype.name,
        "Image data received": f"{rate:.3g} bit/sample, without headers or bases",
        "Expected error": error and f"{rounded(error['rms'])} RMS, in the cube's units",
        "Error bound of a sample": bound and bound_words(bound),
        "Not under the bound": bound and _some(bound["pixels_outside"], "pixel"),
    }
    return _reception_rows(report) | _kept(rows) | _times(report)


def _reception_rows(report: Report) -> Rows:
    """What `listen` knows of a scene."""
    reception = report.get("reception", {})
    times = dict.fromkeys(reception.get(key) for key in ("first_received", "last_received"))
    received = " to ".join(each.replace("T", " ").rstrip("Z") for each in times if each)
    lost = reception.get("lost_frames")
    return _kept(
        {
            "Received": received and f"{received} UTC",
            "Lost meanwhile": lost is not None and counted(lost, "frame"),
        }
    )


def loss_rows(report: Report) -> Rows:
    losses = report["losses"]
    runs = [first if first == last else [first, last] for first, last in losses["lines"]]
    return _kept(
        {
            "Losses in": runs and f"lines {shown(runs)}",
            "Bases lost": _some(losses["lost_bases"], "basis record"),
            "Pilots lost": _some(losses["pilot_pairs"], "pair"),
        }
    )


def pattern_rows(report: Report) -> Rows:
    pattern = report["pattern"]
    offset, gain = pattern["offset_rms"], pattern["gain_rms_percent"]
    places = [f"column {column}, band {band}" for column, band in pattern["stuck_at"]]
    return _kept(
        {
            "Offsets": offset and f"{rounded(offset)} RMS, in the cube's units",
            "Gains": gain and f"{gain:.3g}% RMS",
            "Stuck": counted(pattern["stuck_elements"], "element"),
            "Stuck at": places
            and shown(places[:MOST_PLACES]) + "; and others" * (len(places) > MOST_PLACES),
            "Pattern lost for": _some(pattern["lost_columns"], "column"),
        }
    )


def design_rows(report: Report) -> Rows:
    scene, basis = report["scene"], report["basis"] or {}
    rows: dict[str, Any] = {"Format": f"version {scene['format']}"}
    if scene["scheme"] == "uniform":
        rows |= {
            "Scheme": "uniform sampling",
            "Sampling": f"{scene['sampling']:.2%} as many measurements as pixels",
            "Tiles": f"{counted(scene['tile'], 'pixel')} a side",
        }
    else:
        fitted = scene.get("fitted_on_board")
        most = "at most " if fitted else ""
        origin = "learnt from pilot pixels" if scene["blind"] else "fixed by the plan"
        rows |= {
            "Scheme": f"HYCA with {scene['matrices']} matrices",
            "Aim": _GOALS.get(scene.get("goal")),
            "Basis": f"fitted on board, in segments of up to {counted(scene['segment'], 'line')}"
            if fitted
            else origin,
            "Rank": most + counted(scene["rank"], "component"),
            "Sent for each pixel": most + counted(scene["measurements"], "measurement"),
            "Components shared out": scene["window"] > 1
            and f"over windows of {scene['window']} x {scene['window']} pixels",
            "Neighbours": scene["spread"] and "spread over different packets",
        }
    rules = [
        f"band {rule['band']} exceeds {rule['value']:g}" for rule in scene.get("cloud_above", ())
    ]
    rows["Cloud is where"] = rules and listed(rules)
    rms, ratio = basis.get("outside_rms"), basis.get("outside_over_planned")
    rows |= {
        "Endmembers": scene["endmembers"] and shown(scene["endmembers"]),
        "Plan": counted(scene["plan_bytes"], "byte"),
        "Left outside the basis": rms is not None and f"{rms:.3g} RMS, in the cube's units",
        "Energy outside the basis": ratio is not None and f"{ratio:.2f} times what was planned",
        "Rare pixels, sent in full": _some(basis.get("rare_pixels"), "pixel"),
        "Rare pixels, not sent": _some(basis.get("missed_pixels"), "pixel"),
    }
    return _kept(rows)


def solver_rows(report: Report) -> Rows:
    solver, pixels = report["solver"], decoded_lines(report) * report["scene"]["samples"]
    solved, iterations = solver["solved_pixels"], solver["iterations"]
    slack, weight, whitening = (solver.get(key) for key in ("slack", "weight", "whitening"))
    rows = {
        "Solver": solver["name"]
        if solved
        else "not needed: the encoder's own rebuild was repeated",
        "Solved": solved and f"{counted(solved, 'pixel')}, {share(solved, pixels)} of the scene",
        "Prior": solver.get("prior") and f"{solver['prior']} total variation",
        "Whitening of components": whitening is not None and f"exponent {whitening:g}",
        "Misfit allowed": slack is not None and f"{slack:.2f} times the expected noise",
        "Weight of the prior": weight is not None and f"{weight:.3g}, relative to the misfit",
        "Constraints": solver["constraints"] and shown(solver["constraints"]),
        "Slowest tile": _some(iterations, "iteration"),
        "Converged": iterations
        and ("in every tile" if solver["converged"] else "not in all tiles"),
        "Time taken": f"{report['seconds']:.2g} s"
        if report["seconds"] < 10
        else f"{report['seconds']:,.0f} s",
    }
    return _kept(rows)


def _gap_words(gap: Report) -> str:
    size = counted(gap["packets"], "packet") + " or more" * gap.get("or_more", False)
    route = f" of APID {gap['apid']}" if "apid" in gap else ""
    return f"{size} from count {gap['first_count']}{route}"


def _proof_words(scene: Report) -> str:
    if scene["proved"]:
        return "yes: what arrived matches the checksum at the scene's end"
    return (
        "no" if scene["format"] > 2 else f"no: format {scene['format']} has no checksum of a scene"
    )


def packet_rows(report: Report) -> Rows:
    scene = report["scene"]
    gaps = [_gap_words(gap) for gap in scene["gaps"]]
    return _kept(
        {
            "Scene": f"id {scene['id']}, APID {scene['apid']}",
            "Arrived": counted(scene["packets"], "packet"),
            "Repair data": _some(scene["repair_packets"], "packet"),
            "Lost, but rebuilt from repair data": _some(scene["repaired_packets"], "packet"),
            "Missing": _some(scene["missing_packets"], "packet"),
            "Gaps": gaps and shown(gaps),
            "Damaged": _some(scene["damaged_packets"], "packet"),
            "Repeated": _some(scene["duplicate_packets"], "packet"),
            "Proved whole": _proof_words(scene),
        }
    )


def _layout_words(layout: Report) -> str:
    length = counted(layout["frame_length"], "byte") if layout["frame_length"] else "any length"
    words = [f"{layout['standard'].upper()} frames of {length}"]
    if layout["rs_depth"]:
        words.append(f"Reed-Solomon depth {layout['rs_depth']}")
    if layout["randomiser"] in ("long", "short"):
        words.append(f"{layout['randomiser']} randomiser")
    return ", ".join(words)


def link_rows(report: Report) -> Rows:
    """For a scene of a live pass, of the whole pass until the scene was written."""
    reception = report.get("reception", {})
    link = reception.get("link", report["link"])
    channels = [
        f"spacecraft {each['spacecraft']}, virtual channel {each['virtual_channel']}"
        for each in link["channels"]
    ]
    apids = [
        f"{counted(count, 'packet')} on {apid}" for apid, count in link["packets_by_apid"].items()
    ]
    rows = {
        "Live from": reception.get("address"),
        "Written because": _CLOSED.get(reception.get("closed")),
        "Includes the packets of": reception.get("continues"),
        "Framing": shown([_layout_words(each) for each in link["frame_layouts"]] or "bare packets"),
        "Channels": channels and shown(channels),
        "Polarity": link["inverted"] and "inverted",
        "Alignment": link["bit_shifted"] and "not on byte boundaries",
    }
    rows |= {name: _some(link.get(key), unit) for key, name, unit in _LINK_COUNTS}
    return _kept(rows | {"Packets by APID": apids and shown(apids)})
