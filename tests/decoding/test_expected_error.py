"""The error that the report expects, against the true one, and the warning of coarse lines."""

import numpy as np
import pytest
from support import SCENES, landscape, needs_data, scene

import hycube
from hycube.decoder.line_errors import LineErrors
from hycube.decoding.coarse_lines import find_coarse_lines


def misjudgement_db(cube, decoded):
    """Of the expected error, in each run of lines of the profile."""
    profile = decoded.report["profile"]
    errors = np.split((decoded.data - cube.astype(float)) ** 2, profile["first_line"][1:])
    return 10 * np.log10(np.square(profile["expected_error"]) / [part.mean() for part in errors])


@pytest.mark.parametrize(
    "design", [{"rate": 0.3}, {"rate": 2}, {"measurements": 4}, {"measurements": 3, "window": 2}]
)
def test_the_expected_error_is_near_the_true_one_in_the_cubes_units(design):
    cube = landscape().astype(np.float32) / 1000
    decoded = hycube.decode(hycube.encode(cube, **design))
    assert abs(misjudgement_db(cube, decoded)).max() < 3
    assert decoded.report["warnings"] == decoded.report["expected_error"]["coarse_lines"] == []


@needs_data
@pytest.mark.parametrize("name", SCENES)
def test_real_scenes_are_judged_within_two_decibels_and_give_no_warning(name):
    decoded = hycube.decode(hycube.encode(scene(name)))
    assert abs(misjudgement_db(scene(name), decoded)).max() < 2
    assert decoded.report["warnings"] == []


def test_lines_that_the_rate_cannot_hold_are_named():
    cube = landscape((128, 60, 48)).copy()
    cube[96:112] += np.random.default_rng(0).integers(0, 3000, cube[96:112].shape, cube.dtype)
    plan = hycube.make_plan(geometry=cube.shape[1:], dtype=cube.dtype, rate=0.5, segment=16)
    decoded = hycube.decode(hycube.encode(cube, plan=plan))
    assert decoded.report["complete"]
    (first, last), *_ = decoded.report["expected_error"]["coarse_lines"]
    assert 96 <= first < 100 < 111 <= last
    assert f"the encoder coded lines {first} to {last}" in decoded.report["warnings"][0]
    part = hycube.decode(hycube.encode(cube, plan=plan), lines=(40, None))
    assert part.report["expected_error"]["coarse_lines"][0][0] in range(96, 100)


def test_a_bounded_scene_has_its_bound_instead():
    report = hycube.decode(hycube.encode(landscape(), max_error=2)).report
    assert report["expected_error"] is None
    assert not any(report["profile"]["expected_error"])


# The error and the signal of a line of each kind.
LINES = {
    "land": (20, 1500),
    "water": (2.5, 200),
    "water beside land": (18, 200),
    "night": (2, 3),
    "blank": (0.4, np.nan),
    "ruined": (600, 1400),
}


@pytest.mark.parametrize("most", ["land", "water", "night", "blank"])
@pytest.mark.parametrize("ruined", [0, 1, 25])
def test_only_ruined_lines_are_coarse_whatever_the_strip_mostly_is(most, ruined):
    kinds = [most] * 500 + ["water beside land"] * 20 + ["land"] * 60 + ["ruined"] * ruined
    _, is_coarse = find_coarse_lines(LineErrors(*np.transpose([LINES[kind] for kind in kinds])))
    assert is_coarse.tolist() == [kind == "ruined" for kind in kinds]
