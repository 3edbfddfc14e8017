"""A plan made from raw counts carries the detector's pattern."""

import numpy as np
import pytest
from raw import raw_cube
from support import landscape

import hycube
from hycube import HycubeWarning
from hycube.protocol.format2.plan import read_plan

RAW = raw_cube(0, (256, 48, 40))


def test_the_pattern_of_one_scene_makes_the_next_smaller_a_line_at_a_time():
    def dump(**design):
        encoder = hycube.Encoder(hycube.make_plan(RAW[:96], max_error=0, **design), scene=1)
        return b"".join(map(encoder.push, RAW[96:])) + encoder.finish()

    with_pattern = dump()
    assert np.array_equal(hycube.decode(with_pattern).data, RAW[96:])
    assert len(with_pattern) < 0.9 * len(dump(pattern=False))


def test_a_calibrated_cube_gives_no_pattern():
    plan = read_plan(hycube.make_plan(landscape(), rate=1))
    assert (plan.pattern, plan.learns_pattern) == (b"", False)


def test_a_pattern_that_would_take_much_of_the_rate_is_warned_of():
    with pytest.warns(HycubeWarning, match="carries the detector's pattern"):
        assert read_plan(hycube.make_plan(RAW[:64], rate=0.2)).pattern
