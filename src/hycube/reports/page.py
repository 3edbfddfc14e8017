"""The parts of a self-contained HTML page. All text passes through `escape`."""

import base64
import io
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

from PIL import Image

from hycube.files.cube import extra
from hycube.protocol.base import Array
from hycube.reports.palette import STOPS, heat
from hycube.reports.verdict import Verdict
from hycube.reports.wording import label, rounded, shown

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2330; background: #fff;
       max-width: 1100px; margin: 2em auto; padding: 0 1em; }
h1 { font-size: 1.5em; overflow-wrap: anywhere; }
h2 { font-size: 1.15em; margin-top: 1.8em; border-bottom: 1px solid #d5d9e0; }
.row { display: flex; flex-wrap: wrap; gap: 1.2em 1.8em; align-items: flex-start; }
figure { margin: 0; width: 340px; max-width: 100%; }
figure.small { width: 195px; }
figure.chart { width: 520px; }
figure.wide { width: 100%; }
figure.wide img.map { max-height: 300px; min-height: 24px; }
img { width: 100%; display: block; }
img.map { image-rendering: pixelated; outline: 1px solid #d5d9e0; }
figcaption { color: #4a5466; font-size: .9em; margin-top: .3em; overflow-wrap: anywhere; }
.bar { height: .7em; margin-top: .4em; print-color-adjust: exact; }
.ticks { display: grid; grid-template-columns: 1fr auto 1fr; color: #4a5466; font-size: .8em; }
.ticks :last-child { text-align: right; }
table { border-collapse: collapse; }
th, td { text-align: left; vertical-align: top; padding: .15em 1.2em .15em 0; }
th { font-weight: normal; color: #4a5466; }
td { overflow-wrap: anywhere; max-width: 30em; }
.column { display: grid; gap: .8em; flex: 1 1 420px; justify-items: start; }
.swatch { display: inline-block; width: .9em; height: .9em; margin-right: .5em;
          outline: 1px solid #aab1bd; print-color-adjust: exact; }
.key th { white-space: nowrap; }
.verdict { font-size: 1.2em; padding: .6em .8em; background: #fff4dc;
           border-left: 6px solid #d98a00; }
.verdict.good { background: #e6f5ec; border-color: #1d8348; }
.warning { border-left: 3px solid #d98a00; padding: 0 .8em; margin: .4em 0; }
"""


def require_charts() -> Any:
    return extra("matplotlib.figure", "report", "an HTML report")


def _figure(png: bytes, caption: str, kind: str, style: str, key: str = "") -> str:
    source = "data:image/png;base64," + base64.b64encode(png).decode()
    text = escape(caption)
    return (
        f'<figure class="{kind}"><img class="{style}" alt="{text}" src="{source}">'
        f"{key}<figcaption>{text}</figcaption></figure>"
    )


def picture(pixels: Array, caption: str, kind: str = "", key: str = "") -> str:
    """`key` is the HTML that explains the colours."""
    png = io.BytesIO()
    Image.fromarray(pixels).save(png, "PNG")
    return _figure(png.getvalue(), caption, kind, "map", key)


def heat_map(values: Array, top: float, caption: str, unit: str = "", kind: str = "") -> str:
    """A quantity for each pixel, over a colour bar from 0 to `top`."""
    colours = ", ".join(f"rgb{stop}" for stop in STOPS)
    ticks = ("0", rounded(top / 2), f"{rounded(top)} {unit}".rstrip())
    key = (
        f'<div class="bar" style="background: linear-gradient(to right, {colours})"></div>'
        f'<div class="ticks">{"".join(f"<span>{escape(tick)}</span>" for tick in ticks)}</div>'
    )
    return picture(heat(values, top), caption, kind, key)


def new_figure(width: float, height: float) -> Any:
    """A matplotlib figure; sizes are in inches."""
    return require_charts().Figure((width, height), dpi=150, layout="constrained")


def drawn(figure: Any, caption: str, kind: str) -> str:
    png = io.BytesIO()
    figure.savefig(png, format="png", metadata={"Software": None})
    return _figure(png.getvalue(), caption, kind, "")


def chart(
    caption: str,
    x: Sequence[float] | Array,
    series: Mapping[str, Sequence[float] | Array],
    labels: tuple[str, str],
    *,
    log: bool = False,
) -> str:
    figure = new_figure(5.6, 3.1)
    axes = figure.subplots()
    for name, values in series.items():
        axes.plot(x, values, label=name, linewidth=1.1, marker="." if len(x) < 20 else None)
    axes.set(xlabel=labels[0], ylabel=labels[1], yscale="log" if log else "linear")
    axes.grid(alpha=0.25)
    if len(series) > 1:
        axes.legend(frameon=False)
    return drawn(figure, caption, "chart")


def table(rows: Mapping[str, Any]) -> str:
    cells = (
        f"<tr><th>{escape(label(key))}<td>{escape(shown(value))}" for key, value in rows.items()
    )
    return f"<table>{''.join(cells)}</table>" if rows else ""


def colour_key(rows: Iterable[tuple[tuple[int, int, int], str, str, str]]) -> str:
    """Each row has a colour, its name, how much of it there is, and what it means."""
    cells = (
        f'<tr><th><span class="swatch" style="background: rgb{colour}"></span>{escape(name)}'
        f"<td>{escape(amount)}<td>{escape(meaning)}"
        for colour, name, amount, meaning in rows
    )
    return f'<table class="key">{"".join(cells)}</table>'


def column(parts: Iterable[str]) -> str:
    return f'<div class="column">{"".join(parts)}</div>'


def section(title: str, parts: Iterable[str]) -> str:
    return f'<h2>{escape(title)}</h2><div class="row">{"".join(parts)}</div>'


def page(
    title: str, warnings: Iterable[str], sections: Iterable[str], verdict: Verdict | None = None
) -> str:
    notes = "".join(f'<p class="warning">{escape(text)}</p>' for text in warnings)
    if verdict:
        notes = f'<p class="verdict{" good" * verdict.good}">{escape(verdict.text)}</p>{notes}'
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">"
        f"<title>{escape(title)}</title><style>{_STYLE}</style>"
        f"<h1>{escape(title)}</h1>{notes}{''.join(sections)}</html>\n"
    )
