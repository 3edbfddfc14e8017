"""The options that say how to read a cube."""

import argparse
from pathlib import Path

CUBE_HELP = "a cube: ENVI, NumPy, MATLAB, HDF5, NetCDF, Zarr, any GDAL raster, or a headerless file"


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
    add(
        "--shape",
        type=cube_shape,
        metavar="LINES,SAMPLES,BANDS",
        help="the size of the cube in a headerless file",
    )
    add(
        "--dtype",
        metavar="TYPE",
        help="the sample type of a headerless file, such as uint16, float32 or u16be (big-endian)",
    )
    add(
        "--interleave",
        type=str.lower,
        choices=("bil", "bip", "bsq"),
        help="the order of a headerless file or an array: bip has the bands last, bsq first, "
        "and bil between lines and samples (default for arrays: bip)",
    )
    add(
        "--offset",
        type=int,
        metavar="BYTES",
        help="how much to skip at the start of a headerless file (default: 0)",
    )
    add(
        "--ignore-value",
        metavar="VALUE",
        help="the stored value that marks samples without data; write one like -1e30 as "
        "--ignore-value=-1e30 (default: the file's own)",
    )
