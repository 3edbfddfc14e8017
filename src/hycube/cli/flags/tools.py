"""The options of compare, unmix and demo."""

from pathlib import Path
from typing import Any

from hycube.cli.flags.common import add_command
from hycube.cli.flags.reading import CUBE_HELP, add_reading, number_or_file
from hycube.unmixing import UNMIXING_METHODS


def add_tools(commands: Any) -> None:
    parser = add_command(
        commands,
        "compare",
        "measure a decoded cube against its original",
        "scene.hdr decoded.hdr --report quality.html",
        "scene.hdr decoded.hdr --max-error 4",
    )
    add = parser.add_argument
    add("cube", type=Path, metavar="ORIGINAL", help=CUBE_HELP)
    add("decoded", type=Path, metavar="DECODED", help="the cube to judge")
    add("--report", type=Path, metavar="R.json|R.html", help="with pictures and spectra, if HTML")
    add(
        "--max-error",
        type=number_or_file,
        metavar="N|FILE",
        help="count the samples off by more than this, in the cube's units; "
        "a file has one limit a band",
    )
    add(
        "--relative-error",
        type=float,
        metavar="PERCENT",
        help="count the samples off by more than this share of their magnitude; "
        "with --max-error, the larger limit applies",
    )
    add_reading(parser, "reading the original")

    parser = add_command(
        commands,
        "unmix",
        "find a cube's endmembers and abundances",
        "scene.hdr -o endmembers.csv --count 4 --abundances maps.hdr",
    )
    add = parser.add_argument
    add("cube", type=Path, metavar="CUBE", help=CUBE_HELP)
    add("-o", "--output", type=Path, required=True, metavar="ENDMEMBERS.csv", help="one row a band")
    add("--count", type=int, metavar="N", help="default: HySime's estimate")
    add("--method", choices=UNMIXING_METHODS, default="vca", help="default: vca")
    add("--abundances", type=Path, metavar="A.hdr", help="non-negative, and summing to one")
    add_reading(parser)

    parser = add_command(
        commands, "demo", "compress and rebuild the AVIRIS Indian Pines scene", "", "-o pictures"
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("hycube-demo"),
        metavar="FOLDER",
        help="default: hycube-demo",
    )
