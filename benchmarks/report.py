"""The scripts' output: the Markdown tables and the plots that the manual holds."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

Curves = Mapping[str, Sequence[tuple[float, float]]]  # x and y, by label

# A codec keeps its look in every plot. The colours stay apart for colour-blind readers.
STYLES = {
    "hycube": {"color": "#0072B2", "marker": "o", "linewidth": 1.7, "zorder": 3},
    "PCA + JPEG 2000": {"color": "#E69F00", "marker": "s", "linestyle": "--"},
    "CCSDS 123": {"color": "#009E73", "marker": "^", "linestyle": "--"},
    "JPEG-LS": {"color": "#CC79A7", "marker": "v", "linestyle": ":"},
}


def print_table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Rows are printed as they come, since some take a while."""
    print(f"| {' | '.join(heads)} |\n{'|---' * len(heads)}|", flush=True)
    for row in rows:
        print("|" + "".join(f" {cell} |" if cell != "" else " |" for cell in row), flush=True)
    print()


def number(value: float, style: str = ".2f") -> str:
    """An empty cell for a figure that is not known."""
    return "" if np.isnan(value) else format(value, style).replace("-", "\N{MINUS SIGN}")


def plot(
    panels: Mapping[str, Curves],
    path: Path,
    labels: tuple[str, str],
    ticks: Mapping[float, str],
    *,
    columns: int = 4,
    log_x: bool = True,
    from_zero: bool = False,
) -> None:
    """One panel for each scene. `labels` name the axes, and `ticks` mark the horizontal one."""
    from matplotlib.figure import Figure

    columns = min(columns, len(panels))
    rows = -(-len(panels) // columns)
    figure = Figure((max(2.7 * columns + 0.4, 7), 2.7 * rows + 0.6), dpi=110, layout="constrained")
    handles = {}
    for index, (name, curves) in enumerate(panels.items()):
        axes = figure.add_subplot(rows, columns, index + 1)
        for label, points in curves.items():
            style = {"linewidth": 1.2, "markersize": 3.5, "marker": "o"} | STYLES.get(label, {})
            (handles[label],) = axes.plot(*np.transpose(points), **style)
        axes.set(title=name, xscale="log" if log_x else "linear", xlabel=labels[0])
        axes.set_ylabel("" if index % columns else labels[1])
        axes.set_xticks(list(ticks), list(ticks.values()))
        axes.set_ylim(bottom=0 if from_zero else None)
        axes.minorticks_off()
        axes.grid(alpha=0.25)
    figure.legend(handles.values(), handles, loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(path)
