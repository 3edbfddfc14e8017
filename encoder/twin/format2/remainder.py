"""Codes what the rebuild leaves of every sample of a bounded scene: see remainder.c and indices.c.

A sample's remainder is quantised at twice its limit plus one, which keeps it within the limit. Each
pixel first gives the *grade* of its indices' total magnitude; grade 0 says that all are zero. The
total is then shared out among the bands, and that gives each index its scale.

Noise that nothing predicts is cheapest as it is. Grades above the highest say that the pixel's
codes follow in so many *plain* bits each.

In format 3 a unit also has a *seal* for each patch that it touches: a digest of the codes that it
corrects there.
"""

from typing import NamedTuple

import numpy as np

from hycube.encoder.twin.arithmetic import highest_bit
from hycube.encoder.twin.downlink import Downlink
from hycube.encoder.twin.format2.basis import HIGHEST, LOWEST
from hycube.encoder.twin.format2.limits import Limits
from hycube.encoder.twin.format2.prefix import PrefixWriter
from hycube.encoder.twin.format2.shares import Shares, scales_of
from hycube.encoder.twin.format2.writer import WORD, Writer, digested, fold
from hycube.protocol.base import Array
from hycube.protocol.coding import entropy
from hycube.protocol.coding.entropy import SCALE_ONE
from hycube.protocol.coding.prediction import MOST_ITEMS
from hycube.protocol.coding.seeded import mix
from hycube.protocol.format2.plan import Plan
from hycube.protocol.link.packets import Kind

UNIT_BYTES = 16384  # a unit's opening shares then cost under half a per cent
HIGHEST_GRADE = 107  # of 2,048 indices of 16 bits
SEAL_GRADE = 124  # no grade: it says that the seal of a closed patch follows
SEAL_BITS = 24
GRADE_SHIFT = 4  # the scale of a grade's surprise follows over 16 pixels
SATURATION_SHIFT = 4  # the same for the flags of saturation
PLAIN_OVERHEAD = 13  # octets beyond its codes that an unmeasured pixel can take
FIRST_CREDIT = 4096  # octets, so that opening the first units leaves no pixel unmeasured

PatchKey = tuple[int, int, int]  # a patch's block, and its line and column within the pitch


class Pixel(NamedTuple):
    line: int
    column: int
    patch: PatchKey
    opens_patch: bool
    octets: int  # that it has taken in its patch
    actual: Array  # signed codes, as the sensor gave them
    rebuilt: Array | None  # with the pattern applied; None if the pixel is void or a cloud
    is_measured: bool


def _indices(remainders: Array, limits: Array) -> Array:
    return np.asarray(np.sign(remainders) * ((abs(remainders) + limits) // (2 * limits + 1)))


def _grade(total: int) -> int:
    """Totals below 8 are their own grade; larger ones have four grades an octave."""
    octave = highest_bit(total | 4) - 2
    return 4 * octave + (total >> octave)


def _total_of(grade: int) -> int:
    """The middle of a grade's totals."""
    return grade if grade < 8 else (9 + 2 * (grade & 3)) << (grade // 4 - 2)


class RemainderCoder:
    def __init__(self, plan: Plan, downlink: Downlink, apid: int) -> None:
        """`apid` is the scene's main one, which every unit names."""
        self._plan, self._downlink, self._apid, self._limits = plan, downlink, apid, Limits(plan)
        self._is_format3 = plan.version > 2
        self._is_lossless = not (plan.relative or any(plan.band_limits or [plan.max_error]))
        self._shares = Shares(plan.bands, is_batched=self._is_format3)
        self._items = 0  # pixels in the open unit
        self._seals: dict[PatchKey, int] = {}  # of each patch's pixels in it
        self.credit = FIRST_CREDIT  # octets by which the scene lies under its promised size

    def _open(self, pixel: Pixel, ceiling: int | None) -> None:
        self._start, self._ceiling = (pixel.line, pixel.column), ceiling
        self._writer, self._prefixes = Writer(), PrefixWriter()
        self._size = 0  # octets of payload so far, with the seals that its end will bring
        self._mean_grade = 0  # of recent pixels, in 1/16
        self._grade_scale = 2 * SCALE_ONE  # of a grade's distance from that mean
        self._usual_total = 0  # running mean of the pixels' totals
        self._plain_bits = 1  # never falls within a unit, so that its grades stay alike
        self._digest = 0  # of grades, second indices, flags of saturation and plain codes
        self._saturated = [0] * self._plan.bands  # in the latest pixel that had such samples
        self._saturation_scales = [0] * 5  # four for a band's flag, and one for a pixel's
        self._has_shares = not self._is_format3
        if not self._is_format3:
            self._shares.state(self._writer)
            return
        self._writer.bits(int(self._is_lossless), 1)
        self._writer.bits(int(ceiling is not None), 1)
        if ceiling is not None:
            self._digest = ceiling & 0xFFFF
            self._writer.bits(self._digest, 16)

    def _surprise(self, grade: int) -> int:
        return grade - ((self._mean_grade + 8) >> 4)

    def _code_grade(self, grade: int) -> None:
        surprise = self._surprise(grade)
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

    def _code_plain(self, actual: Array, *, must: bool) -> bool:
        """Send the codes plain, if they must go so or their indices are likely to take more bits.

        An index costs a little over two bits more than the log of the mean magnitude.
        """
        plains = 2 * actual ^ actual >> 15 if self._plan.signed else actual - LOWEST
        bits = max(int(plains.max()).bit_length(), self._plain_bits)
        # A grade costs about three bits, which counts where the bands are few.
        if not must and (10 if len(actual) < 16 else 5) * self._usual_total <= len(actual) << bits:
            return False
        self._plain_bits = bits
        self._code_grade(HIGHEST_GRADE + bits)
        for plain in plains.tolist():
            self._writer.bits(plain, bits)
            self._digest = digested(self._digest, plain)
        return True

    def _code_saturation_flag(self, context: int, flag: int) -> None:
        scales = self._saturation_scales
        self._writer.value(flag, scales[context])
        scales[context] = entropy.adapt(scales[context], flag, SATURATION_SHIFT)

    def _code_saturation(self, saturated: list[bool]) -> None:
        if self._ceiling is None:
            return
        self._code_saturation_flag(-1, int(any(saturated)))
        known = self._saturated
        for band, is_saturated in enumerate(saturated if any(saturated) else []):
            context = 2 * known[band] + (known[band - 1] if band else 0)
            self._code_saturation_flag(context, known[band] ^ is_saturated)
            known[band], self._digest = int(is_saturated), digested(self._digest, is_saturated)

    def _code_indices(self, indices: Array, total: int, saturated: Array) -> None:
        shares = self._shares
        if not self._has_shares:
            self._has_shares = True
            shares.state(self._writer)
        shares.prepare()
        if self._is_format3:
            codes = shares.scale_codes(total, saturated)
            left = self._prefixes.write(indices, codes) if self._is_lossless else slice(None)
            self._writer.values(indices[left], scales_of(codes[left]))
        else:
            self._writer.values(indices, shares.scales(total))
        shares.learn(indices)

    def _code_clear_pixel(self, actual: Array, rebuilt: Array) -> None:
        saturated = actual == (HIGHEST + 1 if self._ceiling is None else self._ceiling)
        indices = _indices(actual - rebuilt, self._limits.first(rebuilt)) * ~saturated
        total = int(abs(indices).sum())
        self._usual_total = (15 * self._usual_total + total) >> 4 if self._items else total
        if self._code_plain(actual, must=False):
            return
        self._code_grade(_grade(total))
        self._code_saturation(saturated.tolist())
        if total:
            self._code_indices(indices, _total_of(_grade(total)), saturated)
            if self._plan.relative:
                self._code_second_indices(actual, rebuilt, indices)

    def _send_seal(self, patch: PatchKey) -> None:
        self._writer.bits(self._seals.pop(patch) >> 32 - SEAL_BITS, SEAL_BITS)

    def _seal(self, pixel: Pixel) -> None:
        """A new patch finds the seal of the one before it in its place, and sends that first."""
        if pixel.opens_patch and pixel.patch in self._seals:
            self._writer.value(self._surprise(SEAL_GRADE), self._grade_scale)
            self._send_seal(pixel.patch)
        total = self._seals.get(pixel.patch, 0)
        if pixel.rebuilt is not None:
            halves = pixel.rebuilt & 0xFFFF
            total += int(halves[::2].sum() + (halves[1::2].sum() << 16)) + 1
        self._seals[pixel.patch] = mix(total & WORD) | 1

    def code(self, pixel: Pixel, ceiling: int | None) -> None:
        """`ceiling` is the signed code of a saturated sample, if one is known."""
        if not self._items:
            self._open(pixel, ceiling)
        if self._is_format3:
            self._seal(pixel)
        if pixel.rebuilt is None:
            self._code_grade(0)
            self._code_saturation([])
        elif pixel.is_measured:
            self._code_clear_pixel(pixel.actual, pixel.rebuilt)
        else:
            self._code_plain(pixel.actual, must=True)
        size = self._writer.size + self._prefixes.count // 8 + len(self._seals) * SEAL_BITS // 8
        if self._is_format3:
            self.credit += 2 * self._plan.bands + PLAIN_OVERHEAD - pixel.octets - size + self._size
        self._size = size
        self._items += 1

    def close_if_full(self) -> None:
        if self._items and (self._items == MOST_ITEMS or self._size >= UNIT_BYTES):
            self.close()

    def close(self) -> None:
        if not self._items:
            return
        for patch in sorted(self._seals):
            self._send_seal(patch)
        payload = self._writer.finish()
        if self._is_format3:
            payload = len(payload).to_bytes(2) + payload + self._prefixes.finish()
        check = fold(self._digest, self._shares.digests.tolist() if self._has_shares else [])
        self._downlink.send(Kind.REMAINDER, (self._apid, *self._start, self._items, check), payload)
        self._items = 0
