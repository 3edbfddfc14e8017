"""Rate, rank and losses along the strip, over one axis of lines."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hycube.decoding.tally import FLAGGED
from hycube.protocol import masks
from hycube.reports import page
from hycube.reports.palette import MASK_COLOURS

_LINE_COLOUR = "#1f5fa8"


def _draw_losses(axes: Any, profile: Mapping[str, Any], edges: Any, samples: int) -> None:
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


def strip_chart(profile: Mapping[str, Any], samples: int) -> str:
    """Only the panels that have something to show."""
    edges = np.append(profile["first_line"], profile["first_line"][-1] + profile["lines"][-1])
    curves = {"rate\n(bit/sample)": np.array(profile["bits_per_sample"], float)}
    if any(profile["rank"]):
        curves["rank\n(components)"] = np.array(profile["rank"], float)  # None leaves a gap
    lossy = any(any(profile[key]) for key in FLAGGED)
    count = len(curves) + lossy
    figure = page.new_figure(11, 0.6 + 1.35 * count)
    panels = figure.subplots(count, sharex=True, squeeze=False)[:, 0]
    for axes, (name, values) in zip(panels, curves.items(), strict=False):
        axes.stairs(values, edges, baseline=None, color=_LINE_COLOUR, linewidth=1.6)
        axes.set(ylabel=name, ylim=(0, 1.15 * np.nanmax(values) or 1))
        if name.startswith("rank"):
            axes.locator_params("y", integer=True, nbins=4)
    if lossy:
        _draw_losses(panels[-1], profile, edges, samples)
    for axes in panels:
        axes.grid(alpha=0.25)
    panels[-1].set(xlabel="line", xlim=edges[[0, -1]])
    panels[-1].locator_params("x", integer=True)
    figure.align_ylabels()
    caption = "The rate counts the image data that arrived, without headers or bases."
    return page.drawn(figure, caption + ("" if lossy else " No line has losses."), "wide")
