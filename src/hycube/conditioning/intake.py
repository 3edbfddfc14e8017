"""Takes a cube in: checks its size, surveys it, tames wild values and chooses its codes."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from hycube.conditioning.budget import CodeLimits, budget
from hycube.conditioning.conditioner import Conditioner, typical_codes
from hycube.conditioning.full_scan import Survey, survey
from hycube.conditioning.missing import NoData
from hycube.conditioning.ranges import choose_scaling, is_own_code
from hycube.conditioning.sample import Sample, take_lines, take_patches, typical_pixels
from hycube.conditioning.wild import find_fills, find_wild_elements, mended, wild_columns_warning
from hycube.files.cube import Source
from hycube.protocol.base import MOST_BANDS, MOST_LINES, MOST_SAMPLES, Array, require
from hycube.protocol.bound import Bound
from hycube.protocol.format2 import plan as format2
from hycube.protocol.format2.payloads import Basis
from hycube.protocol.plans import AnyPlan
from hycube.protocol.scaling import Scaling


@dataclass(frozen=True)
class Intake:
    conditioner: Conditioner
    limits: CodeLimits | None  # for a new bounded plan
    wild_warnings: list[str]  # of what was done to wild values
    other_warnings: list[str]


def check_size(shape: tuple[int, ...]) -> None:
    limits = {"lines": MOST_LINES, "samples": MOST_SAMPLES, "bands": MOST_BANDS}
    for size, (name, most) in zip(shape, limits.items(), strict=True):
        require(size <= most, f"the cube has {size:,} {name}; the most is {most:,}")


def check_fit(source: Source, plan: AnyPlan) -> None:
    check_size(source.shape)
    require(
        source.shape[1:] == (plan.samples, plan.bands),
        f"the plan is for {plan.samples} samples x {plan.bands} bands, "
        f"but the cube has {source.shape[1]} x {source.shape[2]}",
    )


def take_in(
    source: Source,
    *,
    plan: AnyPlan | None = None,
    bound: Bound | None = None,
    uniform: bool = False,
) -> Intake:
    """With a `plan`, the codes are its own. Under a `bound`, no real sample is left out."""
    check_size(source.shape)
    if bound:
        metadata = {key: value for key, value in source.metadata.items() if key != "bbl"}
        source = replace(source, metadata=metadata)
    no_data, lines, warnings = NoData(source), take_lines(source.read, source.shape), []
    found = survey(source, no_data)

    needs_taming = found.live.any() and not (bound and is_own_code(source.dtype))
    fills = find_fills(lines[..., found.live], no_data) if needs_taming else []
    no_data = NoData(source, tuple(fill.value for fill in fills))
    unlisted = tuple(fill.value for fill in fills if fill.is_scattered and not bound)
    warnings += [fill.warning(is_listed=fill.value not in unlisted) for fill in fills]
    if needs_taming and not bound:
        wild = find_wild_elements(lines, _usable(lines, no_data, found))
        if wild.any():
            warnings.append(wild_columns_warning(wild))
            source = mended(source, wild, no_data)
            lines = take_lines(source.read, source.shape)
    if warnings:
        found = survey(source, no_data)

    limits = None
    if plan is not None:
        scaling = Scaling.of(plan)
    elif bound:
        scaling, limits = budget(no_data, found, bound)
    else:
        spectra = _whole_spectra(lines, no_data, found)
        scaling = choose_scaling(source.dtype, found, spectra, uniform=uniform)
    typical = typical_codes(no_data, found, scaling, lines)
    if plan is not None and found.unusable.any() and (mean := _mean_codes(plan)) is not None:
        typical[found.unusable] = mean[found.unusable]

    others = []
    if flagged := int((~source.good_bands).sum()):
        others.append(f"each band marked bad ({flagged} in all) comes back as one value")
    if bound and bound.is_lossless and found.has_mixed_nans:
        others.append("the cube's NaNs differ in their bits, and all come back as its first")
    conditioner = Conditioner(source, no_data, found, scaling, typical, unlisted)
    return Intake(conditioner, limits, warnings, others)


def _usable(lines: Array, no_data: NoData, found: Survey) -> Array:
    invalid = no_data.where(lines)
    return np.broadcast_to(found.live if invalid is None else found.live & ~invalid, lines.shape)


def _whole_spectra(lines: Array, no_data: NoData, found: Survey) -> Array:
    """The live bands of the pixels that lack none of them."""
    if is_own_code(lines.dtype):
        return lines[:0, 0]
    is_whole = _usable(lines, no_data, found).sum(axis=2) == found.live.sum()
    return np.asarray(lines[is_whole][:, found.live])


def _mean_codes(plan: AnyPlan) -> Array | None:
    """What a band must hold to cost nothing under the plan's own basis, if it has one."""
    if not isinstance(plan, format2.Plan):
        return plan.mean_codes
    return Basis(plan, plan.basis).mean if plan.basis else None


def sample_of(conditioner: Conditioner) -> Sample:
    source, live, scaling = conditioner.source, conditioner.survey.live, conditioner.scaling
    patches = take_patches(source.read, source.shape)
    codes, _, has_data = conditioner.convert(patches)
    valid = np.broadcast_to(has_data, codes.shape[:-1]) & ~conditioner.voids(patches)
    if live.any():
        valid[valid] = typical_pixels(codes[valid][:, live])
    return Sample(np.ascontiguousarray(codes), valid, live, *source.shape[:2], scaling)
