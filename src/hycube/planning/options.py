"""The design options, and which of them go together. Imports nothing heavy."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from os import PathLike
from typing import TYPE_CHECKING, TypeAlias

from hycube.protocol.base import FORMAT_VERSION, MOST_LINES, Array, allow

if TYPE_CHECKING:
    from hycube.files.limits import Limits
    from hycube.protocol.link.frames import Link

DEFAULT_RATE, MOST_RATE = 0.25, 32  # bits a sample
DEFAULT_SAMPLING = 1 / 16
DEFAULT_TILE = 256  # pixels
MOST_RELATIVE_ERROR = 50  # per cent

CloudLimits: TypeAlias = Mapping[int, float] | Sequence[tuple[int, float]]
Spectrum: TypeAlias = str | PathLike[str] | Sequence[float] | Array

_FORMAT1_DESIGNS = "random matrices, endmembers or the uniform scheme"


def require_format3(feature: str, version: int) -> None:
    allow(version != 1, f"{feature} does not go with {_FORMAT1_DESIGNS}, or any plan of format 1")
    allow(version != 2, f"{feature} needs format 3, and does not go with format 2")


def check_link(link: Link, version: int) -> None:
    if link.repair:
        require_format3("repair", version)


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to design a plan. None leaves the choice to the planner.

    scheme: "hyca" or "uniform".
    rate: bits per sample, counting every byte. 0.25 for hyca if nothing else sets the quality.
    snr: decibels to reach, instead of a rate.
    max_error: a bound on every sample's error, in the cube's units: a number, one for each band,
        or a file of those. 0 is lossless.
    relative_error: a bound in per cent of each sample's magnitude. The larger bound applies.
    format: 3 (the default), or 2 for flight builds and stations of release 0.2.
    pattern: False codes the samples as they are, without learning the detector's pattern.
    cloud_above: a value for each of up to four bands, numbered from 0. A pixel that exceeds them
        all is cloud, and is sent coarsely.
    keep_gas: up to four unit absorption spectra, as files or arrays, whose plumes must survive.
    segment: lines that are fitted together; by default as many as hold 32,768 pixels.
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
    max_error: Limits | None = None
    relative_error: float | None = None
    format: int | None = None
    pattern: bool | None = None
    cloud_above: CloudLimits | None = None
    keep_gas: Spectrum | Sequence[Spectrum] | None = None
    segment: int | None = None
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
        for name, (low, high) in (
            ranges | {"seed": (0, 2**32 - 1), "segment": (1, MOST_LINES)}
        ).items():
            value = getattr(self, name)
            allow(
                value is None or (hasattr(value, "__index__") and low <= value <= high),
                f"{name} must be a whole number from {low} to {high}",
            )
        allow(
            self.rate is None or 0 < self.rate <= MOST_RATE,
            f"rate must be above 0 and at most {MOST_RATE}",
        )
        allow(self.snr is None or 0 < self.snr < math.inf, "snr must be a positive number")
        allow(self.sampling is None or 0 < self.sampling <= 1, "sampling must be above 0, up to 1")
        allow(self.rate is None or self.snr is None, "give a rate or an snr, not both")
        allow(
            not isinstance(self.endmembers, int) or self.endmembers >= 1,
            "the number of endmembers must be at least 1",
        )
        allow(
            self.relative_error is None or 0 <= self.relative_error <= MOST_RELATIVE_ERROR,
            f"relative_error must be 0 to {MOST_RELATIVE_ERROR} per cent",
        )
        allow(self.snr is None or not self.is_bounded, "give an snr or an error bound, not both")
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
        self._check_format()

    def _check_format(self) -> None:
        allow(self.format in (None, 2, 3), "the format must be 2 or 3")
        allow(self.pattern in (None, True, False), "pattern must be True or False")
        newest: list[str] = [name for name in ("cloud_above", "keep_gas") if name in given(self)]
        newest += ["pattern"] * bool(self.pattern) + ["format 3"] * (self.format == 3)
        for name in newest:
            require_format3(name, self.version)
        for name in {"max_error", "relative_error", "segment"}.intersection(given(self)):
            allow(self.is_format2, f"{name} does not go with {_FORMAT1_DESIGNS}")

    @property
    def is_format2(self) -> bool:
        """Whether the plan is of format 2, or of format 3, which extends it."""
        return self.scheme == "hyca" and self.matrices != "random" and self.endmembers is None

    @property
    def version(self) -> int:
        """The format of the plan."""
        return int(self.format or FORMAT_VERSION) if self.is_format2 else 1

    @property
    def has_pattern(self) -> bool:
        """Whether the detector's pattern is undone before coding, if there is one."""
        return self.version >= 3 and (self.pattern is None or bool(self.pattern))

    @property
    def is_bounded(self) -> bool:
        return self.max_error is not None or self.relative_error is not None

    @property
    def has_target(self) -> bool:
        """Whether bits have a price, so that error may be traded for them."""
        return self.rate is not None or self.snr is not None or self.is_bounded

    def pitch(self, window: int) -> int:
        """The distance between the pixels of one unit."""
        return max(window, 2) if self.spread else 1


def given(options: Options) -> list[str]:
    """The options that differ from their defaults."""
    return [
        each.name
        for each in fields(options)
        if (value := getattr(options, each.name)) is not each.default
        and not (isinstance(value, str) and value == each.default)
    ]
