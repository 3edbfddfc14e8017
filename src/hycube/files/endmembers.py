"""A user's endmembers, made ready for a cube: resampled, in its units, and checked."""

from dataclasses import dataclass, replace
from os import PathLike

import numpy as np

from hycube.files.cube import Metadata
from hycube.files.scales import Scale
from hycube.files.spectra import Library, read_library, wavelengths_of
from hycube.protocol.base import Array, require
from hycube.protocol.format1.plan import GroundNotes

# Abundances that sum to more than this, or to less than its inverse, mean other units.
UNIT_SLACK = 3.0


@dataclass(frozen=True)
class Endmembers:
    codes: Array
    steps: tuple[float, ...]
    names: tuple[str, ...]

    @classmethod
    def of(cls, spectra: Array, names: tuple[str, ...]) -> "Endmembers":
        steps = (abs(spectra).max(axis=1) / 32767).astype(np.float32).astype(np.float64)
        return cls(np.rint(spectra / steps[:, None]).astype(np.int64), (*steps.tolist(),), names)

    @property
    def spectra(self) -> Array:
        """One a row, in codes above the code of zero, exactly as the plan holds them."""
        return np.asarray(self.codes * np.array(self.steps)[:, None])

    def in_notes(self, notes: GroundNotes) -> GroundNotes:
        return replace(
            notes, endmember_codes=self.codes, endmember_steps=self.steps, names=self.names
        )


def usable_bands(live: Array, count: int) -> Array:
    """The bands that vary, unless too few do for so many endmembers."""
    return live if live.sum() >= 2 * count else np.ones_like(live)


def _check_distinct(library: Library) -> None:
    lengths = np.linalg.norm(library.spectra, axis=1)
    require(lengths.all(), f"the endmember {library.names[lengths.argmin()]!r} is all zero")
    units = library.spectra / lengths[:, None]
    likeness = np.triu(abs(units @ units.T), 1)
    first, second = np.unravel_index(likeness.argmax(), likeness.shape)
    require(
        likeness[first, second] < 1 - 1e-11,
        f"the endmembers {library.names[first]!r} and {library.names[second]!r} are duplicates: "
        "the same spectrum, or one a multiple of the other",
    )


def _misfit(total: float) -> float:
    """How far a sum of abundances is from 1, as a ratio."""
    return max(total, 1 / total) if total > 0 else np.inf


def fit_library(
    given: str | PathLike[str] | Array,
    metadata: Metadata,
    examples: Array,
    live: Array,
    gain: float,
    warnings: list[str],
) -> Endmembers:
    """A user's endmembers on the cube's bands, scaled so that `examples` are mixtures of them."""
    bands = examples.shape[1]
    if isinstance(given, str | PathLike):
        library = read_library(given, bands)
    else:
        library = Library.of(np.asarray(given, np.float64))
    library = library.on_bands(bands, wavelengths_of(metadata), live)
    count = len(library.names)
    require(count <= bands, f"{count} endmembers cannot be told apart in {bands} bands")
    _check_distinct(library)
    spectra, used = library.spectra / gain, usable_bands(live, count)

    def total_abundance(spectra: Array) -> float:
        sums = examples[:, used] @ np.linalg.pinv(spectra[:, used], 1e-6).sum(axis=1)
        return float(np.median(sums[sums != 0])) if sums.any() else 1.0

    scale = total_abundance(spectra)
    if stated := Scale.of(metadata):
        stored = stated.stored(library.spectra) / gain
        if _misfit(total_abundance(stored)) < _misfit(scale):
            warnings.append("the endmembers were converted to stored values by the cube's scale")
            spectra, scale = stored, total_abundance(stored)
    if scale > 0 and _misfit(scale) >= UNIT_SLACK:
        warnings.append(f"the endmembers were multiplied by {scale:.5g} to match the cube's units")
        spectra = spectra * scale
    return Endmembers.of(spectra, library.names)
