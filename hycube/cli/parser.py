"""The commands and their options. Imports nothing heavy, so that help is quick."""

import argparse
from fractions import Fraction
from pathlib import Path
from typing import Any

from hycube import __version__
from hycube.codec.settings import PRIORS, SOLVERS
from hycube.planning.options import UNMIXING_METHODS

_STATUS = """exit status:
  0 done    1 bad input    2 usage    3 decoded, but some of a scene's data was lost"""
_CUBE = "ENVI (header or data file), .npy, .mat, GeoTIFF, HDF5, NetCDF or headerless raw"


def _fraction(text: str) -> float:
    try:
        return float(Fraction(text))
    except (ValueError, ZeroDivisionError, OverflowError):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number such as 0.25 or 1/16") from None


def _shape(text: str) -> tuple[int, ...]:
    parts = text.lower().replace("x", ",").split(",")
    if len(parts) != 3 or not all(part.strip().isdecimal() for part in parts):
        raise argparse.ArgumentTypeError(f"{text!r} is not three numbers such as 512,614,224")
    return tuple(map(int, parts))


def integer(text: str) -> int:
    return int(text, 16 if text.lower().startswith("0x") else 10)


def _count_or_file(text: str) -> int | Path:
    return int(text) if text.removeprefix("-").isdecimal() else Path(text)


def _command(commands: Any, name: str, summary: str, *examples: str) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = commands.add_parser(
        name,
        help=summary,
        description=summary[0].upper() + summary[1:] + ".",
        epilog="examples:\n" + "\n".join(f"  hycube {name} {text}".rstrip() for text in examples),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,  # or a new option could break a script that shortened an old one
    )
    add = parser.add_argument
    add(
        "-q",
        "--quiet",
        action="store_true",
        default=argparse.SUPPRESS,
        help="print only errors and results asked for",
    )
    add("--json", action="store_true", help="print the result as JSON")
    return parser


def _add_reading(parser: argparse.ArgumentParser, title: str = "reading the cube") -> None:
    add = parser.add_argument_group(title).add_argument
    add("--variable", metavar="NAME", help="the cube to take from a .mat, HDF5 or NetCDF file")
    add("--shape", type=_shape, metavar="LINES,SAMPLES,BANDS", help="of a headerless file")
    add("--dtype", metavar="TYPE", help="of a headerless file: uint16, float32, '>i2' (big-endian)")
    add(
        "--interleave",
        type=str.lower,
        choices=("bil", "bip", "bsq"),
        help="of a headerless file, or of an array (default for arrays: bip, bands last)",
    )


def _add_design(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("design").add_argument
    add(
        "--scheme",
        choices=("hyca", "uniform"),
        help="hyca for cubes (default), uniform for material maps",
    )
    add(
        "--rate",
        type=_fraction,
        metavar="BITS",
        help="bits per sample, counting every byte (default for hyca: 0.25; with --measurements "
        "or the uniform scheme: whatever a fine quantiser takes)",
    )
    add(
        "--endmembers",
        type=_count_or_file,
        metavar="FILE|COUNT",
        help="a CSV, ENVI library or .mat file, or how many to find "
        "(default: none for hyca; found in the cube for uniform)",
    )
    add(
        "--seed",
        type=integer,
        metavar="N",
        help="of the random matrices (default: the planner's choice)",
    )
    add = parser.add_argument_group("design, hyca scheme").add_argument
    add("--snr", type=float, metavar="DB", help="a quality in decibels, instead of a rate")
    add("--matrices", choices=("matched", "subspace", "random"), help="default: matched")
    add("--blind", action="store_true", help="with random matrices: learn the basis on the ground")
    add("--measurements", type=int, metavar="Q", help="per pixel (default: chosen for the rate)")
    add(
        "--window",
        type=int,
        metavar="W",
        help="side of the pattern of matrices, 1 to 8 pixels (default: 2)",
    )
    add("--spread", action="store_true", help="send neighbours in different packets, against loss")
    add = parser.add_argument_group("design, uniform scheme").add_argument
    add(
        "--sampling",
        type=_fraction,
        metavar="FRACTION",
        help="measurements per pixel and source (default: 1/16)",
    )
    add("--tile", type=int, metavar="PIXELS", help="side of a tile, 8 to 256 (default: 256)")
    add(
        "--plain",
        action="store_true",
        help="sample every band, so the ground can choose endmembers",
    )


def _add_link(parser: argparse.ArgumentParser, *, addresses: bool) -> None:
    add = parser.add_argument_group("link").add_argument
    add(
        "--link",
        choices=("packets", "frames", "cadu"),
        default="frames",
        help="cadu adds Reed-Solomon (default: frames)",
    )
    add(
        "--frame-length",
        type=int,
        metavar="BYTES",
        help="32 to 2048, without marker and parity (default: 223 times the depth, 1115; shorter "
        "where a small dump would miss its rate)",
    )
    add("--rs-depth", type=int, metavar="N", help="cadu interleaving: 1 to 5, or 8 (default: 5)")
    if addresses:
        add("--randomiser", choices=("long", "short"), help="of a cadu (default: long)")
        add("--apid", type=integer, metavar="N", help="0 to 2046 (default: 100)")
        add("--spacecraft", type=integer, metavar="N", help="0 to 1023 (default: 42)")
        add("--virtual-channel", type=integer, metavar="N", help="0 to 7 (default: 0)")
        add(
            "--scene",
            type=integer,
            metavar="N",
            help="32-bit scene id (default: a checksum of the content)",
        )


def _add_encoding(commands: Any) -> None:
    parser = _command(
        commands,
        "encode",
        "compress a cube to CCSDS telemetry",
        "scene.hdr -o scene.dump",
        "scene.hdr -o scene.dump --rate 0.5 --link cadu --spread",
        "scene.hdr -o maps.dump --scheme uniform --endmembers minerals.csv",
    )
    add = parser.add_argument
    add("cube", type=Path, metavar="CUBE", help=_CUBE)
    add("-o", "--output", type=Path, required=True, metavar="DUMP", help="the file to write")
    add("--plan", type=Path, help="use this plan, in a single pass, instead of designing one")
    add(
        "--backend",
        choices=("native", "numba"),
        default="native",
        help="same bytes (default: native)",
    )
    _add_design(parser)
    _add_link(parser, addresses=True)
    _add_reading(parser)

    parser = _command(
        commands,
        "plan",
        "design a plan on one cube, to uplink for others",
        "yesterday.hdr -o coast.plan --rate 0.25",
        "yesterday.hdr -o plan.h --measurements 9",
    )
    add = parser.add_argument
    add("cube", type=Path, metavar="CUBE", help=_CUBE)
    add(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="PLAN",
        help="binary; a C array if it ends in .h or .c",
    )
    _add_design(parser)
    _add_link(parser, addresses=False)
    _add_reading(parser)


def _add_decoding(commands: Any) -> None:
    dumps = "files, read in order as one stream; - is standard input"
    parser = _command(
        commands,
        "decode",
        "rebuild the cubes in a dump",
        "scene.dump -o scene.hdr",
        "pass-*.bin -o scene.tif --mask mask.hdr --report scene.html",
        "maps.dump -o scene.hdr --abundances maps.hdr --classes classes.hdr",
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
        help="the cube: .hdr, .npy or .tif",
    )
    add("--mask", type=Path, metavar="M.hdr", help="0 arrived, 1 missing, 2 corrupt")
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
    add = parser.add_argument_group("solving").add_argument
    add(
        "--solver",
        choices=[name for names in SOLVERS.values() for name in names],
        help="default: c-hyca for the hyca scheme, ss-tv for uniform",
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
    add = parser.add_argument_group("resources").add_argument
    add("--workers", type=int, metavar="N", help="threads (default: one a core, up to 8)")
    add("--scheduler", metavar="ADDRESS", help="solve on the Dask cluster at this address")
    add("--max-gib", type=float, metavar="GIB", help="refuse a larger cube (default: 16)")

    parser = _command(
        commands,
        "inspect",
        "summarise a dump without solving it",
        "pass.bin",
        "- --json < pass.bin",
    )
    parser.add_argument("dumps", nargs="+", metavar="DUMP", help=dumps)


def _add_tools(commands: Any) -> None:
    parser = _command(
        commands,
        "compare",
        "measure a decoded cube against its original",
        "scene.hdr decoded.hdr --report quality.html",
    )
    add = parser.add_argument
    add("cube", type=Path, metavar="ORIGINAL", help=_CUBE)
    add("decoded", type=Path, metavar="DECODED", help="the cube to judge")
    add("--report", type=Path, metavar="R.json|R.html", help="with pictures and spectra, if HTML")
    _add_reading(parser, "reading the original")

    parser = _command(
        commands,
        "unmix",
        "find a cube's endmembers and abundances",
        "scene.hdr -o endmembers.csv --count 4 --abundances maps.hdr",
    )
    add = parser.add_argument
    add("cube", type=Path, metavar="CUBE", help=_CUBE)
    add("-o", "--output", type=Path, required=True, metavar="ENDMEMBERS.csv", help="one row a band")
    add("--count", type=int, metavar="N", help="default: HySime's estimate")
    add("--method", choices=UNMIXING_METHODS, default="vca", help="default: vca")
    add("--abundances", type=Path, metavar="A.hdr", help="non-negative, and summing to one")
    _add_reading(parser)

    parser = _command(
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


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="hycube",
        description="Compress hyperspectral images on board, and rebuild them on the ground.",
        epilog="examples:\n  hycube encode scene.hdr -o scene.dump\n"
        f"  hycube decode scene.dump -o decoded.hdr\n\n{_STATUS}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"hycube {__version__}")
    parser.add_argument(
        "-q", "--quiet", action="store_true", help="print only errors and results asked for"
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    _add_encoding(commands)
    _add_decoding(commands)
    _add_tools(commands)
    return parser
