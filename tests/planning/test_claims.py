"""What is said of a rate or a quality is true of the dump that is written."""

import re

import numpy as np
import pytest
from support import landscape

import hycube
from hycube import HycubeError, HycubeWarning


def quality(cube, dump):
    return hycube.compare(cube, hycube.decode(dump))["snr_db"]


def noisy(shape, noise):
    return (landscape(shape) + np.random.default_rng(1).normal(0, noise, shape)).astype("f4") / 1e4


@pytest.mark.parametrize("noise", [10, 150, 3000])
def test_a_small_cube_gets_what_40_db_by_hand_gets(noise):
    cube = noisy((24, 24, 80), noise)
    with pytest.warns(HycubeWarning, match="coded for 40 dB"):
        dump = hycube.encode(cube)
    assert dump == hycube.encode(cube, snr=40)
    assert 40 <= quality(cube, dump) < 40.6


@pytest.mark.filterwarnings("ignore:lossless")
def test_a_small_cube_keeps_the_default_rate_where_that_is_better():
    cube = np.broadcast_to(landscape((1, 1, 48)), (40, 40, 48)) + np.arange(40, dtype="u2")[:, None]
    assert hycube.encode(cube) == hycube.encode(cube, rate=0.25)


def test_a_quality_counts_only_the_samples_that_have_data():
    cube = noisy((48, 40, 30), 30)
    cube[:, 4:, 8:] = np.nan
    cube[:, :4] /= 5
    assert 30 <= quality(cube, hycube.encode(cube, snr=30)) < 30.6


def test_a_quality_allows_for_the_rounding_of_floats_to_codes():
    cube = noisy((20, 20, 12), 30)
    with pytest.raises(HycubeError, match="the most is") as caught:
        hycube.encode(cube, snr=120)
    most = float(re.search(r"the most is (\S+)", str(caught.value))[1])
    assert most <= quality(cube, hycube.encode(cube, snr=most)) < most + 0.3


def test_lossless_is_used_wherever_it_is_no_larger():
    cube = landscape((40, 40, 24))
    lossless = hycube.encode(cube, max_error=0, link="packets")
    with pytest.warns(HycubeWarning, match="lossless"):
        dump = hycube.encode(cube, rate=8.02 * len(lossless) / cube.size, link="packets")
    assert np.array_equal(hycube.decode(dump).data, cube)
    assert len(hycube.encode(cube, snr=78, link="packets")) <= len(lossless)
