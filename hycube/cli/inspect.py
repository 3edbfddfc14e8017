"""hycube inspect"""

from argparse import Namespace

from hycube.cli import DONE
from hycube.cli.console import Console, table_text
from hycube.decoding.inspection import inspect


def run(arguments: Namespace, console: Console) -> int:
    summary = inspect(arguments.dumps)
    parts = [f"link\n{table_text(summary['link'], '  ')}"]
    for number, scene in enumerate(summary["scenes"], 1):
        shown = scene | (
            {"completeness": f"{scene['completeness']:.2%}"} if "completeness" in scene else {}
        )
        parts.append(f"scene {number}\n{table_text(shown, '  ')}")
    console.result(summary, "\n".join(parts), asked_for=True)
    return DONE
