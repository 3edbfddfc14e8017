"""How far a decoded cube is from its original."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from hycube.files.cube import Source
from hycube.protocol.base import Array, require


def decibels(signal: float, error: float) -> float:
    return math.inf if not error else 10 * math.log10(signal / error) if signal else -math.inf


def measure_quality(
    original: Source,
    decoded: Source,
    observe: Callable[[int, Array, Array, Array], None] | None = None,
) -> dict[str, Any]:
    """Bad bands and the original's missing samples do not count.

    `observe` is given each block's first line, both blocks, and each pixel's RMS error.
    """
    require(
        original.shape == decoded.shape,
        f"the cubes differ in shape: {original.shape} and {decoded.shape}",
    )
    good = original.good_bands
    signal, error = np.zeros(len(good)), np.zeros(len(good))
    count = lost = pixels = 0
    peak = worst = angle_sum = widest = 0.0
    for start, block in original.blocks():
        other = decoded.read(start, start + len(block))
        invalid = original.invalid(block)
        counted = np.broadcast_to(good, block.shape) & (True if invalid is None else ~invalid)
        absent = counted & ~np.isfinite(other)
        counted = counted & ~absent
        truth, guess = (np.where(counted, part, 0).astype(np.float64) for part in (block, other))
        wrong = truth - guess
        signal += np.einsum("ijk,ijk->k", truth, truth)
        error += np.einsum("ijk,ijk->k", wrong, wrong)
        count, lost = count + int(counted.sum()), lost + int(absent.sum())
        peak, worst = max(peak, float(abs(truth).max())), max(worst, float(abs(wrong).max()))
        ours, theirs, apart = (np.vecdot(part, part) for part in (truth, guess, wrong))
        lit = (ours > 0) & (theirs > 0)
        # From the distance between the spectra, which stays exact at tiny angles.
        lengths = np.sqrt(ours[lit]), np.sqrt(theirs[lit])
        sines = (apart[lit] - (lengths[0] - lengths[1]) ** 2) / (4 * lengths[0] * lengths[1])
        angles = np.degrees(2 * np.arcsin(np.sqrt(sines.clip(0, 1))))
        pixels, angle_sum = pixels + len(angles), angle_sum + float(angles.sum())
        widest = max(widest, float(angles.max(initial=0)))
        if observe:
            used = counted.sum(axis=2)
            observe(start, block, other, np.sqrt(apart / np.where(used, used, np.nan)))
    require(count, "the cubes have no valid samples to compare")
    total_signal, total_error = float(signal.sum()), float(error.sum())
    return {
        "snr_db": decibels(total_signal, total_error),
        "psnr_db": decibels(peak**2 * count, total_error),
        "nmse": 10 ** (-decibels(total_signal, total_error) / 10),
        "mean_angle_deg": angle_sum / max(pixels, 1),
        "max_angle_deg": widest,
        "max_error": worst,
        "samples": count,
        "samples_not_decoded": lost,
        "band_snr_db": [
            decibels(*pair) if any(pair) else math.nan for pair in zip(signal, error, strict=True)
        ],
    }
