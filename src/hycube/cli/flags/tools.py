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
    add(
        "--report",
        type=Path,
        metavar="R.json|R.html",
        help="write the figures as JSON, or as a page with pictures and spectra",
    )
    add(
        "--max-error",
        type=number_or_file,
        metavar="N|FILE",
        help="count the samples that are off by more than this, in the units in which the "
        "original is stored; a file gives a limit for each band",
    )
    add(
        "--relative-error",
        type=float,
        metavar="PERCENT",
        help="count the samples that are off by more than this share of their magnitude; "
        "with --max-error, the larger limit applies",
    )
    add_reading(parser, "reading the original")

    parser = add_command(
        commands,
        "unmix",
        "find the pure materials in a cube, and each one's share of each pixel",
        "scene.hdr -o endmembers.csv --count 4 --abundances maps.hdr",
    )
    add = parser.add_argument
    add("cube", type=Path, metavar="CUBE", help=CUBE_HELP)
    add(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="ENDMEMBERS.csv",
        help="a table of the materials' spectra, with a row for each band",
    )
    add(
        "--count",
        type=int,
        metavar="N",
        help="how many materials to find (default: estimated from the cube)",
    )
    add(
        "--method",
        choices=UNMIXING_METHODS,
        default="vca",
        help="vca picks the purest pixels; the others refine them, and need no pure pixels "
        "(default: vca)",
    )
    add(
        "--abundances",
        type=Path,
        metavar="A.hdr",
        help="also write each material's share of each pixel",
    )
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
        help="where the dump, the cubes and the pictures go (default: hycube-demo)",
    )
