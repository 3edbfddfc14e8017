"""Rate, rank, expected error and flagged pixels along the strip, over one axis of lines."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hycube.decoding.tally import FLAGGED
from hycube.protocol import masks
from hycube.reports import page
from hycube.reports.palette import MASK_COLOURS

_LINE_COLOUR, _COARSE_COLOUR = "#1f5fa8", "#f9d9c8"
_LOG_SPAN = 20  # errors that differ by more than this factor get a logarithmic axis


def _draw_flags(axes: Any, profile: Mapping[str, Any], edges: Any, samples: int) -> None:
    floor = np.zeros(len(edges) - 1)
    for key, value in FLAGGED.items():
        if any(profile[key]):
            top = floor + 100 * np.array(profile[key]) / (np.diff(edges) * samples)
            colour = np.divide(MASK_COLOURS[value], 255)
            axes.stairs(
                top, edges, baseline=floor, fill=True, color=colour, label=masks.MEANINGS[value]
            )
            floor = top
    axes.set(ylabel="flagged\n(% of pixels)", ylim=(0, 1.05 * floor.max()))
    axes.legend(frameon=False, ncols=len(FLAGGED), loc="lower right", bbox_to_anchor=(1, 0.95))


def _draw_curve(axes: Any, values: Any, edges: Any, name: str) -> None:
    values = np.array(values, float)  # None leaves a gap
    axes.stairs(values, edges, baseline=None, color=_LINE_COLOUR, linewidth=1.6)
    axes.set(ylabel=name, ylim=(0, 1.15 * np.nanmax(values) or 1))


def _draw_error(axes: Any, values: Any, edges: Any, coarse: Sequence[Sequence[int]]) -> None:
    _draw_curve(axes, values, edges, "expected error\n(RMS)")
    known = list(filter(None, values))
    if max(known) > _LOG_SPAN * min(known):
        axes.set(ylim=(min(known) / 1.5, 1.5 * max(known)), yscale="log")
    spans = [(first, last + 1 - first) for first, last in coarse]
    axes.broken_barh(
        spans, (0, 1), transform=axes.get_xaxis_transform(), color=_COARSE_COLOUR, zorder=0
    )


def strip_chart(
    profile: Mapping[str, Any], samples: int, coarse: Sequence[Sequence[int]] = ()
) -> str:
    """Only the panels that have something to show. `coarse` has the runs of lines to shade."""
    edges = np.append(profile["first_line"], profile["first_line"][-1] + profile["lines"][-1])
    has_rank, has_error = any(profile["rank"]), any(profile["expected_error"])
    has_flags = any(any(profile[key]) for key in FLAGGED)
    count = 1 + has_rank + has_error + has_flags
    figure = page.new_figure(11, 0.6 + 1.35 * count)
    panels = iter(figure.subplots(count, sharex=True, squeeze=False)[:, 0])
    caption = "The rate counts the image data that arrived, without headers or bases."
    _draw_curve(next(panels), profile["bits_per_sample"], edges, "rate\n(bit/sample)")
    if has_rank:
        _draw_curve(axes := next(panels), profile["rank"], edges, "rank\n(components)")
        axes.locator_params("y", integer=True, nbins=4)
    if has_error:
        _draw_error(next(panels), profile["expected_error"], edges, coarse)
        caption += " The expected error is in the cube's units, for the pixels whose mask is 0."
        caption += " It is far above the usual in the shaded lines." * bool(coarse)
    if has_flags:
        _draw_flags(next(panels), profile, edges, samples)
    for axes in figure.axes:
        axes.grid(alpha=0.25)
    figure.axes[-1].set(xlabel="line", xlim=edges[[0, -1]])
    figure.axes[-1].locator_params("x", integer=True)
    figure.align_ylabels()
    return page.drawn(figure, caption + ("" if has_flags else " No line has losses."), "wide")
