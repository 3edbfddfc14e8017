"""Material maps through the uniform scheme."""

from functools import cache

import numpy as np
import pytest
import spectral
import synthetic
from link_faults import is_data, split_packets, with_lost_packets
from maps import accuracy, field_scene
from scipy.io import loadmat
from support import DATA, USGS, cli, needs_data, scene, snr

import hycube
from hycube import HycubeError
from hycube.files.tables import table_text
from hycube.protocol.format1.matrices import arrangement

LIBRARIES = [None, pytest.param(USGS, marks=needs_data)]


@cache
def small(shape=(64, 64), count=4):
    rng = np.random.default_rng(0)
    classes, spectra = synthetic.fields(rng, shape, 8, 4), synthetic.spectra(rng, count, 100)
    return synthetic.counts(spectra[classes]), classes, spectra * synthetic.COUNTS


def encode(cube, spectra, sampling=1 / 4, **design):
    return hycube.encode(
        cube, scheme="uniform", endmembers=spectra, sampling=sampling, link="packets", **design
    )


@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize("seed", [0, 1])
def test_fields_come_back_from_a_thirty_second(library, seed):
    cube, classes, spectra = field_scene(seed, library)
    result = hycube.decode(encode(cube, spectra, 1 / 32))
    assert accuracy(result.abundances, classes) >= 0.999
    assert snr(cube, result.data) >= 45
    assert result.report["solver"]["constraints"] == ["simplex"]
    np.testing.assert_allclose(result.abundances.sum(axis=2), 1, atol=1e-4)


@pytest.mark.parametrize("library", LIBRARIES)
def test_fields_survive_10_db_of_noise(library):
    cube, classes, spectra = field_scene(2, library, noise_db=10)
    assert accuracy(hycube.decode(encode(cube, spectra, 1 / 16)).abundances, classes) >= 0.98


def test_lost_packets_only_mean_fewer_measurements():
    cube, classes, spectra = field_scene(3, None)
    result = hycube.decode(with_lost_packets(encode(cube, spectra, 1 / 16), 0.1, 0))
    assert accuracy(result.abundances, classes) >= 0.999
    assert result.mask.all()
    assert 0.85 < result.report["scene"]["completeness"] < 0.92


def test_only_the_tile_that_lost_a_packet_is_flagged():
    cube, _, spectra = small()
    packets = split_packets(encode(cube, spectra, tile=32))
    mask = hycube.decode(b"".join(packets[:-2] + packets[-1:])).mask
    assert mask[32:, 32:].all()
    assert mask.sum() == 32 * 32


@pytest.mark.parametrize(("shape", "tile"), [((67, 45), 256), ((70, 83), 40), ((1, 300), 256)])
def test_any_size_takes_no_measurements_of_padding(shape, tile):
    cube, classes, spectra = small(shape)
    dump = encode(cube, spectra, 0.4, tile=tile)
    sent = sum(int.from_bytes(each[19:21]) for each in split_packets(dump) if is_data(each))
    assert 0 <= sent - 0.4 * classes.size <= 9
    assert accuracy(hycube.decode(dump).abundances, classes) > 0.99


@pytest.mark.parametrize("pixels", [1, 2, 7, 64, 1000, 65535, 65536])
def test_the_arrangement_is_a_permutation_and_keeps_the_sum(pixels):
    order, picks = arrangement(3, 4096, pixels)
    assert np.array_equal(np.sort(order), np.arange(pixels))
    assert len(set(picks)) == -(-pixels // 16)
    assert picks[0] == 0


@pytest.mark.parametrize("library", LIBRARIES)
def test_a_library_sends_only_the_sources_that_are_there(library):
    cube, classes, spectra = field_scene(0, library, candidates=36)
    dump = encode(cube, spectra, 1 / 16)
    sizes = [
        sum(map(len, filter(is_data, split_packets(each))))
        for each in (dump, encode(cube, spectra[:6], 1 / 16))
    ]
    assert sizes[0] < 1.3 * sizes[1]
    result = hycube.decode(dump)
    assert accuracy(result.abundances, classes) >= 0.999
    assert result.abundances[..., 6:].max() < 0.05


def test_nearly_collinear_spectra_are_usable_and_duplicates_are_not():
    cube, _, spectra = small()
    near = spectra[0] * (1 + 1e-4 * np.sin(np.arange(100)))
    assert snr(cube, hycube.decode(encode(cube, np.vstack([spectra, near]))).data) > 35
    with pytest.raises(HycubeError, match="'endmember 2' and 'endmember 5' are duplicates"):
        encode(cube, spectra[[0, 1, 2, 3, 1]])
    with pytest.raises(HycubeError, match="99 bands and the cube has 100"):
        encode(cube, spectra[:, 1:])


def test_shaded_scenes_drop_the_sum_to_one():
    cube, classes, spectra = small()
    shaded = cube * np.where(np.arange(64) < 30, 0.5, 1.0)[:, None]
    result = hycube.decode(encode(shaded, spectra))
    assert result.report["solver"]["constraints"] == ["nonnegative"]
    assert snr(shaded, result.data) > 40
    assert accuracy(result.abundances, classes) > 0.999


def test_endmembers_are_counted_and_found_when_none_are_given():
    cube = small()[0] + np.random.default_rng(0).normal(0, 10, (64, 64, 100))
    result = hycube.decode(encode(cube, None))
    assert len(result.endmember_names) == 4
    assert snr(cube, result.data) > 40


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize("solver", ["ss-tv", "ss-l1", "ss-iht", "csu", "source-cs"])
def test_every_solver_decodes_a_dump(solver, plain):
    cube, classes, spectra = small()
    result = hycube.decode(encode(cube, spectra, plain=plain), solver=solver)
    assert result.report["solver"]["name"] == solver
    assert accuracy(result.abundances, classes) > 0.99


def test_plain_sampling_lets_the_ground_choose_the_endmembers():
    cube, classes, spectra = small()
    dump = encode(cube, small(count=5)[2][[4]], plain=True)
    result = hycube.decode(dump, endmembers=spectra[::-1])
    assert accuracy(result.abundances[..., ::-1], classes) > 0.999
    with pytest.raises(HycubeError, match="--plain"):
        hycube.decode(encode(cube, spectra[:2]), endmembers=spectra)


def test_named_abundances_and_a_class_map_with_a_foreground(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (cube, classes, spectra), names = small(), ["soil", "wheat", "water", "road"]
    wanted = np.tri(64, dtype="u1")
    np.save("cube.npy", cube)
    np.save("wanted.npy", wanted)
    (tmp_path / "e.csv").write_text(table_text(names, spectra.T / synthetic.COUNTS))
    design = ("--scheme", "uniform", "--sampling", "1/4", "--endmembers", "e.csv")
    outputs = ("--abundances", "a.hdr", "--classes", "c.hdr", "--foreground", "wanted.npy")
    assert cli("encode", "cube.npy", "-o", "d", *design) == 0
    assert cli("decode", "d", "-o", "o.hdr", *outputs) == 0
    maps, found = spectral.open_image("a.hdr"), spectral.open_image("c.hdr")
    assert maps.metadata["band names"] == names
    assert accuracy(maps.open_memmap(), classes) == 1
    assert found.metadata["file type"] == "ENVI Classification"
    assert found.metadata["class names"] == ["Unclassified", *names]
    assert np.array_equal(found.read_band(0), (classes + 1) * wanted)


@needs_data
def test_jasper_ridge_reaches_20_db_from_a_quarter():
    cube = scene("jasper_ridge")
    dump = hycube.encode(cube, scheme="uniform", endmembers=4, sampling=1 / 4)
    assert snr(cube, hycube.decode(dump).data) >= 20


@needs_data
def test_reference_endmembers_in_other_units_are_scaled_with_a_warning():
    truth = DATA / "as-found/Jasper_GT.mat"
    with pytest.warns(hycube.HycubeWarning, match="multiplied"):
        dump = hycube.encode(scene("jasper_ridge"), endmembers=truth)
    maps = loadmat(truth)["A"].reshape(4, 100, 100).T
    assert np.sqrt(np.mean((hycube.decode(dump).abundances - maps) ** 2)) < 0.12
