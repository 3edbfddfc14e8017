"""The learner's view of the lent lines: the twin of learner/lines.c."""

from functools import cached_property

import numpy as np

from hycube.encoder.twin.format2.basis import flip_of
from hycube.encoder.twin.format2.sample import Lines
from hycube.protocol.base import Array

CHUNK = 16  # columns
SATURATED_BANDS = 4  # fewer in a row are cut off too little to matter
FINE_BITS = 2  # of fraction in the learner's vectors


class RawLines:
    def __init__(self, lines: Lines) -> None:
        self.plan, self._lines = lines.plan, lines

    def __len__(self) -> int:
        return len(self._lines)

    @cached_property
    def clear(self) -> Array:
        """For each line and column, whether the pixel is neither void nor cloud."""
        return ~np.array(
            [self._lines.raw_pixels(line, slice(None))[1] for line in range(len(self))]
        )

    def codes(self, lines: Array | slice | int, columns: slice | int) -> Array:
        """Raw signed codes."""
        codes = self._lines.codes[lines, columns] ^ np.uint16(flip_of(self.plan))
        return np.asarray(codes.view(np.int16), np.int64)

    def is_full_scale(self, codes: Array) -> Array:
        """Whether signed codes could be a converter's largest: a power of two less one."""
        raw = codes + flip_of(self.plan)
        return np.asarray((raw >= 255) & (raw & raw + 1 == 0))

    def look_saturated(self, spectra: Array) -> Array:
        """For raw spectra whose stuck elements are filled. It needs no known ceiling."""
        return self.is_full_scale(spectra[:, ::SATURATED_BANDS].max(axis=1))

    def pixels(self, line: int, columns: slice = slice(None)) -> tuple[Array, Array]:
        """Spectra, and which of them are clear and not blank, as a fill value would be."""
        spectra, quarter = self.codes(line, columns), self.plan.bands // 4
        is_blank = (spectra[:, [quarter, 2 * quarter, -1]] == spectra[:, :1]).all(axis=1)
        return spectra, self.clear[line, columns] & ~is_blank
