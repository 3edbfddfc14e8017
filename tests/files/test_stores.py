"""Zarr, compressed HDF5 and other containers: read, or refused with the cause and the way round."""

import gzip
import shutil
import subprocess
import sys

import h5py
import hdf5plugin
import numpy as np
import pytest
import rasterio
import xarray
import zarr

import hycube
from hycube import HycubeError
from hycube.files.raw import sample_type

CUBE = np.arange(1200, dtype="i2").reshape(20, 15, 4)
WAVES = [450.0, 550.0, 650.0, 750.0]
pytestmark = pytest.mark.filterwarnings(
    "error::hycube.HycubeWarning",
    "ignore:Consolidated metadata",
    "ignore::PendingDeprecationWarning",
)


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("packing", [{"dtype": "i2", "scale_factor": 0.5}, {"dtype": "f4"}])
def test_a_store_from_xarray_reads_as_its_netcdf_twin(tmp_path, version, packing):
    values = np.where(CUBE == 9, np.nan, CUBE / 2).transpose(2, 0, 1)
    bands = {"wavelength": ("band", WAVES, {"units": "nm"})}
    dataset = xarray.Dataset({"r": (("band", "y", "x"), values)}, bands)
    encoding = {"r": packing | {"_FillValue": -9999}}
    dataset.to_netcdf(tmp_path / "c.nc", encoding=encoding)
    dataset.to_zarr(tmp_path / "c.zarr", zarr_format=version, encoding=encoding)
    shutil.make_archive(tmp_path / "c.zarr", "zip", tmp_path / "c.zarr")
    expected = hycube.read_cube(tmp_path / "c.nc")
    for name in ("c.zarr", "c.zarr/r", "c.zarr.zip"):
        found = hycube.read_cube(tmp_path / name)
        assert np.array_equal(found.data, expected.data)
        assert found.metadata == expected.metadata


@pytest.mark.parametrize("version", [2, 3])
def test_zeros_in_a_bare_array_are_data(tmp_path, version):
    zarr.save_array(tmp_path / "c.zarr", CUBE, zarr_format=version)
    cube = hycube.read_cube(tmp_path / "c.zarr", interleave="bip")
    assert (cube.data.tolist(), cube.metadata) == (CUBE.tolist(), {})
    with pytest.raises(HycubeError, match="inside the input"):
        hycube.write_cube(tmp_path / "c.zarr/c.npy", tmp_path / "c.zarr")


def test_a_store_from_gdal_keeps_its_place(tmp_path):
    place = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 380000, 0, -30, 5820000)}
    with rasterio.open(
        tmp_path / "c.zarr", "w", "Zarr", 15, 20, 1, dtype="int16", **place
    ) as image:
        image.write(CUBE[..., 0], 1)
    hycube.write_cube(tmp_path / "c.tif", tmp_path / "c.zarr/c")
    with rasterio.open(tmp_path / "c.tif") as file:
        assert np.array_equal(file.read(1), CUBE[..., 0])
        assert (file.crs, file.transform) == (*place.values(),)


@pytest.mark.parametrize("name", ["c.h5", "c.nc"])
@pytest.mark.parametrize(
    "compression",
    [hdf5plugin.Zstd(), hdf5plugin.LZ4(), hdf5plugin.Bitshuffle(), {"compression": "lzf"}],
)
def test_compressed_hdf5(tmp_path, name, compression):
    with h5py.File(tmp_path / name, "w") as file:
        file.create_dataset("r", data=CUBE // 99, **compression).attrs["wavelength"] = WAVES
    assert np.array_equal(hycube.read_cube(tmp_path / name).data, CUBE // 99)


def test_an_absent_filter_is_named(tmp_path):
    with h5py.File(tmp_path / "c.h5", "w") as file:
        file.create_dataset("r", data=CUBE // 99, **hdf5plugin.LZ4())
    program = "import sys, hycube; sys.modules['hdf5plugin'] = None; hycube.read_cube('c.h5')"
    run = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True)
    assert b"filter 32004" in run.stderr.splitlines()[-1]
    assert b"install hdf5plugin" in run.stderr


def test_an_npz_file(tmp_path):
    np.savez_compressed(tmp_path / "c.npz", cube=CUBE, wavelengths=WAVES)
    cube = hycube.read_cube(tmp_path / "c.npz")
    assert (cube.data.tolist(), cube.metadata["wavelength"][0]) == (CUBE.tolist(), "450.0")


def test_what_cannot_be_read_is_told_the_way_round(tmp_path, monkeypatch):
    (tmp_path / "c.img.gz").write_bytes(gzip.compress(CUBE.tobytes()))
    (tmp_path / "c.hdf").write_bytes(b"\x0e\x03\x13\x01" + bytes(99))
    (tmp_path / "empty").mkdir()
    zarr.save_array(tmp_path / "c.zarr", CUBE)
    monkeypatch.setitem(sys.modules, "zarr", None)
    advice = {"c.img.gz": "unpack it", "c.hdf": "HDF4", "empty": "inside it", "c.zarr": "xarray"}
    for name, message in advice.items():
        with pytest.raises(HycubeError, match=message):
            hycube.read_cube(tmp_path / name)


def test_types_are_spelt_as_in_a_files_name_or_as_in_numpy():
    spellings = {"u16be": ">u2", "S16LE": "<i2", "f32be": ">f4", "uint16be": ">u2", "u8be": "u1"}
    spellings |= {"s8": "i1", "u16": "u2", "u8": "uint64", "f8": "float64", ">i2": ">i2"}
    assert {name: sample_type(name) for name in spellings} == spellings
