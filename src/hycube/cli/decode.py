"""hycube decode"""

import time
from argparse import Namespace
from pathlib import Path
from typing import Any

from hycube.api.saving import FILE_GIB, ScenePaths, save_scene
from hycube.cli import DATA_LOST, DONE
from hycube.cli.arguments import given_fields, plan_of, report_kind, side_inputs
from hycube.cli.console import Console
from hycube.cli.flags.framing import framing_of
from hycube.decoding.dumps import open_dump
from hycube.decoding.originals import protect_originals
from hycube.decoding.settings import DecodeOptions
from hycube.files.cube import Source
from hycube.files.reading import open_cube
from hycube.files.writing import Outputs, cube_paths
from hycube.protocol.base import allow, counted


def _foreground(arguments: Namespace) -> Source | None:
    if not arguments.foreground:
        return None
    allow(arguments.classes, "--foreground applies only with --classes")
    return open_cube(arguments.foreground)


def _dump_time(dumps: list[str]) -> float:
    return max(time.time() if name == "-" else Path(name).stat().st_mtime for name in dumps)


def _state(report: dict[str, Any]) -> str:
    losses, arrived = report["losses"], report["scene"]["completeness"]
    if report["complete"]:
        repaired = report["scene"]["repaired_packets"]
        return "complete" + f" after repairing {counted(repaired, 'packet')}" * bool(repaired)
    if arrived < 1:
        return f"{arrived:.1%} of its data arrived"
    if losses["corrupt_pixels"]:
        return f"{losses['corrupt_pixels']:,} pixels corrupt"
    return "a quick look" if losses["quick_look_pixels"] else "incomplete"


def _line(report: dict[str, Any]) -> str:
    scene, solver, part = report["scene"], report["solver"], report["part"]
    lines = f"lines {part[0]}:{part[1]} of {scene['lines']}" if part else f"{scene['lines']} lines"
    size = f"{lines} x {scene['samples']} samples x {scene['bands']} bands"
    method = solver["name"] if solver["solved_pixels"] else "integer rebuild"
    return f"{report['output']}: {size}, {method}, {_state(report)}"


def run(arguments: Namespace, console: Console) -> int:
    derived = {"plan": plan_of(arguments), "framing": framing_of(arguments)}
    options = DecodeOptions(**given_fields(arguments, DecodeOptions) | derived)
    report_kind(arguments.report)
    named, foreground = ScenePaths(**given_fields(arguments, ScenePaths)), _foreground(arguments)
    inputs = [*arguments.dumps, *side_inputs(arguments), *(foreground.paths if foreground else ())]
    with Outputs(inputs) as outputs:
        files = [file for path in named.cubes() for file in cube_paths(path)]
        for file in filter(None, [*files, named.report]):
            outputs.check(file)
        with open_dump(arguments.dumps, options, FILE_GIB) as opened:
            decoders = opened.decoders
            allow(
                any(each.names for each in decoders) or not (named.abundances or named.classes),
                "--abundances and --classes need a dump that was encoded with endmembers",
            )
            allow(
                any(each.gas_names for each in decoders) or not named.gases,
                "--gases needs a dump that was encoded with --keep-gas",
            )
            paths = [named.numbered(number + 1) for number in range(len(decoders))]
            paths = paths if len(decoders) > 1 else [named]
            if not arguments.force:
                cubes = [path for each in paths for path in each.cubes()]
                protect_originals(cubes, decoders, _dump_time(arguments.dumps))
            reports = []
            for decoder, each in zip(decoders, paths, strict=True):
                with console.progress("decoding", " tiles") as progress:
                    reports.append(
                        save_scene(decoder, each, outputs, foreground=foreground, progress=progress)
                    )
    console.warn(
        f"{each.pattern} was not written: the encoder sent no detector pattern for that scene"
        for each, report in zip(paths, reports, strict=True)
        if each.pattern and not report["pattern"]
    )
    for report in reports:
        prefix = f"{report['output']}: " if len(reports) > 1 else ""
        console.warn(prefix + text for text in report["warnings"] if text not in opened.problems)
    console.warn([*opened.problems, *outputs.warnings])
    console.result({"scenes": reports}, "\n".join(map(_line, reports)))
    return (
        DONE if all(report["complete"] for report in reports) and not opened.problems else DATA_LOST
    )
