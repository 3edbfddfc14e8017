"""Undeclared fill values and wild detector columns must not ruin the other pixels."""

import warnings

import numpy as np
import pytest
from support import landscape, snr

import hycube
from hycube import Cube, HycubeWarning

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
    ("dtype", "fill"),
    [("f4", 65535), ("f4", -9999), ("i2", -9999), ("u2", 65535), ("i4", -(2**31))],
)
@pytest.mark.parametrize(
    "place", [np.s_[:, :4], np.s_[:45], np.s_[:, 17], np.s_[10:30, :, 20:24]], ids=str
)
def test_an_undeclared_fill_is_named_and_comes_back_and_the_rest_is_unharmed(
    usual, dtype, fill, place
):
    cube = scaled(dtype)
    cube[place] = fill
    with pytest.warns(HycubeWarning, match=f"{fill} .* as it was.*--ignore-value"):
        result = through(cube)
    assert np.array_equal(result == fill, cube == fill)
    assert snr(cube[cube != fill], result[cube != fill]) > usual - 1


def test_two_fills_and_a_declared_value_are_all_kept():
    cube = scaled("f4")
    cube[:5], cube[20:25], cube[:, :3] = -9999, 65535, -1
    with pytest.warns(HycubeWarning, match="-9999|65535") as caught:
        result = through(Cube(cube, {"data ignore value": -1}))
    assert len(caught) == 2
    assert abs(result - cube).max() < 0.02


def test_a_fill_too_scattered_to_list_is_estimated(usual):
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
