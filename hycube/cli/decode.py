"""hycube decode"""

from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from hycube.cli import DATA_LOST, DONE
from hycube.cli.arguments import given_fields, plan_of, report_kind, side_inputs
from hycube.cli.console import Console, json_text
from hycube.decoding.dumps import DecodedTile, SceneDecoder, open_dump
from hycube.decoding.settings import DecodeOptions
from hycube.files.cube import Source
from hycube.files.maps import class_writer, classes_of, map_writer
from hycube.files.reading import open_cube
from hycube.files.writing import Outputs, cube_paths
from hycube.protocol.base import allow, require

FILE_GIB = 16.0
_CUBES = ("output", "mask", "abundances", "classes")


def _numbered(path: Path, number: int | None) -> Path:
    return path if number is None else path.with_name(f"{path.stem}-{number}{path.suffix}")


def _writers(
    decoder: SceneDecoder, paths: dict[str, Path], outputs: Outputs, foreground: Source | None
) -> Callable[[DecodedTile], None]:
    shape, metadata, names = decoder.shape, decoder.metadata, decoder.names
    cube = outputs.cube(paths["output"], shape, decoder.dtype, metadata)
    mask = abundances = classes = None
    if "mask" in paths:
        mask = map_writer(
            outputs, paths["mask"], shape, metadata, ["0 arrived; 1 missing; 2 corrupt"], "u1"
        )
    if "abundances" in paths and names:
        abundances = map_writer(outputs, paths["abundances"], shape, metadata, names, "f4")
    if "classes" in paths and names:
        classes = class_writer(outputs, paths["classes"], shape, metadata, names)
        require(
            foreground is None or foreground.shape == (*shape[:2], 1),
            f"the foreground must be one band of {shape[0]} lines x {shape[1]} samples",
        )

    def write(tile: DecodedTile) -> None:
        top, left, bottom, right = tile.solved.core
        cube.write(top, left, tile.cube)
        if mask:
            mask.write(top, left, tile.solved.mask)
        if abundances and tile.abundances is not None:
            abundances.write(top, left, tile.abundances)
        if classes and tile.abundances is not None:
            wanted = (
                np.nan_to_num(foreground.read(top, bottom)[:, left:right, 0]) != 0
                if foreground
                else True
            )
            classes.write(top, left, classes_of(tile.abundances) * wanted)

    return write


def _decode_scene(
    decoder: SceneDecoder,
    paths: dict[str, Path],
    outputs: Outputs,
    foreground: Source | None,
    console: Console,
) -> dict[str, Any]:
    write, page = _writers(decoder, paths, outputs, foreground), None
    if report_kind(paths.get("report")) == "html":
        from hycube.reports.decode_page import DecodePage

        page = DecodePage(decoder)
    tiles = decoder.tiles(with_abundances=bool(page) or "abundances" in paths or "classes" in paths)
    with console.progress("decoding", " tiles") as progress:
        for done, tile in enumerate(tiles, 1):
            write(tile)
            if page:
                page.add(tile)
            progress(done, len(decoder.boxes))
    report = {"output": str(paths["output"])} | decoder.report()
    if "report" in paths:
        outputs.write(
            paths["report"], page.html(paths["output"].name, report) if page else json_text(report)
        )
    return report


def _line(report: dict[str, Any]) -> str:
    scene = report["scene"]
    state = "complete" if report["complete"] else f"{scene['completeness']:.1%} of its data arrived"
    size = f"{scene['lines']} lines x {scene['samples']} samples x {scene['bands']} bands"
    return f"{report['output']}: {size}, {report['solver']['name']}, {state}"


def run(arguments: Namespace, console: Console) -> int:
    options = DecodeOptions(**given_fields(arguments, DecodeOptions) | {"plan": plan_of(arguments)})
    allow(arguments.classes or not arguments.foreground, "--foreground applies only with --classes")
    report_kind(arguments.report)
    named = {key: path for key in (*_CUBES, "report") if (path := getattr(arguments, key))}
    foreground = open_cube(arguments.foreground) if arguments.foreground else None
    inputs = [*arguments.dumps, *side_inputs(arguments), *(foreground.paths if foreground else ())]
    with Outputs(inputs) as outputs:
        for key, path in named.items():
            for each in cube_paths(path) if key in _CUBES else [path]:
                outputs.check(each)
        with open_dump(arguments.dumps, options, FILE_GIB) as opened:
            allow(
                any(each.names for each in opened.decoders)
                or not (arguments.abundances or arguments.classes),
                "--abundances and --classes need a dump that was encoded with endmembers",
            )
            reports = []
            for index, decoder in enumerate(opened.decoders, 1):
                number = index if len(opened.decoders) > 1 else None
                paths = {key: _numbered(path, number) for key, path in named.items()}
                reports.append(_decode_scene(decoder, paths, outputs, foreground, console))
    for report in reports:
        prefix = f"{report['output']}: " if len(reports) > 1 else ""
        console.warn(prefix + text for text in report["warnings"] if text not in opened.problems)
    console.warn(opened.problems)
    console.result({"scenes": reports}, "\n".join(map(_line, reports)))
    return (
        DONE if all(report["complete"] for report in reports) and not opened.problems else DATA_LOST
    )
