"""Floats, wide integers, missing samples and odd bands."""

import zlib

import msgpack
import numpy as np
import pytest
from support import landscape, snr

import hycube
from hycube import Cube, HycubeWarning
from hycube.protocol.metadata import unpack_metadata

CLEAN = landscape()
pytestmark = pytest.mark.filterwarnings("ignore:.*marked bad")


def through(cube, **design):
    return hycube.decode(hycube.encode(cube, link="packets", **{"rate": 0.5} | design)).data


@pytest.fixture(scope="module")
def usual():
    return snr(CLEAN, through(CLEAN))


@pytest.mark.parametrize(
    ("dtype", "gain", "offset"),
    [
        ("f4", 1e-4, 0),
        ("f8", 1e-20, 0),
        ("f4", 1e30, 0),
        ("f8", 1, 1e9),
        ("i4", 1000, -2e6),
        ("u8", 1e15, 0),
        ("i2", 1, -3000),
    ],
)
def test_any_units_come_back_as_well(usual, dtype, gain, offset):
    result = through((CLEAN * float(gain) + offset).astype(dtype))
    assert result.dtype == dtype
    assert snr(CLEAN, (result.astype(float) - offset) / gain) > usual - 0.3


def test_clipping_is_reported():
    plan, brighter = hycube.make_plan(CLEAN / 1e4, rate=1), CLEAN / 1e4
    brighter[3, 4, :5] = 50
    with pytest.warns(HycubeWarning, match="^5 samples .* clipped"):
        hycube.encode(brighter, plan=plan)


@pytest.mark.parametrize(
    ("dtype", "value"),
    [("f4", np.nan), ("f4", -9999), ("i2", -9999), ("u2", 65535), ("i4", -(2**31))],
)
@pytest.mark.parametrize(
    "design", [{}, {"matrices": "random"}, {"scheme": "uniform", "endmembers": 5}]
)
def test_missing_samples_come_back_and_disturb_nothing(dtype, value, design):
    cube, missing = CLEAN.astype(dtype), np.zeros(CLEAN.shape, bool)
    missing[:20, :25] = missing[40, 7] = missing[..., 9] = missing[50, 50, 20:23] = True
    cube[missing] = value
    given = Cube(cube, {} if np.isnan(value) else {"data ignore value": value})
    result = through(given, **design)
    assert np.array_equal(np.isnan(result) | (result == value), missing)
    found = hycube.compare(given, result)
    assert found["samples"] == (~missing).sum()
    assert found["snr_db"] == pytest.approx(snr(CLEAN[~missing], result[~missing]))
    assert found["snr_db"] > snr(CLEAN, through(CLEAN, **design)) - 1


def test_empty_pixels_cost_next_to_nothing():
    cube = CLEAN.astype("f4")
    plan = hycube.make_plan(np.where(np.arange(60)[:, None] < 9, np.nan, cube), measurements=9)
    padded = np.concatenate([cube, np.full((640, 60, 48), np.nan, "f4")])
    assert len(hycube.encode(padded, plan=plan)) < 1.1 * len(hycube.encode(cube, plan=plan))


def test_constant_bands_are_exact_and_bad_bands_stay_out(usual):
    cube, good = CLEAN.copy(), np.ones(48, bool)
    cube[..., 3], cube[..., 4], good[[10, 11]] = 0, 60000, False
    cube[..., 10] = np.random.default_rng(0).integers(0, 65536, cube.shape[:2])
    cube[..., 11] = 7
    given = Cube(cube, {"bbl": good * 1.0})
    result = through(given)
    assert np.array_equal(result[..., [3, 4, 11]], cube[..., [3, 4, 11]])
    assert snr(CLEAN[..., 12:], result[..., 12:]) > usual - 0.5
    assert hycube.compare(given, result)["snr_db"] == pytest.approx(
        snr(cube[..., good], result[..., good])
    )


@pytest.mark.parametrize(("dtype", "hot"), [("u2", 65535), ("f4", 1e30)])
@pytest.mark.filterwarnings("ignore:.*clipped")
def test_a_few_hot_pixels_do_not_ruin_the_plan(usual, dtype, hot):
    cube, others = CLEAN.astype(dtype), np.ones(CLEAN.shape[:2], bool)
    for line, sample, bands in ((5, 5, slice(None)), (30, 41, 7), (50, 9, slice(20, 30))):
        cube[line, sample, bands], others[line, sample] = hot, False
    assert snr(CLEAN[others], through(cube)[others]) > usual - 1.5


@pytest.mark.filterwarnings("ignore::hycube.HycubeWarning")
@pytest.mark.parametrize("value", [0.0, 3.5, np.nan])
@pytest.mark.parametrize(
    "design", [{}, {"matrices": "random"}, {"matrices": "random", "blind": True}]
)
def test_a_cube_of_one_value_is_exact(value, design):
    cube = np.full((20, 20, 12), value, "f4")
    np.testing.assert_array_equal(hycube.decode(hycube.encode(cube, **design)).data, cube)


@pytest.mark.parametrize("is_stream", [False, True])
def test_a_pixel_clipped_onto_the_void_code_stays_real(is_stream):
    cube = (CLEAN / 1e4).astype("f4")
    cube[0] = np.nan
    plan = hycube.make_plan(cube, rate=1)
    cube[20, 20, 0] = -50
    if is_stream:
        encoder = hycube.Encoder(plan)
        dump = encoder.push(cube) + encoder.finish()
        assert encoder.clipped == 1
    else:
        with pytest.warns(HycubeWarning, match="^1 samples .* clipped"):
            dump = hycube.encode(cube, plan=plan)
    result = hycube.decode(dump).data
    assert np.array_equal(np.isnan(result), np.isnan(cube))
    assert snr(cube[20, 20, 1:], result[20, 20, 1:]) > 30


@pytest.mark.parametrize("void_code", [0, 65535])
def test_a_pixel_that_only_shares_the_void_code_stays_real(void_code):
    planned = CLEAN.copy()
    planned[0] = void_code
    plan, cube = hycube.make_plan(Cube(planned, {"data ignore value": void_code})), CLEAN.copy()
    cube[20, 20, 0] = void_code
    for given in (cube, Cube(cube, {"data ignore value": void_code})):
        result = hycube.decode(hycube.encode(given, plan=plan)).data
        assert snr(cube[20, 20, 1:], result[20, 20, 1:]) > 25


@pytest.mark.parametrize("entry", [[], "", [["nested"]]])
def test_metadata_that_would_inflate_to_millions_of_objects_is_refused(monkeypatch, entry):
    monkeypatch.setattr("hycube.protocol.metadata.MOST_TEXTS", 1000)
    key = "fields" if entry != [] else "unknown"
    entries = [entry] * (10 if entry else 100_000)
    packed = msgpack.packb({"zlib": zlib.compress(msgpack.packb({key: {"a": entries}}))})
    with pytest.raises(hycube.HycubeError, match="not in hycube's form"):
        unpack_metadata(packed, 4)
