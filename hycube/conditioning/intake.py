"""Takes a cube in: checks its size, surveys it and draws its sample."""

import numpy as np

from hycube.conditioning.conditioner import Conditioner, choose_scaling, typical_codes
from hycube.conditioning.sample import Sample, take_patches, typical_pixels
from hycube.conditioning.survey import survey
from hycube.files.cube import Source
from hycube.protocol.base import MOST_BANDS, MOST_LINES, MOST_SAMPLES, Array, require
from hycube.protocol.format1.plan import Plan
from hycube.protocol.scaling import Scaling


def check_size(shape: tuple[int, ...]) -> None:
    limits = {"lines": MOST_LINES, "samples": MOST_SAMPLES, "bands": MOST_BANDS}
    for size, (name, most) in zip(shape, limits.items(), strict=True):
        require(size <= most, f"the cube has {size:,} {name}; the most is {most:,}")


def sample_of(conditioner: Conditioner, patches: Array) -> Sample:
    codes, _, has_data = conditioner.convert(patches)
    valid = np.broadcast_to(has_data, codes.shape[:-1]) & ~conditioner.voids(patches)
    live, scaling = conditioner.survey.live, conditioner.scaling
    if live.any():
        valid[valid] = typical_pixels(codes[valid][:, live])
    return Sample(
        np.ascontiguousarray(codes),
        valid,
        live,
        *conditioner.source.shape[:2],
        scaling.gain,
        scaling.offset,
        scaling.void_band,
        scaling.void_code,
    )


def condition(source: Source, plan: Plan | None, *, uniform: bool) -> tuple[Conditioner, Array]:
    """The conditioner for a cube, and the patches of it that statistics are taken from."""
    check_size(source.shape)
    if plan is not None:
        require(
            source.shape[1:] == (plan.samples, plan.bands),
            f"the plan is for {plan.samples} samples x {plan.bands} bands, "
            f"but the cube has {source.shape[1]} x {source.shape[2]}",
        )
    found, patches = survey(source), take_patches(source.read, source.shape)
    scaling = Scaling.of(plan) if plan else choose_scaling(source, found, patches, uniform=uniform)
    typical = typical_codes(source, found, scaling, patches)
    if plan is not None:
        typical[found.unusable] = plan.mean_codes[found.unusable]
    return Conditioner(source, found, scaling, typical), patches
