"""Rates, qualities, and plans that are used on other scenes."""

import io
import re

import numpy as np
import pytest
import quality
from link_faults import split_packets
from support import SCENES, SHARED, landscape, needs_data, rate, scene, snr

import hycube
from hycube import HycubeError, HycubeWarning
from hycube.conditioning.sample import MOST_PIXELS, take_patches
from hycube.encoding.preparing import write_dump
from hycube.files.cube import Source
from hycube.planning.options import Options
from hycube.planning.workspace import workspace_of
from hycube.protocol.format1.plan import read_plan
from hycube.protocol.plans import read_any_plan
from hycube.protocol.summary import plan_summary

BLIND = {"matrices": "random", "blind": True}


@pytest.mark.parametrize("link", ["packets", "frames", "cadu"])
@pytest.mark.parametrize(
    ("shape", "design"),
    [
        ((64, 60, 48), {"rate": 0.15}),
        ((64, 60, 48), {"rate": 4}),
        ((300, 200, 40), {"rate": 0.3}),
        ((64, 60, 48), {"rate": 0.5, "matrices": "random"}),
        ((64, 60, 48), {"rate": 0.5, "matrices": "subspace", "spread": True}),
        ((64, 60, 48), {"rate": 0.4, "measurements": 9}),
        ((64, 60, 48), {"rate": 1} | BLIND),
        ((64, 60, 48), {"rate": 0.4, "scheme": "uniform", "endmembers": 4}),
    ],
)
def test_a_rate_lands_within_3_per_cent_below(shape, design, link):
    cube = landscape(shape)
    assert 0.97 <= rate(hycube.encode(cube, link=link, **design), cube) / design["rate"] <= 1


@pytest.mark.parametrize("shape", [(64, 60, 48), (300, 200, 40)])
@pytest.mark.parametrize("target", [25, 40, 52])
def test_a_quality_is_reached_and_not_far_exceeded(shape, target):
    cube = landscape(shape)
    assert 0 <= snr(cube, hycube.decode(hycube.encode(cube, snr=target)).data) - target < 0.6


def test_a_quality_out_of_reach_names_the_most():
    with pytest.raises(HycubeError, match=r"the most is \d"):
        hycube.encode(landscape(), snr=70, measurements=2)


@pytest.mark.parametrize("link", ["packets", "frames", "cadu"])
@pytest.mark.parametrize("design", [{}, {"matrices": "random"}, BLIND, {"scheme": "uniform"}])
def test_too_small_a_rate_states_a_minimum_that_works(link, design):
    cube = landscape()
    with pytest.raises(HycubeError, match="minimum is") as caught:
        hycube.encode(cube, rate=0.001, link=link, **design)
    least = float(re.search(r"minimum is (\S+)", str(caught.value))[1])
    assert rate(hycube.encode(cube, rate=least, link=link, **design), cube) <= least


def test_the_default_rate_gives_way_on_a_tiny_cube_and_says_so():
    cube = landscape((4, 5, 30))
    with pytest.warns(HycubeWarning, match="too small for 0.25"):
        dump = hycube.encode(cube)
    assert snr(cube, hycube.decode(dump).data) >= 40


def test_the_planner_reads_a_bounded_sample_of_any_cube():
    lines_read = []

    def read(start, stop):
        lines_read.append(stop - start)
        return np.zeros((stop - start, 640, 8), "u2")

    assert take_patches(read, (10_000_000, 640, 8))[..., 0].size <= MOST_PIXELS
    assert sum(lines_read) < 1000


@pytest.mark.parametrize("announced", [False, True])
@pytest.mark.parametrize(
    "design",
    [
        {},
        {"geometry": (80, 48), "dtype": "u2"},
        BLIND,
        {"scheme": "uniform", "endmembers": 4, "tile": 32},
    ],
)
def test_one_pass_holds_the_rate_on_a_strip_whose_content_changes(design, announced):
    first = landscape((600, 80, 48))
    rough = np.random.default_rng(0).permutation(first, axis=1)
    parts = [first, first // 8 + 900, rough, landscape((600, 80, 48), 1)]
    plan = hycube.make_plan(None if "geometry" in design else first, rate=0.5, **design)
    encoder = hycube.Encoder(plan, lines=2400 if announced else None)
    dump = b"".join(map(encoder.push, parts)) + encoder.finish()
    assert rate(dump, np.concatenate(parts)) == pytest.approx(0.5, 0.05)


def test_a_format_1_plan_is_reported_stale_with_the_energy_outside_it():
    cube, other = landscape(), landscape(seed=1)
    plan = hycube.make_plan(cube, rate=1, matrices="random")
    assert hycube.decode(hycube.encode(cube, plan=plan)).report["warnings"] == []
    report = hycube.decode(hycube.encode(other, plan=plan)).report
    assert report["basis"]["stale"]
    assert "stale" in report["warnings"][0]
    vectors = read_plan(plan).vectors.astype(float)
    centred = other - read_plan(plan).mean_codes
    true = np.sqrt(np.mean((centred - centred @ np.linalg.pinv(vectors) @ vectors) ** 2))
    assert report["basis"]["outside_rms"] == pytest.approx(true, 0.5)


def test_a_format_1_plan_lists_the_pixels_outside_it():
    cube = landscape().copy()
    plan = hycube.make_plan(cube, rate=1, endmembers=8)
    cube[20, 31] += np.random.default_rng(0).integers(0, 3000, 48, np.uint16)
    report = hycube.decode(hycube.encode(cube, plan=plan)).report
    assert [20, 31] in report["basis"]["missed_at"]


@pytest.mark.parametrize("design", [{"rate": 1}, {"measurements": 9, "window": 2}])
def test_a_fixed_basis_sends_the_spectra_that_it_misses(design):
    cube = landscape().copy()
    plan = hycube.make_plan(cube, **design)
    cube[20, 31] += np.random.default_rng(0).integers(0, 900, 48, np.uint16)
    result = hycube.decode(hycube.encode(cube, plan=plan)).data
    errors = np.linalg.norm(result - cube.astype(float), axis=2)
    assert errors[20, 31] < 4 * np.median(errors)


def test_fixed_measurements_keep_the_workspace_small():
    plan = hycube.make_plan(landscape((16, 640, 224)), measurements=9, window=2)
    assert workspace_of(read_any_plan(plan), hycube.Link(kind="cadu")) <= 128 << 10


def test_the_default_hands_the_encoder_no_statistics():
    summaries = [
        hycube.inspect(hycube.encode(landscape(), rate=1))["scenes"][0],
        plan_summary(read_any_plan(hycube.make_plan(geometry=(60, 48), dtype="u2", rate=1))),
    ]
    assert [(each["fitted_on_board"], each["plan_bytes"]) for each in summaries] == [(True, 63)] * 2


def test_beyond_the_finest_step_lies_lossless():
    cube = landscape((30, 30, 20))
    assert np.array_equal(hycube.decode(hycube.encode(cube, snr=150)).data, cube)
    with pytest.warns(HycubeWarning, match="needs less than the rate"):
        assert np.array_equal(hycube.decode(hycube.encode(cube, rate=14)).data, cube)


def test_a_long_cube_is_searched_on_a_few_segments_first():
    cube, lines_read = landscape((64, 256, 24)), []

    def read(start, stop):
        lines_read.append(stop - start)
        return cube[np.arange(start, stop) % 64]

    source, dump = Source((4096, 256, 24), cube.dtype, read), io.BytesIO()
    write_dump(dump, source, Options(rate=0.5), hycube.Link())
    assert 0.97 <= 8 * dump.tell() / (64 * cube.size) / 0.5 <= 1
    assert sum(lines_read) < 6 * 4096  # a survey, the search and the dump itself


def test_a_blind_plan_knows_nothing_of_the_scene():
    plans = {hycube.make_plan(landscape(seed=seed), **BLIND) for seed in (0, 1)}
    assert len(plans) == 1
    cube = landscape(seed=2)
    assert snr(cube, hycube.decode(hycube.encode(cube, plan=plans.pop())).data) > 38


@pytest.mark.parametrize(("lines", "most"), [(2, 0.03), (100, 0.03), (20_000, 0.003)])
def test_pilots_are_few_and_fewer_on_long_strips(lines, most):
    cube = np.resize(landscape((64, 60, 12)), (lines, 60, 12))
    end = split_packets(hycube.encode(cube, link="packets", **BLIND))[-1]
    assert 0 < 2 * int.from_bytes(end[17:19]) <= most * lines * 60


def test_a_plan_for_another_geometry_is_refused():
    with pytest.raises(HycubeError, match="60 samples x 48 bands"):
        hycube.encode(landscape((9, 7, 48)), plan=hycube.make_plan(landscape()))


@needs_data
def test_level_with_pca_and_jpeg_2000_and_above_ccsds_123():
    peers, margins = quality.read_peers(SHARED / "peers/quality.csv"), []
    for (name, bits), (ccsds, jpeg) in peers.items():
        point = quality.ours(scene(name), rate=bits)
        assert 0.97 * bits <= point.rate <= bits
        assert point.snr > max(ccsds, jpeg - 1)
        margins.append(point.snr - jpeg)
    assert len(margins) == 16
    assert np.mean(margins) >= 0


@needs_data
@pytest.mark.parametrize("name", SCENES)
def test_a_plan_from_the_top_third_serves_the_rest(name):
    reused, own = quality.reuse(scene(name))
    assert reused.snr >= own.snr - 3


@needs_data
@pytest.mark.parametrize(
    ("name", "known", "blind"),
    [("jasper_ridge", 31, 29.5), ("indian_pines", 29.5, 28), ("samson", 39, 37)],
)
def test_random_matrices_on_real_scenes(name, known, blind):
    assert quality.ours(scene(name), matrices="random", measurements=9).snr >= known
    point = quality.ours(scene(name), measurements=9, **BLIND)
    assert point.snr >= blind
    assert point.rate <= 0.5
