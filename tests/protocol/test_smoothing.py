"""The ground's smoothing of a patch, which must leave rare and void pixels out."""

from dataclasses import replace

import numpy as np
import pytest
from plans import run_encoder
from support import landscape
from test_format import BASIS, PACKETS, PATCH, of_kind, spec

from hycube.protocol.format2 import payloads
from hycube.protocol.format2.plan import Goal, design

MIDDLE = 6 * 20 + 9  # a pixel that has all its neighbours in the patch


@pytest.fixture(scope="module")
def patch():
    plan = design(goal=Goal.LEVEL, samples=20, bands=24, level=1100, most_rank=6)
    dump = run_encoder(plan, landscape((12, 20, 24)), link=PACKETS)
    record = spec.recover([(fields[1:], piece) for fields, piece in of_kind(dump, BASIS)])
    (((*place, _, check), payload),) = of_kind(dump, PATCH)
    return payloads.Basis(plan, record).read_patch(*place, check, payload)


def smoothed_with(patch, status, change):
    """The smoothed values, when the middle pixel has this status and is moved by so much."""
    statuses, values = np.full_like(patch.status, payloads.ORDINARY), patch.measurements.copy()
    statuses[MIDDLE] = status
    values[MIDDLE] += change
    return replace(patch, status=statuses, measurements=values).smoothed().measurements


def test_an_ordinary_pixel_draws_its_six_neighbours_and_is_drawn_by_them(patch):
    high, low = (smoothed_with(patch, payloads.ORDINARY, change) for change in (90000, -90000))
    assert (high != low).any(axis=1).sum() == 7
    assert (high[MIDDLE] != patch.measurements[MIDDLE] + 90000).any()


@pytest.mark.parametrize("status", [payloads.RARE, payloads.VOID, payloads.CLOUD])
def test_any_other_pixel_stays_as_it_is_and_draws_none(patch, status):
    high, low = (smoothed_with(patch, status, change) for change in (90000, -90000))
    assert np.flatnonzero((high != low).any(axis=1)).tolist() == [MIDDLE]
    assert np.array_equal(high[MIDDLE], patch.measurements[MIDDLE] + 90000)
