"""The guard against a brute-force search of every code that the encoder may send."""

from dataclasses import replace

import numpy as np
import pytest

import hycube
from hycube import HycubeError
from hycube.conditioning.guard import Guard
from hycube.protocol.bound import Bound
from hycube.protocol.format2.plan import RELATIVE_ONE
from hycube.protocol.plans import read_any_plan
from hycube.protocol.scaling import Scaling

COUNTS = read_any_plan(hycube.make_plan(geometry=(4, 2), dtype="i2", max_error=2))
SCALED = replace(COUNTS, notes={"gain": 0.5})


def is_refused(guard, values):
    try:
        guard.check(values, Scaling.of(guard.plan).codes(values)[0], np.array(True))
    except HycubeError:
        return True
    return False


@pytest.mark.parametrize(
    ("plan", "bound"),
    [
        (SCALED, Bound(1.1)),
        (replace(SCALED, band_limits=(0, 3), max_error=3), Bound((0.3, 1.6))),
        (replace(SCALED, relative=RELATIVE_ONE // 8, slack=1), Bound(1.1, 12)),
        (replace(SCALED, relative=RELATIVE_ONE // 8, slack=1), Bound(1.3, 10)),
    ],
)
def test_a_value_is_refused_exactly_if_some_code_within_reach_breaks_the_bound(plan, bound):
    guard, verdicts = Guard(plan, bound, None), set()
    for value in np.random.default_rng(0).uniform(-40, 40, 150):
        for band in range(2):
            code = round(value / 0.5)
            reach = max(
                (plan.band_limits or (2, 2))[band], abs(code) // 8 * bool(plan.relative) - 1
            )
            errors = np.arange(code - reach, code + reach + 1) * 0.5 - value
            limit = max(
                np.resize(bound.max_error, 2)[band], abs(value) * bound.relative_error / 100
            )
            values = np.zeros((1, 1, 2))
            values[0, 0, band] = value
            verdicts.add(verdict := (errors.min() < -limit, errors.max() > limit))
            assert is_refused(guard, values) == any(verdict)
    assert {(False, False), (True, False), (False, True)} <= verdicts


@pytest.mark.parametrize("line", [0, 20_000, 39_999])
@pytest.mark.parametrize("value", [0.2, -0.2, 1e9, -1e9, np.inf])
def test_one_unsafe_sample_is_found_in_any_line(line, value):
    guard, values = Guard(SCALED, Bound(1.1), None), np.zeros((40_000, 2, 2))
    values[line, 1, 1] = value
    assert is_refused(guard, values)


@pytest.mark.parametrize("sign", [-1, 1])
def test_the_step_off_the_ignore_value_counts_from_either_side(sign):
    guard = Guard(COUNTS, Bound(2), np.int16(sign * 100))
    refused = [
        is_refused(guard, np.full((1, 1, 2), sign * each, "i2")) for each in (98, 101, 102, 103)
    ]
    assert refused == [False, False, True, False]
