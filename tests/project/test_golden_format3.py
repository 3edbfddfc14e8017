"""Dumps and plans of format 3, as its first release wrote them. They are never changed."""

import json
import zlib

import numpy as np
import pytest
from golden_cases import encode_case
from support import ROOT, snr

import hycube

V3 = ROOT / "tests/golden/v3"
CASES = json.loads((V3 / "cases.json").read_text())
GOOD, DROPPED, CLOUD = 0, 4, 5  # in a mask


def cube_of(case):
    return np.load(V3 / f"{case['cube']}.npy")


def check_quality(case, result):
    cube, good = cube_of(case), result.mask == GOOD
    assert result.report["complete"]
    assert np.flatnonzero((result.mask == DROPPED).all(axis=1)).tolist() == case["dropped"]
    assert (result.mask == CLOUD).sum() == case["clouds"]
    assert good.sum() == (len(cube) - len(case["dropped"])) * cube.shape[1] - case["clouds"]
    assert snr(cube[good], result.data[good]) > case["snr"] - 0.3


@pytest.mark.parametrize("name", CASES)
def test_a_released_dump_rebuilds_to_the_bit(name):
    case, result = CASES[name], hycube.decode(V3 / f"{name}.dump")
    check_quality(case, result)
    assert result.report["scene"]["proved"]
    assert (result.pattern is not None) == case["has_pattern"]
    if "crc" in case:  # where the ground works in integers alone
        plain = hycube.decode(V3 / f"{name}.dump", solver="linear").data
        assert zlib.crc32(plain[result.mask != DROPPED].astype("<u2")) == case["crc"]
    if case["dropped"]:
        assert result.times[-1] == 1000 * (len(result.data) - 1)


@pytest.mark.parametrize("name", CASES)
def test_a_released_plan_does_as_well_as_it_did(name):
    """The bytes are not promised, since a later encoder may fit better."""
    case, plan = CASES[name], (V3 / f"{name}.plan").read_bytes()
    dump = encode_case(case, plan, cube_of(case))
    result = hycube.decode(dump)
    check_quality(case, result)
    assert result.report["scene"]["format"] == 3
    assert len(dump) <= 1.02 * (V3 / f"{name}.dump").stat().st_size


def test_released_repair_packets_still_rebuild_lost_frames():
    dump, frame = (V3 / "repair.dump").read_bytes(), 4 + CASES["repair"]["link"]["frame_length"]
    result = hycube.decode(dump[3 * frame : 20 * frame] + dump[22 * frame :])
    assert result.report["scene"]["repaired_packets"] > 0
    assert np.array_equal(result.data, hycube.decode(dump).data)


def test_a_released_dump_gives_the_same_map_of_its_gas():
    expected = np.load(V3 / "gas.npy")
    found = hycube.decode(V3 / "gas.dump").gases
    np.testing.assert_allclose(found, expected, atol=1e-4 * abs(expected).max())
