"""The options of encode and plan."""

import argparse
from pathlib import Path
from typing import Any

from hycube.cli.flags.common import add_command, count_or_file, fraction, integer
from hycube.cli.flags.reading import CUBE_HELP, add_reading, number_or_file


def geometry(text: str) -> tuple[int, ...]:
    parts = text.lower().replace("x", ",").split(",")
    if len(parts) != 2 or not all(part.strip().isdecimal() for part in parts):
        raise argparse.ArgumentTypeError(f"{text!r} is not two numbers such as 640,224")
    return tuple(map(int, parts))


def _add_design(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("design").add_argument
    add(
        "--scheme",
        choices=("hyca", "uniform"),
        help="hyca for cubes (default), uniform for material maps",
    )
    add(
        "--rate",
        type=fraction,
        metavar="BITS",
        help="bits per sample, counting every byte (default: 0.25; with --measurements, "
        "--blind or the uniform scheme: whatever a fine quantiser takes)",
    )
    add(
        "--endmembers",
        type=count_or_file,
        metavar="FILE|COUNT",
        help="a CSV, ENVI library or .mat file, or how many to find "
        "(default: none for hyca; found in the cube for uniform)",
    )
    add(
        "--seed",
        type=integer,
        metavar="N",
        help="of the random matrices (default: 0; the best of many, for a format-1 plan)",
    )
    add = parser.add_argument_group("design, hyca scheme").add_argument
    add("--snr", type=float, metavar="DB", help="a quality in decibels, instead of a rate")
    add(
        "--max-error",
        type=number_or_file,
        metavar="N|FILE",
        help="guarantee every sample's error, in the cube's units; 0 is lossless. A file gives one "
        "limit for each band (default: no bound)",
    )
    add(
        "--relative-error",
        type=float,
        metavar="PERCENT",
        help="the same, as a share of each sample's magnitude, up to 50; with --max-error, the "
        "larger limit applies (default: no bound)",
    )
    add(
        "--segment",
        type=int,
        metavar="LINES",
        help="lines that are fitted together (default: as many as hold 32,768 pixels)",
    )
    add("--matrices", choices=("matched", "subspace", "random"), help="default: matched")
    add("--blind", action="store_true", help="with random matrices: learn the basis on the ground")
    add("--measurements", type=int, metavar="Q", help="per pixel (default: chosen for the rate)")
    add(
        "--window",
        type=int,
        metavar="W",
        help="side of the pattern of matrices, 1 to 8 pixels (default: 1 for matched matrices, or "
        "2 where that pays in a plan made from a cube; 2 for the others)",
    )
    add("--spread", action="store_true", help="send neighbours in different packets, against loss")
    add = parser.add_argument_group("design, uniform scheme").add_argument
    add(
        "--sampling",
        type=fraction,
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
    add(
        "--max-packet",
        type=int,
        metavar="BYTES",
        help="the longest packet, from 128; longer units are sent in fragments (default: no limit)",
    )
    add(
        "--remainder-apid",
        type=integer,
        metavar="N",
        help="send a bounded scene's remainder under this APID (default: with the rest)",
    )
    add(
        "--remainder-channel",
        type=integer,
        metavar="N",
        help="send it on this virtual channel, 0 to 7 (default: with the rest)",
    )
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


def add_encoding(commands: Any) -> None:
    parser = add_command(
        commands,
        "encode",
        "compress a cube to CCSDS telemetry",
        "scene.hdr -o scene.dump",
        "scene.hdr -o scene.dump --max-error 2",
        "scene.hdr -o scene.dump --rate 0.5 --link cadu --spread",
        "scene.hdr -o maps.dump --scheme uniform --endmembers minerals.csv",
        "- -o scene.dump --plan flight.plan --interleave bil < lines.raw",
    )
    add = parser.add_argument
    add("cube", type=Path, metavar="CUBE", help=f"{CUBE_HELP}; - is raw lines on standard input")
    add("-o", "--output", type=Path, required=True, metavar="DUMP", help="the file to write")
    add(
        "--plan",
        type=Path,
        help="use this plan instead of designing one; an integer cube is then read only once",
    )
    add(
        "--backend",
        choices=("native", "numba"),
        default="native",
        help="same bytes (default: native)",
    )
    _add_design(parser)
    _add_link(parser, addresses=True)
    add_reading(parser)

    parser = add_command(
        commands,
        "plan",
        "design a plan, which lets an encoder code any scene in one pass",
        "--geometry 640,224 --dtype uint16 --rate 0.25 -o flight.plan",
        "--geometry 640,224 --dtype int16 --max-error 2 -o plan.h",
        "yesterday.hdr -o coast.plan --rate 0.25",
        "yesterday.hdr -o plan.h --measurements 9",
    )
    add = parser.add_argument
    add(
        "cube", type=Path, nargs="?", metavar="CUBE", help=f"to fit one fixed basis to: {CUBE_HELP}"
    )
    add(
        "--geometry",
        type=geometry,
        metavar="SAMPLES,BANDS",
        help="in place of a cube, with --dtype: the encoder then fits its own bases",
    )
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
    add_reading(parser)
