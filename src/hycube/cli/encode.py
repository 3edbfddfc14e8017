"""hycube encode"""

import math
import sys
import time
from argparse import Namespace
from typing import IO, Any

from hycube.api.trials import decode_trial
from hycube.cli import DONE
from hycube.cli.arguments import design_options, link_of, plan_of, side_inputs
from hycube.cli.console import Console
from hycube.cli.sources import source_of
from hycube.encoding.piped import write_piped
from hycube.encoding.preparing import Written, write_dump
from hycube.files.raw import sample_type
from hycube.files.reading import open_cube
from hycube.files.writing import Outputs
from hycube.planning.options import given
from hycube.protocol.base import allow
from hycube.protocol.summary import plan_summary


def _from_standard_input(file: IO[bytes], arguments: Namespace, **settings: Any) -> Written:
    fixed = given(design_options(arguments))
    allow(arguments.plan, "standard input is read only once, so it needs a --plan")
    allow(not fixed, f"a plan already fixes {', '.join(fixed)}")
    allow(arguments.interleave in ("bil", "bip"), "standard input needs --interleave bil or bip")
    for name in ("variable", "offset", "ignore_value"):
        flag = f"--{name.replace('_', '-')}"
        allow(getattr(arguments, name) is None, f"{flag} does not apply to standard input")
    allow(not sys.stdin.isatty(), "standard input is a terminal: pipe the lines in")
    dtype = sample_type(arguments.dtype) if arguments.dtype else None
    return write_piped(
        file, sys.stdin.buffer, arguments.interleave, dtype, arguments.shape, **settings
    )


def run(arguments: Namespace, console: Console) -> int:
    started = time.perf_counter()
    options, link = design_options(arguments), link_of(arguments)
    allow(not (arguments.plan and arguments.scheme), "a plan already fixes scheme")
    source = None if str(arguments.cube) == "-" else source_of(arguments)
    inputs = [
        *(source.paths if source else ()),
        *side_inputs(arguments),
        *(arguments.keep_gas or ()),
    ]
    if arguments.cloud_mask:
        inputs += open_cube(arguments.cloud_mask).paths
    with (
        Outputs(inputs) as outputs,
        console.progress("encoding", " lines") as progress,
    ):
        file = outputs.open(arguments.output)
        settings = {"plan": plan_of(arguments), "scene": arguments.scene}
        settings |= {"backend": arguments.backend, "cloud_mask": arguments.cloud_mask}
        if source:
            written = write_dump(
                file, source, options, link, decode=decode_trial, progress=progress, **settings
            )
        else:
            written = _from_standard_input(file, arguments, link=link, **settings)
        size = file.tell()
    console.warn(written.warnings)
    rate = 8 * size / math.prod((written.lines, written.plan.samples, written.plan.bands))
    ratio = 8 * written.dtype.itemsize / rate
    result = {
        "output": str(arguments.output),
        "bytes": size,
        "bits_per_sample": rate,
        "ratio": ratio,
        "id": written.scene,
        "lines": written.lines,
        **plan_summary(written.plan),
        "warnings": written.warnings,
        "seconds": time.perf_counter() - started,
    }
    console.result(
        result, f"{arguments.output}: {size:,} bytes, {rate:.4g} bit/sample, {ratio:.1f} to 1"
    )
    return DONE
