"""A plume that a matched filter sees in the original is still there in the decoded cube."""

from functools import cache

import numpy as np
import pytest
from detectors import Detector
from gases import Plume, methane, quick_look
from support import DATA, cli, landscape, needs_data, scene, snr

import hycube
from hycube import HycubeError

BANDS, RATE = 128, 0.25


def gas(first=96, seed=0):
    absorption = np.zeros(BANDS)
    absorption[first : first + 28] = -(np.random.default_rng(seed).uniform(0.05, 1, 28) ** 2)
    return absorption


def ground():
    return landscape((96, 80, BANDS))


@cache
def plume():
    return Plume.over(ground(), gas())


def blind(cube, **design):
    return hycube.make_plan(geometry=cube.shape[1:], dtype=cube.dtype, **design)


def decoded(cube, **options):
    return hycube.decode(hycube.encode(cube, **options))


def assert_kept(found, cube):
    signal, contrast = found.kept_in(cube)
    assert 0.9 <= signal <= 1.1
    assert contrast >= 0.85


def assert_mapped(found, image):
    rise = np.nanmean(image[found.pixels]) - np.nanmean(image[~found.pixels])
    assert rise == pytest.approx(found.amount, rel=0.2)
    assert rise > 3 * np.nanstd(image[~found.pixels])


@needs_data
@pytest.mark.parametrize("name", ["salinas_a", "jasper_ridge"])
@pytest.mark.parametrize("in_one_pass", [False, True])
def test_methane_survives_the_default_rate_for_half_a_decibel(name, in_one_pass):
    absorption = methane(DATA, scene(name).shape[2])
    found = Plume.over(scene(name), absorption)
    plain, kept = (
        decoded(found.cube, **({"plan": blind(found.cube, **each)} if in_one_pass else each)).data
        for each in ({"rate": RATE}, {"rate": RATE, "keep_gas": absorption})
    )
    assert found.kept_in(plain)[0] < 0.5
    assert_kept(found, kept)
    assert snr(found.cube, kept) >= snr(found.cube, plain) - 0.5


@pytest.mark.parametrize(
    "design", [{"rate": RATE}, {"rate": RATE, "segment": 32}, {"measurements": 6, "window": 2}]
)
def test_an_encoder_that_has_seen_no_scene_keeps_and_maps_a_plume(design):
    cube = plume().cube
    plain = decoded(cube, plan=blind(cube, **design))
    assert plain.gases is None
    assert plume().kept_in(plain.data)[0] < 0.6
    result = decoded(cube, plan=blind(cube, keep_gas=gas(), **design))
    assert_kept(plume(), result.data)
    assert_mapped(plume(), result.gases[..., 0])


def test_a_fixed_plan_brings_its_own_filter():
    result = decoded(plume().cube, plan=hycube.make_plan(ground(), rate=RATE, keep_gas=gas()))
    assert_kept(plume(), result.data)
    assert_mapped(plume(), result.gases[..., 0])


@pytest.mark.parametrize("is_fixed", [False, True])
def test_raw_counts_keep_a_plume_and_map_it_above_their_dark_level(is_fixed):
    cube = landscape((192, 48, BANDS)).copy()
    cube[..., 60] //= 500  # a band that the air blocks
    found, detector = Plume.over(cube, gas()), Detector.made_up(0, 48, BANDS, 0.001)
    counts, design = detector.counts(found.cube), {"rate": 2 * RATE, "keep_gas": gas()}
    plan = (
        hycube.make_plan(detector.counts(cube), **design) if is_fixed else blind(counts, **design)
    )
    result = decoded(counts, plan=plan)
    assert_kept(found, np.where(detector.bad, cube, (result.data - detector.dark) * detector.flat))
    assert_mapped(found, result.gases[..., 0])


def test_the_map_has_the_spectrums_units_whatever_the_cubes():
    cube = plume().cube * np.float32(1e-3)
    result = decoded(cube, rate=RATE, keep_gas=-1e-5 * gas())
    assert_kept(plume(), 1e3 * result.data)
    assert_mapped(plume(), 1e-5 * result.gases[..., 0])


def test_four_gases_are_kept_at_once_even_if_they_overlap_or_are_the_same():
    gases = [gas(20, 1), gas(90, 2), gas(), gas()]
    other = Plume.over(ground()[::-1], gases[1])
    cube = np.where(other.pixels[::-1, :, None], other.cube[::-1], plume().cube)
    result = decoded(cube, rate=RATE + 4 * 2.5 / BANDS, keep_gas=gases)
    for found, lines in (plume(), slice(None)), (other, slice(None, None, -1)):
        assert 0.9 < found.kept_in(result.data[lines])[0] / found.kept_in(cube[lines])[0] < 1.1
    assert np.array_equal(result.gases[..., 2], result.gases[..., 3])
    assert abs(result.gases[plume().pixels, 0].mean()) < 0.1 * plume().amount
    assert snr(cube, result.data) > snr(cube, decoded(cube, rate=RATE).data) - 0.5


@pytest.mark.parametrize("limit", [0, 20])
def test_a_bounded_scene_keeps_its_bound_and_its_quick_look_the_plume(limit):
    cube = plume().cube
    plan = blind(cube, max_error=limit, keep_gas=gas())
    result = decoded(cube, plan=plan)
    assert abs(result.data - cube.astype(int)).max() <= limit
    assert_mapped(plume(), result.gases[..., 0])
    assert_kept(plume(), quick_look(cube, plan))


def test_the_map_is_empty_where_nothing_was_measured():
    cube, clouds = plume().cube.astype(np.float32), np.zeros((96, 80), np.bool_)
    cube[:4], clouds[88:] = np.nan, True
    dump = hycube.encode(cube, rate=1, keep_gas=gas(), cloud_mask=clouds)
    middle = len(dump) // 1115 // 2 * 1115
    result = hycube.decode(dump[:middle] + dump[middle + 1115 :])
    assert (result.mask[4:88] != 0).any()
    unmeasured = (result.mask != 0) | np.isnan(cube[..., 0])
    assert np.array_equal(np.isnan(result.gases[..., 0]), unmeasured)


def test_some_lines_decode_as_they_do_in_the_whole_scene():
    dump = hycube.encode(plume().cube, rate=RATE, keep_gas=gas(), segment=32)
    whole, part = hycube.decode(dump), hycube.decode(dump, lines=(20, 70))
    assert np.array_equal(part.data, whole.data[20:70])
    assert np.array_equal(part.gases, whole.gases[20:70])


def test_a_band_that_never_changes_does_not_take_the_filter():
    cube = plume().cube.copy()
    cube[..., 100] = 4095
    assert_mapped(plume(), decoded(cube, rate=RATE, keep_gas=gas()).gases[..., 0])


def test_the_command_line_plans_from_a_geometry_and_writes_the_map(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("scene.npy", plume().cube)
    np.savetxt("methane.txt", gas())
    geometry = ["--geometry", f"80,{BANDS}", "--dtype", "uint16"]
    assert cli("plan", *geometry, "--keep-gas", "methane.txt", "-o", "plan") == 0
    assert cli("encode", "scene.npy", "--plan", "plan", "-o", "dump") == 0
    assert cli("decode", "dump", "-o", "out.npy", "--gases", "gases.hdr") == 0
    maps = hycube.read_cube("gases.hdr")
    assert maps.metadata["band names"] == ["methane"]
    assert_mapped(plume(), maps.data[..., 0])
    assert_kept(plume(), np.load("out.npy"))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"keep_gas": [gas()] * 5}, "at most 4"),
        ({"keep_gas": gas()[1:]}, "128 bands"),
        ({"keep_gas": 0 * gas()}, "not all 0"),
        ({"keep_gas": "absent.txt"}, "does not exist"),
        ({"keep_gas": gas(), "format": 2}, "format"),
    ],
)
def test_bad_gas_options_name_their_cause(options, cause):
    with pytest.raises(HycubeError, match=cause):
        blind(ground(), **options)
