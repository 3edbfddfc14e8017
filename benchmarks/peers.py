"""Other codecs, through imagecodecs. Every byte that their decoders need is counted."""

from collections.abc import Iterator

import imagecodecs
import numpy as np

from hycube.protocol.base import Array

BASIS_BITS = 10


def unsigned(cube: Array) -> tuple[Array, int]:
    """Band after band, moved up to start at zero; and what was taken off."""
    lowest = min(int(cube.min()), 0)
    return np.ascontiguousarray(np.moveaxis(cube, 2, 0) - np.int32(lowest), np.uint16), lowest


def jpeg_ls_encode(bands: Array, near: int) -> list[bytes]:
    return [imagecodecs.jpegls_encode(band, level=near) for band in bands]


def jpeg_ls(cube: Array, near: int) -> tuple[int, Array]:
    """Band by band, each sample within `near`. Returns the size and the decoded cube."""
    bands, lowest = unsigned(cube)
    streams = jpeg_ls_encode(bands, near)
    decoded = np.stack([imagecodecs.jpegls_decode(stream) for stream in streams], axis=2)
    return sum(map(len, streams)), decoded + np.int32(lowest)


def ccsds_121_encode(bands: Array) -> bytes:
    return bytes(imagecodecs.aec_encode(bands, bitspersample=16, blocksize=32, rsi=128))


class PcaJpeg2000:
    """The scene's principal components, coded together by OpenJPEG's 9/7 wavelet."""

    def __init__(self, cube: Array, count: int) -> None:
        spectra = cube.reshape(-1, cube.shape[2]).astype(np.float32)
        self._mean = spectra.mean(axis=0, dtype=np.float64).round().astype(np.float32)
        spectra -= self._mean
        basis = np.linalg.eigh((spectra.T @ spectra).astype(float))[1][:, : -count - 1 : -1]
        steps = abs(basis).max(axis=0) / (2 ** (BASIS_BITS - 1) - 1)
        self._basis = (basis / steps).round() * steps
        scores = spectra @ np.linalg.pinv(self._basis).T.astype(np.float32)
        self._scale = 32000 / max(float(abs(scores).max()), 1e-9)
        self._images = (scores * self._scale).round().astype(np.int16).reshape(*cube.shape[:2], -1)
        self.side_bytes = (BASIS_BITS * basis.size + 7) // 8 + 2 * len(basis) + 4 * (count + 1)

    def encode(self, psnr: float) -> bytes:
        options = {"codecformat": "j2k", "reversible": False, "mct": False, "numthreads": 1}
        return bytes(imagecodecs.jpeg2k_encode(self._images, psnr, planar=False, **options))

    def decode(self, stream: bytes) -> Array:
        images = imagecodecs.jpeg2k_decode(stream, planar=False).reshape(self._images.shape)
        return np.asarray((images / self._scale @ self._basis.T + self._mean).round())

    def psnr_for(self, size: float) -> float | None:
        """The best setting, to 0.02 dB, at which stream and basis fit in `size` bytes."""
        low, high, best = 20.0, 120.0, None
        while high - low > 0.02:
            middle = (low + high) / 2
            if len(self.encode(middle)) + self.side_bytes <= size:
                low = best = middle
            else:
                high = middle
        return best


def pca_jpeg_2000(cube: Array, rate: float) -> Iterator[tuple[int, Array]]:
    """Size and decoded cube for a range of component counts, of which the caller takes the best."""
    counts = np.rint(cube.shape[2] * rate**0.7 * np.geomspace(0.1, 0.75, 9))
    for count in np.unique(counts.clip(1, cube.shape[2]).astype(int)):
        codec = PcaJpeg2000(cube, count)
        if psnr := codec.psnr_for(rate * cube.size / 8):
            stream = codec.encode(psnr)
            yield len(stream) + codec.side_bytes, codec.decode(stream)
