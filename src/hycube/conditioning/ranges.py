"""Chooses the 16-bit codes of a cube that is coded for a rate or a quality."""

from typing import Any

import numpy as np

from hycube.conditioning.full_scan import Survey
from hycube.conditioning.sample import typical_pixels
from hycube.protocol.base import Array, require
from hycube.protocol.scaling import Scaling

ROOMY_CODES = 40_000  # of 65,536; the rest is headroom for other scenes under the same plan
CLIPPING_REACH = 4  # times the typical pixels' range, beyond either end of it
SCALED_VOID_CODE = -32768  # kept free of data by every scaling


def is_own_code(dtype: np.dtype[Any]) -> bool:
    return dtype.kind != "f" and dtype.itemsize <= 2


def own_scaling(dtype: np.dtype[Any], survey: Survey, *, marks_voids: bool = True) -> Scaling:
    """Samples of up to 16 bits are their own codes, and a void pixel marks itself."""
    void_code = survey.void if marks_voids else None
    return Scaling(dtype.kind == "i", void_band=int(survey.live.argmax()), void_code=void_code)


def scaled(gain: float, offset: float, survey: Survey, *, marks_voids: bool = True) -> Scaling:
    void_code = SCALED_VOID_CODE if marks_voids and survey.void is not None else None
    return Scaling(True, gain, offset, int(survey.live.argmax()), void_code)


def choose_scaling(
    dtype: np.dtype[Any], survey: Survey, spectra: Array, *, uniform: bool
) -> Scaling:
    """`spectra` are the live bands of some pixels with no sample missing."""
    if is_own_code(dtype):
        return own_scaling(dtype, survey, marks_voids=not uniform)
    low, high = float(survey.low), float(survey.high)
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
    return scaled(gain, middle, survey, marks_voids=not uniform)


def zero_code(scaling: Scaling) -> int:
    """The code that a value of zero would have, within the 32 bits that a plan has for it."""
    return round(min(max(-scaling.offset / scaling.gain, -(2**31)), 2**31 - 1))
