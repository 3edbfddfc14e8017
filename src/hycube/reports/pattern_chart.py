"""The detector's offsets, gains and stuck elements, each drawn over its columns and bands."""

from typing import Any

import numpy as np

from hycube.decoding.detector import DetectorPattern
from hycube.protocol.base import Array, ceil_div
from hycube.reports import page
from hycube.reports.palette import NO_VALUE

MOST_COLUMNS = 1500  # that are drawn; the chart has no more pixels than that
MOST_MARKS = 5000  # of stuck elements
COLOUR_SPAN = 0.99  # the share of the elements that lie within the colour bar


def _draw(axes: Any, departures: Array, stuck: Array, name: str) -> None:
    """`departures` are from the average. Stuck elements have none that means anything."""
    samples, bands = departures.shape
    stride = ceil_div(samples, MOST_COLUMNS)
    shown = np.where(stuck[::stride], np.nan, departures[::stride]).T
    sizes = abs(shown[np.isfinite(shown)])
    limit = (np.quantile(sizes, COLOUR_SPAN) or sizes.max() or 1) if sizes.size else 1
    axes.set(facecolor=np.divide(NO_VALUE, 255), ylabel="band")
    image = axes.imshow(
        shown,
        cmap="RdBu_r",
        vmin=-limit,
        vmax=limit,
        aspect="auto",
        interpolation="nearest",
        extent=(-0.5, samples - 0.5, bands - 0.5, -0.5),
    )
    axes.figure.colorbar(image, label=name, pad=0.01, extend="both")


def pattern_chart(pattern: DetectorPattern) -> str:
    """Gains have a panel only if any were sent."""
    maps = {"offset\n(cube's units)": pattern.offset}
    if (abs(pattern.gain - 1) > 0)[~pattern.stuck].any():
        maps["gain\n(% from 1)"] = 100 * (pattern.gain - 1)
    figure = page.new_figure(11, 0.5 + 2.4 * len(maps))
    panels = figure.subplots(len(maps), sharex=True, squeeze=False)[:, 0]
    places = np.argwhere(pattern.stuck)
    marks = places[:: max(ceil_div(len(places), MOST_MARKS), 1)]
    for axes, (name, departures) in zip(panels, maps.items(), strict=True):
        _draw(axes, departures, pattern.stuck, name)
        axes.scatter(*marks.T, s=22, facecolors="none", edgecolors="black", linewidths=0.8)
    panels[-1].set(xlabel="column")
    caption = "How each detector element differs from the average of its band."
    caption += " Columns and bands count from 0."
    caption += " Circles mark stuck elements." * bool(len(places))
    caption += " The pattern of the grey columns was lost." * bool(np.isnan(pattern.gain).any())
    return page.drawn(figure, caption, "wide")
