"""An error bound holds in the cube's own units, or is refused."""

import re

import numpy as np
import pytest
from support import landscape

import hycube
from hycube import Cube, HycubeError, HycubeWarning

CLEAN = landscape((24, 30, 20))
NOISE = np.random.default_rng(0).random(CLEAN.shape)


def through(cube, **design):
    return hycube.decode(hycube.encode(cube, link="packets", **design)).data


def errors(original, result):
    """In Python's own numbers, which are exact at any size."""
    assert result.dtype == original.dtype
    return abs(original.astype(object) - result.astype(object)).astype(float)


@pytest.mark.parametrize(
    ("cube", "limit"),
    [
        (CLEAN, 2.9),
        ((CLEAN // 32).astype("u1"), 3),
        ((NOISE * 65536).astype("u2"), 100),
        (((CLEAN + NOISE) / 1e4).astype("f4"), 1e-4),
        (((CLEAN + NOISE) / 1e4).astype("f4"), 2e-3),
        (((CLEAN + NOISE) / 1e4).astype("f2"), 1e-3),
        ((1e6 + NOISE * 100).astype("f4"), 0.2),  # where floats lie 0.06 apart
        ((2**24 + CLEAN * 2.0).astype("f4"), 5),  # and where they skip whole numbers
        ((CLEAN + NOISE) * 1e-20, 3e-20),
        ((CLEAN * 1000.0 + NOISE * 1000).astype("i4"), 777),
        (CLEAN.astype("i8") + (2**62 + 1), 2),
        ((NOISE * 2.0**64).astype("u8"), 1e16),
    ],
    ids=lambda each: str(getattr(each, "dtype", each)),
)
def test_the_bound_is_kept_and_most_of_it_is_used(cube, limit):
    assert 0.6 * limit <= errors(cube, through(cube, max_error=limit)).max() <= limit


def _with_special_floats():
    cube = np.round(CLEAN - np.float32(1500.3))
    cube[0, :3], cube[5, 5, 5], cube[6, 6, 6], cube[..., 2] = -np.float32(np.nan), np.inf, -0.0, 0
    cube[0, 3, 2] = cube[9, 9, 2] = -0.0
    return cube


@pytest.mark.parametrize(
    "cube",
    [
        CLEAN,
        NOISE > 0.5,
        (NOISE * 256 - 128).astype("i1"),
        np.where(NOISE > 0.5, 32767, -32768).astype("i2"),
        (NOISE * 65536).astype("i4") - 10**6,
        np.uint64(2**64 - 1) - CLEAN,
        CLEAN.astype("f8"),
        _with_special_floats(),
    ],
    ids=lambda cube: str(cube.dtype),
)
def test_lossless_is_bit_for_bit(cube):
    result = through(cube, max_error=0)
    assert (result.dtype, result.tobytes()) == (cube.dtype, cube.tobytes())


@pytest.mark.parametrize("dtype", ["f4", "i4"])
def test_a_bound_beyond_the_codes_is_refused_with_the_least_that_works(dtype):
    cube = ((CLEAN + NOISE) * 1000).astype(dtype)
    with pytest.raises(HycubeError, match="least bound possible") as caught:
        hycube.encode(cube, max_error=0)
    least = float(re.search(r"possible is (\S+)", str(caught.value))[1])
    assert least < 1.05 * np.ptp(cube) / 2**17
    assert errors(cube, through(cube, max_error=least)).max() <= least
    with pytest.raises(HycubeError, match="least bound possible"):
        hycube.encode(cube, max_error=0.98 * least)


@pytest.mark.parametrize("scale", [1, 1e-4])
@pytest.mark.parametrize("is_fixed", [False, True])
def test_limits_by_band_and_a_relative_one_hold_together(tmp_path, scale, is_fixed):
    cube = (
        CLEAN.astype("i2") - 1000 if scale == 1 else ((CLEAN + NOISE - 1000) * scale).astype("f4")
    )
    limits = np.arange(1, 21) * scale
    np.savetxt(tmp_path / "limits.csv", limits)
    design = {"max_error": tmp_path / "limits.csv", "relative_error": 1}
    dump = hycube.encode(cube, **{"plan": hycube.make_plan(cube, **design)} if is_fixed else design)
    found = errors(cube, hycube.decode(dump).data)
    assert (found <= np.maximum(limits, abs(cube.astype(float)) / 100)).all()
    assert (found > limits).any()
    (scene,) = hycube.inspect(dump)["scenes"]
    assert (scene["max_error"], scene["relative_error"]) == (limits.tolist(), 1)


def test_a_relative_bound_alone_keeps_zeros_and_refuses_values_too_near_them():
    cube = ((CLEAN + NOISE + 500) / 1e4).astype("f4")
    cube[3, 3, :5] = 0
    assert (errors(cube, through(cube, relative_error=2)) <= 0.02 * cube).all()
    cube[4, 4, 4] = 1e-9
    for make in (hycube.encode, hycube.make_plan):
        with pytest.raises(HycubeError, match=r"1e-09 in band 4 .* least bound possible"):
            make(cube, relative_error=2)


def test_bad_bands_and_hot_samples_are_coded_like_any_other():
    cube = ((CLEAN + NOISE) / 1e4).astype("f4")
    cube[..., 7], cube[2, 2, 2] = NOISE[..., 0], 40
    result = through(Cube(cube, {"bbl": (np.arange(20) != 7) * 1}), max_error=1e-3)
    assert errors(cube, result).max() <= 1e-3


@pytest.mark.parametrize("dtype", ["i2", "f4", "i4"])
@pytest.mark.parametrize("limit", [0, 1, 3])
def test_samples_on_both_sides_of_the_ignore_value_stay_real_and_within_the_bound(dtype, limit):
    cube = np.floor(NOISE * 9 - 4).astype(dtype)
    cube[:3] = 0
    result = through(Cube(cube, {"data ignore value": 0}), max_error=limit)
    assert np.array_equal(result == 0, cube == 0)
    assert errors(cube, result).max() <= limit


@pytest.mark.parametrize("change", [lambda cube: cube * 9, lambda cube: cube.astype("f2")])
def test_a_cube_that_a_bounded_plan_cannot_serve_is_an_error(change):
    cube = ((CLEAN + NOISE) / 1e4).astype("f4")
    plan = hycube.make_plan(cube, max_error=2e-4)
    with pytest.raises(HycubeError, match="cannot be kept"):
        hycube.encode(change(cube), plan=plan)
    encoder = hycube.Encoder(plan)
    with pytest.raises(HycubeError, match="cannot be kept"):
        encoder.push(change(cube))
    dump = encoder.push(cube.astype("f8")) + encoder.finish()
    assert errors(cube.astype("f8"), hycube.decode(dump).data).max() <= 2e-4


def test_a_real_sample_that_equals_a_bounded_plans_void_code_is_an_error():
    cube = CLEAN.copy()
    cube[0] = 65535
    plan = hycube.make_plan(Cube(cube, {"data ignore value": 65535}), max_error=0)
    encoder = hycube.Encoder(plan)
    assert np.array_equal(hycube.decode(encoder.push(cube) + encoder.finish()).data, cube)
    cube[5, 5, 0] = 65535
    for code in (lambda: hycube.encode(cube, plan=plan), lambda: hycube.Encoder(plan).push(cube)):
        with pytest.raises(HycubeError, match="65535 in band 0"):
            code()


def test_the_bound_wins_over_a_rate_and_says_so():
    with pytest.warns(HycubeWarning, match="bound wins"):
        assert errors(CLEAN, through(CLEAN, max_error=1, rate=0.01)).max() == 1
