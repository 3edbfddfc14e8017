"""DataArrays in, and dumps out through the xarray back end."""

import itertools
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray
from support import landscape

import hycube
from hycube import HycubeError, HycubeWarning
from hycube.api.cubes import as_source
from hycube.api.xarray_backend import HycubeBackend
from hycube.decoding.dumps import SceneDecoder

CUBE = landscape((40, 12, 8)).astype("i2")
CUBE[3, 4] = -9999
METADATA = {
    "wavelength": np.arange(400.0, 480, 10),
    "wavelength units": "Nanometers",
    "map info": ["UTM", "1", "1", "380000", "5820000", "30", "30", "33", "North", "WGS-84"],
    "data ignore value": -9999,
}


@pytest.fixture(scope="module")
def dump(tmp_path_factory):
    path = tmp_path_factory.mktemp("xarray") / "pass.dump"
    path.write_bytes(hycube.encode(hycube.Cube(CUBE, METADATA), measurements=3))
    return path


def open_dump(dump, **options):
    return xarray.open_dataset(dump, engine=HycubeBackend, **options)


@pytest.mark.parametrize(
    "names",
    [
        ("y", "x", "band"),
        ("lat", "lon", "wavelength"),
        ("line", "sample", "k"),
        ("row", "col", "wl"),
    ],
)
def test_a_data_array_has_its_axes_found_by_name(names):
    for order in itertools.permutations(names):
        source = as_source(xarray.DataArray(CUBE, dims=names).transpose(*order))
        assert np.array_equal(source.read(2, 9), CUBE[2:9])
        assert not source.warnings


def test_an_array_with_no_telling_names_gets_a_warning_and_four_axes_an_error():
    with pytest.warns(HycubeWarning, match="names no band axis"):
        hycube.compare(xarray.DataArray(CUBE), CUBE)
    with pytest.raises(HycubeError, match="'time': 2"):
        hycube.encode(xarray.DataArray(CUBE).expand_dims(time=2))


def test_the_back_end_is_installed():
    assert isinstance(xarray.backends.list_engines()["hycube"], HycubeBackend)


def test_a_dump_opens_as_its_netcdf_output_does(dump, tmp_path):
    decoded = hycube.decode(dump)
    hycube.write_cube(tmp_path / "c.nc", decoded)
    with open_dump(dump) as ours, xarray.open_dataset(tmp_path / "c.nc") as written:
        xarray.testing.assert_identical(ours, written.transpose("y", "x", "band"))
        assert np.isnan(ours.cube[3, 4]).all()
        assert (ours.x[0], ours.wavelength[1], ours.wavelength.units) == (380015, 410, "nm")
        assert np.array_equal(ours.mask, decoded.mask)


def test_only_the_lines_asked_for_are_rebuilt(dump, monkeypatch):
    whole, asked, read = hycube.decode(dump).data, [], SceneDecoder.read
    monkeypatch.setattr(SceneDecoder, "read", lambda *args: asked.append(args[1:]) or read(*args))
    with open_dump(dump, mask_and_scale=False, cache=False) as dataset:
        assert asked == []
        assert np.array_equal(dataset.cube[30:33, 2], whole[30:33, 2])
        assert asked == [(30, 33)]
        for index in np.s_[-1, ::-7, 5:5, [9, 2], (7, 3, 1), (slice(1, 9, 3), 0, [5, 1])]:
            assert np.array_equal(dataset.cube[index], whole[index])
        copy = pickle.loads(pickle.dumps(dataset))
    assert np.array_equal(copy.cube, whole)
    copy.close()
    with open_dump(dump, mask_and_scale=False, chunks={}, decode_coords="all") as dataset:
        assert np.array_equal(dataset.cube, whole)


def test_a_slice_of_a_dump_is_encoded_with_its_own_place_and_bands(dump):
    with open_dump(dump) as dataset:
        again = hycube.decode(hycube.encode(dataset.cube[2:, 1:, 4:] * 2, measurements=3))
    assert again.metadata["wavelength"] == ["440.0", "450.0", "460.0", "470.0"]
    assert again.metadata["map info"][3:5] == ["380030", "5819940"]
    assert np.isnan(again.data[1, 3]).all()


def test_one_of_several_scenes_is_chosen_by_index(dump):
    both = dump.read_bytes() + hycube.encode(CUBE[10:20], measurements=2)
    with pytest.raises(HycubeError, match="2 scenes: choose with index=0 to 1"):
        open_dump(both)
    with open_dump(both, index=1) as dataset:
        assert dataset.sizes["y"] == 10


@pytest.mark.parametrize(
    "options",
    [
        {"decode_cf": False},
        {"decode_timedelta": False, "concat_characters": False, "use_cftime": False},
        {"mask_and_scale": {"cube": False}, "drop_variables": "mask"},
        {"chunks": "auto", "group": None, "lock": False},
        {"chunks": -1, "decode_coords": "all"},
    ],
    ids=str,
)
def test_arguments_mean_what_they_mean_for_netcdf(tmp_path, options):
    cube = hycube.Cube(CUBE, METADATA | {"band names": list("abcdefgh")})
    (dump := tmp_path / "c.dump").write_bytes(hycube.encode(cube, max_error=0))
    hycube.write_cube(tmp_path / "c.nc", hycube.decode(dump))
    with (
        xarray.open_dataset(dump, **options) as ours,
        xarray.open_dataset(tmp_path / "c.nc", **options) as nc,
    ):
        xarray.testing.assert_equal(ours.cube.variable, nc.cube.variable.transpose(*ours.cube.dims))
        assert set(ours.variables) == set(nc.variables)


def test_paths_and_files_as_xarray_takes_them(dump, monkeypatch):
    monkeypatch.setenv("HOME", str(dump.parent))
    with dump.open("rb") as file:
        file.read(9)
        for given in ("~/pass.dump", file):
            with xarray.open_dataset(given) as dataset:
                assert dataset.sizes["y"] == 40
    with xarray.open_datatree(dump) as tree:
        assert tree["cube"][0, 0, 0] == hycube.decode(dump).data[0, 0, 0]


def test_estimates_are_told_of_once_and_sound_lines_are_not():
    dump = hycube.encode(CUBE, max_error=0, segment=8, link=hycube.Link(frame_length=223))
    with pytest.warns(HycubeWarning) as caught, open_dump(dump[: len(dump) // 2]) as dataset:
        dataset.load()
    assert sum("estimates" in str(each.message) for each in caught) == 1
    encoder = hycube.Encoder(hycube.make_plan(geometry=(12, 8), dtype="i2", max_error=0))
    dump = encoder.push(CUBE[8:16]) + encoder.skip(2) + encoder.push(CUBE[16:]) + encoder.finish()
    with warnings.catch_warnings(action="error", category=HycubeWarning):
        dataset = open_dump(dump)
        dataset.cube[:8].load()
    with dataset, pytest.warns(HycubeWarning, match="estimates"):
        dataset.cube[9].load()


def test_opening_in_threads_prints_nothing(dump, capfd):
    open_dump(dump).close()
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda _: open_dump(dump).close(), range(3)))
    assert capfd.readouterr() == ("", "")
