"""hycube compare"""

from argparse import Namespace
from pathlib import Path

from hycube.cli import DONE
from hycube.cli.arguments import report_kind
from hycube.cli.console import Console, table_text
from hycube.cli.sources import source_of
from hycube.files.left_out import about_samples
from hycube.files.reading import open_cube
from hycube.files.writing import Outputs
from hycube.reports.bounds import Bound
from hycube.reports.metrics import comparable, measure_quality, quality_rows
from hycube.reports.strict_json import json_text


def run(arguments: Namespace, console: Console) -> int:
    kind = report_kind(arguments.report)
    original = source_of(arguments)
    decoded = comparable(original, open_cube(arguments.decoded))
    bound = Bound.of(arguments.max_error, arguments.relative_error, original)
    limits = [arguments.max_error] if isinstance(arguments.max_error, Path) else []
    with Outputs([*original.paths, *decoded.paths, *limits]) as outputs:
        if kind:
            outputs.check(arguments.report)
        if kind == "html":
            from hycube.reports.compare_page import ComparePage
            from hycube.reports.page import require_charts

            require_charts()
            page = ComparePage(original, decoded)
            quality = measure_quality(original, decoded, page.observe, bound)
            title = f"{arguments.decoded.name} against {arguments.cube.name}"
            outputs.write(arguments.report, page.html(title, quality))
        else:
            quality = measure_quality(original, decoded, bound=bound)
            if kind:
                outputs.write(arguments.report, json_text(quality))
    console.warn(about_samples(original.warnings + decoded.warnings))
    console.result(quality, table_text(quality_rows(quality)), asked_for=True)
    return DONE
