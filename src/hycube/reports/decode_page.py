"""The page that `decode --report` writes: a verdict first, then the evidence for it."""

from typing import Any

import numpy as np

from hycube.decoding.method import DecodedTile
from hycube.decoding.scene import SceneDecoder
from hycube.protocol import masks
from hycube.protocol.base import Array, counted
from hycube.reports import figures, page
from hycube.reports.overview import FalseColour, Overview
from hycube.reports.palette import MASK_COLOURS, RARE_COLOUR
from hycube.reports.pattern_chart import pattern_chart
from hycube.reports.strip_chart import strip_chart
from hycube.reports.verdict import Report, verdict
from hycube.reports.wording import share

MOST_MAPS = 48
STRIP_SHAPE = 2.5  # lines for each pixel of a line, beyond which a picture lies on its side
_MASK_MEANINGS = {
    masks.ARRIVED: "all its data is here",
    masks.MISSING: "its data did not arrive, so it was filled (estimated)",
    masks.CORRUPT: "its data failed a check, so it was filled (estimated)",
    masks.QUICK_LOOK: "roughly right, but the error bound does not hold for it",
    masks.DROPPED: "the sensor skipped its line, so it was never measured",
    masks.CLOUD: "it was marked as cloud, and sent only coarsely",
}
# A reduced map shows the most severe pixel of each cell. These are in rising order; None is a rare
# pixel that arrived.
_SEVERITY = (
    masks.ARRIVED,
    masks.CLOUD,
    None,
    masks.QUICK_LOOK,
    masks.DROPPED,
    masks.MISSING,
    masks.CORRUPT,
)
_SEVERITY_OF_MASK = np.array([_SEVERITY.index(value) for value in _MASK_MEANINGS])
_MAP_COLOURS = np.array(
    [RARE_COLOUR if value is None else MASK_COLOURS[value] for value in _SEVERITY], np.uint8
)


class DecodePage:
    def __init__(self, decoder: SceneDecoder) -> None:
        page.require_charts()
        self._names, self._dtype = decoder.names[:MOST_MAPS], decoder.dtype
        self._on_its_side = decoder.shape[0] > STRIP_SHAPE * decoder.shape[1]
        self._colour = FalseColour(decoder.shape, decoder.metadata)
        self._severity = Overview(decoder.shape, 1, worst=True)
        self._abundances = Overview(decoder.shape, len(self._names))
        self._gas_names, self._pattern = decoder.gas_names, decoder.pattern
        self._gases = Overview(decoder.shape, len(self._gas_names), worst=True)
        self._pixels = np.zeros(len(_MASK_MEANINGS), np.int64)  # of each mask value

    def add(self, tile: DecodedTile) -> None:
        corner = tile.core[:2]
        self._colour.add(*corner, tile.cube)
        rare = tile.rare * _SEVERITY.index(None)
        self._severity.add(*corner, np.maximum(_SEVERITY_OF_MASK[tile.mask], rare))
        self._pixels += np.bincount(tile.mask.ravel(), minlength=len(self._pixels))
        if tile.abundances is not None:
            self._abundances.add(*corner, tile.abundances[..., :MOST_MAPS])
        if tile.gases is not None:
            self._gases.add(*corner, tile.gases)

    def _turned(self, image: Array) -> Array:
        return np.rot90(image) if self._on_its_side else image

    def _picture(self, pixels: Array, caption: str) -> str:
        if self._on_its_side:
            return page.picture(self._turned(pixels), f"{caption}; lines run left to right", "wide")
        return page.picture(pixels, caption)

    def _mask_section(self, report: Report) -> str:
        severity = self._severity.image[..., 0].astype(int)
        rows = [
            (
                MASK_COLOURS[value],
                f"{value} {masks.MEANINGS[value]}",
                f"{counted(count, 'pixel')} ({share(count, int(self._pixels.sum()))})",
                _MASK_MEANINGS[value],
            )
            for value, count in enumerate(self._pixels.tolist())
        ]
        if missed := (report["basis"] or {}).get("missed_pixels"):
            meaning = "it lies outside the basis, so it may be far off"
            rows.append((RARE_COLOUR, "0 rare", counted(missed, "pixel"), meaning))
        else:  # a rare pixel that was sent in full is no fault
            severity[severity == _SEVERITY.index(None)] = 0
        parts = [page.column([page.colour_key(rows), page.table(figures.loss_rows(report))])]
        if severity.any():
            parts.insert(0, self._picture(_MAP_COLOURS[severity], "Map of the mask"))
        return page.section("What the mask says of each pixel", parts)

    def _abundance_section(self) -> str:
        images = np.moveaxis(self._abundances.image, 2, 0)
        kind = "wide" if self._on_its_side else "small"
        maps = [
            page.heat_map(self._turned(image), 1.0, name, kind=kind)
            for name, image in zip(self._names, images, strict=True)
            if np.nan_to_num(image).any()
        ]
        return page.section("Abundances, as a fraction of each pixel", maps) if maps else ""

    def _gas_section(self) -> str:
        images, maps = np.moveaxis(self._gases.image, 2, 0), []
        for name, image in zip(self._gas_names, images, strict=True):
            top = float(image.max(where=np.isfinite(image), initial=0)) or 1.0
            caption = f"{name}, in the units of its absorption spectrum"
            caption += "; grey where it was not measured" * bool(np.isnan(image).any())
            caption += "; lines run left to right" * self._on_its_side
            kind = "wide" * self._on_its_side
            maps.append(page.heat_map(self._turned(image), top, caption, kind=kind))
        return page.section("Gases", maps) if maps else ""

    def _pattern_section(self, report: Report) -> str:
        if not self._pattern:
            return ""
        parts = [pattern_chart(self._pattern), page.table(figures.pattern_rows(report))]
        return page.section("The detector's pattern", parts)

    def html(self, name: str, report: dict[str, Any]) -> str:
        scene = [
            self._picture(self._colour.picture(), self._colour.caption),
            page.table(figures.scene_rows(report, self._dtype)),
        ]
        coarse = (report["expected_error"] or {}).get("coarse_lines", [])
        strip = strip_chart(report["profile"], report["scene"]["samples"], coarse)
        link = map(page.table, (figures.packet_rows(report), figures.link_rows(report)))
        sections = [
            page.section("Scene", scene),
            self._mask_section(report),
            page.section("Along the strip", [strip]),
            self._gas_section(),
            self._pattern_section(report),
            self._abundance_section(),
            page.section("Packets and link", link),
            page.section("Encoding", [page.table(figures.design_rows(report))]),
            page.section(
                "Decoding",
                [page.table(figures.solver_rows(report)), _convergence(report["solver"])],
            ),
        ]
        if "reception" in report:  # every cube of a live pass has the same file name
            name = f"scene {report['scene']['id']} on APID {report['scene']['apid']}"
        return page.page(f"Decoded: {name}", report["warnings"], sections, verdict(report))


def _convergence(solver: Report) -> str:
    residuals = {  # a zero has no place on a logarithmic axis
        kind: np.where(values, values, np.nan)
        for kind in ("primal", "dual")
        if any(values := solver[f"{kind}_residuals"])
    }
    if not residuals:
        return ""
    steps, labels = (
        np.arange(1, solver["iterations"] + 1),
        ("iteration", "residual (RMS, solver's units)"),
    )
    return page.chart("Convergence of the slowest tile", steps, residuals, labels, log=True)
