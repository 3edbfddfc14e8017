import numpy as np
import pytest
from plans import EXTREMES, hard_cube, random_link, random_plan, run_encoder

from hycube.encoder.job import Job
from hycube.encoder.native import output_bound
from hycube.protocol.format1.plan import Family


@pytest.mark.parametrize("seed", range(300))
def test_every_kernel_layout_and_chunking_gives_the_twins_bytes(seed):
    rng = np.random.default_rng(seed)
    plan = random_plan(rng)
    lines = int(rng.integers(1, 60))
    cube = hard_cube(rng, plan, lines, rng.choice([*EXTREMES, "smooth", "smooth", "noise"]))
    job = {
        "link": random_link(rng),
        "metadata": rng.bytes(int(rng.integers(300))),
        "scene": int(rng.integers(2**32)),
        "lines": int(rng.choice([0, lines, lines // 2])),
        "packet_count": 16380,
        "frame_count": 254,
    }
    expected = run_encoder(plan, cube, "numba", bip=bool(seed % 2), **job)
    assert run_encoder(plan, cube, **job) == expected
    assert run_encoder(plan, cube, bip=True, chunk=1, **job) == expected
    assert run_encoder(plan, cube, portable=True, bip=bool(seed % 2), chunk=7, **job) == expected
    assert len(expected) <= output_bound(Job(plan.encoded, **job), lines)


@pytest.mark.parametrize("family", Family)
@pytest.mark.parametrize("kind", EXTREMES)
def test_the_most_bands_match_on_extreme_cubes(family, kind):
    rng = np.random.default_rng(family)
    plan = random_plan(rng, family, bands=2048, samples=19, level=0)
    cube = hard_cube(rng, plan, 9, kind)
    expected = run_encoder(plan, cube, "numba")
    assert run_encoder(plan, cube) == run_encoder(plan, cube, portable=True) == expected
