"""Small seeded versions of benchmarks/papers.py."""

import gmca_experiments as blind
import numpy as np
import pytest
import sensing_experiments as sensing
import synthetic
from support import DATA, needs_data

import hycube
from hycube import research


def test_hyca_recovers_the_squares_from_three_measurements():
    rows = sensing.hyca(None, runs=1, noises=(30, np.inf))
    cube = {(row["case"], row["solver"]): row for row in rows if row["of"] == "cube"}
    assert len(cube) == 6
    for row in cube.values():
        assert row["inf dB"] < 1e-4
        assert row["inf dB"] < row["30 dB"] < 5e-3
    for solver in ("c-hyca", "hyca"):  # as the paper finds
        assert cube[2, solver]["30 dB"] < cube[1, solver]["30 dB"] / 3
        assert cube[3, solver]["inf dB"] < cube[1, solver]["inf dB"]


def test_the_order_of_table_three():
    methods = [*sensing.SEPARATIONS[:3], ("tvdn", "uniform"), ("bpdn", "uniform")]
    rows = sensing.separation(None, methods, side=128, cells=20, bands=12)
    found = {row["solver"]: row for row in rows}
    snr = {solver: row["SNR"] for solver, row in found.items()}
    assert snr["ss-tv"] > max(snr["ss-l1"], snr["ss-iht"], snr["tvdn"], 50)
    assert snr["tvdn"] > snr["bpdn"] + 5
    assert found["ss-l1"]["accuracy"] >= 0.97
    assert found["ss-iht"]["accuracy"] >= 0.96


def test_dense_sampling_recovers_the_sources():
    (row,) = sensing.separation(None, [("ss-tv", "dense")], side=32, cells=6, bands=32)
    assert row["accuracy"] > 0.999


def test_source_cs_sends_six_of_36_sources():
    (row,) = sensing.source_cs(None, runs=1)
    assert row["sources found"] == 6
    assert row["% of the cube's bytes"] < 0.5
    assert row["accuracy"] > 0.96


def test_csu_is_within_one_per_cent_above_a_fifth():
    clean, faint, *_ = sensing.csu(None, runs=1, rates=(0.21,))
    assert max(clean["% at 21%"], faint["% at 21%"]) < 1


def test_hypgmca_leads_under_noise_where_spectra_are_sparse():
    rows = blind.under_noise(runs=1, noises=(10,))
    error = {(row["spectra"], row["method"]): row["10 dB"] for row in rows}
    sparse, positive = "20% nonzero", "20% nonzero, positive"
    assert error["Laplacian", "hypgmca"] < 1.05 * error["Laplacian", "gmca"]
    assert error[sparse, "hypgmca"] < 0.8 * error[sparse, "gmca"]
    assert error[positive, "hypgmca-positive"] < error[positive, "vca"]


def test_hypgmca_leads_with_many_sources():
    plain, hyper = blind.many_sources(runs=1, counts=(64,), budgets=(100,))
    assert hyper["64 sources"] > plain["64 sources"] + 5


@pytest.mark.parametrize("method", blind.METHODS[:2])
def test_spectra_that_start_as_one_are_parted(method):
    rng = np.random.default_rng(0)
    spectra = blind.unit(rng.laplace(size=(4, 32)))
    sources = rng.laplace(size=(2000, 4)) * (rng.random((2000, 4)) < 0.3)
    data = synthetic.noisy(rng, sources @ spectra, 30)
    found = research.gmca(data, 4, method, spatial=None, spectral=None, start=spectra[[0, 0, 1, 2]])
    assert blind.mixing_error(spectra, found) < 0.2


@pytest.mark.parametrize("method", blind.METHODS)
def test_unmixed_spectra_serve_as_endmembers(method):
    rng = np.random.default_rng(0)
    spectra, classes = synthetic.spectra(rng, 3, 40), synthetic.fields(rng, (48, 48), 9, 3)
    cube = synthetic.counts(synthetic.noisy(rng, spectra[classes], 35))
    found = hycube.unmix(cube, count=3, method=method).endmembers
    assert np.vecdot(blind.unit(spectra), blind.paired(spectra, found)).min() > 0.999
    dump = hycube.encode(cube, scheme="uniform", endmembers=found, sampling=1 / 4)
    assert hycube.compare(cube, hycube.decode(dump))["snr_db"] > 25


@needs_data
def test_gmca_is_nearer_than_vca_to_the_published_endmembers():
    for row in blind.angles(DATA):
        assert max(row[method] for method in blind.METHODS) < min(row["vca"], 6)
