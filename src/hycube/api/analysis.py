"""Comparing and unmixing cubes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hycube.api.cubes import CubeLike, as_source, warn_of
from hycube.files.left_out import about_samples
from hycube.files.limits import Limits
from hycube.protocol.base import Array
from hycube.reports.bounds import Bound
from hycube.reports.metrics import comparable, measure_quality


@dataclass(frozen=True, eq=False, kw_only=True)
class Unmixed:
    """`endmembers` has one spectrum a row; `abundances` is lines x samples x endmembers."""

    endmembers: Array
    abundances: Array


def compare(
    original: CubeLike,
    decoded: CubeLike,
    *,
    max_error: Limits | None = None,
    relative_error: float | None = None,
) -> dict[str, Any]:
    """SNR, PSNR, NMSE, spectral angle and maximum error, over the original's valid samples.

    With `max_error` (a number, one a band, or a file) or `relative_error` (percent), it also counts
    the samples outside that limit. Errors and limits are in the units in which the original is
    stored; a decoded cube at another scale is converted to them.
    """
    first = as_source(original)
    second = comparable(first, as_source(decoded))
    bound = Bound.of(max_error, relative_error, first)
    quality = measure_quality(first, second, bound=bound)
    warn_of(about_samples(first.warnings + second.warnings))
    return quality


def unmix(cube: CubeLike, *, count: int | None = None, method: str = "vca") -> Unmixed:
    """Find endmembers by "vca", "gmca", "hypgmca" or "hypgmca-positive", and their fully
    constrained abundances. Without a `count`, HySime chooses one."""
    from hycube.unmixing.cubes import abundance_blocks, endmembers_of  # `compare` needs no solver

    source = as_source(cube)
    endmembers, conditioner = endmembers_of(source, count, method)
    blocks = [block for _, block in abundance_blocks(conditioner, endmembers)]
    warn_of(about_samples(source.warnings))
    return Unmixed(endmembers=endmembers, abundances=np.concatenate(blocks))
