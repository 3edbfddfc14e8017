"""How far a decoded cube is from its original."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from hycube.files.cube import Source, ignore_value
from hycube.files.scales import in_units_of
from hycube.files.spectra import wavelengths_of
from hycube.protocol.base import Array, require
from hycube.reports.bounds import Bound, differences

_BINS_PER_DB = 100
_MOST_DB = 400  # beyond the 385 dB by which two 64-bit integers can differ


def decibels(signal: float, error: float) -> float:
    if not error or not signal:
        return -math.inf if error else math.inf
    return 10 * (math.log10(signal) - math.log10(error))


class _PixelSnrs:
    """A histogram, so that the median needs no memory for each pixel. Its end bins are infinite."""

    def __init__(self) -> None:
        self._end = _MOST_DB * _BINS_PER_DB
        self._counts = np.zeros(2 * self._end + 1, np.int64)

    def add(self, signal: Array, error: Array) -> None:
        bins = np.rint(10 * (np.log10(signal) - np.log10(error)) * _BINS_PER_DB)
        bins = bins[~np.isnan(bins)].clip(-self._end, self._end)  # NaN: no signal and no error
        np.add.at(self._counts, bins.astype(np.intp) + self._end, 1)

    def median(self) -> float:
        """The lower one, if the count is even."""
        below = self._counts.cumsum()
        place = int(np.searchsorted(below, below[-1] / 2)) - self._end if below[-1] else self._end
        return math.copysign(math.inf, place) if abs(place) == self._end else place / _BINS_PER_DB


def _angles(original: Array, decoded: Array, apart: Array) -> Array:
    """In degrees, from the squared lengths of two spectra and of their difference.

    Unlike the arc cosine of a product, this stays exact at tiny angles.
    """
    lit = (original > 0) & (decoded > 0)
    first, second = np.sqrt(original[lit]), np.sqrt(decoded[lit])
    squared_sines = (apart[lit] - (first - second) ** 2) / (4 * first * second)
    return np.asarray(np.degrees(2 * np.arcsin(np.sqrt(squared_sines.clip(0, 1)))))


def comparable(original: Source, decoded: Source) -> Source:
    """The decoded cube in the original's units. Warns if its bands are not the original's."""
    ours, theirs = (wavelengths_of(each.metadata) for each in (original, decoded))
    both = ours is not None and theirs is not None and ours.shape == theirs.shape
    if both and not np.allclose(np.asarray(ours), np.asarray(theirs), rtol=1e-3):
        decoded.warnings.append("the cubes' wavelengths differ; bands are compared in order")
    return in_units_of(original, decoded)


def _count_outside(
    bound: Bound, block: Array, other: Array, invalid: Array | None, marker: Any
) -> int:
    """Bad bands count here, and so does a sample without data that did not come back as it was.

    Where the decoded cube has its own `marker` for no data, as xarray has NaN, that will do too.
    """
    outside = bound.broken(block, other)
    if invalid is not None:
        kept = (block == other) | (np.isnan(block) & np.isnan(other))
        if marker is not None:
            kept |= np.isfinite(block) & (np.isnan(other) if np.isnan(marker) else other == marker)
        outside = np.where(invalid, ~kept, outside)
    return int(outside.sum())


@np.errstate(divide="ignore", over="ignore", invalid="ignore")
def measure_quality(
    original: Source,
    decoded: Source,
    observe: Callable[[int, Array, Array, Array], None] | None = None,
    bound: Bound | None = None,
) -> dict[str, Any]:
    """Bad bands, samples without data and samples that decoded as NaN stay out of the measures.

    `observe` is given each block's first line, both blocks, and each pixel's RMS error.
    """
    require(
        original.shape == decoded.shape,
        f"the cubes differ in shape: {original.shape} and {decoded.shape}",
    )
    good, pixel_snrs = original.good_bands, _PixelSnrs()
    marker = ignore_value(decoded.metadata, decoded.dtype)
    marker = np.nan if marker is None and decoded.dtype.kind == "f" else marker
    signal, error = np.zeros(len(good)), np.zeros(len(good))
    count = not_decoded = outside = pixels = 0
    peak = worst = angle_sum = widest = 0.0
    for start, block in original.blocks():
        other = decoded.read(start, start + len(block))
        invalid = original.invalid(block)
        outside += _count_outside(bound, block, other, invalid, marker) if bound else 0
        wanted = np.broadcast_to(good, block.shape) & (True if invalid is None else ~invalid)
        counted = wanted & np.isfinite(other)
        count += int(counted.sum())
        not_decoded += int((wanted & ~counted).sum())
        truth, guess = (np.where(counted, part, 0).astype(np.float64) for part in (block, other))
        wrong = np.where(counted, differences(block, other), 0)
        signal += np.einsum("ijk,ijk->k", truth, truth)
        error += np.einsum("ijk,ijk->k", wrong, wrong)
        peak, worst = max(peak, float(abs(truth).max())), max(worst, float(abs(wrong).max()))
        ours, theirs, apart = (np.vecdot(part, part) for part in (truth, guess, wrong))
        pixel_snrs.add(ours, apart)
        angles = _angles(ours, theirs, apart)
        pixels, angle_sum = pixels + len(angles), angle_sum + float(angles.sum())
        widest = max(widest, float(angles.max(initial=0)))
        if observe:
            used = counted.sum(axis=2)
            observe(start, block, other, np.sqrt(apart / np.where(used, used, np.nan)))
    require(count, "the cubes have no valid samples to compare")
    total_signal, total_error = float(signal.sum()), float(error.sum())
    return {
        "snr_db": decibels(total_signal, total_error),
        "median_pixel_snr_db": pixel_snrs.median(),
        "psnr_db": decibels(peak * peak * count, total_error),
        "nmse": float(np.float64(10) ** (-decibels(total_signal, total_error) / 10)),
        "mean_angle_deg": angle_sum / max(pixels, 1),
        "max_angle_deg": widest,
        "max_error": worst,
        "samples": count,
        "samples_not_decoded": not_decoded,
        **({"samples_outside_limit": outside} | bound.stated() if bound else {}),
        "band_snr_db": [
            decibels(*pair) if any(pair) else math.nan for pair in zip(signal, error, strict=True)
        ],
    }


def _limit_text(quality: dict[str, Any]) -> str:
    absolute, percent = quality["limit_max_error"], quality["limit_relative_error"]
    parts = []
    if isinstance(absolute, list):
        parts.append(f"{min(absolute):g} to {max(absolute):g}, by band")
    elif absolute is not None:
        parts.append(f"{absolute:g}")
    if percent is not None:
        parts.append(f"{percent:g}% of the sample")
    return " or ".join(parts) + (", whichever is larger" if len(parts) > 1 else "")


def quality_rows(quality: dict[str, Any]) -> dict[str, str]:
    """The measures as people read them."""
    rows = {
        "SNR": f"{quality['snr_db']:.2f} dB",
        "SNR of the median pixel": f"{quality['median_pixel_snr_db']:.2f} dB",
        "PSNR": f"{quality['psnr_db']:.2f} dB",
        "NMSE": f"{quality['nmse']:.3g}",
        "spectral angle": f"{quality['mean_angle_deg']:.3f} degrees mean, "
        f"{quality['max_angle_deg']:.3f} largest",
        "maximum error": f"{quality['max_error']:.6g}",
        "samples compared": f"{quality['samples']:,}",
    }
    if quality["samples_not_decoded"]:
        rows["samples that decoded as NaN"] = f"{quality['samples_not_decoded']:,}"
    if "samples_outside_limit" in quality:
        rows["limit"] = _limit_text(quality)
        rows["samples outside the limit"] = f"{quality['samples_outside_limit']:,}"
    return rows
