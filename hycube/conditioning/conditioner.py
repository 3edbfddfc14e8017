"""Turns a cube's values into the 16-bit codes that the encoder takes."""

from dataclasses import dataclass, field

import numpy as np

from hycube.conditioning.sample import typical_pixels
from hycube.conditioning.survey import Survey, equals, special_values
from hycube.files.cube import Source
from hycube.protocol.base import Array, require
from hycube.protocol.metadata import Holes
from hycube.protocol.scaling import Scaling

MOST_HOLES = 2_000_000


def choose_scaling(source: Source, survey: Survey, patches: Array, *, uniform: bool) -> Scaling:
    """Samples of up to 16 bits are their own codes. Others get headroom for later scenes."""
    band = int(survey.live.argmax())
    marks_voids = survey.void is not None and not uniform
    if source.dtype.kind != "f" and source.dtype.itemsize <= 2:
        return Scaling(
            source.dtype.kind == "i", 1.0, 0.0, band, survey.void if marks_voids else None
        )
    low, high = survey.low, survey.high
    spectra = patches[..., survey.live].reshape(-1, max(survey.live.sum(), 1))
    if (invalid := source.invalid(spectra)) is not None:
        spectra = spectra[~invalid.any(axis=1)]
    if len(spectra):  # a few wild values are clipped rather than left to coarsen all the others
        spectra = spectra[typical_pixels(spectra)]
        least, most = float(spectra.min()), float(spectra.max())
        reach = 4 * (most - least) or np.inf
        low, high = max(low, least - reach), min(high, most + reach)
    if uniform:  # abundances are measured from zero
        low, high = min(low, 0), max(high, 0)
    require(np.isfinite(2 * (high - low)), "the cube's values span too wide a range to scale")
    gain, middle = (high - low) / 40000 or 1.0, low / 2 + high / 2
    if source.dtype.kind != "f" and high - low <= 65533:
        gain, middle = 1.0, float(round(middle))
    return Scaling(True, gain, middle, band, -32768 if marks_voids else None)


def _carry_forward(values: Array, valid: Array, axis: int) -> Array:
    """Each invalid entry takes the nearest valid one before it, or else after it, or else 0."""
    shape = [-1 if each == axis else 1 for each in range(values.ndim)]
    places = np.arange(values.shape[axis]).reshape(shape)
    before = np.maximum.accumulate(np.where(valid, places, -1), axis)
    taken = np.where(before < 0, valid.argmax(axis, keepdims=True), before)
    return np.take_along_axis(np.where(valid, values, 0), taken, axis)


@dataclass
class Conditioner:
    """Missing samples are filled smoothly, so that they cost little and disturb nothing."""

    source: Source
    survey: Survey
    scaling: Scaling
    typical: Array  # a spectrum of codes
    clipped: dict[int, int] = field(default_factory=dict)  # by first line, for repeated passes

    def voids(self, values: Array) -> Array:
        """The pixels that the encoder will skip."""
        if self.scaling.void_code is None or self.survey.void is None:
            return np.zeros(values.shape[:-1], np.bool_)
        return np.asarray(equals(values, self.survey.void).all(axis=-1))

    def read(self, start: int, stop: int) -> Array:
        codes, self.clipped[start], _ = self.convert(self.source.read(start, stop))
        return codes

    def convert(self, values: Array) -> tuple[Array, int, Array | bool]:
        """The codes, the number of samples clipped, and the pixels that have data."""
        survey, scaling = self.survey, self.scaling
        codes, clipped = scaling.codes(values)
        invalid = self.source.invalid(values) if survey.has_invalid else None
        count = 0
        if clipped is not None:
            count = int((clipped & survey.live & (True if invalid is None else ~invalid)).sum())
        if invalid is None and not survey.unusable.any() and scaling.void_code is None:
            return codes, count, True
        codes, voids = codes.copy(order="K"), self.voids(values)
        codes[..., survey.unusable] = self.typical[survey.unusable]
        has_data: Array | bool = True
        if invalid is not None:
            invalid &= ~survey.unusable
            has_data = np.asarray(~(invalid | survey.unusable).all(axis=-1))
            if (invalid.any(axis=-1) & ~voids).any():
                codes = self._fill(codes, invalid, np.asarray(has_data))
        if scaling.void_code is not None:
            marker = codes[..., scaling.void_band]
            marker[marker == scaling.void_code] = scaling.void_code + (
                -1 if scaling.void_code > 0 else 1
            )
            marker[voids] = scaling.void_code
        return codes, count, has_data

    def _fill(self, codes: Array, invalid: Array, has_data: Array) -> Array:
        offsets = codes - self.typical.astype(np.int32)
        partly = invalid.any(axis=-1) & has_data
        known = ~invalid[partly] & ~self.survey.unusable
        offsets[partly] = np.where(
            invalid[partly], _carry_forward(offsets[partly], known, 1), offsets[partly]
        )
        offsets = _carry_forward(offsets, has_data[..., None], offsets.ndim - 2)
        limits = np.iinfo(codes.dtype)
        return np.asarray((offsets + self.typical).clip(limits.min, limits.max), codes.dtype)

    def holes(self) -> tuple[Holes, ...]:
        """The missing samples that neither void pixels nor constant bands account for."""
        source, survey = self.source, self.survey
        if not survey.has_invalid:
            return ()
        specials = special_values(source)
        edges: list[list[Array]] = [[] for _ in specials]
        implied = np.zeros(source.shape[2], source.dtype)
        implied[list(survey.constants)] = list(survey.constants.values())
        is_empty = source.invalid(implied) & ~survey.live
        counted = source.good_bands | is_empty
        for start, block in source.blocks():
            skipped = self.voids(block)[..., None]
            for found, special in zip(edges, specials, strict=True):
                here = equals(block, special) & ~skipped
                listed = here & counted & ~(is_empty & equals(implied, special))
                listed |= here.all(axis=-1, keepdims=True)
                changes = np.flatnonzero(np.diff(listed.ravel(), prepend=False, append=False))
                found.append(changes + start * block[0].size)
            require(
                sum(len(part) for found in edges for part in found) <= 2 * MOST_HOLES,
                f"the cube has over {MOST_HOLES:,} scattered missing samples; mark their bands bad",
            )
        runs = [np.concatenate(found).reshape(-1, 2).T for found in edges]
        return tuple(
            Holes(value, *run) for value, run in zip(specials, runs, strict=True) if run.size
        )


def typical_codes(source: Source, survey: Survey, scaling: Scaling, patches: Array) -> Array:
    """The mean of each band's valid samples; the code of zero where there are none."""
    spectra = patches.reshape(-1, patches.shape[-1])[::3]
    invalid = source.invalid(spectra)
    valid = ~survey.unusable & (np.ones(spectra.shape, np.bool_) if invalid is None else ~invalid)
    codes, counts = scaling.codes(spectra)[0], valid.sum(axis=0)
    means = codes.sum(axis=0, dtype=np.float64, where=valid) / np.maximum(counts, 1)
    return np.where(counts, means.round(), scaling.codes(np.zeros(1))[0]).astype(scaling.dtype)
