"""The error to expect in each line of a scene without a bound, from the dump alone.

The rows of a basis are orthonormal, so three energies add up in a pixel: what the basis leaves
out, which the encoder states; the quantiser's error, a twelfth of the squared step for each row;
and, where a pixel skips rows, the error of taking them from its neighbours.
"""

import numpy as np

from hycube.decoder.line_errors import LineErrors
from hycube.decoder.rebuild.canvas import Canvas
from hycube.protocol.base import Array
from hycube.protocol.format2 import payloads

ROUNDING_VARIANCE = 1 / 12  # of an even error within half a unit
# A value that is interpolated from both sides errs by this share of the squared difference between
# neighbours, if the ground varies like a random walk.
INTERPOLATION_SHARE = 1 / 2
MOST_PIXELS_PER_LINE = 64  # that are looked at for a line's signal


def _unsent_energy(basis: payloads.Basis) -> float:
    """What a pixel would still lack if the quantiser were perfect."""
    if not basis.skips_rows:
        return basis.outside
    skipped = 1 - basis.each / (basis.rank - basis.shared)
    differences = float(np.sum(basis.roughness[basis.shared :] ** 2))
    return basis.outside + INTERPOLATION_SHARE * skipped * differences


def _quantiser_energy(basis: payloads.Basis, steps: Array) -> Array:
    """However coarse the step, a row errs by no more than it varies."""
    variances = np.append(0, np.sort(basis.deviations**2))
    # The sum over the rows of the lesser of the two rises in straight lines between the variances.
    sums = np.cumsum(variances) + variances * np.arange(len(variances))[::-1]
    return np.asarray(np.interp(ROUNDING_VARIANCE * steps**2, variances, sums))


def _mean_of_lines(values: Array, counted: Array) -> Array:
    with np.errstate(invalid="ignore"):
        return np.asarray(np.sum(values, axis=1, where=counted) / counted.sum(axis=1))


def _signal(codes: Array, clear: Array, zero: int) -> Array:
    stride = -(-codes.shape[1] // MOST_PIXELS_PER_LINE)
    codes, clear = codes[:, ::stride], clear[:, ::stride]
    values = np.subtract(codes, zero, dtype=np.float32)
    signal = np.sqrt(_mean_of_lines(np.vecdot(values, values), clear) / codes.shape[2])
    return np.where(codes.min(axis=(1, 2)) == codes.max(axis=(1, 2)), np.nan, signal)


def line_errors(canvas: Canvas, lines: slice) -> LineErrors:
    """In codes, for these lines of the canvas."""
    energy = np.zeros(canvas.box.shape)
    unsent = [_unsent_energy(basis) for basis in canvas.bases]
    for place, patch in canvas.patches():
        inside, pixels = canvas.locate(patch.lines, patch.columns)
        energy.ravel()[pixels] = unsent[place] + _quantiser_energy(patch.basis, patch.steps[inside])
    clear = canvas.clear[lines]
    variance = _mean_of_lines(energy[lines], clear) / canvas.plan.bands + ROUNDING_VARIANCE
    return LineErrors(np.sqrt(variance), _signal(canvas.codes[lines], clear, canvas.plan.zero))
