"""The part of a cube that plans are made from."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hycube.protocol.base import Array
from hycube.protocol.scaling import Scaling

# Together these bound the planner's time and memory, whatever the cube's size.
MOST_PIXELS = 40_000
MOST_VALUES = 10_000_000
PATCH_LINES, PATCH_SAMPLES = 8, 64  # enough neighbours to fit a predictor to

FEWEST_LINES, MOST_LINES = 8, 64  # that are looked at for wild values
LINE_VALUES = 1_000_000  # in those lines, as far as those limits allow


def take_lines(read: Callable[[int, int], Array], shape: tuple[int, int, int]) -> Array:
    """Whole lines, evenly spread: these meet every column, as patches do not."""
    lines, samples, bands = shape
    count = min(max(LINE_VALUES // (samples * bands), FEWEST_LINES), MOST_LINES)
    count = min(count, max(MOST_VALUES // (samples * bands), 1))
    if lines <= count:
        return read(0, lines)
    chosen = np.linspace(0, lines - 1, count).round().astype(int)
    if lines * samples * bands <= 4 * LINE_VALUES:  # one read is quicker than many
        return np.asarray(read(0, lines)[chosen])
    return np.concatenate([read(line, line + 1) for line in chosen.tolist()])


def take_patches(read: Callable[[int, int], Array], shape: tuple[int, int, int]) -> Array:
    """Patches x lines x samples x bands: the whole cube if it is small, else an even scatter."""
    lines, samples, bands = shape
    budget = min(MOST_PIXELS, MOST_VALUES // bands)
    if lines * samples <= budget:
        return read(0, lines)[None]
    width = min(samples, PATCH_SAMPLES)
    height = min(lines, PATCH_LINES * (PATCH_SAMPLES // width))
    count = budget // (height * width)
    strips = min(count, lines // height)
    each = min(count // strips, samples // width)
    patches = []
    for strip, top in enumerate(np.linspace(0, lines - height, strips).astype(int).tolist()):
        rows = read(top, top + height)
        for place in range(each):  # golden-ratio steps cover the width evenly
            left = int((place + strip * 0.618034 % 1) / each * (samples - width + 1))
            patches.append(rows[:, left : left + width].copy())
    return np.stack(patches)


def typical_pixels(spectra: Array) -> Array:
    """False for the few pixels, such as hot or saturated ones, that lie far beyond all others."""
    if len(spectra) < 100:
        return np.ones(len(spectra), np.bool_)
    lowest, highest = spectra.min(axis=1).astype(float), spectra.max(axis=1).astype(float)
    low, high = np.quantile(lowest, 0.01), np.quantile(highest, 0.99)
    reach = 2 * (high - low) or np.inf
    return np.asarray((lowest >= low - reach) & (highest <= high + reach))


@dataclass(frozen=True)
class Sample:
    codes: Array  # patches x lines x samples x bands, as the encoder will see them
    valid: Array  # pixels that count in the statistics
    live: Array  # bands that vary
    lines: int  # of the whole cube
    samples: int  # of the whole cube
    scaling: Scaling

    @property
    def gain(self) -> float:
        return self.scaling.gain

    @property
    def offset(self) -> float:
        return float(self.scaling.offset)

    @property
    def bands(self) -> int:
        return int(self.codes.shape[-1])

    @property
    def is_whole(self) -> bool:
        return bool(self.valid.size == self.lines * self.samples)

    @property
    def mosaic(self) -> Array:
        """The patches one below another, as a cube."""
        return self.codes.reshape(-1, *self.codes.shape[2:])

    @property
    def spectra(self) -> Array:
        """The valid pixels, in codes above the code of zero."""
        return np.asarray(self.codes[self.valid] + self.offset / self.gain)

    def differences(self, images: Array, reach: int = 1) -> Array:
        """Differences between valid pixels `reach` apart, across and down, one a row."""
        valid = self.valid
        across = (images[:, :, reach:] - images[:, :, :-reach])[
            valid[:, :, reach:] & valid[:, :, :-reach]
        ]
        down = (images[:, reach:] - images[:, :-reach])[valid[:, reach:] & valid[:, :-reach]]
        return np.concatenate([across, down])
