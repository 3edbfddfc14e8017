"""A decoded scene's report in one sentence: can this cube be used, and if not, why?"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from hycube.protocol.base import counted
from hycube.reports.wording import listed, share

Report = Mapping[str, Any]


class Verdict(NamedTuple):
    text: str
    good: bool


def bound_words(bound: Report) -> str:
    """How near each sample is, as in "every sample is ..."."""
    limit, percent = bound["max_error"], bound["relative_error"]
    limits = limit if isinstance(limit, list) else [limit or 0]
    low, high = min(limits), max(limits)
    absolute = f"{high:g}" if low == high else f"its band's limit of {low:g} to {high:g}"
    if high and percent:
        return (
            f"within {absolute} in the cube's units, or {percent:g}% of its value if that is more"
        )
    if percent:
        return f"within {percent:g}% of its value"
    return f"within {absolute} of the original, in the cube's units" if high else "exact"


def decoded_lines(report: Report) -> int:
    first, end = report["part"] or (0, report["scene"]["lines"])
    return int(end - first)


def _faults(report: Report) -> Iterator[str]:
    losses, scene = report["losses"], report["scene"]
    pixels = decoded_lines(report) * scene["samples"]
    if lost := losses["missing_pixels"] + losses["corrupt_pixels"]:
        # A uniform measurement mixes a whole tile, so one loss touches all of its pixels a little.
        amount = "some of their data" if scene["scheme"] == "uniform" else "their data"
        yield f"{share(lost, pixels)} of the pixels lost {amount}"
    if rough := losses["quick_look_pixels"]:
        yield f"{share(rough, pixels)} of the pixels are only a quick look"
    if losses["pilot_pairs"]:
        yield f"the basis was learnt without {counted(losses['pilot_pairs'], 'pilot pair')}"
    if not scene["length_known"]:
        yield "the scene's end was lost"


def _cautions(report: Report) -> Iterator[str]:
    """What spoils a scene although the link lost nothing."""
    basis = report["basis"] or {}
    if dropped := report["losses"]["dropped_lines"]:
        yield f"the sensor dropped {counted(dropped, 'line')}"
    if runs := (report["expected_error"] or {}).get("coarse_lines"):
        count = sum(last - first + 1 for first, last in runs)
        yield f"the error is far above the usual in {counted(count, 'line')}"
    if basis.get("stale"):
        yield "the plan no longer suits the scene"
    if missed := basis.get("missed_pixels"):
        yield f"{counted(missed, 'pixel')} outside the basis may be far off"


def verdict(report: Report) -> Verdict:
    bound, cautions = report["bound"], list(_cautions(report))
    pixels = decoded_lines(report) * report["scene"]["samples"]
    if not report["complete"]:
        is_tied = report["scene"]["format"] > 2
        other = "it could not be proved whole" if is_tied else "part of its description was lost"
        faults = list(_faults(report)) or [f"every pixel arrived, but {other}"]
        text = f"Incomplete: {listed(faults + cautions)}"
        if bound and bound["pixels_outside"] < pixels:
            text += f"; where the mask is 0, every sample is {bound_words(bound)}"
        return Verdict(text + ".", good=False)
    text = "Complete: all the data arrived"
    if report["part"]:
        text += " for lines {} to {}".format(report["part"][0], report["part"][1] - 1)
    if repaired := report["scene"]["repaired_packets"]:
        text += f" or was repaired ({counted(repaired, 'packet')})"
    if cautions:
        text += f", but {listed(cautions)}"
    if clouds := report["losses"]["cloud_pixels"]:
        text += f"; {share(clouds, pixels)} of the pixels are cloud, and were sent only coarsely"
    if bound:
        text += "; every other" if cautions or clouds else ", and every"
        text += f" sample is {bound_words(bound)}"
    return Verdict(text + ".", good=not cautions)
