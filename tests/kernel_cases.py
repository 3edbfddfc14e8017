"""Scenes that reach every kernel, at widths around those that the kernels take at once."""

from functools import cache

import numpy as np
from cross import Case

from hycube.encoder.job import Job
from hycube.protocol.format2.plan import Goal, design

GOALS = (
    {"goal": Goal.BOUND},
    {"goal": Goal.BOUND, "max_error": 2},
    {"goal": Goal.LEVEL, "level": 500},
)


def _cube(rng, samples, bands):
    """A few materials, noise that spans every prefix table, and some spikes."""
    shape = (5, samples, bands)
    materials = rng.normal(size=(*shape[:2], 5)) @ rng.normal(size=(5, bands)) * 1500
    noise = rng.normal(size=shape) * 2 ** rng.permutation(np.linspace(-1, 8, bands))
    spikes = (rng.random(shape) < 0.002) * rng.integers(-30000, 30000, shape)
    return (32000 + materials + noise + spikes).clip(0, 65535).astype(np.uint16)


@cache
def kernel_cases():
    rng, cases = np.random.default_rng(0), []
    for samples, bands in ((15, 7), (16, 32), (33, 47), (40, 97)):
        for goal in GOALS:
            plan = design(version=3, samples=samples, bands=bands, most_rank=min(bands, 19), **goal)
            job = Job(plan.encoded, bip=len(cases) % 2 == 1)
            cases.append(Case(job, _cube(rng, samples, bands), lines_per_push=5))
    return cases
