"""Simulated raw counts: a calibrated scene, seen through the pattern of a pushbroom detector.

An element is one band of one column. Its counts are the scene divided by its flat field, plus its
dark level, in 14 bits. A bad element is stuck: in turn at its dark level, and at full scale.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hycube.protocol.base import Array

FULL_SCALE = 2**14 - 1
SIDESTEP = 37  # columns between one copy of a scene and the next


@dataclass(frozen=True)
class Detector:
    """Each array is samples x bands."""

    dark: Array
    flat: Array
    bad: Array

    @classmethod
    def measured(cls, data: Path, name: str, columns: range, bands: int) -> "Detector":
        """From the calibration of `aviris_ng` or `emit`, in the benchmarks' data folder."""
        with np.load(data / "detectors" / f"{name}.npz") as maps:
            part = np.s_[columns.start : columns.stop, :bands]
            return cls(maps["dark"][part], maps["flat"][part], maps["bad"][part])

    @classmethod
    def made_up(cls, seed: int, samples: int, bands: int, bad_share: float = 0.003) -> "Detector":
        """About as uneven as AVIRIS-NG's."""
        rng, shape = np.random.default_rng(seed), (samples, bands)
        dark = 1000 + rng.normal(0, 50, (samples, 1)) + rng.normal(0, 40, shape)
        return cls(dark, 1 + rng.normal(0, 0.025, shape), rng.random(shape) < bad_share)

    def counts(self, scene: Array) -> Array:
        counts = np.rint(scene / self.flat + self.dark).clip(0, FULL_SCALE).astype(np.uint16)
        stuck_at = np.rint(self.dark[self.bad])
        stuck_at[1::2] = FULL_SCALE
        counts[:, self.bad] = stuck_at
        return counts

    def snr(self, counts: Array, decoded: Array) -> float:
        """Decibels, after the mission's own calibration of both, over the healthy elements."""
        weights = self.flat * ~self.bad
        signal = error = 0.0
        for line, rebuilt in zip(counts, decoded, strict=True):
            signal += np.square((line - self.dark) * weights, dtype=np.float64).sum()
            error += np.square(
                (rebuilt.astype(np.float32) - line) * weights, dtype=np.float64
            ).sum()
        return float(10 * np.log10(signal / error))


def long_strip(scene: Array, lines: int, samples: int) -> Array:
    """Copies of a scene, mirrored both ways. Each is moved sideways, so that a column does not
    meet the same pixels again."""
    height, width, _ = scene.shape
    copy, row = np.divmod(np.arange(lines)[:, None], height)
    column = (np.arange(samples) + SIDESTEP * copy) % (2 * width)
    rows = np.where(copy % 2, height - 1 - row, row)
    return np.asarray(scene[rows, np.minimum(column, 2 * width - 1 - column)], np.int16)
