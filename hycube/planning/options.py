"""The design options, and which of them go together. Imports nothing heavy."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from os import PathLike

from hycube.protocol.base import Array, allow

DEFAULT_RATE = 0.25
DEFAULT_SAMPLING = 1 / 16
DEFAULT_TILE = 256


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to design a plan. None leaves the choice to the planner.

    scheme: "hyca" or "uniform".
    rate: bits per sample, counting every byte. 0.25 for hyca if nothing else sets the quality.
    snr: decibels to reach, instead of a rate.
    matrices: "matched" (the default), "subspace" or "random".
    blind: with random matrices, learn the basis on the ground from pilot pixels.
    measurements: per pixel. window: side of the pattern of matrices, 1 to 8.
    spread: send neighbouring pixels in different packets.
    endmembers: a file, an array with one spectrum a row, or a number to find in the cube.
    sampling: uniform measurements per pixel and source; 1/16 by default.
    tile: side of a uniform tile, 8 to 256.
    plain: sample every band, and leave the choice of endmembers to the ground.
    seed: of the random matrices.
    """

    scheme: str = "hyca"
    rate: float | None = None
    snr: float | None = None
    matrices: str | None = None
    blind: bool = False
    measurements: int | None = None
    window: int | None = None
    spread: bool = False
    endmembers: str | PathLike[str] | Array | int | None = None
    sampling: float | None = None
    tile: int | None = None
    plain: bool = False
    seed: int | None = None

    def __post_init__(self) -> None:
        allow(self.scheme in ("hyca", "uniform"), "the scheme must be hyca or uniform")
        allow(
            self.matrices in (None, "matched", "subspace", "random"),
            "matrices must be matched, subspace or random",
        )
        ranges = {"measurements": (1, 2048), "window": (1, 8), "tile": (8, 256)}
        for name, (low, high) in (ranges | {"seed": (0, 2**32 - 1)}).items():
            value = getattr(self, name)
            allow(
                value is None or (hasattr(value, "__index__") and low <= value <= high),
                f"{name} must be a whole number from {low} to {high}",
            )
        allow(self.rate is None or 0 < self.rate <= 32, "rate must be above 0 and at most 32")
        allow(self.snr is None or 0 < self.snr < math.inf, "snr must be a positive number")
        allow(self.sampling is None or 0 < self.sampling <= 1, "sampling must be above 0, up to 1")
        allow(self.rate is None or self.snr is None, "give a rate or an snr, not both")
        allow(
            not isinstance(self.endmembers, int) or self.endmembers >= 1,
            "the number of endmembers must be at least 1",
        )
        foreign = {
            "hyca": ("sampling", "tile", "plain"),
            "uniform": ("snr", "matrices", "blind", "measurements", "window", "spread"),
        }
        for name in foreign[self.scheme]:
            allow(name not in given(self), f"{name} does not apply to the {self.scheme} scheme")
        if self.blind:
            allow(self.matrices == "random", "blind needs random matrices")
            allow(self.endmembers is None, "blind takes no endmembers")
            allow(self.snr is None, "blind knows nothing of the scene, so it cannot aim at an snr")


def given(options: Options) -> list[str]:
    """The options that differ from their defaults."""
    return [
        each.name
        for each in fields(options)
        if (value := getattr(options, each.name)) is not each.default
        and not (isinstance(value, str) and value == each.default)
    ]
