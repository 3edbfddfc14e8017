"""The page that `decode --report` writes."""

from typing import Any

import numpy as np

from hycube.decoding.dumps import DecodedTile, SceneDecoder
from hycube.reports import page
from hycube.reports.overview import FalseColour, Overview, heat

MOST_MAPS = 48
# Arrived, outside the basis, missing, corrupt.
_LOSS_COLOURS = np.array([(236, 239, 244), (0, 114, 178), (230, 159, 0), (180, 20, 40)], np.uint8)


class DecodePage:
    def __init__(self, decoder: SceneDecoder) -> None:
        page.require_charts()
        self._names = decoder.names[:MOST_MAPS]
        self._colour = FalseColour(decoder.shape, decoder.metadata)
        self._losses = Overview(decoder.shape, 1, worst=True)
        self._abundances = Overview(decoder.shape, len(self._names))

    def add(self, tile: DecodedTile) -> None:
        solved, corner = tile.solved, tile.solved.core[:2]
        self._colour.add(*corner, tile.cube)
        self._losses.add(*corner, np.where(solved.mask, solved.mask + 1, solved.rare))
        if tile.abundances is not None:
            self._abundances.add(*corner, tile.abundances[..., :MOST_MAPS])

    def html(self, name: str, report: dict[str, Any]) -> str:
        solver = dict(report["solver"])
        residuals = {kind: solver.pop(f"{kind}_residuals") for kind in ("primal", "dual")}
        residuals = {  # a zero has no place on a logarithmic axis
            kind: np.where(values, values, np.nan)
            for kind, values in residuals.items()
            if any(values)
        }
        convergence = [page.table(solver)]
        if residuals:
            steps = np.arange(1, solver["iterations"] + 1)
            labels = ("iteration", "residual")
            convergence.insert(
                0, page.chart("The slowest tile", steps, residuals, labels, log=True)
            )
        basis = {key: value for key, value in (report["basis"] or {}).items() if key != "missed_at"}
        losses = _LOSS_COLOURS[self._losses.image[..., 0].astype(int)]
        scene = [
            page.picture(self._colour.picture(), self._colour.caption),
            page.picture(
                losses,
                "Loss map: grey arrived, orange missing, red corrupt, blue outside the basis",
            ),
            page.table({"complete": report["complete"]} | report["losses"] | basis),
        ]
        maps = [
            page.picture(heat(image, 1.0), title, "small")
            for title, image in zip(
                self._names, np.moveaxis(self._abundances.image, 2, 0), strict=True
            )
            if np.nan_to_num(image).any()
        ]
        sections = [
            page.section("Scene", scene),
            page.section("Abundances, from 0 (black) to 1 (white)", maps) if maps else "",
            page.section("Convergence", convergence),
            page.section("Packets and link", map(page.table, (report["scene"], report["link"]))),
        ]
        return page.page(f"Decoded: {name}", report["warnings"], sections)
