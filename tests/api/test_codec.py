"""Round trips through the hyca scheme."""

import csv

import numpy as np
import pytest
import synthetic
from plans import EXTREMES, hard_cube, random_plan, run_encoder
from support import SCENES, SHARED, dump_of, landscape, needs_data, rate, scene, snr

import hycube
from hycube import HycubeError
from hycube.decoder.assembly import tiling
from hycube.decoder.assembly.scenes import Catalogue
from hycube.decoder.hyca import hyca_tiles
from hycube.encoder.job import Job
from hycube.encoder.native import NativeEncoder, workspace_size
from hycube.protocol.coding.entropy import step_at
from hycube.protocol.format1.matrices import build_bank
from hycube.protocol.format1.plan import Family, read_plan

FAMILIES = ("matched", "subspace", "random")


@needs_data
@pytest.mark.parametrize("name", SCENES)
def test_the_defaults_beat_ccsds_123_by_3_db(name):
    with (SHARED / "peers/quality.csv").open() as file:
        (peer,) = (row[2] for row in csv.reader(file) if row[:2] == [name, "0.25"])
    dump = hycube.encode(scene(name))
    assert 0.97 * 0.25 <= rate(dump, scene(name)) <= 0.25
    assert snr(scene(name), hycube.decode(dump).data) >= float(peer) + 3


@pytest.mark.parametrize("seed", range(40))
def test_measurements_are_the_exact_products_to_within_a_step(seed):
    """Unbounded integers on the ground side, so any overflow in the encoder would show."""
    rng = np.random.default_rng(seed)
    bands = 2048 if seed < 6 else None
    plan = random_plan(rng, Family(seed % 3), bands=bands, rate=0, has_void=False, level=seed * 30)
    bank, cube = build_bank(plan), hard_cube(rng, plan, 11, EXTREMES[seed % 4])
    limits = np.iinfo(cube.dtype)
    cube[0, 0] = np.where(bank.matrices[0, 0] > 0, limits.max, limits.min)
    with Catalogue([run_encoder(plan, cube)]) as catalogue:
        found = catalogue.scene(*catalogue.arrivals)
        measured, _ = hyca_tiles.measure(plan, *tiling.cut(found, tiling.cores(found)))
    exact = np.einsum("yxqb,yxb->qyx", bank.matrices[measured.groups], cube - plan.mean_codes) / 256
    assert abs(measured.values - exact).max() <= step_at(plan.level) / 16 + 3


@pytest.mark.parametrize("matrices", FAMILIES)
@pytest.mark.parametrize("window", range(1, 9))
def test_every_family_and_window(matrices, window):
    cube = landscape((37, 29, 48))
    result = hycube.decode(hycube.encode(cube, matrices=matrices, window=window, measurements=8))
    assert result.report["scene"]["window"] == window
    assert result.report["solver"]["converged"]
    assert snr(cube, result.data) > 36


@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 40, 9), (40, 1, 9), (2, 3, 2), (9, 7, 2048)])
@pytest.mark.parametrize("matrices", FAMILIES)
def test_any_size(shape, matrices):
    cube = landscape(shape)
    dump = hycube.encode(cube, matrices=matrices, window=4, measurements=min(shape[2], 9))
    result = hycube.decode(dump).data
    assert (result.shape, result.dtype) == (shape, cube.dtype)
    assert snr(cube, result) > 30


def test_symbols_cost_well_under_a_bit():
    cube = np.tile(landscape((1, 200, 48)), (200, 1, 1))
    dump = hycube.encode(cube, measurements=9, link="packets")
    assert 8 * len(dump) < 0.5 * 9 * 200 * 200


def test_the_workspace_does_not_grow_with_the_lines():
    plan = hycube.make_plan(landscape(), rate=1)
    assert workspace_size(Job(plan, lines=1)) == workspace_size(Job(plan, lines=2**24 - 1))


def test_both_readers_refuse_any_damaged_plan():
    plan = hycube.make_plan(landscape((8, 8, 6)), measurements=2)
    damaged = [plan[:end] for end in range(len(plan))]
    damaged += [plan[:at] + bytes([plan[at] ^ 4]) + plan[at + 1 :] for at in range(len(plan))]
    for each in damaged:
        for reader in (read_plan, lambda data: NativeEncoder(Job(data))):
            with pytest.raises(HycubeError, match="plan"):
                reader(each)


@pytest.mark.parametrize("backend", ["native", "numba"])
def test_streaming_gives_the_same_bytes_however_lines_come(backend):
    cube = landscape()
    plan = hycube.make_plan(cube, rate=1)
    whole = hycube.Encoder(plan, metadata={"wavelength": np.arange(48) + 400})
    expected = whole.push(cube) + whole.finish()
    encoder = hycube.Encoder(
        plan, layout="bil", backend=backend, metadata={"wavelength": np.arange(48) + 400}
    )
    parts = [encoder.push(line.T) for line in cube]
    assert any(parts[:-1])
    assert b"".join(parts) + encoder.finish() == expected
    result = hycube.decode(expected)
    assert snr(cube, result.data) > 45
    assert result.metadata["wavelength"][-1] == "447"
    with pytest.raises(HycubeError, match="finished"):
        encoder.push(cube[0].T)
    with pytest.raises(HycubeError, match="60 x 48"):
        hycube.Encoder(plan).push(cube[0].T)


@pytest.mark.parametrize("prior", ["isotropic", "anisotropic", "vector"])
@pytest.mark.parametrize("solver", ["c-hyca", "hyca"])
def test_each_solver_and_prior_beats_the_linear_estimate(solver, prior):
    cube, dump = landscape((96, 90, 48)), dump_of(matrices="random", measurements=3, rate=None)
    result = hycube.decode(dump, solver=solver, prior=prior)
    assert (result.report["solver"]["name"], result.report["solver"]["prior"]) == (solver, prior)
    assert snr(cube, result.data) > snr(cube, hycube.decode(dump, solver="linear").data) + 1


def test_a_heavier_weight_smooths_more():
    dump = dump_of(matrices="random", measurements=3, rate=None)
    light, heavy = (hycube.decode(dump, solver="hyca", weight=w).data * 1.0 for w in (1, 3000))
    assert abs(np.diff(heavy, axis=0)).mean() < 0.9 * abs(np.diff(light, axis=0)).mean()


@pytest.mark.parametrize("matrices", FAMILIES)
@pytest.mark.parametrize("bits", [0.3, 2.0])
@pytest.mark.parametrize("shuffled", [False, True])
def test_the_solver_is_no_worse_than_the_linear_estimate(matrices, bits, shuffled):
    """Shuffled pixels have no spatial structure, so total variation can only mislead."""
    cube = landscape()
    if shuffled:
        cube = np.random.default_rng(0).permutation(cube.reshape(-1, 48)).reshape(cube.shape)
    dump = hycube.encode(cube, matrices=matrices, rate=bits)
    solved, linear = (snr(cube, hycube.decode(dump, solver=s).data) for s in (None, "linear"))
    assert solved > linear - 0.02


@pytest.mark.parametrize("matrices", FAMILIES)
def test_endmembers_give_non_negative_abundances(matrices):
    maps, spectra = synthetic.squares(), synthetic.spectra(np.random.default_rng(0), 5, 60)
    dump = hycube.encode(maps @ spectra, endmembers=spectra, matrices=matrices, measurements=3)
    result = hycube.decode(dump)
    assert result.report["solver"]["constraints"] == ["nonnegative"]
    assert result.abundances.min() >= 0
    assert snr(maps, result.abundances) > 22
    assert hycube.decode(dump, nonnegative=False).report["solver"]["constraints"] == []


def test_the_cone_opens_to_take_in_pixels_beyond_the_endmembers():
    maps, spectra = synthetic.squares(), synthetic.spectra(np.random.default_rng(0), 5, 60)
    inner = 0.6 * spectra + 0.4 * spectra.mean(axis=0)
    design = {"endmembers": inner, "matrices": "random", "measurements": 4}
    assert read_plan(hycube.make_plan(maps @ spectra, **design)).notes.opening / 16 >= 2 / 3
    assert snr(maps @ spectra, hycube.decode(hycube.encode(maps @ spectra, **design)).data) > 45


def test_compare_gives_the_textbook_values():
    original, decoded = np.array([[[3.0, 4], [0, 5]]]), np.array([[[3.0, 4], [5, 5]]])
    found = hycube.compare(original, decoded)
    keys = ("snr_db", "psnr_db", "nmse", "mean_angle_deg", "max_angle_deg", "max_error")
    expected = (10 * np.log10(2), 10 * np.log10(4), 0.5, 22.5, 45, 5)
    assert [found[key] for key in keys] == pytest.approx(expected)
    with pytest.raises(HycubeError, match="shape"):
        hycube.compare(original, decoded[:, :1])
