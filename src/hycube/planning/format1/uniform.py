"""Plans for the uniform scheme."""

from dataclasses import replace

import numpy as np

from hycube.conditioning.sample import Sample
from hycube.decoder.uniform.uniform_tiles import NOISE_UNIT
from hycube.files.endmembers import Endmembers, usable_bands
from hycube.planning.format1.layout import code_fields, level_of
from hycube.planning.options import DEFAULT_SAMPLING, DEFAULT_TILE, Options
from hycube.protocol.base import Array
from hycube.protocol.coding.settings import ACTIVITY, ROUNDING, START_SCALE
from hycube.protocol.format1.plan import (
    LARGEST_ENERGY_CODE,
    Family,
    GroundNotes,
    Plan,
    code_of_size,
)
from hycube.unmixing.moments import mean_square

REGULARISATION = 1e-4  # of the largest singular value
PRESENT_PEAK, PRESENT_MEAN = 0.1, 0.004  # abundances from which a tile is said to hold a source
FINEST_STEP = 1 / 1024  # of an abundance
BITS_PER_MEASUREMENT = 6  # where more sampling pays about as well as a finer step


def _round_rows(rows: Array, spectra: Array) -> Array:
    """Round band by band, passing each error on so that it cancels on these spectra (Babai)."""
    metric = spectra.T @ spectra
    metric += 1e-6 * np.trace(metric) * np.eye(len(metric)) / len(metric)
    passing = np.linalg.cholesky(np.linalg.inv(metric)).T
    rows = rows.copy()
    for band in range(len(metric)):
        error = rows[:, band] - np.rint(rows[:, band])
        rows[:, band:] -= np.outer(error / passing[band, band], passing[band, band:])
    return np.asarray(np.rint(rows), np.int64)


def integer_inverse(spectra: Array, live: Array) -> tuple[Array, float]:
    """A regularised H-dagger in integers whose sums cannot overflow, and what it makes of 1."""
    used = usable_bands(live, len(spectra))
    left, singular, right = np.linalg.svd(spectra[:, used], full_matrices=False)
    inverse = left * singular / (singular**2 + (REGULARISATION * singular[0]) ** 2) @ right
    gain = min(32000 / abs(inverse).max(), 64000 / abs(inverse).sum(axis=1).max())
    rows = np.zeros(spectra.shape, np.int64)
    while True:
        rows[:, used] = _round_rows(gain * inverse, spectra[:, used])
        if abs(rows).max() <= 32767 and abs(rows).sum(axis=1).max() <= 65535:
            return rows, float(gain)
        gain *= 0.95


class UniformDesigner:
    finest_level = 0

    def __init__(self, sample: Sample, options: Options, endmembers: Endmembers) -> None:
        spectra, tile = endmembers.spectra, options.tile or DEFAULT_TILE
        settings = np.zeros((8, sample.bands if options.plain else len(spectra)), np.int64)
        if options.plain:
            rows, shift = 16 * np.diag(usable_bands(sample.live, len(spectra))).astype(np.int64), 0
            unit = 16 * float(np.sqrt(np.mean(spectra**2)))
        else:
            rows, gain = integer_inverse(spectra, sample.live)
            shift = int(np.clip(np.log2(gain) - 15, 0, 31))
            unit = gain / 2**shift
        zero = -sample.offset / sample.gain
        images = (sample.codes - np.float32(zero)) @ (rows.T / 2**shift).astype(np.float32)
        outside = _outside_variance(sample, spectra)
        white = outside * mean_square(rows.T) * sample.bands / 4**shift
        noise = _noise(sample, images, white)
        mixing = rows @ spectra.T / 2**shift
        shares = images[sample.valid] @ np.linalg.pinv(mixing, 1e-4).T
        misfit = np.sqrt(mixing**2 @ mean_square(np.minimum(shares, 0)))
        settings[ROUNDING] = 16
        if not options.plain:
            own = np.diag(mixing)
            area = min(tile, sample.lines) * min(tile, sample.samples)
            floor = np.maximum(PRESENT_MEAN * own, 5 * noise / np.sqrt(area))
            settings[START_SCALE] = code_of_size(np.maximum(PRESENT_PEAK * own, 6 * noise))
            settings[ACTIVITY] = code_of_size(floor)
        sampling = options.sampling or DEFAULT_SAMPLING
        if options.rate and not options.sampling:
            sampling = min(1, options.rate * sample.bands / (len(rows) * BITS_PER_MEASUREMENT))
        self._deviation = (
            float(np.sqrt(images[sample.valid].var(axis=0).mean())) if images.any() else 1
        )
        self._fine = max(FINEST_STEP * unit, float(np.median(noise)) / 4)
        notes = GroundNotes(
            gain=sample.gain,
            offset=sample.offset,
            outside=int(code_of_size(outside * NOISE_UNIT**2, LARGEST_ENERGY_CODE)),
            deviations=code_of_size(misfit),
            roughness=code_of_size(noise),
        )
        self._plan = Plan(
            **code_fields(sample.samples, sample.bands, sample.scaling),
            family=Family.UNIFORM,
            rank=len(rows),
            measurements=len(rows),
            shared=len(rows),
            shift=shift,
            block=tile,
            packet_bytes=int(np.clip(64 * len(rows), 1024, 8192)),
            level=0,
            seed=options.seed or 0,
            sampling=max(1, round(65536 * sampling)),
            settings=settings,
            mean=np.full(sample.bands, np.clip(round(zero), -65535, 65535)),
            vectors=rows,
            notes=endmembers.in_notes(notes),
        )

    def at_level(self, level: int) -> Plan:
        return replace(self._plan, level=level)

    def fine_plan(self) -> Plan:
        return self.at_level(level_of(self._fine))

    def first_level(self, bits_per_pixel: float) -> int:
        bits = bits_per_pixel * 65536 / (self._plan.sampling * self._plan.rank)
        return level_of(4 * self._deviation * 2 ** -min(bits, 30))


def _noise(sample: Sample, images: Array, white: Array) -> Array:
    """Each image's noise, which is at least the `white` variance unless neighbours agree better.

    Differences one and two pixels apart, extrapolated to none apart, are blind to texture; their
    median is blind to edges.
    """
    steps = sample.differences(images)
    if not len(steps):
        return np.sqrt(white)
    nugget = mean_square(steps) - mean_square(sample.differences(images, 2)) / 2
    robust = np.median(abs(steps), axis=0) / (0.6745 * np.sqrt(2))
    return np.asarray(np.minimum(np.sqrt(np.maximum(nugget, white)), robust))


def _outside_variance(sample: Sample, spectra: Array) -> float:
    """The variance per band of what the endmembers cannot explain."""
    used = usable_bands(sample.live, len(spectra))
    examples, span = sample.spectra[::5, used], np.linalg.qr(spectra[:, used].T)[0]
    left = mean_square(examples - examples @ span @ span.T).sum()
    return float(left / max(used.sum() - len(spectra), 1))
