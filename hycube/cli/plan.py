"""hycube plan"""

import re
from argparse import Namespace

from hycube.cli import DONE
from hycube.cli.arguments import design_options, link_of, side_inputs, source_of
from hycube.cli.console import Console, table_text
from hycube.encoder.job import Job
from hycube.encoder.native import workspace_size
from hycube.encoding.preparing import prepare
from hycube.files.writing import Outputs
from hycube.protocol.format1.plan import Plan
from hycube.protocol.summary import plan_summary


def c_source(plan: Plan, stem: str, workspace: int, *, header: bool) -> str:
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
        "/* Written by `hycube plan`. The workspace size is for the link that it was given. */",
        "#include <stdint.h>",
        "",
        f"#define {macro}_SAMPLES {plan.samples}",
        f"#define {macro}_BANDS {plan.bands}",
        f"#define {macro}_WORKSPACE {workspace}",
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
    source = source_of(arguments)
    with Outputs([*source.paths, *side_inputs(arguments)]) as outputs:
        outputs.check(path)
        encoding = prepare(source, options, link, for_reuse=True)
        plan = encoding.plan
        # Long metadata needs a little more room for its packets; this covers any.
        workspace = workspace_size(Job(plan.encoded, bytes(1 << 20), link=link))
        if path.suffix in (".h", ".c"):
            outputs.write(path, c_source(plan, path.stem, workspace, header=path.suffix == ".h"))
        else:
            outputs.write(path, plan.encoded)
    console.warn(encoding.remarks)
    result = {"output": str(path), **plan_summary(plan), "workspace_bytes": workspace}
    console.result(result | {"warnings": encoding.remarks}, table_text(result))
    return DONE
