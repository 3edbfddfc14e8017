"""The other formats in, and every format out."""

import subprocess
import sys

import h5py
import numpy as np
import pytest
import rasterio
import spectral
from scipy.io import netcdf_file, savemat
from support import DATA, cli, landscape, needs_data, scene

import hycube
from hycube import HycubeError

CUBE = landscape((6, 5, 4))
METADATA = {
    "wavelength": ["450.5", "550", "650", "750"],
    "wavelength units": "Nanometers",
    "band names": ["blue", "grün", "=red", "<nir>"],
    "map info": ["UTM", "1", "1", "380000", "5820000", "30", "30", "33", "North", "WGS-84"],
    "data ignore value": "-9999",
}
AS_FOUND = [
    *("jasperRidge2_R198.mat", "SalinasA.mat", "enmap_potsdam_tile_64_0.tif"),
    *(
        "envi/4_noimage_agg256.hdr",
        "envi/ang20160910t185702_2rdn_img",
        "envi/caltech_425_7_7_nm.hdr",
    ),
    *(
        "envi/corn-kernel-hyperspectral.raw",
        "envi/emit20220305t002601_subset_raw",
        "envi/latitude.hdr",
    ),
]
pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")


def reads_as_the_cube(path, **options):
    return np.array_equal(hycube.read_cube(path, **options).data, CUBE)


@pytest.mark.parametrize("stored", [CUBE, np.asfortranarray(CUBE), CUBE.astype(">f8")])
def test_npy(tmp_path, stored):
    np.save(tmp_path / "c.npy", stored)
    assert reads_as_the_cube(tmp_path / "c.npy")


def save_version_7_3(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            file[name] = np.atleast_2d(value).T
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


@pytest.mark.parametrize("save", [savemat, save_version_7_3])
def test_matlab(tmp_path, save):
    table = CUBE.reshape(30, 4, order="F").T
    for index, variables in enumerate([{"x": CUBE}, {"Y": table, "nRow": 6, "nCol": 5}]):
        save(tmp_path / f"{index}.mat", variables)
        assert reads_as_the_cube(tmp_path / f"{index}.mat")
    save(tmp_path / "two.mat", {"a": CUBE + 1, "b": CUBE})
    assert reads_as_the_cube(tmp_path / "two.mat", variable="b")
    with pytest.raises(HycubeError, match=r"\(a, b\): choose with --variable"):
        hycube.read_cube(tmp_path / "two.mat")


def test_hdf5_finds_the_band_axis_and_the_wavelengths(tmp_path):
    with h5py.File(tmp_path / "c.h5", "w") as file:
        file["site/radiance"] = CUBE.transpose(2, 0, 1)
        file["site/radiance"].attrs["_FillValue"] = 9
        file["site/wavelengths"] = [1.0, 2, 3, 4]
    assert reads_as_the_cube(tmp_path / "c.h5", variable="radiance")
    metadata = hycube.read_cube(tmp_path / "c.h5").metadata
    assert (metadata["wavelength"][3], metadata["data ignore value"]) == ("4.0", "9")


def test_netcdf(tmp_path):
    with netcdf_file(tmp_path / "c.nc", "w") as file:
        for name, size in zip(("y", "band", "x"), (6, 4, 5), strict=True):
            file.createDimension(name, size)
        file.createVariable("rad", "i", ("y", "band", "x"))[:] = CUBE.transpose(0, 2, 1)
    assert reads_as_the_cube(tmp_path / "c.nc")


def test_headerless(tmp_path):
    (path := tmp_path / "c.bin").write_bytes(CUBE.transpose(2, 0, 1).astype(">u2").tobytes())
    assert reads_as_the_cube(path, shape=(6, 5, 4), dtype=">u2", interleave="bsq")
    with pytest.raises(HycubeError, match="--shape"):
        hycube.read_cube(path)
    with pytest.raises(HycubeError, match="check the shape"):
        hycube.read_cube(path, shape=(6, 5, 3), dtype="u2", interleave="bsq")


@pytest.mark.parametrize("name", ["c.npy", "c.mat", "c.h5", "c.tif", "c.nc", "c.hdr"])
@pytest.mark.parametrize("kept", [0, 0.3, 0.9])
def test_a_cut_file_gets_one_line(tmp_path, capsys, name, kept):
    path, cube = tmp_path / name, landscape()
    if name == "c.mat":
        savemat(path, {"x": cube})
    elif name in ("c.h5", "c.nc"):
        with h5py.File(path, "w") as file:
            file["x"] = cube
    else:
        hycube.write_cube(path, cube)
    data = tmp_path / name.replace("hdr", "img")
    (tmp_path / "c.nc.hdr").unlink(missing_ok=True)
    data.write_bytes(data.read_bytes()[: int(kept * data.stat().st_size)])
    assert cli("-q", "encode", path, "-o", tmp_path / "dump") == 1
    assert len(capsys.readouterr().err.splitlines()) == 1


@pytest.mark.parametrize(
    ("module", "name", "extra"), [("h5py", "c.h5", "hdf5"), ("rasterio", "c.tif", "geotiff")]
)
def test_a_missing_extra_says_how_to_install_it(tmp_path, monkeypatch, module, name, extra):
    monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / name).write_bytes(bytes(64))
    with pytest.raises(HycubeError, match=rf'pip install "\.\[{extra}\]"'):
        hycube.read_cube(tmp_path / name)


@pytest.mark.parametrize("first", ["in.hdr", "in.tif"])
@pytest.mark.parametrize(
    ("name", "data", "header"),
    [("o.hdr", "o.img", "o.hdr"), ("o.npy", "o.npy", "o.npy.hdr"), ("o.tif", "o.tif", "o.tif.hdr")],
)
def test_gdal_and_spectral_python_open_every_output(
    tmp_path, monkeypatch, first, name, data, header
):
    monkeypatch.chdir(tmp_path)
    cube = CUBE.astype("i2")
    cube[2, 3] = -9999
    hycube.write_cube(first, hycube.Cube(cube, METADATA))
    assert cli("encode", first, "-o", "dump", "--max-error", 0) == 0
    assert cli("decode", "dump", "-o", name) == 0
    with rasterio.open(data) as gdal:
        assert np.array_equal(gdal.read().transpose(1, 2, 0), cube)
        assert (gdal.nodata, gdal.crs.to_epsg()) == (-9999, 32633)
        assert gdal.transform[:6] == (30, 0, 380000, 0, -30, 5820000)
        assert float(gdal.tags(1)["wavelength"]) == 450.5
        assert gdal.descriptions[1].startswith("grün")
    image = spectral.envi.open(header, data)
    assert np.array_equal(image.open_memmap(), cube)
    assert image.bands.centers == [450.5, 550, 650, 750]
    assert image.metadata["band names"] == METADATA["band names"]
    assert float(image.metadata["map info"][3]) == 380000
    assert image.metadata["data ignore value"] == "-9999"
    assert hycube.read_cube(name).metadata["wavelength"] == METADATA["wavelength"]


def test_text_cannot_break_out_of_a_header_field(tmp_path):
    text = "a}\nlines = 1\n{b"
    metadata = {
        "description": text,
        "band names": [text, "b,c", "d", "e"],
        text: text,
        "Lines": "2",
    }
    hycube.write_cube(tmp_path / "c.hdr", hycube.Cube(CUBE, metadata))
    assert reads_as_the_cube(tmp_path / "c.hdr")
    image = spectral.open_image(str(tmp_path / "c.hdr"))
    assert (image.shape, len(image.metadata["band names"])) == (CUBE.shape, 4)
    with rasterio.open(tmp_path / "c.img") as gdal:
        assert gdal.shape == (6, 5)


@needs_data
def test_the_bands_by_pixels_file_is_the_scene():
    assert np.array_equal(
        hycube.read_cube(DATA / "as-found" / AS_FOUND[0]).data, scene("jasper_ridge")
    )


@needs_data
@pytest.mark.filterwarnings("ignore::hycube.HycubeWarning")
@pytest.mark.parametrize("name", AS_FOUND)
def test_cubes_as_found_come_back_in_their_own_units(tmp_path, name):
    path, output = DATA / "as-found" / name, tmp_path / "out.hdr"
    assert cli("encode", path, "-o", tmp_path / "dump") == 0
    assert cli("decode", tmp_path / "dump", "-o", output) == 0
    original, decoded = hycube.read_cube(path), hycube.read_cube(output)
    assert original.data.dtype == decoded.data.dtype
    assert original.metadata.get("wavelength") == decoded.metadata.get("wavelength")
    assert hycube.compare(path, output)["snr_db"] > 25
    assert spectral.open_image(str(output)).shape == original.data.shape


def test_envi_and_npy_need_no_heavy_library(tmp_path):
    program = (
        "import sys, numpy, hycube.files.origin, hycube.files.limits, hycube.files.maps\n"
        "from hycube import compare, write_cube\n"
        "for name in ('c.hdr', 'c.npy'): write_cube(name, numpy.ones((2, 3, 4)))\n"
        "compare('c.hdr', 'c.npy', max_error=0)\n"
        "print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True)
    heavy = {"numba", "scipy", "rasterio", "h5py", "netCDF4", "xarray", "PIL"}
    assert heavy & set(loaded.split()) == set()


def test_without_rasterio_a_place_is_dropped_with_a_warning(tmp_path, monkeypatch):
    hycube.write_cube(tmp_path / "c.nc", hycube.Cube(CUBE, METADATA))
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.warns(hycube.HycubeWarning, match=r"not carried: .*\[geotiff\]"):
        assert reads_as_the_cube(tmp_path / "c.nc")


def test_a_masked_array_keeps_its_mask_inside_a_cube():
    masked = hycube.Cube(np.ma.masked_equal(CUBE, CUBE[0, 0, 0]))
    assert hycube.compare(masked, CUBE)["samples"] == (CUBE[0, 0, 0] != CUBE).sum()
