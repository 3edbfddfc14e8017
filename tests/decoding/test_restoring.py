"""Values that the ground must not invent, and states that it must not hide."""

import numpy as np
import pytest
import synthetic
from link_faults import split_packets
from support import landscape

import hycube
from hycube.decoder.boxes import Box
from hycube.decoding.restoring import Restorer
from hycube.protocol.bound import Bound
from hycube.protocol.metadata import SceneMetadata
from hycube.protocol.scaling import Scaling

FORMATS = {"format 1": {"matrices": "random", "measurements": 8}, "format 2": {"rate": 0.5}}


@pytest.mark.parametrize("design", FORMATS.values(), ids=FORMATS)
def test_a_real_sample_never_becomes_the_ignore_value(design):
    cube = landscape((32, 30, 48)).copy()
    ignore = int(np.median(cube))
    cube[cube == ignore] += 1
    plain = hycube.decode(hycube.encode(cube, **design)).data
    assert (plain == ignore).any(), "or this scene would show nothing"
    cube[3, 4] = ignore
    marked = hycube.Cube(cube, {"data ignore value": str(ignore)})
    assert np.array_equal(
        hycube.decode(hycube.encode(marked, **design)).data == ignore, cube == ignore
    )


@pytest.mark.parametrize(("bound", "expected"), [(None, 1), (Bound(2), 1), (Bound(0), 0)])
def test_only_a_lossless_scene_keeps_samples_that_equal_the_ignore_value(bound, expected):
    metadata = SceneMetadata(fields={"data ignore value": "0"})
    cube = np.array([[[0, 5]]], np.uint16)
    Restorer(Scaling(False), metadata, 1, bound).put_special_values(
        Box(0, 0, 1, 1), cube, cube[..., 0] > 9
    )
    assert cube.ravel().tolist() == [expected, 5]


@pytest.mark.parametrize(
    ("scaling", "dtype"),
    [
        (Scaling(True, 0.37, -5.0), "f4"),
        (Scaling(True, 1.0, 2**60 + 1), "i8"),
        (Scaling(False), "u1"),
    ],
)
def test_every_code_gets_the_value_that_the_encoder_budgeted_for(scaling, dtype):
    codes = np.random.default_rng(0).permutation(3 << 16).astype(scaling.dtype).reshape(3, -1, 4)
    values = Restorer(scaling, SceneMetadata(type=dtype), 1).values(codes)
    assert values.dtype == dtype
    assert np.array_equal(values, scaling.values(codes, np.dtype(dtype)))


@pytest.mark.parametrize("design", FORMATS.values(), ids=FORMATS)
@pytest.mark.parametrize("lines", [None, (2, 9)])
def test_a_scene_without_its_metadata_is_not_complete(design, lines):
    cube = landscape((32, 30, 48))
    plan = hycube.make_plan(cube, **design)
    packets = split_packets(hycube.encode(cube, plan=plan, link="packets"))
    assert hycube.decode(b"".join(packets), plan=plan, lines=lines).report["complete"]
    headless = b"".join(packet for packet in packets if packet[7] & 15)
    result = hycube.decode(headless, plan=plan, lines=lines)
    assert not result.mask.any()
    assert not result.report["complete"]
    assert "the scene's metadata was lost" in result.report["warnings"]


@pytest.mark.parametrize("design", [{"matrices": "random"}, {"scheme": "uniform", "tile": 32}])
def test_a_pixel_without_data_has_no_abundances(design):
    rng = np.random.default_rng(0)
    spectra = synthetic.spectra(rng, 3, 20)
    cube = rng.dirichlet([1, 1, 1], (4, 4)).repeat(8, 0).repeat(8, 1) @ spectra
    cube[5, 6:9] = cube[20, 3] = np.nan
    cube[9, 9, 4] = np.nan  # one band is not the whole pixel
    result = hycube.decode(hycube.encode(cube, endmembers=spectra, rate=16, **design))
    empty = np.isnan(cube).all(axis=2)
    assert np.isnan(result.abundances[empty]).all()
    assert np.isfinite(result.abundances[~empty]).all()


def test_a_plan_is_stale_once_twice_the_planned_energy_falls_outside_it():
    cube = landscape()
    plan = hycube.make_plan(cube, **FORMATS["format 1"])
    noise, ratios = np.random.default_rng(0).normal(size=cube.shape), []
    usual = hycube.decode(hycube.encode(cube, plan=plan)).report["basis"]["outside_rms"]
    for strength, stale in ((1, False), (2, True)):
        noisy = (cube + strength * usual * noise).round().clip(0).astype(cube.dtype)
        report = hycube.decode(hycube.encode(noisy, plan=plan)).report
        assert report["basis"]["stale"] == stale
        assert any("stale" in text for text in report["warnings"]) == stale
        ratios.append(report["basis"]["outside_over_planned"])
    assert 1.1 < ratios[0] < 2 < ratios[1] < 4
