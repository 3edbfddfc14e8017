"""Takes a cube in: checks its size, scans it, tames wild values and chooses its codes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hycube.conditioning import wild
from hycube.conditioning.budget import CodeLimits, budget
from hycube.conditioning.conditioner import Conditioner, typical_codes
from hycube.conditioning.full_scan import Scan, full_scan
from hycube.conditioning.missing import NoData
from hycube.conditioning.ranges import choose_scaling, coarseness_warnings, is_own_code
from hycube.conditioning.sample import Sample, take_lines, take_patches, typical_pixels
from hycube.conditioning.undeclared import find_undeclared
from hycube.conditioning.units import bound_warnings, plan_warnings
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
    keeps_elements: bool = False,
) -> Intake:
    """With a `plan`, the codes are its own. Under a `bound`, no real sample is left out.

    `keeps_elements` says that a plan yet to be made will undo the detector's pattern. The encoder
    then deals with stuck elements and saturated samples itself, so raw counts stay as they are.
    """
    check_size(source.shape)
    if bound:
        metadata = {key: value for key, value in source.metadata.items() if key != "bbl"}
        source = replace(source, metadata=metadata)
    no_data, lines, warnings = NoData(source), take_lines(source.read, source.shape), list[str]()
    scan, unlisted = full_scan(source, no_data), tuple[Any, ...]()
    is_coded_as_it_is = is_own_code(source.dtype)
    if isinstance(plan, format2.Plan):
        keeps_elements = plan.learns_pattern or bool(plan.pattern)
    are_counts = is_coded_as_it_is and keeps_elements

    if scan.live.any() and source.dtype.kind != "b" and not (bound and is_coded_as_it_is):
        found = find_undeclared(lines[..., scan.live], no_data, are_counts=are_counts)
        no_data = NoData(source, tuple(each.value for each in found))
        unlisted = tuple(each.value for each in found if each.is_scattered and not bound)
        warnings += [each.warning(is_listed=each.value not in unlisted) for each in found]
        if not bound:
            no_data, lines = _tamed(no_data, lines, scan, warnings, are_counts=are_counts)
    if warnings:
        source = no_data.source
        scan = full_scan(source, no_data)

    limits = None
    if plan is not None:
        scaling = Scaling.of(plan)
    elif bound:
        scaling, limits = budget(no_data, scan, bound)
    else:
        spectra = _whole_spectra(lines, no_data, scan)
        scaling = choose_scaling(source.dtype, scan, spectra, uniform=uniform)
        warnings += coarseness_warnings(source.dtype, scan, spectra, scaling)
    typical = typical_codes(no_data, scan, scaling, lines)
    if plan is not None and scan.unusable.any() and (mean := _mean_codes(plan)) is not None:
        typical[scan.unusable] = mean[scan.unusable]

    others = bound_warnings(source, scan, bound) if bound else []
    if plan is not None and not bound:
        others += plan_warnings(source, scan, scaling, lines)
    if flagged := int((~source.good_bands).sum()):
        others.append(f"each band marked bad ({flagged} in all) comes back as one value")
    if bound and bound.is_lossless and scan.has_mixed_nans:
        others.append("the cube's NaNs differ in their bits, and all come back as its first")
    conditioner = Conditioner(source, no_data, scan, scaling, typical, unlisted)
    return Intake(conditioner, limits, warnings, others)


def _tamed(
    no_data: NoData, lines: Array, scan: Scan, warnings: list[str], *, are_counts: bool
) -> tuple[NoData, Array]:
    """The cube and its sampled `lines`, with wild columns replaced and other wild values marked."""
    usable = _usable(lines, no_data, scan)
    if are_counts:
        usable = wild.without_detector_faults(lines, usable)
    if (elements := wild.find_wild_elements(lines, usable)).any():
        warnings.append(wild.wild_columns_warning(elements))
        no_data = replace(no_data, source=wild.mended(no_data.source, elements, no_data))
        lines = take_lines(no_data.source.read, no_data.source.shape)
    if sound := wild.find_sound_range(lines, usable):
        warnings.append(wild.wild_range_warning(sound))
    return replace(no_data, sound=sound), lines


def _usable(lines: Array, no_data: NoData, scan: Scan) -> Array:
    invalid = no_data.where(lines)
    return np.broadcast_to(scan.live if invalid is None else scan.live & ~invalid, lines.shape)


def _whole_spectra(lines: Array, no_data: NoData, scan: Scan) -> Array:
    """The live bands of the pixels that lack none of them."""
    if is_own_code(lines.dtype):
        return lines[:0, 0]
    is_whole = _usable(lines, no_data, scan).sum(axis=2) == scan.live.sum()
    return np.asarray(lines[is_whole][:, scan.live])


def _mean_codes(plan: AnyPlan) -> Array | None:
    """What a band must hold to cost nothing under the plan's own basis, if it has one."""
    if not isinstance(plan, format2.Plan):
        return plan.mean_codes
    return Basis(plan, plan.basis).mean if plan.basis else None


def sample_of(conditioner: Conditioner) -> Sample:
    source, live, scaling = conditioner.source, conditioner.scan.live, conditioner.scaling
    patches = take_patches(source.read, source.shape)
    codes, _, has_data = conditioner.convert(patches)
    valid = np.broadcast_to(has_data, codes.shape[:-1]) & ~conditioner.voids(patches)
    if live.any():
        valid[valid] = typical_pixels(codes[valid][:, live])
    return Sample(np.ascontiguousarray(codes), valid, live, *source.shape[:2], scaling)
