"""A patch's cloud pixels, each as a gain times a remembered shape: the twin of clouds.c.

Energies are in squared codes. See "Clouds" in docs/format-2.md.
"""

import math
from typing import NamedTuple

import numpy as np

from hycube.encoder.twin.format2.writer import WORD, Writer
from hycube.protocol.base import Array
from hycube.protocol.coding.entropy import adapt, expand, log_code
from hycube.protocol.coding.seeded import mix

SHAPES = 8  # that a patch remembers
SHAPE_LIMIT = 127  # of an entry's magnitude
NEW_SHAPE = -1  # the choice that brings one; others count on from the latest in use
GAIN_BITS = 4  # of fraction in a gain
LARGEST_GAIN = 160  # log code: an entry of 1 then stands for 65,536 codes
SCALE_SHIFT = 4  # how slowly the two scales adapt
LARGEST_LESSON = 8  # of a change of gain: a patch's first one says nothing of the next
RATIO = 144  # of energy to error: 21.6 dB, which leaves a margin over 20
SLACK_SHIFT = 6  # slack fades over 64 pixels, so that no one pixel can take much
SHAPE_STEPS = 8  # in a shape's root mean square: its rounding then leaves 29 dB
USUAL_SHIFT = 5  # the usual error is that of 32 pixels
UNUSUAL = 4  # times that
PEAK_SHIFT = 9  # the peak fades over 512 pixels
SLIGHT_SHIFT = 10  # an error 30 dB below the peak is not worth another pixel's shape
PIXELS_PER_SHAPE = 16  # at least, once all places are taken


class _Match(NamedTuple):
    error: int
    choice: int
    gain: int  # log code
    shape_energy: int


def _match(signal: Array, energy: int, shape: Array, choice: int) -> _Match:
    """The gain that brings the shape nearest to the pixel, and the error that is left."""
    product, shape_energy = int(signal @ shape), int(shape @ shape)
    raised = max(product, 0) * 25 << GAIN_BITS  # a log code rounds down, by a 24th on average
    code = min(int(log_code(raised // (24 * shape_energy + 1) | 1)), LARGEST_GAIN)
    gain = int(expand(code))
    change = gain * (gain * shape_energy - (2 * product << GAIN_BITS))
    return _Match(energy + (change >> 2 * GAIN_BITS), choice, code, shape_energy)


class CloudCoder:
    def __init__(self, writer: Writer, zero: int) -> None:
        """`zero` is the signed code of a value of zero."""
        self._writer, self._origin = writer, min(max(zero, -32768), 32767)
        self._shapes: dict[int, Array] = {}  # by place
        self.sent = self._pixels = self._place = self._gain = 0
        self._choice_scale = self._gain_scale = 0
        self._slack = 0  # by which recent pixels came nearer than they had to
        self._usual = 0  # running mean of the error that the remembered shapes leave
        self._peak = 0  # the energy of the brightest recent pixel

    def _find(self, signal: Array, energy: int, allowed: int) -> _Match:
        """The first shape, from the latest in use, that leaves what is allowed; else the best."""
        matches = []
        for choice in range(SHAPES):
            if (place := (self._place + choice) % SHAPES) in self._shapes:
                matches.append(_match(signal, energy, self._shapes[place], choice))
                if matches[-1].error <= allowed:
                    break
        return min(matches, default=_Match(energy, 0, 0, 0))  # an empty place holds zeros

    def _may_send(self, error: int) -> bool:
        """No shape helps against noise, which leaves much the same error in every pixel. So once
        all places are taken, shapes are rationed unless the error is unusual. And dark pixels,
        which are the noisy ones, may not take places from bright ones."""
        is_due = self.sent < SHAPES + self._pixels // PIXELS_PER_SHAPE
        is_due |= error // UNUSUAL > self._usual
        return self.sent < SHAPES or (is_due and error > self._peak >> SLIGHT_SHIFT)

    def code(self, spectrum: Array, has_room: bool, digest: int) -> int:
        """Return the patch's new digest. `has_room` says that the link can afford a new shape."""
        signal = spectrum - self._origin
        energy = int(signal @ signal)
        allowed = energy // RATIO
        match = self._find(signal, energy, allowed)
        self._slack += allowed - (self._slack >> SLACK_SHIFT)
        self._peak = max(self._peak - (self._peak >> PEAK_SHIFT), energy)
        self._usual += (match.error >> USUAL_SHIFT) - (self._usual >> USUAL_SHIFT)
        if match.error > max(allowed, self._slack) and has_room and self._may_send(match.error):
            step = math.isqrt(energy // len(signal)) // SHAPE_STEPS + 1
            shape = np.sign(signal) * np.minimum((abs(signal) + step // 2) // step, SHAPE_LIMIT)
            match, self._place = _match(signal, energy, shape, NEW_SHAPE), self.sent % SHAPES
            self._shapes[self._place] = shape
            self.sent += 1
        else:
            self._place = (self._place + match.choice) % SHAPES
        self._slack -= match.error
        self._pixels += 1
        self._write(match)
        return (int(mix(digest + match.shape_energy)) + match.gain) & WORD

    def _write(self, match: _Match) -> None:
        change, self._gain = match.gain - self._gain, match.gain
        self._writer.value(match.choice, self._choice_scale)
        if match.choice == NEW_SHAPE:
            self._writer.vector(self._shapes[self._place])
        self._writer.value(change, self._gain_scale)
        self._choice_scale = adapt(self._choice_scale, match.choice, SCALE_SHIFT)
        self._gain_scale = adapt(self._gain_scale, min(abs(change), LARGEST_LESSON), SCALE_SHIFT)
