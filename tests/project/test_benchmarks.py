"""The benchmarks' scripts run, their measures are right, and their baselines are fair."""

import runpy
import sys
from importlib import import_module
from pathlib import Path

import detectors
import numpy as np
import peers
import pytest
import quality
import rare
import raw_counts
from support import DATA, SHARED, landscape, needs_data, scene

import hycube


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("quality small.npy --plot plot.png", "| Mean | |"),
        ("bounded small.npy --plot plot.png", "| | JPEG-LS |"),
        ("losses small.npy --draws 1 --plot plot.png", "| `--spread` |"),
        ("papers source-cs --runs 1", "| 0 | 6 |"),
        ("maps --seeds 1", "| 1/32 |"),
    ],
)
def test_a_script_prints_its_table_and_draws_its_plot(
    command, expected, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", command.split())
    hycube.write_cube("small.npy", landscape())
    import_module(sys.argv[0]).main()
    printed = capsys.readouterr().out
    assert "|---|" in printed
    assert expected in printed
    assert Path("plot.png").exists() == ("--plot" in command)


def test_a_basis_is_charged_its_shortest_rice_code():
    assert peers.rice_bits(np.zeros(10)) == 5 + 10
    assert peers.rice_bits(np.array([4, -4, 4, -4])) == 5 + 4 * 3 + 2 * 2 + 2 * 1
    assert peers.rice_bits(np.arange(1, 101)) == 5 + 100 * 3  # as differences


@needs_data
def test_the_live_reference_is_as_good_as_the_recorded_one(monkeypatch):
    monkeypatch.delenv("HYCUBE_BENCH_CACHE", raising=False)
    point = quality.reference(scene("samson"), 0.1)
    recorded = quality.read_peers(SHARED / "peers/quality.csv")["samson", 0.1][1]
    assert 0.099 <= point.rate <= 0.1
    assert point.snr == pytest.approx(recorded, abs=0.15)


def test_the_area_under_the_curve_counts_pairs_in_the_right_order():
    targets = np.array([True, True, False, False])
    assert rare.area_under_roc(np.array([4, 3, 2, 1]), targets) == 1
    assert rare.area_under_roc(np.array([4, 2, 2, 3]), targets) == 2.5 / 4


def test_the_detector_finds_the_mixed_pixels():
    cube = landscape(seed=1)  # seed 0 would draw the minerals' own spectra
    mixed, places = rare.with_minerals(cube, None)
    targets = np.zeros(mixed.shape[:2], np.bool_)
    targets[places] = True
    assert targets.sum() == 12
    assert rare.area_under_roc(rare.rx_scores(mixed), targets) > 0.999
    assert rare.area_under_roc(rare.rx_scores(cube), targets) < 0.8


@needs_data
@pytest.mark.parametrize("name", ["aviris_ng", "emit"])
def test_the_raw_strips_are_those_that_the_peer_was_measured_on(name):
    theirs = runpy.run_path(SHARED / "peers/raw_strips.py")
    strip = theirs["raw_strip"](scene("salinas_a"), name, 180, 200, 30)
    detector = detectors.Detector.measured(DATA, name, range(30, 230), 224)
    counts = detector.counts(detectors.long_strip(scene("salinas_a"), 180, 200))
    assert np.array_equal(counts, strip.counts)
    assert detector.snr(counts, counts // 8 * 8) == pytest.approx(
        theirs["calibrated_snr"](strip, counts // 8 * 8), abs=1e-3
    )


@needs_data
def test_the_recorded_figures_are_the_latest_that_were_measured():
    for name, table in (("bounded", "bounded"), ("quality", "quality"), ("targets", "quality")):
        rows = np.loadtxt(SHARED / f"peers/{name}.csv", str, delimiter=",", skiprows=1)
        latest = {(row[0], float(row[1])): float(row[2]) for row in rows}
        assert latest.items() <= peers.recorded_ccsds_123(table).items()


def test_a_raw_strip_is_measured_against_its_own_scene():
    strip = raw_counts.Strip("made up", landscape(), detectors.Detector.made_up(0, 60, 48))
    assert 0 < strip.loss(1) < strip.loss(1, pattern=False) / 2
