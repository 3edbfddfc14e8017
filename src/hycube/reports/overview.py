"""Reduced pictures of a cube, gathered block by block so that memory stays bounded."""

import numpy as np

from hycube.files.cube import Metadata, ignore_value
from hycube.files.spectra import wavelengths_of
from hycube.protocol.base import Array, ceil_div

MOST_PIXELS = 600_000
LONGEST_SIDE = 4096
FALSE_COLOUR_NM = (860, 650, 550)


class Overview:
    """Every `stride`th pixel. With `worst`, the largest of each cell, so no loss is skipped."""

    def __init__(self, shape: tuple[int, ...], channels: int, *, worst: bool = False) -> None:
        by_area = int(np.ceil(np.sqrt(shape[0] * shape[1] / MOST_PIXELS)))
        self.stride = max(by_area, ceil_div(max(shape[:2]), LONGEST_SIDE))
        size = (ceil_div(shape[0], self.stride), ceil_div(shape[1], self.stride), channels)
        self.image, self._worst = np.full(size, np.nan, np.float32), worst

    def add(self, top: int, left: int, block: Array) -> None:
        stride = self.stride
        with np.errstate(over="ignore"):
            block = block.reshape(*block.shape[:2], -1).astype(np.float32)
        if self._worst:
            lines, columns = np.indices(block.shape[:2])
            np.fmax.at(self.image, ((lines + top) // stride, (columns + left) // stride), block)
            return
        part = block[-top % stride :: stride, -left % stride :: stride]
        y, x = ceil_div(top, stride), ceil_div(left, stride)
        self.image[y : y + part.shape[0], x : x + part.shape[1]] = part


class FalseColour:
    """Near infrared, red and green if the wavelengths are known and reach them."""

    def __init__(self, shape: tuple[int, ...], metadata: Metadata) -> None:
        flags, waves = metadata.get("bbl", []), wavelengths_of(metadata)
        good = np.flatnonzero(
            [flag.strip("0. ") != "" for flag in flags] if len(flags) == shape[2] else []
        )
        good = good if len(good) else np.arange(shape[2])
        self.bands = good[(np.array([0.24, 0.13, 0.07]) * len(good)).astype(int)]
        if waves is not None and len(waves) == shape[2] and waves.min() < 600 < 800 < waves.max():
            self.bands = good[[abs(waves[good] - colour).argmin() for colour in FALSE_COLOUR_NM]]
        elif len(set(self.bands)) < 3:
            self.bands = good[[-1, len(good) // 2, 0]]
        self._metadata, self._overview = metadata, Overview(shape, 3)

    def add(self, top: int, left: int, block: Array) -> None:
        picked, ignore = block[..., self.bands], ignore_value(self._metadata, block.dtype)
        self._overview.add(
            top, left, picked if ignore is None else np.where(picked == ignore, np.nan, picked)
        )

    @property
    def caption(self) -> str:
        stride = self._overview.stride
        bands = ", ".join(str(band + 1) for band in self.bands)
        return f"False colour from bands {bands} (counted from 1)" + (
            f", one pixel in {stride} each way" if stride > 1 else ""
        )

    def picture(self, like: "FalseColour | None" = None) -> Array:
        """RGB bytes, stretched as `like` is, so that two pictures can be compared."""
        reference, image = (like or self)._overview.image, self._overview.image
        channels = []
        for guide, values in zip(
            np.moveaxis(reference, 2, 0), np.moveaxis(image, 2, 0), strict=True
        ):
            finite = guide[np.isfinite(guide)].astype(np.float64)
            low, high = np.quantile(finite, [0.01, 0.99]) if len(finite) else (0, 1)
            channels.append(np.nan_to_num((values - low) / (high - low or 1)).clip(0, 1))
        return np.asarray(np.stack(channels, axis=2) ** 0.8 * 255, np.uint8)
