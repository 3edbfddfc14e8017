"""Turns an error bound in the cube's units into a scaling and limits in codes.

A sample meets up to four errors on its way: rounding to a code, the encoder's own (a whole number
of codes), the ground's cast to the cube's type, and the step off the ignore value. The last two
are taken off the bound first. The gain is then chosen so that half a code and a whole number of
codes use up exactly what is left, since any slack would be paid for in bits.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hycube.conditioning.full_scan import Scan
from hycube.conditioning.missing import NoData
from hycube.conditioning.ranges import ROOMY_CODES, is_own_code, own_scaling, scaled
from hycube.conditioning.units import UNAPPLY
from hycube.files.cube import Source, ignore_value
from hycube.protocol.base import Array, require
from hycube.protocol.bound import Bound
from hycube.protocol.format2.plan import RELATIVE_ONE
from hycube.protocol.scaling import Scaling

TIGHT_CODES = 65_532  # leaves the void code free, and lets the offset be a multiple of the gain
EXACT_IN_DOUBLE = 2**48  # whole numbers up to this are scaled without any rounding that matters
DOUBLE_ROUNDING = 4 * 2.0**-52  # of the magnitude: scaling there and back, in float64


@dataclass(frozen=True)
class CodeLimits:
    """A bound as the encoder keeps it. The fields are those of the plan."""

    bound: Bound
    limits: tuple[int, ...]  # codes: one, or one for each band
    relative: int  # in 1/RELATIVE_ONE
    slack: int = 0  # codes
    least: float = 0  # in the cube's units: the smallest absolute bound that its codes can keep


@dataclass(frozen=True)
class _GroundErrors:
    """What the ground may add to a sample's error, in the cube's units."""

    certain: float = 0  # the step off the ignore value, and float64 arithmetic
    cast: float = 0  # half the spacing of the cube's floats at its largest magnitude
    precision: float = 0  # that spacing, as a share of any magnitude

    def room(self, limit: Array) -> Array:
        """What is left for the codes. A cast never more than doubles an error, since the original
        is one of the numbers that it can choose."""
        rest = np.maximum(limit - self.certain, 0)
        return np.asarray(np.maximum(rest * (1 - self.precision) - self.cast, rest / 2))

    def bound_for(self, room: float) -> float:
        return min((room + self.cast) / (1 - self.precision), 2 * room) + self.certain


def limits_of_own_codes(bound: Bound) -> CodeLimits:
    return _in_codes(bound, np.atleast_1d(bound.max_error), bound.relative_error / 100)


def _in_codes(bound: Bound, limits: Array, share: float, **rest: Any) -> CodeLimits:
    whole = np.floor(limits.clip(0, 65535)).astype(np.int64)
    return CodeLimits(bound, (*whole.tolist(),), int(share * RELATIVE_ONE), **rest)


def budget(no_data: NoData, scan: Scan, bound: Bound) -> tuple[Scaling, CodeLimits]:
    """Refuses a bound that 16-bit codes cannot keep, and names the least that they can."""
    source, dtype = no_data.source, no_data.source.dtype
    low, high, is_float = scan.low, scan.high, dtype.kind == "f"
    require(math.isfinite(2.0 * (high - low)), "the cube's values span too wide a range to scale")
    magnitude, limits = max(-low, high), np.atleast_1d(bound.max_error).astype(np.float64)
    precision = float(np.finfo(dtype).eps) if is_float else 0.0
    cast = (
        max(precision * magnitude, float(np.finfo(dtype).smallest_subnormal)) / 2
        if is_float
        else 0.0
    )
    share = max(bound.relative_error / 100 - precision, bound.relative_error / 200)
    step = _ignore_step(source, scan)
    fits_unscaled = high - low <= 65535 - (scan.void is not None)
    if is_own_code(dtype) or (fits_unscaled and _holds_whole_numbers(no_data, scan)):
        errors = _GroundErrors(step)
        if precision * (magnitude + limits.max()) > 2:  # some whole numbers are not floats
            errors = _GroundErrors(step, cast, precision)
        middle = (int(low) + int(high) + 1) // 2
        scaling = own_scaling(dtype, scan) if is_own_code(dtype) else scaled(1.0, middle, scan)
        return scaling, _in_codes(bound, errors.room(limits), share, slack=int(step > 0))

    inexact = DOUBLE_ROUNDING * magnitude if is_float or magnitude > EXACT_IN_DOUBLE else 0
    errors = _GroundErrors(step + inexact, cast, precision)
    finest, roomy = ((high - low) / codes for codes in (TIGHT_CODES, ROOMY_CODES))
    if not is_float:
        finest, roomy = math.ceil(finest), math.ceil(roomy)
    least = errors.bound_for(finest / 2) if is_float else math.ceil(errors.certain) + finest // 2
    least = _rounded_up(least) if is_float else least
    rooms = errors.room(limits) if is_float else np.floor(errors.room(limits))
    tightest = float(np.broadcast_to(rooms, scan.live.shape)[scan.live].min())
    # The width of the run of values that may come back as one.
    width = 2 * min(tightest, high - low) + (not is_float)
    require(
        width >= finest or bound.relative_error,
        f"16-bit codes cannot keep values from {low:.6g} to {high:.6g} within this bound: "
        f"the least bound possible is {least}" + (f" ({UNAPPLY})" if source.applied else ""),
    )
    gain = _gain_for(width, roomy if width >= roomy else finest, is_whole=not is_float)
    rounding = gain / 2 if is_float else gain // 2
    offset = round((low / 2 + high / 2) / gain) * gain  # so that zero has a code of its own
    # One code of slack covers the rounding of the sample and of its magnitude.
    slack = 1 + math.ceil(errors.certain / gain - 0.25)
    in_codes = _in_codes(
        bound, (rooms - rounding) / gain, share, slack=min(slack, 255), least=least
    )
    return scaled(float(gain), float(offset), scan), in_codes


def _gain_for(width: float, finest: float, *, is_whole: bool) -> float:
    """The smallest gain, from `finest` up, of which an odd multiple is `width`."""
    if width < finest:
        return finest
    codes = 2 * int((width / finest - 1) / 2) + 1
    return width // codes if is_whole else width / codes * (1 - 1e-9)  # never a hair too wide


def _rounded_up(value: float) -> float:
    """To three digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return float(f"{(math.floor(value / unit) + 1) * unit:.3g}")


def _ignore_step(source: Source, scan: Scan) -> float:
    """How far the ground's step off the ignore value can take a sample from its original."""
    ignore = ignore_value(source.metadata, source.dtype)
    if ignore is None or not (scan.high > ignore if ignore > 0 else scan.low < ignore):
        return 0.0  # it is towards all the data
    return float(np.spacing(abs(ignore))) if source.dtype.kind == "f" else 1.0


def _holds_whole_numbers(no_data: NoData, scan: Scan) -> bool:
    source = no_data.source
    if source.dtype.kind != "f" or not scan.live.any():
        return True
    if max(-scan.low, scan.high) > EXACT_IN_DOUBLE:
        return False
    for _, block in source.blocks():
        fractional = (block != np.rint(block)) & scan.live
        if (fractional & ~np.asarray(no_data.where(block))).any():
            return False
    return True
