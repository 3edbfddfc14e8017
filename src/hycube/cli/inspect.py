"""hycube inspect"""

from argparse import Namespace
from typing import Any

from hycube.cli import DONE
from hycube.cli.console import Console, table_text
from hycube.cli.flags.framing import framing_of
from hycube.decoding.inspection import inspect
from hycube.decoding.missing import csv_text
from hycube.files.writing import Outputs
from hycube.protocol.base import allow
from hycube.reports.strict_json import json_text


def _section(title: str, rows: dict[str, Any]) -> str:
    shares = {key: f"{value:.2%}" for key, value in rows.items() if key.endswith("completeness")}
    return f"{title}\n{table_text(rows | shares, '  ')}"


def run(arguments: Namespace, console: Console) -> int:
    listing = arguments.missing
    with Outputs(arguments.dumps) as outputs:
        if listing:
            outputs.check(listing)
        summary = inspect(arguments.dumps, framing=framing_of(arguments))
        if listing:
            allow("missing" in summary, "--missing needs a dump, and this is a plan")
            as_text = json_text if listing.suffix.lower() == ".json" else csv_text
            outputs.write(listing, as_text(summary["missing"]))
    sections = [_section(name, summary[name]) for name in ("plan", "link") if name in summary]
    for number, scene in enumerate(summary.get("scenes", []), 1):
        sections.append(_section(f"scene {number}", scene))
    console.warn(summary.get("warnings", []))
    console.result(summary, "\n".join(sections), asked_for=True)
    return DONE
