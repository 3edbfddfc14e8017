"""Other codecs: run through imagecodecs, or recorded. Every byte that a decoder needs counts."""

import csv
import hashlib
import json
import os
from functools import cache
from pathlib import Path

import imagecodecs
import numpy as np
from scipy.optimize import brentq

from hycube.protocol.base import Array

RECORDED = Path(__file__).parent / "recorded"
# Rounding vector k to this many times sigma / sqrt(energy k) adds about as much error for each bit
# saved as coding the images more coarsely does.
BASIS_STEP = 5
SCORE_BITS = 20  # of the component images, so that their rounding is negligible


def recorded_ccsds_123(table: str) -> dict[tuple[str, float], float]:
    """The figure in each row of a file in recorded/, by its scene and setting."""
    with (RECORDED / f"ccsds123_{table}.csv").open() as file:
        rows = list(csv.reader(file))[1:]
    return {(name, float(setting)): float(figure) for name, setting, figure in rows}


def unsigned(cube: Array) -> tuple[Array, int]:
    """Band after band, moved up to start at zero; and what was taken off."""
    lowest = min(int(cube.min()), 0)
    return np.ascontiguousarray(np.moveaxis(cube, 2, 0) - np.int32(lowest), np.uint16), lowest


def jpeg_ls_encode(bands: Array, near: int) -> list[bytes]:
    return [imagecodecs.jpegls_encode(band, level=near) for band in bands]


def jpeg_ls(cube: Array, near: int) -> tuple[int, Array]:
    """Each sample within `near`. Returns the size and the decoded cube.

    The bands are stacked into one tall image, so that headers and learning are paid for once.
    """
    bands, lowest = unsigned(cube)
    (stream,) = jpeg_ls_encode(bands.reshape(1, -1, cube.shape[1]), near)
    decoded = imagecodecs.jpegls_decode(stream).reshape(bands.shape)
    return len(stream), np.moveaxis(decoded, 0, 2) + np.int32(lowest)


def ccsds_121_encode(bands: Array) -> bytes:
    return bytes(imagecodecs.aec_encode(bands, bitspersample=16, blocksize=32, rsi=128))


def rice_bits(vector: Array) -> int:
    """The shortest Rice code of these integers or of their differences, with its 5-bit choice."""
    signed = np.stack([vector, np.diff(vector, prepend=0)]).astype(np.int64)
    folded = 2 * abs(signed) - (signed < 0)
    return 5 + min(int(((folded >> shift) + 1 + shift).sum(axis=1).min()) for shift in range(16))


class Components:
    """A cube's principal components, strongest first. Single precision is the faster."""

    def __init__(self, cube: Array, precision: type[np.floating] = np.float64) -> None:
        self.shape = cube.shape
        self.centred = cube.reshape(-1, cube.shape[2]).astype(precision)
        self.mean = self.centred.mean(axis=0, dtype=np.float64).round().astype(precision)
        self.centred -= self.mean
        energies, vectors = np.linalg.eigh(self.centred.T @ self.centred)
        self.energies, self.vectors = energies[::-1].clip(1e-9), vectors[:, ::-1]


class PcaJpeg2000:
    """The first `count` components, coded together by OpenJPEG's 9/7 wavelet.

    The basis is compressed, as hycube's is: each vector is rounded to a step that suits its
    energy, and charged its best Rice code. Both sides make the rounded vectors orthogonal again.
    """

    def __init__(self, components: Components, count: int) -> None:
        (lines, samples, bands), self._mean = components.shape, components.mean
        left = components.energies[count:].sum() / (lines * samples * max(bands - count, 1))
        deviation = np.sqrt(max(left, 1 / 12))  # never below that of rounding to integers
        steps = BASIS_STEP * deviation / np.sqrt(components.energies[:count])
        rounded = (components.vectors[:, :count] / steps).round()
        self._basis = np.linalg.qr(rounded)[0]
        scores = components.centred @ self._basis.astype(components.centred.dtype)
        self._scale = (2 ** (SCORE_BITS - 1) - 1) / max(float(abs(scores).max()), 1e-9)
        self._images = (scores * self._scale).round().astype(np.int32).reshape(lines, samples, -1)
        scale_bits = 32
        self.side_bytes = (sum(map(rice_bits, [self._mean, *rounded.T])) + scale_bits + 7) // 8

    def encode(self, psnr: float) -> bytes:
        options = {"codecformat": "j2k", "reversible": False, "mct": False, "numthreads": 1}
        options |= {"planar": False, "bitspersample": SCORE_BITS}
        return bytes(imagecodecs.jpeg2k_encode(self._images, psnr, **options))

    def decode(self, stream: bytes) -> Array:
        images = imagecodecs.jpeg2k_decode(stream, planar=False).reshape(self._images.shape)
        return np.asarray((images / self._scale @ self._basis.T + self._mean).round())

    def psnr_for(self, size: float, near: float = 70.0) -> float | None:
        """The best setting, to 0.01 dB, at which stream and basis fit in `size` bytes.

        The search starts from `near`, and doubles its stride until it has passed the answer.
        """
        fitting = []

        @cache
        def excess(psnr: float) -> float:
            found = float(np.log((len(self.encode(psnr)) + self.side_bytes) / size))
            if found <= 0:
                fitting.append(psnr)
            return found

        stride = -0.5 if excess(near) > 0 else 0.5
        while 0 < near + stride < 150:
            if (excess(near) > 0) != (excess(near + stride) > 0):
                brentq(excess, near, near + stride, xtol=0.01)
                break
            near, stride = near + stride, 2 * stride
        return max(fitting, default=None)


def _best_settings(cube: Array, components: Components, rate: float) -> tuple[int, float] | None:
    """Climb through the component counts, in steps of about a tenth, while the error falls."""
    counts = np.unique(np.geomspace(1, cube.shape[2], 56).round().astype(int)).tolist()
    settings: list[float] = []

    @cache
    def trial(place: int) -> tuple[float, float | None]:
        codec = PcaJpeg2000(components, counts[place])
        psnr = codec.psnr_for(rate * cube.size / 8, *settings[-1:])
        settings.extend([psnr] if psnr else [])
        error = np.sum((codec.decode(codec.encode(psnr)) - cube) ** 2) if psnr else np.inf
        return float(error), psnr

    usual_count = 0.25 * cube.shape[2] * rate**0.7
    place = min(int(np.searchsorted(counts, usual_count)), len(counts) - 1)
    while place and trial(place)[1] is None:  # the basis alone is too large
        place -= 1
    for stride in (3, 1):
        while True:
            near = [
                each for each in (place, place - stride, place + stride) if 0 <= each < len(counts)
            ]
            if (best := min(near, key=lambda each: trial(each)[0])) == place:
                break
            place = best
    psnr = trial(place)[1]
    return (counts[place], psnr) if psnr else None


def pca_jpeg_2000(cube: Array, rate: float) -> tuple[int, Array] | None:
    """Size and decoded cube with the best count of components, or None if none fits the rate.

    The search is slow. If $HYCUBE_BENCH_CACHE names a folder, the settings found are kept there.
    """
    components, kept = Components(cube), None
    if folder := os.environ.get("HYCUBE_BENCH_CACHE"):
        digest = hashlib.sha256(cube.tobytes() + repr((cube.shape, float(rate))).encode())
        kept = Path(folder, f"{digest.hexdigest()[:16]}.json")
    if kept and kept.exists():
        settings = json.loads(kept.read_text())
    else:
        settings = _best_settings(cube, components, rate)
        if kept:
            kept.parent.mkdir(parents=True, exist_ok=True)
            kept.write_text(json.dumps(settings))
    if settings is None:
        return None
    codec = PcaJpeg2000(components, settings[0])
    stream = codec.encode(settings[1])
    return len(stream) + codec.side_bytes, codec.decode(stream)
