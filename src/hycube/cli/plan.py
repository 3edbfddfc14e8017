"""hycube plan"""

import re
from argparse import Namespace
from dataclasses import fields

from hycube.api.trials import decode_trial
from hycube.cli import DONE
from hycube.cli.arguments import design_options, link_of, side_inputs
from hycube.cli.console import Console, table_text
from hycube.cli.sources import source_of
from hycube.encoding.preparing import plan_from
from hycube.files.writing import Outputs
from hycube.planning.geometry import plan_for_geometry
from hycube.planning.workspace import has_native_encoder, workspace_of
from hycube.protocol.base import allow, require
from hycube.protocol.format2 import plan as format2
from hycube.protocol.link.frames import Link
from hycube.protocol.plans import AnyPlan
from hycube.protocol.summary import plan_summary

_CUBE_ONLY = ("variable", "shape", "interleave", "offset", "ignore_value")


def _link_flags(link: Link) -> str:
    """The options that give this link, since the workspace depends on them."""
    usual, flags = Link(), [f"--link {link.kind}"]
    for name in (each.name for each in fields(Link) if each.name != "kind"):
        if getattr(link, name) != getattr(usual, name):
            flags.append(f"--{name.replace('_', '-')} {getattr(link, name)}")
    return " ".join(flags)


def c_source(plan: AnyPlan, stem: str, link: Link, *, header: bool) -> str:
    """The plan as a C array, named after the file."""
    name = "hycube_" + (
        re.sub(r"\W", "_", stem, flags=re.ASCII).removesuffix("plan").strip("_") + "_plan"
    ).lstrip("_")
    data, macro = plan.encoded, name.upper()
    rows = [
        ", ".join(f"0x{octet:02X}" for octet in data[at : at + 15])
        for at in range(0, len(data), 15)
    ]
    lines = [
        f"/* Written by `hycube plan`. The workspace size holds for {_link_flags(link)}. */",
        "#include <stdint.h>",
        "",
        f"#define {macro}_SAMPLES {plan.samples}",
        f"#define {macro}_BANDS {plan.bands}",
        *([f"#define {macro}_SEGMENT {plan.segment}"] if isinstance(plan, format2.Plan) else []),
        f"#define {macro}_WORKSPACE {workspace_of(plan, link)}",
        "",
        f"{'static ' * header}const uint8_t {name}[{len(data)}] = {{",
        *(f"    {row}," for row in rows),
        "};",
    ]
    if header:
        lines = [
            lines[0],
            f"#ifndef {macro}_DATA_H",
            f"#define {macro}_DATA_H",
            *lines[1:],
            "#endif",
        ]
    else:
        lines.append(f"const uint32_t {name}_size = sizeof {name};")
    return "\n".join(lines) + "\n"


def run(arguments: Namespace, console: Console) -> int:
    options, link, path = design_options(arguments), link_of(arguments), arguments.output
    cube, geometry = arguments.cube, arguments.geometry
    allow((cube is None) != (geometry is None), "give either a CUBE or a --geometry")
    for name in _CUBE_ONLY if geometry else ():
        flag = f"--{name.replace('_', '-')}"
        allow(getattr(arguments, name) is None, f"{flag} does not apply to --geometry")
    source = source_of(arguments) if cube else None
    inputs = [
        *(source.paths if source else ()),
        *side_inputs(arguments),
        *(arguments.keep_gas or ()),
    ]
    with Outputs(inputs) as outputs:
        outputs.check(path)
        if source:
            plan, warnings = plan_from(source, options, link, decode_trial)
        else:
            plan, warnings = plan_for_geometry(geometry, arguments.dtype, options, link)
        workspace = workspace_of(plan, link) if has_native_encoder() else None
        if path.suffix in (".h", ".c"):
            require(workspace, "a plan in C states its workspace, which needs the C encoder")
            text = c_source(plan, path.stem, link, header=path.suffix == ".h")
            outputs.write(path, text)
        else:
            outputs.write(path, plan.encoded)
    console.warn(warnings)
    result = {"output": str(path), **plan_summary(plan), "workspace_bytes": workspace}
    console.result(result | {"warnings": warnings}, table_text(result))
    return DONE
