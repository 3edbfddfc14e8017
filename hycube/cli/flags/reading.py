"""The options that say how to read a cube."""

import argparse

CUBE_HELP = "ENVI (header or data file), .npy, .mat, GeoTIFF, HDF5, NetCDF or headerless raw"


def cube_shape(text: str) -> tuple[int, ...]:
    parts = text.lower().replace("x", ",").split(",")
    if len(parts) != 3 or not all(part.strip().isdecimal() for part in parts):
        raise argparse.ArgumentTypeError(f"{text!r} is not three numbers such as 512,614,224")
    return tuple(map(int, parts))


def add_reading(parser: argparse.ArgumentParser, title: str = "reading the cube") -> None:
    add = parser.add_argument_group(title).add_argument
    add("--variable", metavar="NAME", help="the cube to take from a .mat, HDF5 or NetCDF file")
    add("--shape", type=cube_shape, metavar="LINES,SAMPLES,BANDS", help="of a headerless file")
    add("--dtype", metavar="TYPE", help="of a headerless file: uint16, float32, '>i2' (big-endian)")
    add(
        "--interleave",
        type=str.lower,
        choices=("bil", "bip", "bsq"),
        help="of a headerless file, or of an array (default for arrays: bip, bands last)",
    )
