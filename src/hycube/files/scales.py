"""Stored values and scaled values.

Many files store counts, with a scale that turns them into radiance or reflectance. hycube works on
values as they are stored, but xarray applies the scale, and libraries of spectra are scaled. So
wherever two inputs meet, one may have to be brought into the other's units.
"""

from dataclasses import dataclass, replace

import numpy as np

from hycube.files.cube import DIVISOR, GAINS, IGNORE, OFFSETS, Metadata, Source, is_number
from hycube.protocol.base import Array

_SAME = 1e-6  # scales that differ by this share are one scale, kept once in 32 bits and once in 64
_ROUNDINGS = 4  # that a scaled float may have met on its way from a whole count


@dataclass(frozen=True, eq=False)
class Scale:
    """A scaled value is the stored one times `gains`, plus `offsets`, band by band."""

    gains: Array
    offsets: Array

    @classmethod
    def of(cls, metadata: Metadata) -> "Scale | None":
        """None if the metadata states none, or one that changes nothing or cannot be undone."""
        gains, offsets = (
            np.array(metadata.get(key, usual), np.float64, ndmin=1)
            for key, usual in ((GAINS, 1), (OFFSETS, 0))
        )
        divisor = float(str(metadata[DIVISOR])) if is_number(metadata.get(DIVISOR)) else 1.0
        scale = cls(gains / (divisor or 1), offsets / (divisor or 1))
        is_usable = gains.all() and np.isfinite(scale.gains + scale.offsets).all()
        return scale if is_usable and not scale.matches(UNSCALED) else None

    def matches(self, other: "Scale") -> bool:
        same_gains = np.allclose(self.gains, other.gains, _SAME, 0)
        return same_gains and np.allclose(self.offsets, other.offsets, _SAME, 0)

    def scaled(self, stored: Array) -> Array:
        return np.asarray(stored * self.gains + self.offsets)

    def stored(self, scaled: Array) -> Array:
        return np.asarray((scaled - self.offsets) / self.gains)


UNSCALED = Scale(np.ones(1), np.zeros(1))


def _converted(source: Source, own: Scale, wanted: Scale, *, to_counts: bool) -> Source:
    def read(start: int, stop: int) -> Array:
        block = source.read(start, stop)
        scaled = own.scaled(block)
        values = wanted.stored(scaled)
        if to_counts:  # the rounding of a scaled float is no error of the counts
            precision = np.finfo(block.dtype if block.dtype.kind == "f" else np.float64).eps
            noise = _ROUNDINGS * precision * (abs(scaled) + abs(wanted.offsets)) / abs(wanted.gains)
            values = np.where(abs(values - values.round()) <= noise, values.round(), values)
        invalid = source.invalid(block)
        return values if invalid is None else np.where(invalid, np.nan, values)

    dropped = (GAINS, OFFSETS, DIVISOR, IGNORE)
    metadata = {key: value for key, value in source.metadata.items() if key not in dropped}
    return replace(source, dtype=np.dtype(np.float64), read=read, metadata=metadata)


def _is_nearer(original: Source, first: Source, second: Source) -> bool:
    """Whether `first` is nearer to the original than `second`, where it first has data."""
    for start, block in original.blocks():
        invalid, stop = original.invalid(block), start + len(block)
        errors = [
            abs(each.read(start, stop) - block.astype(np.float64)) for each in (first, second)
        ]
        counted = np.isfinite(errors[0] + errors[1]) & original.good_bands & (block != 0)
        counted &= True if invalid is None else ~invalid
        if counted.any():
            return bool(np.median(errors[0][counted]) < np.median(errors[1][counted]))
    return False


@np.errstate(invalid="ignore", over="ignore")
def in_units_of(original: Source, decoded: Source) -> Source:
    """The decoded cube as the original stores its values, with a warning if that changes them.

    A cube that states no scale, such as a bare array, may hold the other's counts or its scaled
    values. It is taken to hold whichever it is nearer to.
    """
    stated = [Scale.of(each.metadata) for each in (original, decoded)]
    wanted = stated[0] or Scale.of(decoded.applied) or UNSCALED
    own = stated[1] or Scale.of(original.applied) or UNSCALED
    if original.shape != decoded.shape or own.matches(wanted):
        return decoded
    converted = _converted(decoded, own, wanted, to_counts=original.dtype.kind != "f")
    if not all(stated) and not _is_nearer(original, converted, decoded):
        return decoded
    decoded.warnings.append(
        "the two cubes are stored at different scales, so the decoded one was converted; "
        "errors and limits are in the units in which the original is stored"
    )
    return converted
