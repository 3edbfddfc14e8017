"""Fits each row's spatial predictor and context model, and estimates what coding it costs.

A measurement is predicted by a weighted sum of the same row at four neighbours that have already
been coded. The weights are those of least squares on the sample, with the quantiser's noise added
to the neighbours, since the encoder predicts from what the ground will have.
"""

import numpy as np

from hycube.protocol.base import Array
from hycube.protocol.coding.settings import WEIGHT_LIMIT
from hycube.protocol.format1.plan import code_of_size

MOST_POINTS = 12_000  # pixels; ample for four weights
BIT_PRICE = 0.13  # the error that a bit is worth, in squared steps; ln(2)/6 at high rates


# Of an image with no favoured direction, whose neighbours' differences have a mean square of 1.
_PLACES = np.array([-1, -1j, -1 - 1j, 1 - 1j, 0])
_GENERIC_MOMENTS = 5 * 0.9 ** abs(_PLACES[:, None] - _PLACES)
DETAIL = 0.1  # in squared steps: the differences that any row may have in another scene


class Neighbourhoods:
    """Pixels with their west, north, north-west and north-east neighbours, `reach` away."""

    def __init__(self, images: Array, valid: Array, reach: int, *, for_reuse: bool = False) -> None:
        self._for_reuse = for_reuse
        patch, y, x = (axis[:: 1 + valid.sum() // MOST_POINTS | 1] for axis in np.nonzero(valid))
        places = [(y, x - reach), (y - reach, x), (y - reach, x - reach), (y - reach, x + reach)]
        inside = [
            (down >= 0) & (across >= 0) & (across < valid.shape[2]) for down, across in places
        ]
        found = [
            fits & valid[patch, down * fits, across * fits]
            for (down, across), fits in zip(places, inside, strict=True)
        ]
        # As in the encoder, a neighbour that is there stands in for one that is not.
        spare = [np.where(found[1], north, west) for west, north in zip(*places[:2], strict=True)]
        used = found[0] | found[1]
        near = [
            images[
                patch[used],
                *(np.where(has, *pair)[used] for pair in zip(place, spare, strict=True)),
            ]
            for place, has in zip(places, found, strict=True)
        ]
        # rows x 5 x points
        self.values = np.stack([part.T for part in (*near, images[patch, y, x][used])], axis=1)
        precise = self.values.astype(np.float64)
        self._moments = precise @ precise.transpose(0, 2, 1) / max(used.sum(), 1)

    def weights(self, step: float) -> Array:
        """Rows x 4, in 1/32, allowing for the quantiser's noise in the neighbours."""
        moments = self._moments
        if self._for_reuse:  # other scenes have other directions, and detail in other rows
            roughness = moments[:, 4, 4] + moments[:, 0, 0] - 2 * moments[:, 0, 4]
            moments = moments + (roughness + DETAIL * step**2)[:, None, None] * _GENERIC_MOMENTS
        noise = np.minimum(step**2 / 12, 0.7 * moments[:, 4, 4])
        noise += 1e-9 * (1 + np.einsum("kii->k", moments))  # equal neighbours would be singular
        exact = np.linalg.solve(
            moments[:, :4, :4] + noise[:, None, None] * np.eye(4), moments[:, :4, 4:]
        )[..., 0]
        exact *= 32 / np.maximum(1, 32 * abs(exact).sum(axis=1, keepdims=True) / (WEIGHT_LIMIT - 4))
        # Rounding the running sum keeps the total, which matters most for strong components.
        return np.asarray(np.diff(np.rint(exact.cumsum(axis=1)), prepend=0), np.int64)

    def residuals(self, step: float, count: int | None = None) -> Array:
        """Rows x points, in steps."""
        taps = np.hstack([self.weights(step) / -32, np.ones((len(self.values), 1))]) / step
        return np.asarray((taps[:count, None].astype(np.float32) @ self.values[:count])[:, 0])

    def costs(self, step: float, count: int) -> tuple[Array, Array]:
        """Each row's squared error and bits, per pixel."""
        sizes = abs(self.residuals(step, count))
        if not sizes.size:
            return np.full(count, step**2 / 12), np.ones(count)
        indices = np.floor(sizes + _rounding(sizes)[:, None].astype(np.float32) / 32)
        errors = step**2 * np.mean((sizes - indices) ** 2, axis=1, dtype=np.float64)
        # Neighbours that were quantised to zero predict nothing, which the residuals do not show.
        lost = np.mean(self.values[:count, 4] ** 2, axis=1, dtype=np.float64)
        errors = np.maximum(errors, np.minimum(0.85 * lost, step**2 / 12))
        mean = indices.mean(axis=1, dtype=np.float64) + 1e-9
        ratio = (np.hypot(1, mean) - 1) / mean + 1e-9  # of the two-sided geometric law
        return errors, np.log2((1 + ratio) / (1 - ratio)) - mean * np.log2(ratio) + 0.01

    def settings(self, step: float, unit: float, *, dead_zone: bool) -> Array:
        """The plan's eight settings for each row; `unit` is the measurement of one code."""
        weights, sizes = self.weights(step), abs(self.residuals(step))
        if not sizes.size:
            sizes = np.ones((len(weights), 1))
        rounding = _rounding(sizes) if dead_zone else np.full(len(sizes), 16)
        indices = np.floor(sizes + rounding[:, None] / 32)
        # The more the residuals' size varies, the more the neighbours say about it.
        variation = np.mean(sizes**2, axis=1) / np.maximum(np.mean(sizes, axis=1), 1e-9) ** 2
        locality = np.clip(np.rint(1 + 7 * (1 - 1.5 / np.maximum(variation, 1.5)) ** 0.8), 1, 6)
        unpredicted = np.floor(abs(self.values[:, 4]) / step + rounding[:, None] / 32).sum(axis=1)
        scales = np.array([unpredicted / sizes.shape[1], indices.mean(axis=1)]) + 0.004
        codes = code_of_size(scales * step * unit)
        return np.vstack([weights.T, locality, rounding, codes]).astype(np.int64)


def _rounding(sizes: Array) -> Array:
    """A wider zero bin pays where most residuals are small."""
    typical = np.log2(sizes.mean(axis=1) + 1e-9)
    return np.asarray(np.rint(np.interp(typical, [-1.5, 2.0], [10.5, 15.4])))
