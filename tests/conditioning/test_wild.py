"""Undeclared no-data values and wild columns, bands and pixels must not ruin the other pixels."""

import warnings

import numpy as np
import pytest
from support import landscape, snr

import hycube
from hycube import Cube, HycubeWarning
from hycube.api.cubes import as_source
from hycube.conditioning.intake import take_in

CLEAN = landscape()
TYPES = {"f4": 1e-4, "i2": 1, "u2": 1, "i4": 100}


def scaled(dtype):
    return (CLEAN * float(TYPES[dtype])).astype(dtype)


def through(cube, **design):
    return hycube.decode(hycube.encode(cube, link="packets", **design or {"rate": 0.5})).data


@pytest.fixture(scope="module")
def usual():
    return snr(CLEAN, through(CLEAN))


@pytest.mark.parametrize(
    ("dtype", "marker"),
    [("f4", 65535), ("f4", -9999), ("i2", -9999), ("u2", 65535), ("i4", -(2**31))],
)
@pytest.mark.parametrize(
    "place", [np.s_[:, :4], np.s_[:45], np.s_[:, 17], np.s_[10:30, :, 20:24]], ids=str
)
def test_an_undeclared_value_is_named_and_comes_back_and_the_rest_is_unharmed(
    usual, dtype, marker, place
):
    cube = scaled(dtype)
    cube[place] = marker
    with pytest.warns(HycubeWarning, match=f"{marker} .* as it was.*--ignore-value"):
        result = through(cube)
    assert np.array_equal(result == marker, cube == marker)
    assert snr(cube[cube != marker], result[cube != marker]) > usual - 1


def test_two_undeclared_values_and_a_declared_value_are_all_kept():
    cube = scaled("f4")
    cube[:5], cube[20:25], cube[:, :3] = -9999, 65535, -1
    with pytest.warns(HycubeWarning, match="-9999|65535") as caught:
        result = through(Cube(cube, {"data ignore value": -1}))
    assert len(caught) == 2
    assert abs(result - cube).max() < 0.02


def test_a_value_too_scattered_to_list_is_estimated(usual):
    cube = scaled("f4")
    hit = np.random.default_rng(0).random(cube.shape) < 0.03
    cube[hit] = -9999
    with pytest.warns(HycubeWarning, match="-9999 .* estimate"):
        result = through(cube)
    assert result.min() > -0.1
    assert snr(cube[~hit], result[~hit]) > usual - 10


@pytest.mark.parametrize("dtype", ["f4", "u2"])
@pytest.mark.parametrize("bands", [np.s_[:], np.s_[7:9]], ids=str)
def test_a_wild_column_is_named_and_the_rest_is_unharmed(usual, dtype, bands):
    cube, others = scaled(dtype), np.arange(60) != 33
    cube[:, 33, bands] = np.random.default_rng(0).integers(0, 65536, cube[:, 33, bands].shape)
    with pytest.warns(HycubeWarning, match="column 33 .*--max-error"):
        result = through(cube)
    assert snr(cube[:, others], result[:, others]) > usual - 1


def test_under_a_bound_a_wild_column_is_kept():
    cube = CLEAN.copy()
    cube[:, 33] = np.random.default_rng(0).integers(0, 65536, (64, 48))
    assert abs(through(cube, max_error=3) - cube.astype(int)).max() <= 3


def test_bright_scenery_is_not_taken_for_a_fault():
    cloud, road, clipped = CLEAN // 10, CLEAN.copy(), np.minimum(CLEAN, np.quantile(CLEAN, 0.9))
    cloud[:, 20:26], road[:, 30] = CLEAN[:, 20:26], 2 * CLEAN[:, 30]
    with warnings.catch_warnings(action="error"):
        for cube in (cloud, road, clipped):
            assert snr(cube, through(cube)) > 35


def junk(shape, size):
    return np.random.default_rng(0).normal(0, size, shape)


@pytest.mark.parametrize(
    ("dtype", "bands", "share", "values"),
    [
        ("f4", [7], 0.45, junk(CLEAN.shape, 1e4)),
        ("f4", [0, 20, 21, 22, 47], 1, abs(junk(CLEAN.shape, 1e30))),
        ("f4", [7, 30], 0.02, np.full(CLEAN.shape, 1e20)),
        ("i4", [7], 0.1, junk(CLEAN.shape, 1e8)),
    ],
)
def test_wild_bands_are_named_and_the_rest_is_unharmed(usual, dtype, bands, share, values):
    cube, hit = scaled(dtype), np.zeros(CLEAN.shape, bool)
    hit[..., bands] = np.random.default_rng(1).random((64, 60, len(bands))) < share
    cube[hit] = values[hit]
    with pytest.warns(HycubeWarning, match=f"wild values in band {', '.join(map(str, bands))} "):
        result = through(cube)
    assert snr(cube[~hit], result[~hit]) > usual - 3


@pytest.mark.parametrize("place", [np.s_[10:14], np.s_[::3, ::7]], ids=str)
def test_wild_lines_and_pixels_leave_the_rest_unharmed(usual, place):
    cube, hit = scaled("f4"), np.zeros(CLEAN.shape, bool)
    cube[place], hit[place] = junk(cube[place].shape, 1e4), True
    with pytest.warns(HycubeWarning, match="pixels with wild values"):
        result = through(cube)
    assert snr(cube[~hit], result[~hit]) > usual - 3


def test_a_band_in_other_units_is_kept_and_its_cost_is_told():
    cube = scaled("f4")
    cube[..., 9] *= 1e4
    with pytest.warns(HycubeWarning, match="band 9 .* so large"):
        assert snr(cube[..., 9], through(cube)[..., 9]) > 40


def test_lights_at_night_are_not_wild():
    cube = scaled("f4") / 1e4
    cube[::3, ::7] *= 1e4
    assert not take_in(as_source(cube)).wild_warnings


@pytest.mark.parametrize(
    ("place", "gain", "offset"),
    [
        (np.s_[:, 33, 5:7], 0, 16383),
        (np.s_[:, ::5, 30], 0, 16383),
        (np.s_[:, ::5, 30], 0, 0),
        (np.s_[:, 8, 20], 1, 9000),
    ],
    ids=["stuck", "many stuck", "dark", "offset"],
)
def test_an_encoder_that_learns_the_pattern_gets_raw_counts_as_they_are(place, gain, offset):
    cube = (CLEAN // 4 + 3000).astype("u2")
    cube[place] = gain * cube[place] + offset
    assert take_in(as_source(cube)).wild_warnings
    intake = take_in(as_source(cube), keeps_elements=True)
    assert not intake.wild_warnings
    assert np.array_equal(intake.conditioner.read(0, 64), cube)


@pytest.mark.parametrize(
    ("place", "values", "told"),
    [(np.s_[:, 33], junk((64, 48), 8000), "column 33"), (np.s_[:, :4, :9], -9999, "-9999")],
)
def test_raw_counts_are_still_protected_from_what_no_pattern_explains(place, values, told):
    cube = CLEAN.astype("i2") // 4
    cube[place] = values
    (warning,) = take_in(as_source(cube), keeps_elements=True).wild_warnings
    assert told in warning


def test_thousands_of_stuck_elements_are_still_left_to_the_encoder():
    cube = np.tile((CLEAN[:8] // 4 + 3000).astype("u2"), (1, 20, 4))
    cube[:, np.random.default_rng(0).random(cube.shape[1:]) < 0.03] = 16383
    assert not take_in(as_source(cube), keeps_elements=True).wild_warnings


def test_lone_saturated_samples_and_stuck_elements_come_back_exactly():
    cube = (CLEAN // 4 + 3000).astype("u2")
    cube[np.random.default_rng(0).random(cube.shape) < 0.01] = cube[:, 33, 5] = 16383
    with pytest.warns(HycubeWarning, match="16383 .* as it was"):
        result = through(cube, rate=1)
    assert np.array_equal(result == 16383, cube == 16383)
    assert abs(result - cube.astype(int)).max() < 30
