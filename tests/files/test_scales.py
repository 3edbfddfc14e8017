"""Stored counts and scaled values are never taken for each other."""

import math

import numpy as np
import pytest
import xarray
from support import landscape

import hycube
from hycube import Cube, HycubeError, HycubeWarning
from hycube.api.cubes import as_source
from hycube.files.endmembers import fit_library

COUNTS = landscape((24, 20, 12)).astype("i2")
GAINS = np.linspace(1e-4, 2e-4, 12)
SCALES = {
    "one gain": ({"data gain values": [1e-4] * 12}, COUNTS * 1e-4),
    "by band": ({"data gain values": GAINS, "data offset values": [3] * 12}, COUNTS * GAINS + 3),
    "a divisor": ({"reflectance scale factor": 10000}, COUNTS / 10000),
}
pytestmark = pytest.mark.filterwarnings("error::hycube.HycubeWarning")


def unpacked(counts=COUNTS):
    attributes = {"scale_factor": np.float32(1e-4), "_FillValue": -1}
    return xarray.decode_cf(xarray.Dataset({"r": (("y", "x", "band"), counts, attributes)})).r


@pytest.mark.parametrize(("metadata", "values"), SCALES.values(), ids=list(SCALES))
def test_compare_converts_whichever_side_is_scaled_and_no_other(metadata, values):
    stored = Cube(COUNTS, metadata)
    with pytest.warns(HycubeWarning, match="different scales"):
        assert hycube.compare(stored, values.astype("f4"), max_error=0)["snr_db"] == math.inf
    with pytest.warns(HycubeWarning, match="different scales"):
        assert hycube.compare(values, stored)["snr_db"] > 200
    for pair in ((stored, COUNTS + 2), (COUNTS + 2, stored), (stored, Cube(COUNTS + 2, metadata))):
        assert hycube.compare(*pair)["max_error"] == 2


def test_equal_counts_at_different_scales_are_different_values():
    pair = (Cube(COUNTS, {"data gain values": [gain] * 12}) for gain in (2, 2.2))
    with pytest.warns(HycubeWarning, match="different scales"):
        assert hycube.compare(*pair)["snr_db"] == pytest.approx(20)


def test_an_array_that_xarray_unpacked_matches_its_bare_counts():
    counts = np.where(COUNTS % 50, COUNTS, -1).astype("i2")
    with pytest.warns(HycubeWarning, match="different scales"):
        quality = hycube.compare(
            Cube(counts, {"data ignore value": -1}), unpacked(counts), max_error=0
        )
    assert (quality["max_error"], quality["samples_outside_limit"]) == (0, 0)


def test_a_scale_is_not_applied_twice(tmp_path):
    with pytest.warns(HycubeWarning, match="already applied"):
        hycube.write_cube(tmp_path / "c.hdr", Cube(unpacked(), SCALES["one gain"][0]))
    assert "data gain values" not in hycube.read_cube(tmp_path / "c.hdr").metadata


def test_a_bound_in_the_other_units_is_told():
    with pytest.warns(HycubeWarning, match="2 is not in counts"):
        hycube.encode(unpacked(), max_error=2)
    with pytest.warns(HycubeWarning, match="0.001 is in stored counts"):
        hycube.encode(Cube(COUNTS, SCALES["one gain"][0]), max_error=0.001)


def test_a_plan_for_counts_does_not_round_reflectances_in_silence():
    plan = hycube.make_plan(geometry=(20, 12), dtype="i2", rate=2)
    with pytest.warns(HycubeWarning, match="another scale.*mask_and_scale=False"):
        hycube.encode(unpacked(), plan=plan)
    with pytest.raises(HycubeError, match="stored counts"):
        hycube.Encoder(plan).push(COUNTS * 1e-4)
    hycube.encode(COUNTS + np.float32(0.25), plan=plan)


def test_endmembers_may_be_stored_or_scaled():
    (metadata, values), live = SCALES["by band"], np.ones(12, bool)
    counts, source = COUNTS[::9, 0].astype(float), as_source(Cube(COUNTS, metadata))
    for given, told in ((counts, 0), (values[::9, 0], 1)):
        found = fit_library(given, source.metadata, counts, live, 1.0, warnings := [])
        np.testing.assert_allclose(found.spectra, counts, atol=0.5)
        assert len(warnings) == told
