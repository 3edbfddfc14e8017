"""TIFF files that hold an array as a stack of pages, as tifffile and ImageJ write them."""

import json
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from hycube.files.cube import AXES, Source, extra
from hycube.files.left_out import left_out
from hycube.protocol.base import Array, HycubeError, require


def recorded_array(description: str) -> dict[str, object]:
    """What tifffile records in a file's description: "shape", and perhaps "axes" and more."""
    with suppress(ValueError, RecursionError):
        record = json.loads(description)
        shape = record.get("shape") if isinstance(record, dict) else None
        if isinstance(shape, list) and all(isinstance(size, int) for size in shape):
            return dict(record)
    return {}


def stated_samples(description: str, page_samples: int) -> int:
    """How many samples a file's description says that it holds."""
    if images := re.match(r"(?s)ImageJ=.*\nimages=(\d+)", description):
        return page_samples * int(images[1])
    shape = recorded_array(description).get("shape")
    return math.prod(shape) if isinstance(shape, list) else page_samples


def page_order(description: str, stack: tuple[int, int, int]) -> tuple[str, bool]:
    """The interleave of pages x rows x columns, and whether the file states it.

    An array that tifffile saved without naming its axes is taken as any other array is, bands last.
    """
    record = recorded_array(description)
    shape, axes = record.get("shape"), str(record.get("axes", "")).upper()
    if not isinstance(shape, list) or math.prod(shape) != math.prod(stack):
        return "bsq", False
    if len(axes) == len(shape) and {"X", "Y"} <= set(axes):
        axes = "".join(a for a, size in zip(axes, shape, strict=True) if size > 1 or a in "XY")
        places = (min(map(axes.index, "YX")), max(map(axes.index, "YX")))
        return {(0, 1): "bip", (0, 2): "bil"}.get(places, "bsq"), axes.index("Y") < axes.index("X")
    is_cube = len(shape) == 3 or sum(size > 1 for size in shape) == 3
    return "bip" if is_cube else "bsq", False


def open_line_pages(path: Path, description: str, interleave: str) -> Source:
    """A stack with a page for each line. GDAL would take minutes to open a thousand pages."""
    tifffile = extra("tifffile", "geotiff", "reading a TIFF with a page for each line")

    @contextmanager
    def naming_the_file() -> Iterator[None]:
        try:
            yield
        except HycubeError:
            raise
        except Exception as error:  # tifffile and its codecs raise many kinds
            raise HycubeError(f"{path} cannot be read: {error}") from error

    with naming_the_file(), tifffile.TiffFile(path) as file:
        count, first = len(file.pages), file.pages[0]
        require(
            first.ndim == 2 and all(page.hash == first.hash for page in file.pages),
            f"the {count} pages of {path} are not the lines of one cube",
        )

    def read(start: int, stop: int) -> Array:
        with naming_the_file(), tifffile.TiffFile(path) as file:
            block = [file.pages[line].asarray() for line in range(start, stop)]
        return np.array(block).transpose(AXES[interleave])

    lines, samples, bands = ((count, *first.shape)[axis] for axis in AXES[interleave])
    lost = left_out(str(path), {"description's": recorded_array(description)}, ("shape", "axes"))
    return Source((lines, samples, bands), first.dtype, read, paths=(path,), warnings=lost)
