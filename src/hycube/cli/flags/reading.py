"""The options that say how to read a cube."""

import argparse
from pathlib import Path

CUBE_HELP = "ENVI (header or data file), .npy, .mat, HDF5, NetCDF, any GDAL raster, or raw samples"


def cube_shape(text: str) -> tuple[int, ...]:
    parts = text.lower().replace("x", ",").split(",")
    if len(parts) != 3 or not all(part.strip().isdecimal() for part in parts):
        raise argparse.ArgumentTypeError(f"{text!r} is not three numbers such as 512,614,224")
    return tuple(map(int, parts))


def number_or_file(text: str) -> float | Path:
    try:
        return float(text)
    except ValueError:
        return Path(text)


def add_reading(parser: argparse.ArgumentParser, title: str = "reading the cube") -> None:
    add = parser.add_argument_group(title).add_argument
    add("--variable", metavar="NAME", help="the cube to take from a file that holds several")
    add("--shape", type=cube_shape, metavar="LINES,SAMPLES,BANDS", help="of a headerless file")
    add(
        "--dtype",
        metavar="TYPE",
        help="of a headerless file: uint16, float32, or u16be for big-endian",
    )
    add(
        "--interleave",
        type=str.lower,
        choices=("bil", "bip", "bsq"),
        help="of a headerless file, or of an array (default for arrays: bip, bands last)",
    )
    add(
        "--offset",
        type=int,
        metavar="BYTES",
        help="to skip at the start of a headerless file (default: 0)",
    )
    add(
        "--ignore-value",
        metavar="VALUE",
        help="of samples that hold no data, as they are stored; write one like -1e30 as "
        "--ignore-value=-1e30 (default: the file's own)",
    )
