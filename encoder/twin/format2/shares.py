"""Shares out a pixel's total magnitude among its bands: the twin of shares.h.

A band's *share* is the running mean of its indices' magnitude. In format 2 the shares learn from
each pixel at once. In format 3 they learn from *batches* of up to 16 pixels, and a scale is a sum
of two log codes where format 2 has a product.
"""

import numpy as np

from hycube.encoder.twin.arithmetic import clamp, highest_bit
from hycube.encoder.twin.format2.writer import DIGEST_FACTOR, WORD, Writer
from hycube.protocol.base import Array
from hycube.protocol.coding.entropy import ACTIVITY_LIMIT, SCALE_LIMIT, SCALE_ONE, log_code

SHARE_BITS = 14  # of fraction in a share
SHARE_ONE = 1 << SHARE_BITS
SHARE_CODES = 108  # quarters of an octave up to ACTIVITY_LIMIT
EXPERIENCE_BITS = 8  # of the count of pixels that the shares have learnt from
GAIN_BITS = 20  # of fraction, in the factor that turns shares into scales
LARGEST_BATCH_BITS = 4
GAIN_OFFSET = 79  # one less than the log code of SCALE_ONE: scales a little small cost less
LARGEST_SCALE_CODE = 183


def _log_codes(values: Array) -> Array:
    octaves = np.frexp(values)[1].astype(np.int64) - 1
    return np.asarray(8 * octaves + (values << 3 >> octaves & 7))


def _expanded(codes: Array) -> Array:
    return np.asarray((8 + (codes & 7)) << (codes >> 3) >> 3)


def scales_of(codes: Array) -> Array:
    return _expanded(codes.clip(0, LARGEST_SCALE_CODE))


class Shares:
    """For each pixel with indices, call `prepare`, ask for its scales, and call `learn`."""

    def __init__(self, bands: int, *, is_batched: bool) -> None:
        self._shares, self._is_batched = np.full(bands, SHARE_ONE, np.int64), is_batched
        self._experience = 0  # pixels that they have learnt from

    def state(self, writer: Writer) -> None:
        """Round the shares to the codes that a unit tells the ground."""
        codes = np.minimum(_log_codes(self._shares | 1) // 2, SHARE_CODES - 1)
        writer.bits(self._experience, EXPERIENCE_BITS)
        writer.vector(codes)
        self._shares = _expanded(2 * codes + 1)
        self._sums, self.digests = np.zeros_like(codes), np.zeros_like(codes)
        self._waiting = 0  # pixels that the batch still lacks

    def prepare(self) -> None:
        if self._waiting:
            return
        bands, whole = len(self._shares), int(self._shares.sum())
        # A floor leaves room for a band that has been quiet so far.
        self._floored = self._shares + (whole >> (8 if self._is_batched else 6)) // bands + 16
        # Where most indices are zero, it takes more pixels to learn a share.
        slowest = 8 if whole <= bands * SHARE_ONE // 4 else 7 if self._is_batched else 6
        self._shift = min(highest_bit(self._experience + 2), slowest)
        self._batch_bits = clamp(self._shift - 2, 0, LARGEST_BATCH_BITS * self._is_batched)
        self._logs, self._waiting = _log_codes(self._floored), 1 << self._batch_bits

    def scales(self, total: int) -> Array:
        """Format 2's."""
        gain = min((total * SCALE_ONE << GAIN_BITS) // int(self._floored.sum()), WORD)
        most = min((SCALE_LIMIT << GAIN_BITS) // (gain | 1), WORD)  # keeps the scales in range
        return np.asarray(np.minimum(self._floored, most) * gain >> GAIN_BITS)

    def scale_codes(self, total: int, saturated: Array) -> Array:
        """Format 3's, as log codes. Saturated bands count as usual for their shares."""
        whole = int(self._floored[~saturated].sum())
        self._sums += saturated * (self._shares + SHARE_ONE // 2 >> SHARE_BITS)
        return np.asarray(self._logs * ~saturated + log_code(total) + GAIN_OFFSET - log_code(whole))

    def learn(self, indices: Array) -> None:
        self._sums += abs(indices)
        self.digests = (DIGEST_FACTOR * self.digests + indices) & WORD
        self._experience = min(self._experience + 1, (1 << EXPERIENCE_BITS) - 1)
        self._waiting -= 1
        if not self._waiting:
            bits = self._batch_bits
            sizes = np.minimum(self._sums, ACTIVITY_LIMIT << bits) << SHARE_BITS - bits
            # One odd pixel must not set the shares, so a batch counts for at most eight of them.
            seen = np.minimum(sizes, 8 * self._shares + 2 * SHARE_ONE)
            self._shares = self._shares + (seen - self._shares >> self._shift - bits)
            self._sums[:] = 0
