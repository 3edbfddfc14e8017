"""Endmembers, made ready for a plan: resampled, in the cube's units, and checked."""

from os import PathLike

import numpy as np

from hycube.conditioning.sample import Sample
from hycube.files.cube import Metadata
from hycube.files.endmembers import Endmembers, fit_library
from hycube.files.spectra import Library
from hycube.protocol.base import Array


def choose_endmembers(
    given: str | PathLike[str] | Array | int | None,
    sample: Sample,
    metadata: Metadata,
    warnings: list[str],
) -> Endmembers:
    if given is None or isinstance(given, int | np.integer):
        from hycube.unmixing.geometric import find_endmembers

        spectra = find_endmembers(sample.spectra, sample.live, given and int(given))
        spectra[~spectra.any(axis=1)] = 1.0  # a black scene still needs a direction
        return Endmembers.of(spectra, Library.of(spectra).names)
    return fit_library(given, metadata, sample.spectra, sample.live, sample.gain, warnings)
