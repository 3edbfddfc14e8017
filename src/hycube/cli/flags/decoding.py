"""The options of decode and inspect."""

import argparse
from pathlib import Path
from typing import Any

from hycube.cli.flags.common import add_command
from hycube.cli.flags.framing import add_framing
from hycube.decoding.settings import PRIORS, SOLVERS


def line_range(text: str) -> tuple[int | None, int | None]:
    start, colon, stop = text.partition(":")
    if not (colon and all(end.isdecimal() for end in (start, stop) if end)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a range of lines such as 100:200")
    return int(start) if start else None, int(stop) if stop else None


def add_decoding(commands: Any) -> None:
    dumps = "files, read in order as one stream; - is standard input"
    parser = add_command(
        commands,
        "decode",
        "rebuild the cubes in a dump",
        "scene.dump -o decoded.hdr",
        "scene.dump -o part.nc --lines 1000:1200",
        "pass-*.bin -o decoded.tif --mask mask.hdr --report decoded.html",
        "maps.dump -o decoded.hdr --abundances maps.hdr --classes classes.hdr",
    )
    parser.add_argument("dumps", nargs="+", metavar="DUMP", help=dumps)
    add = parser.add_argument_group(
        "outputs (several scenes get -1, -2, ... in their names)"
    ).add_argument
    add(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="OUT.hdr",
        help="the cube: .hdr, .npy, .tif or .nc",
    )
    add(
        "--lines",
        type=line_range,
        metavar="A:B",
        help="only these lines, counted from 0 and without B (default: all)",
    )
    add(
        "--mask",
        type=Path,
        metavar="M.hdr",
        help="0 arrived, 1 missing, 2 corrupt, 3 quick look, 4 dropped by the sensor, 5 cloud",
    )
    add(
        "--pattern",
        type=Path,
        metavar="P.hdr",
        help="what the encoder learnt of the detector: each element's offset and gain, "
        "and whether it is stuck",
    )
    add(
        "--gases", type=Path, metavar="G.hdr", help="a map of each gas that was given to --keep-gas"
    )
    add("--abundances", type=Path, metavar="A.hdr", help="one band for each endmember")
    add(
        "--classes",
        type=Path,
        metavar="C.hdr",
        help="each pixel's largest abundance, as an ENVI classification",
    )
    add(
        "--foreground",
        type=Path,
        metavar="F.hdr",
        help="an image that is 0 where --classes should give no class",
    )
    add(
        "--report",
        type=Path,
        metavar="R.json|R.html",
        help="losses, convergence and link statistics",
    )
    add("--force", action="store_true", help="overwrite even the cube that the dump was made from")
    add = parser.add_argument_group("solving").add_argument
    add(
        "--solver",
        choices=[name for names in SOLVERS.values() for name in names],
        help="default: c-hyca where pixels are lost or only partly measured; ss-tv for uniform",
    )
    add("--prior", choices=PRIORS, help="the total variation (default: chosen from the dump)")
    add("--weight", type=float, help="of the variation, for --solver hyca (default: from the dump)")
    add(
        "--nonnegative",
        action=argparse.BooleanOptionalAction,
        help="for hyca dumps with endmembers: keep abundances at or above 0 (default: on)",
    )
    add("--endmembers", type=Path, metavar="FILE", help="use these instead of a uniform dump's own")
    add("--plan", type=Path, help="the uplinked plan, in case the dump has lost its own")
    add_framing(parser)
    add = parser.add_argument_group("resources").add_argument
    add("--workers", type=int, metavar="N", help="threads (default: one a core, up to 8)")
    add("--scheduler", metavar="ADDRESS", help="solve on the Dask cluster at this address")
    add("--max-gib", type=float, metavar="GIB", help="refuse a larger cube (default: 16)")

    parser = add_command(
        commands,
        "inspect",
        "summarise a dump without solving it, or describe a plan",
        "pass.bin",
        "pass-*.bin --missing resend.csv",
        "- --json < pass.bin",
    )
    parser.add_argument("dumps", nargs="+", metavar="DUMP", help=dumps)
    parser.add_argument(
        "--missing",
        type=Path,
        metavar="FILE",
        help="list every run of lost packets, to be sent again: as CSV, "
        "or as JSON if FILE ends in .json",
    )
    add_framing(parser)
