"""Comparing and unmixing cubes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hycube.api.cubes import CubeLike, as_source
from hycube.protocol.base import Array
from hycube.reports.metrics import measure_quality
from hycube.unmixing.cubes import abundance_blocks, endmembers_of


@dataclass(frozen=True, eq=False, kw_only=True)
class Unmixed:
    """`endmembers` has one spectrum a row; `abundances` is lines x samples x endmembers."""

    endmembers: Array
    abundances: Array


def compare(original: CubeLike, decoded: CubeLike) -> dict[str, Any]:
    """SNR, PSNR, NMSE, spectral angle and maximum error, over the original's valid samples."""
    return measure_quality(as_source(original), as_source(decoded))


def unmix(cube: CubeLike, *, count: int | None = None, method: str = "vca") -> Unmixed:
    """Find endmembers by "vca", "gmca", "hypgmca" or "hypgmca-positive", and their fully
    constrained abundances. Without a `count`, HySime chooses one."""
    source = as_source(cube)
    endmembers, conditioner = endmembers_of(source, count, method)
    blocks = [block for _, block in abundance_blocks(conditioner, endmembers)]
    return Unmixed(endmembers=endmembers, abundances=np.concatenate(blocks))
