"""Unmixing of a cube of any size: endmembers from a sample, abundances block by block."""

from collections.abc import Iterator

import numpy as np

from hycube.conditioning.conditioner import Conditioner
from hycube.conditioning.intake import sample_of, take_in
from hycube.decoder.solvers.abundances import abundances
from hycube.files.cube import Source
from hycube.files.endmembers import usable_bands
from hycube.protocol.base import Array, allow
from hycube.unmixing import UNMIXING_METHODS
from hycube.unmixing.geometric import find_endmembers
from hycube.unmixing.threads import one_blas_thread


def endmembers_of(source: Source, count: int | None, method: str) -> tuple[Array, Conditioner]:
    """One spectrum a row, in the cube's units."""
    allow(method in UNMIXING_METHODS, f"the method must be one of {', '.join(UNMIXING_METHODS)}")
    allow(count is None or count >= 1, "the number of endmembers must be at least 1")
    intake = take_in(source, uniform=True)
    source.warnings += intake.wild_warnings
    conditioner, sample = intake.conditioner, sample_of(intake.conditioner)
    with one_blas_thread():
        spectra = find_endmembers(sample.spectra, sample.live, count)
    if method != "vca":
        from hycube.unmixing.gmca import gmca_endmembers

        with one_blas_thread():  # again, since SciPy has brought a BLAS of its own
            spectra = gmca_endmembers(sample, spectra, method)
    return spectra * sample.gain, conditioner


def abundance_blocks(conditioner: Conditioner, endmembers: Array) -> Iterator[tuple[int, Array]]:
    """Each block's first line, and its lines x samples x endmembers; NaN where there is no data."""
    scaling, used = conditioner.scaling, usable_bands(conditioner.scan.live, len(endmembers))
    for start, values in conditioner.source.blocks():
        codes, _, has_data = conditioner.convert(values)
        spectra = codes[..., used].reshape(-1, used.sum()) * scaling.gain + scaling.offset
        with one_blas_thread():
            shares = abundances(spectra, endmembers[:, used]).reshape(*codes.shape[:2], -1)
        yield start, np.where(np.asarray(has_data)[..., None], shares, np.nan).astype(np.float32)
