"""Codes what the rebuild leaves of every sample of a bounded scene: the twin of remainder.c.

A sample's remainder is quantised at twice its limit plus one, which keeps it within the limit. Each
pixel first gives the *grade* of its indices' total magnitude; grade 0 says that all are zero. The
total is then shared out among the bands as it has been lately, and that gives each index its scale.
A unit opens with these *shares*, so it decodes alone.

Noise that nothing predicts is cheapest as it is. Grades above the highest say that the pixel's
codes follow in so many *plain* bits each.
"""

import numpy as np

from hycube.encoder.twin.arithmetic import highest_bit
from hycube.encoder.twin.downlink import Downlink
from hycube.encoder.twin.format2.basis import HIGHEST, LOWEST
from hycube.encoder.twin.format2.limits import Limits
from hycube.encoder.twin.format2.writer import DIGEST_FACTOR, WORD, Writer, digested, fold
from hycube.protocol.base import Array
from hycube.protocol.coding import entropy
from hycube.protocol.coding.entropy import ACTIVITY_LIMIT, SCALE_LIMIT, SCALE_ONE
from hycube.protocol.coding.prediction import MOST_ITEMS
from hycube.protocol.format2.plan import Plan
from hycube.protocol.jit import kernel
from hycube.protocol.link.packets import Kind

UNIT_BYTES = 16384  # a unit's opening shares then cost under half a per cent
SHARE_ONE = 1 << 14  # a share is a mean magnitude, in this unit
SHARE_CODES = 108  # quarters of an octave up to ACTIVITY_LIMIT
HIGHEST_GRADE = 107  # of 2,048 indices of 16 bits
EXPERIENCE_BITS = 8  # of the count of pixels that the shares have learnt from
GAIN_BITS = 20  # of fraction, in the factor that turns shares into scales
GRADE_SHIFT = 4  # the scale of a grade's surprise follows over 16 pixels


def _indices(remainders: Array, limits: Array) -> Array:
    return np.asarray(np.sign(remainders) * ((abs(remainders) + limits) // (2 * limits + 1)))


def _grade(total: int) -> int:
    """Totals below 8 are their own grade; larger ones have four grades an octave."""
    octave = highest_bit(total | 4) - 2
    return 4 * octave + (total >> octave)


def _total_of(grade: int) -> int:
    """The middle of a grade's totals."""
    return grade if grade < 8 else (9 + 2 * (grade & 3)) << (grade // 4 - 2)


@kernel
def _code_indices(
    writer: entropy.Coder, output: Array, indices: Array, shares: Array, total: int, fastest: int
) -> entropy.Coder:
    """Share out `total`, write the indices, and let the shares learn from them."""
    bands, whole = len(shares), 0
    for share in shares:
        whole += share
    floor = (whole >> 6) // bands + 16  # leaves room for a band that has been quiet so far
    gain = min((total * SCALE_ONE << GAIN_BITS) // (whole + floor * bands), WORD)
    most = min((SCALE_LIMIT << GAIN_BITS) // (gain | 1), WORD)  # keeps the scales in range
    # Where most indices are zero, it takes more pixels to learn a share.
    shift = min(fastest, 6 if whole > bands * SHARE_ONE // 4 else 8)
    for band in range(bands):
        scale = min(shares[band] + floor, most) * gain >> GAIN_BITS
        writer = entropy.put_value(writer, output, indices[band], scale)
        # One odd pixel must not set the shares, so it counts for at most eight times a share.
        size = min(abs(indices[band]), ACTIVITY_LIMIT) * SHARE_ONE
        shares[band] += min(size, 8 * shares[band] + 2 * SHARE_ONE) - shares[band] >> shift
    return writer


class RemainderCoder:
    def __init__(self, plan: Plan, downlink: Downlink, apid: int) -> None:
        """`apid` is the scene's main one, which every unit names."""
        self._plan, self._downlink, self._apid, self._limits = plan, downlink, apid, Limits(plan)
        self._shares = np.full(plan.bands, SHARE_ONE, np.int64)
        self._experience = 0  # pixels that the shares have learnt from
        self._items = 0  # pixels in the open unit

    def _open(self, line: int, column: int) -> None:
        """The shares are rounded to the codes that the ground is told."""
        self._start, self._writer = (line, column), Writer()
        self._mean_grade = 0  # of recent pixels, in 1/16
        self._grade_scale = 2 * SCALE_ONE  # of a grade's distance from that mean
        self._usual_total = 0  # running mean of the pixels' totals
        self._plain_bits = 1  # never falls within a unit, so that its grades stay alike
        self._digest = 0  # of the grades, the second indices and the plain codes
        self._band_digests = np.zeros_like(self._shares)
        shares = self._shares.tolist()
        codes = [min(entropy.log_code(share | 1) // 2, SHARE_CODES - 1) for share in shares]
        self._shares = np.array([entropy.expand(2 * code + 1) for code in codes])
        self._writer.bits(self._experience, EXPERIENCE_BITS)
        self._writer.vector(np.array(codes))

    def _code_grade(self, grade: int) -> None:
        surprise = grade - ((self._mean_grade + 8) >> 4)
        self._writer.value(surprise, self._grade_scale)
        self._grade_scale = entropy.adapt(self._grade_scale, surprise, GRADE_SHIFT)
        self._mean_grade = (3 * self._mean_grade + 16 * grade) >> 2
        self._digest = digested(self._digest, grade)

    def _code_second_indices(self, actual: Array, rebuilt: Array, indices: Array) -> None:
        first = self._limits.first(rebuilt)
        corrected = (rebuilt + indices * (2 * first + 1)).clip(LOWEST, HIGHEST)
        second = self._limits.second(corrected, first)
        scales = (first - second) * (SCALE_ONE // 2) // (2 * second + 1)
        needed = (indices != 0) & (second < first)
        table = np.column_stack([_indices(actual - corrected, second), scales])
        for index, scale in table[needed].tolist():
            self._writer.value(index, scale)
            self._digest = digested(self._digest, index)

    def _code_plain(self, actual: Array, total: int) -> bool:
        """Send the codes plain, if their indices are likely to take more bits.

        An index costs a little over two bits more than the log of the mean magnitude.
        """
        plains = 2 * actual ^ actual >> 15 if self._plan.signed else actual - LOWEST
        bits = max(int(plains.max()).bit_length(), self._plain_bits)
        self._usual_total = (15 * self._usual_total + total) >> 4 if self._items else total
        # A grade costs about three bits, which counts where the bands are few.
        if (10 if len(actual) < 16 else 5) * self._usual_total <= len(actual) << bits:
            return False
        self._plain_bits = bits
        self._code_grade(HIGHEST_GRADE + bits)
        for plain in plains.tolist():
            self._writer.bits(plain, bits)
            self._digest = digested(self._digest, plain)
        return True

    def _code_pixel(self, actual: Array, rebuilt: Array) -> None:
        writer, indices = self._writer, _indices(actual - rebuilt, self._limits.first(rebuilt))
        total = int(abs(indices).sum())
        if self._code_plain(actual, total):
            return
        self._code_grade(_grade(total))
        if total:
            output, fastest = writer.room(len(indices)), highest_bit(self._experience + 2)
            writer.state = _code_indices(
                writer.state, output, indices, self._shares, _total_of(_grade(total)), fastest
            )
            self._band_digests = (DIGEST_FACTOR * self._band_digests + indices) & WORD
            self._experience = min(self._experience + 1, (1 << EXPERIENCE_BITS) - 1)
            if self._plan.relative:
                self._code_second_indices(actual, rebuilt, indices)

    def code(self, line: int, column: int, actual: Array, rebuilt: Array | None) -> None:
        """Code one pixel. A void one has no rebuild."""
        if not self._items:
            self._open(line, column)
        if rebuilt is None:
            self._code_grade(0)
        else:
            self._code_pixel(actual, rebuilt)
        self._items += 1

    def close_if_full(self) -> None:
        if self._items and (self._items == MOST_ITEMS or self._writer.size >= UNIT_BYTES):
            self.close()

    def close(self) -> None:
        if self._items:
            check = fold(self._digest, self._band_digests.tolist())
            fields = (self._apid, *self._start, self._items, check)
            self._downlink.send(Kind.REMAINDER, fields, self._writer.finish())
            self._items = 0
