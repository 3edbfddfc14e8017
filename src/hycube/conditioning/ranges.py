"""Chooses the 16-bit codes of a cube that is coded for a rate or a quality."""

from typing import Any

import numpy as np

from hycube.conditioning.full_scan import Scan
from hycube.conditioning.sample import typical_pixels
from hycube.conditioning.wild import listed
from hycube.protocol.base import Array, require
from hycube.protocol.scaling import Scaling

ROOMY_CODES = 40_000  # of 65,536; the rest is headroom for other scenes under the same plan
CLIPPING_REACH = 4  # times the typical pixels' range, beyond either end of it
FEWEST_CODES = 100  # across a usual band's range; with fewer, rounding alone costs much quality
SCALED_VOID_CODE = -32768  # kept free of data by every scaling


def is_own_code(dtype: np.dtype[Any]) -> bool:
    return dtype.kind != "f" and dtype.itemsize <= 2


def own_scaling(dtype: np.dtype[Any], scan: Scan, *, marks_voids: bool = True) -> Scaling:
    """Samples of up to 16 bits are their own codes, and a void pixel marks itself."""
    void_code = scan.void if marks_voids else None
    return Scaling(dtype.kind == "i", void_band=int(scan.live.argmax()), void_code=void_code)


def scaled(gain: float, offset: float, scan: Scan, *, marks_voids: bool = True) -> Scaling:
    void_code = SCALED_VOID_CODE if marks_voids and scan.void is not None else None
    return Scaling(True, gain, offset, int(scan.live.argmax()), void_code)


def choose_scaling(dtype: np.dtype[Any], scan: Scan, spectra: Array, *, uniform: bool) -> Scaling:
    """`spectra` are the live bands of some pixels with no sample missing."""
    if is_own_code(dtype):
        return own_scaling(dtype, scan, marks_voids=not uniform)
    low, high = float(scan.low), float(scan.high)
    if spectra.size:  # a few wild values are clipped rather than left to coarsen all the others
        spectra = spectra[typical_pixels(spectra)]
        least, most = float(spectra.min()), float(spectra.max())
        reach = CLIPPING_REACH * (most - least) or np.inf
        low, high = max(low, least - reach), min(high, most + reach)
    if uniform:  # abundances are measured from zero
        low, high = min(low, 0), max(high, 0)
    require(np.isfinite(2 * (high - low)), "the cube's values span too wide a range to scale")
    gain, middle = (high - low) / ROOMY_CODES or 1.0, low / 2 + high / 2
    if dtype.kind != "f" and high - low <= 65533:
        gain, middle = 1.0, float(round(middle))
    return scaled(gain, middle, scan, marks_voids=not uniform)


def coarseness_warnings(
    dtype: np.dtype[Any], scan: Scan, spectra: Array, scaling: Scaling
) -> list[str]:
    """Says so if large values, which were kept, leave most bands only a few codes."""
    if not spectra.size or (dtype.kind != "f" and scaling.gain == 1):
        return []
    lowest, highest = (each.astype(np.float64) for each in (spectra.min(0), spectra.max(0)))
    usual = float(np.median(highest) - np.median(lowest))
    if not 0 < usual < FEWEST_CODES * scaling.gain:
        return []
    is_large = np.maximum(highest - np.median(highest), np.median(lowest) - lowest) > 100 * usual
    text = (
        f"the values in band {listed(np.flatnonzero(scan.live)[is_large])} are so large that "
        f"16-bit codes keep the other bands only to within {scaling.gain / 2:.3g}; "
        "scale those bands, or mark them as bad in the header's bbl"
    )
    return [text] if is_large.any() else []


def zero_code(scaling: Scaling) -> int:
    """The code that a value of zero would have, within the 32 bits that a plan has for it."""
    return round(min(max(-scaling.offset / scaling.gain, -(2**31)), 2**31 - 1))
