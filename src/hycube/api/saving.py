"""Writes a decoded scene to files, a tile at a time."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from hycube.decoding.detector import PLANES, pattern_image
from hycube.decoding.method import DecodedTile
from hycube.decoding.scene import SceneDecoder
from hycube.files.cube import Source
from hycube.files.maps import class_writer, classes_of, map_writer, mask_writer
from hycube.files.writing import Outputs
from hycube.protocol.base import require
from hycube.reports.strict_json import json_text

FILE_GIB = 16.0  # the largest cube that is written unless more is asked for
UNKNOWN_ORIGIN = 0  # marks a cube as decoded when its dump has no fingerprint to mark it with


@dataclass(frozen=True, kw_only=True)
class ScenePaths:
    output: Path
    mask: Path | None = None
    abundances: Path | None = None
    classes: Path | None = None
    gases: Path | None = None
    pattern: Path | None = None
    report: Path | None = None  # JSON if it ends in .json, and else a page

    def cubes(self) -> Iterator[Path]:
        maps = (self.mask, self.abundances, self.classes, self.gases, self.pattern)
        return filter(None, (self.output, *maps))

    def numbered(self, number: int) -> "ScenePaths":
        """For one of several scenes."""
        given = {each.name: path for each in fields(self) if (path := getattr(self, each.name))}
        return ScenePaths(
            **{key: path.with_stem(f"{path.stem}-{number}") for key, path in given.items()}
        )


def _writer(
    decoder: SceneDecoder, paths: ScenePaths, outputs: Outputs, foreground: Source | None
) -> Callable[[DecodedTile], None]:
    shape, metadata, names = decoder.shape, decoder.metadata, decoder.names
    origin = UNKNOWN_ORIGIN if decoder.origin is None else decoder.origin
    cube = outputs.cube(paths.output, shape, decoder.dtype, metadata, origin=origin, with_mask=True)
    mask = abundances = classes = gases = None
    if paths.mask:
        mask = mask_writer(outputs, paths.mask, shape, metadata)
    if paths.abundances and names:
        abundances = map_writer(outputs, paths.abundances, shape, metadata, names, "f4")
    if paths.gases and decoder.gas_names:
        gases = map_writer(outputs, paths.gases, shape, metadata, decoder.gas_names, "f4")
    if paths.pattern and decoder.pattern:
        image = pattern_image(decoder.pattern)
        map_writer(outputs, paths.pattern, image.shape, {}, PLANES, "f4").write(0, 0, image)
    if paths.classes and names:
        classes = class_writer(outputs, paths.classes, shape, metadata, names)
        lines, samples, _ = decoder.scene_shape
        require(
            foreground is None or foreground.shape == (lines, samples, 1),
            f"the foreground must be one band of {lines} lines x {samples} samples",
        )

    def write(tile: DecodedTile) -> None:
        top, left, bottom, right = tile.core
        cube.write(top, left, tile.cube, mask=tile.mask)
        if mask:
            mask.write(top, left, tile.mask)
        if abundances and tile.abundances is not None:
            abundances.write(top, left, tile.abundances)
        if gases and tile.gases is not None:
            gases.write(top, left, tile.gases)
        if classes and tile.abundances is not None:
            found = classes_of(tile.abundances)
            if foreground:
                wanted = foreground.read(decoder.lines[top], decoder.lines[bottom - 1] + 1)
                found *= np.nan_to_num(wanted[:, left:right, 0]) != 0
            classes.write(top, left, found)

    return write


def save_scene(
    decoder: SceneDecoder,
    paths: ScenePaths,
    outputs: Outputs,
    *,
    foreground: Source | None = None,
    progress: Callable[[int, int], None] | None = None,
    amend: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """Decode a scene into these files, and return its report.

    Where `foreground` is 0, no class is given. `progress` is told the tiles done, and how many
    there are. The entries of `amend` replace the report's own.
    """
    write, page = _writer(decoder, paths, outputs, foreground), None
    if paths.report and paths.report.suffix.lower() != ".json":
        from hycube.reports.decode_page import DecodePage

        page = DecodePage(decoder)
    tiles = decoder.tiles(with_abundances=bool(page or paths.abundances or paths.classes))
    for done, tile in enumerate(tiles, 1):
        write(tile)
        if page:
            page.add(tile)
        if progress:
            progress(done, len(decoder.boxes))
    report = {"output": str(paths.output)} | decoder.report() | dict(amend or {})
    if paths.report:
        text = page.html(paths.output.name, report) if page else json_text(report)
        outputs.write(paths.report, text)
    return report
