"""From parsed arguments to the library's own options."""

from argparse import Namespace
from dataclasses import fields
from pathlib import Path
from typing import Any

from hycube.files.spectra import library_paths
from hycube.planning.options import Options
from hycube.protocol.base import HycubeError, OptionError, allow, require
from hycube.protocol.format2.plan import MOST_BYTES
from hycube.protocol.link.frames import Link


def given_fields(arguments: Namespace, kind: type) -> dict[str, Any]:
    values = {each.name: getattr(arguments, each.name, None) for each in fields(kind)}
    return {name: value for name, value in values.items() if value is not None}


def design_options(arguments: Namespace) -> Options:
    return Options(**given_fields(arguments, Options))


def link_of(arguments: Namespace) -> Link:
    given = given_fields(arguments, Link)
    framing = ("frame_length", "spacecraft", "virtual_channel", "remainder_channel")
    foreign = {
        "packets": (*framing, "rs_depth", "randomiser"),
        "frames": ("rs_depth", "randomiser"),
    }
    for name in foreign.get(arguments.link, ()):
        allow(
            name not in given,
            f"--{name.replace('_', '-')} does not apply to --link {arguments.link}",
        )
    try:
        return Link(kind=arguments.link, **given)
    except HycubeError as error:
        raise OptionError(error) from error


def plan_of(arguments: Namespace) -> bytes | None:
    path: Path | None = arguments.plan
    if path is None:
        return None
    require(path.stat().st_size <= MOST_BYTES, f"{path} is not a hycube plan")
    return path.read_bytes()


def side_inputs(arguments: Namespace) -> list[Path]:
    """The plan, limits and endmember files, which no output may replace."""
    names = ("plan", "max_error", "endmembers")
    plan, limits, endmembers = (getattr(arguments, name, None) for name in names)
    return [
        *(path for path in (plan, limits) if isinstance(path, Path)),
        *(library_paths(endmembers) if isinstance(endmembers, Path) else ()),
    ]


def report_kind(path: Path | None) -> str | None:
    if path is None:
        return None
    kind = {".json": "json", ".html": "html", ".htm": "html"}.get(path.suffix.lower())
    allow(kind, f"{path}: a report's name must end in .json or .html")
    return kind
