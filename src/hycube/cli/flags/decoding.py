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
        "write the cubes that a dump holds",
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
        help="the cube; its name ends in .hdr (ENVI), .npy, .tif or .nc",
    )
    add(
        "--lines",
        type=line_range,
        metavar="A:B",
        help="decode only lines A to B - 1, counted from 0 (default: all)",
    )
    add(
        "--mask",
        type=Path,
        metavar="M.hdr",
        help="an image of what happened to each pixel: 0 arrived, 1 missing, 2 corrupt, "
        "3 quick look (outside the error bound), 4 dropped by the sensor, 5 cloud",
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
    add(
        "--abundances",
        type=Path,
        metavar="A.hdr",
        help="each material's share of each pixel, if the dump was encoded with endmembers",
    )
    add(
        "--classes",
        type=Path,
        metavar="C.hdr",
        help="the material with the largest share of each pixel, as an ENVI classification",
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
        help="what arrived, what was lost and the error to expect: as JSON, or as a page "
        "with pictures",
    )
    add("--force", action="store_true", help="overwrite even the cube that the dump was made from")
    add = parser.add_argument_group("solving (seldom needed)").add_argument
    add(
        "--solver",
        choices=[name for names in SOLVERS.values() for name in names],
        help="how to estimate the pixels that were lost or only partly measured; linear is the "
        "fastest (default: c-hyca, or ss-tv in the uniform scheme)",
    )
    add(
        "--prior",
        choices=PRIORS,
        help="how the solver measures smoothness (default: whichever suits the dump best)",
    )
    add(
        "--weight",
        type=float,
        help="for --solver hyca: how much smoothness counts against the measurements "
        "(default: the weight that gives the result of c-hyca)",
    )
    add(
        "--nonnegative",
        action=argparse.BooleanOptionalAction,
        help="for hyca dumps with endmembers: keep abundances at or above 0 (default: on)",
    )
    add(
        "--endmembers",
        type=Path,
        metavar="FILE",
        help="for a uniform dump: the materials' spectra to use instead of its own",
    )
    add(
        "--plan",
        type=Path,
        help="the plan that the encoder used, for a dump that has lost its header",
    )
    add_framing(parser)
    add = parser.add_argument_group("resources").add_argument
    add(
        "--workers",
        type=int,
        metavar="N",
        help="decode on so many threads (default: one for each core, up to 8)",
    )
    add("--scheduler", metavar="ADDRESS", help="decode on the Dask cluster at this address")
    add(
        "--max-gib",
        type=float,
        metavar="GIB",
        help="refuse a cube of more GiB than this (default: 16); giving it also accepts a dump "
        "that claims far more than it holds",
    )

    parser = add_command(
        commands,
        "inspect",
        "say what a dump holds and lacks, without decoding it; or describe a plan",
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
