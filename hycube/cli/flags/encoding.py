"""The options of encode and plan."""

import argparse
from pathlib import Path
from typing import Any

from hycube.cli.flags.common import add_command, count_or_file, fraction, integer
from hycube.cli.flags.reading import CUBE_HELP, add_reading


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
        help="bits per sample, counting every byte (default for hyca: 0.25; with --measurements "
        "or the uniform scheme: whatever a fine quantiser takes)",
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
        "scene.hdr -o scene.dump --rate 0.5 --link cadu --spread",
        "scene.hdr -o maps.dump --scheme uniform --endmembers minerals.csv",
    )
    add = parser.add_argument
    add("cube", type=Path, metavar="CUBE", help=CUBE_HELP)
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
    add_reading(parser)

    parser = add_command(
        commands,
        "plan",
        "design a plan on one cube, to uplink for others",
        "yesterday.hdr -o coast.plan --rate 0.25",
        "yesterday.hdr -o plan.h --measurements 9",
    )
    add = parser.add_argument
    add("cube", type=Path, metavar="CUBE", help=CUBE_HELP)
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
