"""Marked pixels come back as a coarse quick look, and cost the clear ones nothing."""

import numpy as np
import pytest
from clouds import clouded
from support import cli, landscape, needs_data, scene, snr

import hycube
from hycube import HycubeError
from hycube.protocol import masks

SHAPE = (64, 80, 96)


def blind(cube, **design):
    return hycube.make_plan(geometry=cube.shape[1:], dtype=cube.dtype, **design)


def assert_half_cloud_halves_a_lossless_dump(cube):
    cloudy, marked = clouded(cube)
    dump = hycube.encode(cloudy, max_error=0, cloud_mask=marked)
    result = hycube.decode(dump)
    assert len(dump) <= 0.55 * len(hycube.encode(cube, max_error=0))
    assert np.array_equal(result.data[~marked], cube[~marked])
    assert snr(cloudy[marked], result.data[marked]) >= 20
    assert np.array_equal(result.mask, masks.CLOUD * marked)
    assert result.report["complete"]


def test_half_cloud_halves_a_lossless_dump():
    assert_half_cloud_halves_a_lossless_dump(landscape(SHAPE))


@needs_data
def test_half_cloud_halves_a_real_scenes_lossless_dump():
    assert_half_cloud_halves_a_lossless_dump(scene("samson"))


@pytest.mark.parametrize(
    ("cloudy_lines", "in_one_pass"),
    [(None, False), (None, True), (slice(0, 64), True), (slice(64, 128), False)],
)
def test_at_a_set_rate_the_clouds_bits_go_to_the_clear_pixels(cloudy_lines, in_one_pass):
    cube = landscape((128, 96, 96))
    cloudy, marked = clouded(cube, 1 if cloudy_lines else 0.5)
    if cloudy_lines:  # whole segments
        marked = np.zeros_like(marked)
        marked[cloudy_lines] = True
        cloudy = np.where(marked[..., None], cloudy, cube)
    design = {"rate": 0.3, "segment": 32}
    design = {"plan": blind(cube, **design)} if in_one_pass else design
    dump, cloudless = (
        hycube.encode(cloudy, cloud_mask=marked, **design),
        hycube.encode(cube, **design),
    )
    decoded = hycube.decode(dump).data
    assert 8 * len(dump) / cube.size <= 0.3 * 1.05
    before = snr(cube[~marked], hycube.decode(cloudless).data[~marked])
    assert snr(cube[~marked], decoded[~marked]) > before + 0.7
    assert snr(cloudy[marked], decoded[marked]) >= 20


def test_what_the_clouds_hold_changes_no_clear_pixel():
    """So they stay out of the fit, the pattern and their neighbours' prediction."""
    cube = landscape(SHAPE)
    cloudy, marked = clouded(cube)
    plan = blind(cube, snr=40)
    one, other = (
        hycube.decode(hycube.encode(each, plan=plan, cloud_mask=marked)).data
        for each in (cloudy, np.where(marked[..., None], cloudy // 2, cube))
    )
    assert np.array_equal(one[~marked], other[~marked])


@pytest.mark.parametrize("design", [{"max_error": 0}, {"rate": 0.5}, {"snr": 40}])
def test_a_scene_that_is_all_cloud_has_its_quick_look(design):
    cloudy, marked = clouded(landscape(SHAPE), 1)
    dump = hycube.encode(cloudy, cloud_mask=marked, **design)
    result = hycube.decode(dump)
    assert (result.mask == masks.CLOUD).all()
    assert result.report["complete"]
    assert snr(cloudy, result.data) >= 20
    assert 8 * len(dump) / cloudy.size < 0.2


def test_dark_noisy_pixels_do_not_take_the_shapes_of_bright_ones():
    rng = np.random.default_rng(0)
    cube = np.rint(rng.normal(60, 20, (64, 40, 64))).astype(np.int16)
    cube[:, :8] = rng.uniform(500, 4000, (4, 64))[rng.integers(4, size=(64, 8))]
    dump = hycube.encode(cube, max_error=0, cloud_mask=np.ones((64, 40)))
    assert snr(cube, hycube.decode(dump).data) >= 20


@needs_data
def test_marked_land_beside_marked_water_keeps_twenty_decibels():
    cube, marked = scene("jasper_ridge"), np.indices((100, 100))[1] < 50
    result = hycube.decode(hycube.encode(cube, max_error=0, cloud_mask=marked))
    assert snr(cube[marked], result.data[marked]) >= 20


def test_marked_noise_stays_cheap():
    cube = np.random.default_rng(0).integers(-9000, 9000, (64, 40, 64), np.int16)
    dump = hycube.encode(cube, max_error=0, cloud_mask=np.ones((64, 40)), link="packets")
    assert 8 * len(dump) / cube.size < 0.75


@pytest.mark.parametrize("dtype", ["u2", "i2", "f4"])
def test_rules_mark_the_pixels_that_exceed_all_of_their_values(dtype):
    cube = (landscape().astype(int) - (3000 if dtype == "i2" else 0)).astype(dtype)
    limits = {band: float(np.quantile(cube[..., band], 0.4, method="lower")) for band in (0, 47)}
    if dtype == "f4":  # scaling rounds, so stay between whole numbers
        limits = {band: value + 0.5 for band, value in limits.items()}
    expected = (cube[..., 0] > limits[0]) & (cube[..., 47] > limits[47])
    mask = hycube.decode(hycube.encode(cube, rate=1, cloud_above=limits)).mask
    assert 0.1 < expected.mean() < 0.6
    assert np.array_equal(mask, masks.CLOUD * expected)


def test_a_void_pixel_stays_void_under_a_cloud():
    data, marked = landscape().astype(np.float32), np.zeros((64, 60), np.bool_)
    data[10:20, 10:20], marked[15:] = np.nan, True
    result = hycube.decode(hycube.encode(data, rate=1, cloud_mask=marked))
    assert np.array_equal(np.isnan(result.data), np.isnan(data))
    assert np.array_equal(result.mask == masks.CLOUD, marked & ~np.isnan(data[..., 0]))


@pytest.mark.parametrize("is_fixed", [False, True])
def test_a_mask_may_be_lent_line_by_line(is_fixed):
    cube = landscape()
    cloudy, marked = clouded(cube)
    marked[::7] = False
    plan = hycube.make_plan(cube, max_error=2) if is_fixed else blind(cube, max_error=2, segment=16)
    encoder = hycube.Encoder(plan, scene=1)
    parts = [
        encoder.push(line, clouds=clouds if clouds.any() else None)
        for line, clouds in zip(cloudy, marked, strict=True)
    ]
    result = hycube.decode(b"".join(parts) + encoder.finish())
    assert np.array_equal(result.mask, masks.CLOUD * marked)
    assert abs(result.data - cloudy.astype(int))[~marked].max() <= 2
    assert snr(cloudy[marked], result.data[marked]) >= 20


def test_a_lost_cloud_is_missing_and_no_cloud_leaks_into_an_estimate():
    cube = landscape((96, 90, 48))
    cloudy, marked = clouded(cube, 0.3)
    dump = hycube.encode(cloudy, rate=2, cloud_mask=marked)
    middle = len(dump) // 1115 // 2 * 1115
    result = hycube.decode(dump[:middle] + dump[middle + 1115 :])
    lost = np.isin(result.mask, (masks.MISSING, masks.CORRUPT))
    assert (lost & marked).any()
    assert (lost & ~marked).any()
    assert not result.report["complete"]
    assert np.array_equal(result.mask == masks.CLOUD, marked & ~lost)
    assert snr(cube[lost], result.data[lost]) > 12


def test_the_command_line_takes_a_mask_and_rules_together(tmp_path):
    cloudy, marked = clouded(landscape())
    np.save(tmp_path / "scene.npy", cloudy)
    np.save(tmp_path / "clouds.npy", marked & (np.arange(60) < 30))
    limit = int(np.quantile(cloudy[..., 5], 0.8))
    options = ["--cloud-mask", tmp_path / "clouds.npy", "--cloud-above", f"5={limit}"]
    assert (
        cli("encode", tmp_path / "scene.npy", "-o", tmp_path / "dump", "--rate", 1, *options) == 0
    )
    assert cli("decode", tmp_path / "dump", "-o", tmp_path / "out.npy") == 0
    expected = np.load(tmp_path / "clouds.npy") | (cloudy[..., 5] > limit)
    assert np.array_equal(hycube.decode(tmp_path / "dump").mask, masks.CLOUD * expected)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"cloud_mask": np.ones((60, 64))}, "60 lines of 64 samples"),
        ({"cloud_mask": np.ones((64, 60, 3))}, "3 bands"),
        ({"cloud_mask": np.ones(60)}, "must be an image"),
        ({"cloud_above": {48: 1}}, "numbered 0 to 47"),
        ({"cloud_above": {1: np.nan}}, "finite"),
        ({"cloud_above": dict.fromkeys(range(5), 1)}, "at most 4"),
        ({"cloud_above": 7}, "a value for each"),
        ({"cloud_above": {1: 1}, "format": 2}, "format"),
        ({"cloud_mask": np.ones((64, 60)), "format": 2}, "format"),
    ],
)
def test_bad_cloud_options_name_their_cause(options, cause):
    with pytest.raises(HycubeError, match=cause):
        hycube.encode(landscape(), rate=1, **options)
