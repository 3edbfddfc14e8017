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


def band_and_value(text: str) -> tuple[int, float]:
    band, _, value = text.partition("=")
    try:
        return int(band), float(value)
    except ValueError:
        message = f"{text!r} is not a band's number and a value, such as 12=4500"
        raise argparse.ArgumentTypeError(message) from None


def _add_main(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--rate",
        type=fraction,
        metavar="BITS",
        help="the dump's size in bits per sample, counting every byte (default: 0.25, which is "
        "64 to 1 for 16-bit samples, unless another option sets the quality)",
    )
    add(
        "--max-error",
        type=number_or_file,
        metavar="N|FILE",
        help="instead of a rate, guarantee that no sample is off by more than N, in the cube's "
        "stored units; 0 is lossless. A file gives a limit for each band",
    )
    add(
        "--link",
        choices=("packets", "frames", "cadu"),
        default="frames",
        help="write bare space packets; TM transfer frames (the default); or frames with "
        "Reed-Solomon parity against bit errors",
    )
    add(
        "--repair",
        type=int,
        metavar="PERCENT",
        help="add this share of repair packets, from which the ground rebuilds lost ones; the "
        "rate counts them (default: 0)",
    )


def _add_science(parser: argparse.ArgumentParser, *, has_lines: bool) -> None:
    add = parser.add_argument_group("what to keep").add_argument
    add(
        "--snr",
        type=float,
        metavar="DB",
        help="instead of a rate, reach this signal-to-noise ratio, in decibels",
    )
    add(
        "--relative-error",
        type=float,
        metavar="PERCENT",
        help="guarantee that no sample is off by more than this share of its magnitude, up to 50; "
        "with --max-error, the larger limit applies",
    )
    add(
        "--keep-gas",
        type=Path,
        action="append",
        metavar="FILE",
        help="keep faint plumes of the gas whose unit absorption spectrum is in this file; give "
        "it up to four times",
    )
    add(
        "--cloud-above",
        type=band_and_value,
        action="append",
        metavar="BAND=VALUE",
        help="send a pixel only coarsely, as cloud, if this band (numbered from 0) exceeds this "
        "value; give it up to four times, and all must hold",
    )
    if has_lines:
        add(
            "--cloud-mask",
            type=Path,
            metavar="FILE",
            help="an image that is nonzero at the pixels to send only coarsely, as cloud",
        )


def _add_flight(parser: argparse.ArgumentParser, *, has_lines: bool) -> None:
    add = parser.add_argument_group("the flight encoder").add_argument
    add(
        "--format",
        type=int,
        choices=(2, 3),
        help="2 suits flight builds and stations of release 0.2, but has no detector pattern, "
        "repair, clouds or gases (default: 3)",
    )
    add(
        "--no-pattern",
        dest="pattern",
        action="store_false",
        default=None,
        help="do not learn each detector element's offset and gain; this saves memory and time "
        "if the samples are already calibrated",
    )
    add(
        "--segment",
        type=int,
        metavar="LINES",
        help="the most lines that the encoder holds and fits together (default: as many as have "
        "32,768 pixels)",
    )
    add(
        "--measurements",
        type=int,
        metavar="Q",
        help="the numbers to send for each pixel, each of which costs a dot product; without "
        "--rate they are coded finely (default: chosen for the rate)",
    )
    add(
        "--spread",
        action="store_true",
        help="send neighbouring pixels in different packets, so that a lost one is easier to fill",
    )
    if has_lines:
        add(
            "--backend",
            choices=("native", "numba"),
            default="native",
            help="run the C encoder (the default), or its slower Python twin, which writes the "
            "same dump",
        )


def _add_link(parser: argparse.ArgumentParser, *, addresses: bool) -> None:
    add = parser.add_argument_group("packets and frames").add_argument
    add(
        "--frame-length",
        type=int,
        metavar="BYTES",
        help="a frame's length without its marker and parity, 32 to 2048 (default: 223 times "
        "--rs-depth, so 1115; shorter where padding would waste a small dump's rate)",
    )
    add(
        "--rs-depth",
        type=int,
        metavar="N",
        help="with --link cadu, the Reed-Solomon codewords in a frame: 1 to 5, or 8 (default: 5)",
    )
    add(
        "--max-packet",
        type=int,
        metavar="BYTES",
        help="split data so that no packet is longer than this, from 128 (default: no limit)",
    )
    add(
        "--remainder-apid",
        type=integer,
        metavar="N",
        help="with an error bound, send the corrections that meet it under this APID, so that "
        "the quick look can come down first",
    )
    add(
        "--remainder-channel",
        type=integer,
        metavar="N",
        help="send those corrections on this virtual channel, 0 to 7",
    )
    if not addresses:
        return
    add(
        "--randomiser",
        choices=("long", "short"),
        help="with --link cadu, the pseudo-random sequence: 131,071 bits (the default), or 255 "
        "for older stations",
    )
    for flag, meaning in (
        ("--apid", "the packets' application process id, 0 to 2046 (default: 100)"),
        ("--spacecraft", "the frames' spacecraft id, 0 to 1023 (default: 42)"),
        ("--virtual-channel", "the frames' virtual channel, 0 to 7 (default: 0)"),
        ("--scene", "a 32-bit id that tells scenes apart (default: a checksum of the content)"),
    ):
        add(flag, type=integer, metavar="N", help=meaning)


def _add_sensing(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("compressive sensing, which few users need").add_argument
    add(
        "--scheme",
        choices=("hyca", "uniform"),
        help="hyca (hyperspectral coded aperture, the default) sends the cube; uniform sends "
        "only maps of its materials",
    )
    add(
        "--endmembers",
        type=count_or_file,
        metavar="FILE|COUNT",
        help="the spectra of the scene's materials: a CSV, ENVI library or .mat file, or how many "
        "to find in the cube (default: none; the uniform scheme finds them)",
    )
    add(
        "--matrices",
        choices=("matched", "subspace", "random"),
        help="what each pixel is multiplied by: the principal components (the default), random "
        "mixtures of them, or random signs",
    )
    add(
        "--blind",
        action="store_true",
        help="with random matrices, assume nothing of the scene; the ground learns the components",
    )
    add(
        "--window",
        type=int,
        metavar="W",
        help="share the weak components among squares of W x W pixels, 1 to 8 (default: 1 for "
        "matched matrices, or 2 where that pays in a plan made from a cube; 2 for the others)",
    )
    add(
        "--seed",
        type=integer,
        metavar="N",
        help="the seed of the random numbers (default: 0, or the best of many for random matrices)",
    )
    add(
        "--sampling",
        type=fraction,
        metavar="FRACTION",
        help="in the uniform scheme, the measurements for each pixel of a map (default: 1/16)",
    )
    add(
        "--tile",
        type=int,
        metavar="PIXELS",
        help="in the uniform scheme, the side of the squares that are transformed together, 8 to "
        "256 (default: 256)",
    )
    add(
        "--plain",
        action="store_true",
        help="in the uniform scheme, sample every band, so that the ground can choose endmembers",
    )


def _add_details(parser: argparse.ArgumentParser, *, has_lines: bool) -> None:
    """`has_lines` is for the command that codes a scene, which has a few options more."""
    _add_science(parser, has_lines=has_lines)
    _add_flight(parser, has_lines=has_lines)
    _add_link(parser, addresses=has_lines)
    add_reading(parser)
    _add_sensing(parser)


def _add_encode(commands: Any) -> None:
    parser = add_command(
        commands,
        "encode",
        "compress a cube to CCSDS telemetry",
        "scene.hdr -o scene.dump",
        "scene.hdr -o scene.dump --max-error 0",
        "scene.hdr -o scene.dump --rate 0.5 --link cadu --repair 10",
        "scene.hdr -o scene.dump --keep-gas methane.txt --cloud-above 12=4500",
        "- -o scene.dump --plan flight.plan --interleave bil < lines.raw",
    )
    parser.usage = "hycube encode CUBE -o DUMP [--rate BITS | --max-error N] [options]"
    add = parser.add_argument
    add("cube", type=Path, metavar="CUBE", help=f"{CUBE_HELP}; - is raw lines on standard input")
    add("-o", "--output", type=Path, required=True, metavar="DUMP", help="the file to write")
    _add_main(parser)
    add(
        "--plan",
        type=Path,
        help="take the settings from a file that `hycube plan` wrote, and code the cube in one "
        "pass, as a spacecraft would",
    )
    _add_details(parser, has_lines=True)


def _add_plan(commands: Any) -> None:
    parser = add_command(
        commands,
        "plan",
        "write the settings with which a flight encoder codes any scene in one pass",
        "--geometry 640,224 --dtype uint16 --rate 0.25 -o flight.plan",
        "--geometry 640,224 --dtype int16 --max-error 2 --link cadu --repair 10 -o plan.h",
        "yesterday.hdr -o coast.plan --rate 0.25",
        "yesterday.hdr -o plan.h --measurements 9",
    )
    parser.usage = "hycube plan (--geometry SAMPLES,BANDS --dtype TYPE | CUBE) -o PLAN [options]"
    add = parser.add_argument
    add(
        "cube",
        type=Path,
        nargs="?",
        metavar="CUBE",
        help="an earlier scene, whose components and detector pattern are fixed in the plan, so "
        f"that the encoder can take one line at a time: {CUBE_HELP}",
    )
    add(
        "--geometry",
        type=geometry,
        metavar="SAMPLES,BANDS",
        help="instead of a cube, the pixels in a line and the bands; give --dtype uint16 or int16 "
        "too. The encoder then learns all that it needs from each scene",
    )
    add(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="PLAN",
        help="the file to write: a C array if its name ends in .h or .c, otherwise binary",
    )
    _add_main(parser)
    _add_details(parser, has_lines=False)


def add_encoding(commands: Any) -> None:
    _add_encode(commands)
    _add_plan(commands)
