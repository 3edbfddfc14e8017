"""Conditions a cube in one pass, by assuming that its first lines speak for the rest.

The scene header goes first, and names the constant bands and lists the missing samples. For an
integer cube under a given plan, these are nearly always what the first lines show. Every later
block is checked, and the rare cube that differs must be coded again after a full scan.
"""

from dataclasses import replace

import numpy as np

from hycube.conditioning.conditioner import Conditioner
from hycube.conditioning.intake import Intake, take_in
from hycube.files.cube import Source, ignore_value, sliced_source
from hycube.protocol.base import Array
from hycube.protocol.bound import Bound
from hycube.protocol.plans import AnyPlan


class NeedsFullScanError(Exception):
    """The cube holds something that its first lines did not show."""


def take_in_one_pass(source: Source, plan: AnyPlan, lines: int) -> Intake:
    """Take in an integer cube by its first `lines`, which are kept so as to be read only once."""
    first = source.read(0, lines)
    intake = take_in(
        sliced_source(first, metadata=source.metadata), plan=plan, bound=Bound.of(plan)
    )
    if intake.wild_warnings:  # a few lines are too little to condemn a column on
        raise NeedsFullScanError
    known, ignore = intake.conditioner, ignore_value(source.metadata, source.dtype)
    if ignore is not None and known.scaling.void_code is not None:
        known = replace(known, scan=replace(known.scan, void=ignore.item(), has_invalid=True))

    def read(start: int, stop: int) -> Array:
        block = first[start:stop] if stop <= lines else source.read(start, stop)
        _check(block, known)
        return block

    whole = replace(known.source, shape=source.shape, read=read, warnings=source.warnings)
    return replace(intake, conditioner=replace(known, source=whole))


def _check(block: Array, known: Conditioner) -> None:
    scan = known.scan
    steady = np.flatnonzero(known.source.good_bands & ~scan.live)
    values = np.array([scan.constants[band] for band in steady.tolist()], block.dtype)
    varies = (block[..., steady] != values).any(axis=-1) & ~known.voids(block)
    invalid = known.no_data.where(block)
    has_holes = (
        invalid is not None
        and invalid.any()
        and any(places.any() for places in known.hole_places(block, scan.specials))
    )
    if varies.any() or has_holes:
        raise NeedsFullScanError
