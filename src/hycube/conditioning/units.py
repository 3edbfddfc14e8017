"""Notices a plan or a bound that was meant for counts and meets scaled values, or the reverse."""

import numpy as np

from hycube.conditioning.full_scan import Scan
from hycube.conditioning.ranges import FEWEST_CODES
from hycube.files.cube import Source
from hycube.files.scales import Scale
from hycube.protocol.base import Array
from hycube.protocol.bound import Bound
from hycube.protocol.scaling import Scaling

UNAPPLY = "open the cube with mask_and_scale=False to code its stored counts"
_LOOSE_SHARE = 0.05  # of the cube's range; nobody who knew the units would allow such an error
_LARGEST_REFLECTANCE = 2.0


def plan_warnings(source: Source, scan: Scan, scaling: Scaling, lines: Array) -> list[str]:
    """For a plan that was made from another cube."""
    span = scan.high - scan.low
    if not 0 < span < FEWEST_CODES * scaling.gain:
        return []
    if scaling.gain == 1 and not (np.nan_to_num(lines[..., scan.live]) % 1).any():
        return []  # whole numbers lose nothing
    return [
        f"the plan rounds values to steps of {scaling.gain:.3g}, but this cube's span only "
        f"{span:.3g}; was the plan made for another scale?"
        + (f" If so, {UNAPPLY}" if Scale.of(source.applied) else "")
    ]


def bound_warnings(source: Source, scan: Scan, bound: Bound) -> list[str]:
    limit = float(np.max(bound.max_error))
    if Scale.of(source.applied) and limit > _LOOSE_SHARE * (scan.high - scan.low):
        return [f"xarray has applied the scale, so the bound {limit:g} is not in counts; {UNAPPLY}"]
    if Scale.of(source.metadata) and source.dtype.kind != "f" and 0 < limit < 1:
        return [
            f"the bound {limit:g} is in stored counts, before their scale, so it allows no error"
        ]
    return []


def looks_scaled(values: Array, scaling: Scaling) -> bool:
    """Whether lines seem to be reflectances, which a plan for counts would round to 0 or 1."""
    if values.dtype.kind != "f" or not scaling.is_identity:
        return False
    real = values[np.isfinite(values)]
    return bool((abs(real) <= _LARGEST_REFLECTANCE).all() and (real % 1).any())
