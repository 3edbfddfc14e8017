"""Clouds and gases on arbitrary plans and hard cubes: the C, its twin and the ground agree."""

from dataclasses import replace

import numpy as np
import pytest
from plans import EXTREMES, hard_cube, random_design, run_calls
from support import ROOT, code_blocks

import hycube
from hycube.encoder._native import ffi, lib
from hycube.encoder.job import Job
from hycube.encoder.native import output_bound
from hycube.encoder.twin.format2.gas_filter import filter_for
from hycube.encoder.twin.format2.sample import Covariance
from hycube.protocol import masks
from hycube.protocol.format2.plan import Goal, design, read_plan

KINDS = (*EXTREMES, "smooth", "mixture", "mixture", "noise")


def marked_scene(seed):
    """A plan that fits its own basis, a cube, the mask that is lent, and all the clouds."""
    rng = np.random.default_rng(seed)
    plan = replace(random_design(rng), basis=b"", version=3)
    cube = hard_cube(rng, plan, int(rng.integers(1, 24)), KINDS[seed % len(KINDS)])
    bands = rng.integers(plan.bands, size=rng.integers(3))
    limits = [np.quantile(cube[..., band], 0.6, method="lower") for band in bands]
    gases = rng.integers(-32768, 32768, (rng.integers(5), plan.bands))
    gases *= rng.random(gases.shape) < rng.choice([0.1, 0.5, 1])
    plan = replace(
        plan,
        cloud_rules=tuple(zip(bands.tolist(), [int(x) % 65536 for x in limits], strict=True)),
        gases=tuple(map(tuple, gases.tolist())),
    )
    lent = (rng.random(cube.shape[:2]) < rng.choice([0, 0.3, 0.3, 1])) * rng.integers(1, 256)
    clouds = (lent > 0) | (len(bands) > 0) & (cube[..., bands] > limits).all(axis=2)
    voids = plan.has_void & (cube[..., plan.void_band].view("u2") == plan.void_code)
    return plan, cube, lent.astype(np.uint8), clouds & ~voids


@pytest.mark.parametrize("seed", range(24))
def test_every_encoder_gives_the_same_dump_and_the_ground_finds_its_clouds(seed):
    plan, cube, lent, clouds = marked_scene(seed)
    calls = [("push", len(cube), None, lent), ("finish",)]
    dump = b"".join(run_calls(plan, cube, calls, "numba"))
    assert b"".join(run_calls(plan, cube, calls)) == dump
    assert b"".join(run_calls(plan, cube, calls, bip=True, portable=True)) == dump
    assert len(dump) <= output_bound(Job(plan.encoded), len(cube))
    mask = hycube.decode(dump, solver="linear").mask
    sent = mask != masks.MISSING  # a rate may leave lines of noise out
    assert plan.goal == Goal.RATE or sent.all()
    assert np.array_equal(mask[sent], np.where(clouds, masks.CLOUD, masks.ARRIVED)[sent])


@pytest.mark.parametrize("seed", [4, 5, 6, 7, 13, 14])
def test_the_formats_page_reads_clouds_and_gases_as_the_ground_does(seed):
    plan, cube, lent, clouds = marked_scene(seed)
    calls = [("push", len(cube), None, lent), ("finish",)]
    dump = b"".join(run_calls(plan, cube, calls, link=hycube.Link(kind="packets")))
    page = {}
    for name in ("link", 1, 2):
        exec("\n".join(code_blocks(ROOT / f"docs/format-{name}.md", "python")), page)
    scene, result = page["read_scene"](dump), hycube.decode(dump, solver="linear")
    assert {at for at, pixel in scene.pixels.items() if pixel[0] == page["CLOUD"]} == {
        at for at in scene.pixels if clouds[at]
    }
    for at, (status, *_, indices) in scene.pixels.items():
        if status == page["CLOUD"]:
            assert scene.spectra[at] == result.data[at].tolist()
        elif indices:  # a gas that its filter cannot see has no amount
            amounts = result.gases[at]
            assert (np.isnan(amounts) | (np.sign(amounts) == np.sign(indices))).all()


@pytest.mark.parametrize("gases", [[[0, 0, -5, 0, -7, 0], [0, 3, 0, 0, 0, 0]], [[0] * 6]])
def test_the_c_makes_the_same_plan_as_python(gases):
    given = {"goal": Goal.BOUND, "samples": 9, "bands": 6}
    entries, room = ffi.new("int16_t[]", np.ravel(gases).tolist()), ffi.new("uint8_t[]", 200)
    science = {"cloud_rule_count": 1, "cloud_rules": [(5, 900)], "gas_count": len(gases)}
    wanted = ffi.new("hycube_design *", given | science | {"gases": entries})
    plan = design(**given, version=3, cloud_rules=((5, 900),), gases=tuple(map(tuple, gases)))
    assert ffi.buffer(room, lib.hycube_make_plan(wanted, room, len(room)))[:] == plan.encoded
    assert read_plan(plan.encoded) == plan


@pytest.mark.parametrize("noise", [1, 30, 3000])
def test_the_integer_filter_is_as_good_as_an_exact_one_and_knows_its_deviation(noise):
    rng = np.random.default_rng(noise)
    spectra = rng.normal(0, 1, (6000, 4)) @ rng.normal(0, 400, (4, 60))
    spectra += rng.normal(0, noise, spectra.shape) * rng.uniform(1, 2, 60)
    moments = spectra.T @ spectra
    exponent = int(moments.max()).bit_length() - 30
    covariance = Covariance(np.rint(moments / 2**exponent).astype(np.int64), exponent, 6000)
    absorption, light = -rng.integers(1, 32768, 60), rng.integers(500, 5000, 60)
    found = filter_for(tuple(absorption), covariance, light, is_raw=False)
    signature = absorption * light
    exact = np.linalg.solve(moments, signature)
    contrasts = [each @ signature / (spectra @ each).std() for each in (found.weights, exact)]
    assert contrasts[0] > 0.99 * contrasts[1]
    assert (spectra @ found.weights).std() / 2**found.shift == pytest.approx(1, abs=0.1)
