"""hycube encode"""

import math
import time
from argparse import Namespace

from hycube.cli import DONE
from hycube.cli.arguments import design_options, link_of, plan_of, side_inputs, source_of
from hycube.cli.console import Console
from hycube.encoding.preparing import prepare
from hycube.files.writing import Outputs
from hycube.protocol.base import allow
from hycube.protocol.summary import plan_summary


def run(arguments: Namespace, console: Console) -> int:
    started = time.perf_counter()
    options, link = design_options(arguments), link_of(arguments)
    allow(not (arguments.plan and arguments.scheme), "a plan already fixes scheme")
    source = source_of(arguments)
    with (
        Outputs([*source.paths, *side_inputs(arguments)]) as outputs,
        console.progress("encoding", " lines") as progress,
    ):
        file = outputs.open(arguments.output)
        encoding = prepare(
            source, options, link, plan=plan_of(arguments), scene=arguments.scene, progress=progress
        )
        size = sum(map(file.write, encoding.chunks(arguments.backend)))
    console.warn(encoding.warnings)
    rate = 8 * size / math.prod(source.shape)
    ratio = 8 * source.dtype.itemsize / rate
    result = {
        "output": str(arguments.output),
        "bytes": size,
        "bits_per_sample": rate,
        "ratio": ratio,
        "id": encoding.cube.job.scene,
        "lines": source.shape[0],
        **plan_summary(encoding.plan),
        "warnings": encoding.warnings,
        "seconds": time.perf_counter() - started,
    }
    console.result(
        result, f"{arguments.output}: {size:,} bytes, {rate:.4g} bit/sample, {ratio:.1f} to 1"
    )
    return DONE
