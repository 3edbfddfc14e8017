"""The benchmarks' scripts run, their measures are right, and their baselines are fair."""

import sys
from importlib import import_module
from pathlib import Path

import bounded
import numpy as np
import peers
import pytest
import quality
import rare
from support import SHARED, landscape, needs_data, scene

import hycube


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("quality small.npy --plot plot.png", "| Mean | |"),
        ("bounded small.npy --plot plot.png", "| `--max-error 0` |"),
        ("losses small.npy --draws 1 --plot plot.png", "| | `--spread` |"),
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


def test_a_plume_is_kept_whole_when_lossless_and_lost_by_a_basis_that_lacks_it():
    assert bounded.plume_kept(landscape(), {"max_error": 0}, False)[1] == 1
    random = {"matrices": "random", "measurements": 3}
    assert bounded.plume_kept(landscape(), random, True)[1] < 0.9
