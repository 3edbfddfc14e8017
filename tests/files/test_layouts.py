"""Mock-ups of missions' files, of MATLAB structs and of raw files: axes, wavelengths and scale."""

import h5py
import netCDF4
import numpy as np
import pytest
import rasterio
from scipy.io import savemat
from support import cli

import hycube
from hycube import HycubeError, HycubeWarning
from hycube.files.cube import ignore_value

CUBE = np.arange(144, dtype="i2").reshape(6, 6, 4)
WAVES = [450.0, 552.5, 650.0, 750.0]
pytestmark = pytest.mark.filterwarnings("error::hycube.HycubeWarning")


def numbers(cube, key):
    return [float(value) for value in cube.metadata[key]]


def read(path, **options):
    cube = hycube.read_cube(path, **options)
    assert np.array_equal(cube.data, CUBE)
    assert numbers(cube, "wavelength") == WAVES
    return cube


def add(file, name, dimensions, values, **attributes):
    values = np.asarray(values)
    for dimension, size in zip(dimensions, values.shape, strict=True):
        if dimension not in file.dimensions:
            file.createDimension(dimension, size)
    fill = attributes.pop("fill", None)
    variable = file.createVariable(name, values.dtype, dimensions, fill_value=fill)
    variable[:] = values
    variable.setncatts(attributes)


def test_emit(tmp_path):
    """Its root's geotransform belongs to a lookup table, and must not place the cube."""
    with netCDF4.Dataset(tmp_path / "c.nc", "w") as file:
        file.geotransform = [10, 0.001, 0, 50, 0, -0.001]
        add(file, "reflectance", ("downtrack", "crosstrack", "bands"), CUBE, fill=-9999)
        add(file, "sensor_band_parameters/wavelengths", ("bands",), WAVES, units="nm")
        add(file, "sensor_band_parameters/fwhm", ("bands",), [8.5] * 4)
        add(file, "sensor_band_parameters/good_wavelengths", ("bands",), [1, 0, 1, 1])
        add(file, "location/lat", ("downtrack", "crosstrack"), np.ones((6, 6)))
    with pytest.warns(HycubeWarning, match="arrays location/lat; the attributes geotransform$"):
        cube = read(tmp_path / "c.nc")
    assert (numbers(cube, "bbl"), numbers(cube, "fwhm")[0]) == ([1, 0, 1, 1], 8.5)
    assert (cube.metadata["data ignore value"], "map info" in cube.metadata) == ("-9999", False)


def test_pace(tmp_path):
    with netCDF4.Dataset(tmp_path / "l2.nc", "w") as file:
        axes = ("number_of_lines", "pixels_per_line", "wavelength_3d")
        add(file, "geophysical_data/Rrs", axes, CUBE, scale_factor=2e-6, add_offset=0.05)
        add(file, "sensor_band_parameters/wavelength", ("number_of_bands",), np.arange(6.0))
        add(file, "sensor_band_parameters/wavelength_3d", axes[2:], WAVES)
    with pytest.warns(HycubeWarning, match="the variables sensor_band_parameters/wavelength$"):
        assert numbers(read(tmp_path / "l2.nc"), "data offset values") == [0.05] * 4
    with netCDF4.Dataset(tmp_path / "l1.nc", "w") as file:
        for colour, waves in (("blue", [1.0, 2, 3, 4]), ("red", WAVES)):
            axes = (f"{colour}_bands", "scans", "pixels")
            add(file, f"observation_data/rhot_{colour}", axes, CUBE.transpose(2, 0, 1))
            add(file, f"sensor_band_parameters/{colour}_wavelength", axes[:1], waves)
    with pytest.warns(HycubeWarning, match="blue_wavelength$"):
        read(tmp_path / "l1.nc", variable="rhot_red")


@pytest.mark.parametrize(
    ("scale", "gain", "offset"),
    [
        ({"ScaleFactor_Vnir": 100.0, "Offset_Vnir": 2.0}, 0.01, -2),
        ({"L2ScaleVnirMin": 1.0, "L2ScaleVnirMax": 131071.0}, 2, 1),
    ],
)
def test_prisma(tmp_path, scale, gain, offset):
    with h5py.File(tmp_path / "c.he5", "w") as file:
        for name in ("VNIR", "SWIR"):
            file[f"HDFEOS/SWATHS/PRS_L1_HCO/Data Fields/{name}_Cube"] = CUBE.transpose(0, 2, 1)
        file.attrs.update(scale, List_Cw_Vnir=WAVES, List_Cw_Swir=[1.0, 2, 3, 4])
        file.attrs.update(List_Fwhm_Vnir=[9.0] * 4, List_Cw_Vnir_Flags=[1] * 4)
    with pytest.warns(HycubeWarning, match="the attributes List_Cw_Swir, List_Cw_Vnir_Flags$"):
        cube = read(tmp_path / "c.he5", variable="VNIR_Cube")
    found = [numbers(cube, key)[0] for key in ("data gain values", "data offset values", "fwhm")]
    assert found == [gain, offset, 9]


def test_neon(tmp_path):
    with h5py.File(tmp_path / "c.h5", "w") as file:
        group = file.create_group("SJER/Reflectance")
        group["Reflectance_Data"] = CUBE
        group["Reflectance_Data"].attrs.update(Scale_Factor=[1e4], Data_Ignore_Value=-9999.0)
        group["Metadata/Spectral_Data/Wavelength"] = WAVES
        group["Metadata/Spectral_Data/Wavelength"].attrs["Units"] = np.bytes_("nanometers")
        place = "UTM,  1.000,  1.000,  257000.00,  4112000.0,  1.0,  1.0,  11,  North,  WGS-84"
        group["Metadata/Coordinate_System/Map_Info"] = np.bytes_(f"{place},  units=Meters, 0")
    cube = read(tmp_path / "c.h5")
    assert cube.metadata["reflectance scale factor"] == "10000"
    assert "data gain values" not in cube.metadata
    assert cube.metadata["wavelength units"] == "nanometers"
    hycube.write_cube(tmp_path / "c.tif", cube)
    with rasterio.open(tmp_path / "c.tif") as file:
        assert (file.crs.to_epsg(), file.bounds.top, file.nodata) == (32611, 4112000, -9999)


def test_hypso_as_one_array_or_one_variable_a_band(tmp_path):
    with netCDF4.Dataset(tmp_path / "one.nc", "w") as file:
        spectral = {"wavelengths": WAVES, "fwhm": [3.0] * 4, "wavelength_units": "nanometers"}
        add(file, "products/Lt", ("lines", "samples", "bands"), CUBE, **spectral)
    with netCDF4.Dataset(tmp_path / "many.nc", "w") as file:
        for band in (2, 0, 3, 1):
            spectral = {"wavelength": WAVES[band], "fwhm": 3.0, "wavelength_units": "nanometers"}
            name = f"products/Lt_{WAVES[band]:.0f}"
            add(file, name, ("lines", "samples"), CUBE[..., band], **spectral)
    for name in ("one.nc", "many.nc"):
        cube = read(tmp_path / name)
        assert (numbers(cube, "fwhm")[3], cube.metadata["wavelength units"]) == (3, "nanometers")


def test_band_variables_keep_their_own_scales_and_fills(tmp_path):
    with netCDF4.Dataset(tmp_path / "c.nc", "w") as file:
        for band, name in enumerate(["b8", "b9", "b10", "b11"]):
            add(file, name, ("y", "x"), CUBE[..., band], fill=5 * band, scale_factor=band + 1.0)
    with pytest.warns(HycubeWarning, match="read as the ignore value, 32767"):
        cube = hycube.read_cube(tmp_path / "c.nc")
    assert np.array_equal(cube.data, np.where(np.isin(CUBE, [0, 5, 10, 15]), 32767, CUBE))
    assert numbers(cube, "data gain values") == [1, 2, 3, 4]
    assert "wavelength" not in cube.metadata
    with pytest.warns(HycubeWarning, match="the variables b8, b10, b11$"):
        assert hycube.read_cube(tmp_path / "c.nc", variable="b9").data.shape == (6, 6, 1)


def test_hdf5_behind_a_user_block_and_with_several_fills(tmp_path):
    with h5py.File(tmp_path / "c.data", "w", userblock_size=2048) as file:
        file["r"] = np.where(CUBE == 9, -2, CUBE).transpose(2, 0, 1)
        file["r"].attrs.update(wavelength=WAVES, _FillValue=-1, missing_value=-2)
    with pytest.warns(HycubeWarning, match="read as the ignore value, -1"):
        cube = hycube.read_cube(tmp_path / "c.data")
    assert np.array_equal(cube.data, np.where(CUBE == 9, -1, CUBE))


def test_numbers_written_as_text_and_a_band_without_a_wavelength(tmp_path):
    with h5py.File(tmp_path / "c.h5", "w") as file:
        file["r"], file["fwhm"], file["fwhm"].attrs["_FillValue"] = CUBE, [5, -1, 5, 5], -1
        file["r"].attrs.update(wavelength=str(WAVES), scale_factor="0.01", _FillValue="-9999")
    cube = read(tmp_path / "c.h5")
    assert (numbers(cube, "data gain values")[0], cube.metadata["fwhm"][1]) == (0.01, "nan")
    assert cube.metadata["data ignore value"] == "-9999"


def test_rival_wavelength_lists_are_not_guessed_between(tmp_path):
    with h5py.File(tmp_path / "c.h5", "w") as file:
        file["r"], file["old_wavelength"], file["new_wavelength"] = CUBE, WAVES, WAVES[::-1]
    with pytest.warns(HycubeWarning, match="several wavelength lists"):
        assert "wavelength" not in hycube.read_cube(tmp_path / "c.h5").metadata


def test_a_matlab_struct(tmp_path):
    scenes = {"a": {"Data": CUBE + 1, "wl": [1, 2, 3, 4]}, "b": {"in": {"Data": CUBE, "wl": WAVES}}}
    savemat(tmp_path / "old.mat", scenes)
    with h5py.File(tmp_path / "new.mat", "w", userblock_size=512) as file:
        file["a/Data"], file["b/in/Data"] = CUBE.T + 1, CUBE.T
        file["a/wl"], file["b/in/wl"] = [[1, 2, 3, 4]], [WAVES]
    with (tmp_path / "new.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    for name in ("old.mat", "new.mat"):
        with pytest.warns(HycubeWarning, match="the variables a/wl$"):
            read(tmp_path / name, variable="b.in.Data")
    savemat(tmp_path / "first.mat", {"x": CUBE.transpose(2, 0, 1), "wavelengths": WAVES})
    read(tmp_path / "first.mat")


@pytest.mark.parametrize(("kind", "dtype"), [("u16be", ">u2"), ("s16le", "<i2"), ("u8be", "u1")])
def test_a_ccsds_test_image_is_read_from_its_name(tmp_path, kind, dtype):
    cube, path = CUBE[:5], tmp_path / f"scene-{kind}-4x5x6.raw"
    cube.transpose(2, 0, 1).astype(dtype).tofile(path)
    found = hycube.read_cube(path).data
    assert (found.tolist(), found.dtype.name) == (cube.tolist(), np.dtype(dtype).name)
    with pytest.warns(HycubeWarning, match="name .* says --shape 5,6,4"):
        hycube.read_cube(path, shape=(4, 5, 6))


def test_an_offset_and_an_ignore_value(tmp_path, capsys):
    (path := tmp_path / "c.bin").write_bytes(b"a label" + CUBE.tobytes())
    layout = {"shape": CUBE.shape, "dtype": "i2", "interleave": "bip"}
    cube = hycube.read_cube(path, offset=7, ignore_value=5, **layout)
    assert (cube.data.tolist(), cube.metadata) == (CUBE.tolist(), {"data ignore value": "5"})
    for options, message in (
        ({}, "7 bytes more .* --offset"),
        ({"offset": 8}, "too short"),
        ({"offset": -1}, "0 or more"),
        ({"offset": 7, "ignore_value": 65535}, "int16 cannot have the ignore value 65535"),
    ):
        with pytest.raises(HycubeError, match=message):
            hycube.read_cube(path, **layout, **options)
    np.save(tmp_path / "d.npy", np.where(CUBE == 5, 999, CUBE))
    flags = ["--shape", "6,6,4", "--dtype", "i2", "--interleave", "bip", "--offset", 7]
    assert cli("compare", path, tmp_path / "d.npy", *flags, "--ignore-value", 5, "--json") == 0
    assert '"max_error": 0.0' in capsys.readouterr().out


def test_the_users_ignore_value_replaces_the_files_with_a_warning(tmp_path):
    hycube.write_cube(tmp_path / "c.hdr", hycube.Cube(CUBE, {"data ignore value": 3}))
    with pytest.warns(HycubeWarning, match="own ignore value, 3, now counts as data"):
        cube = hycube.read_cube(tmp_path / "c.hdr", ignore_value=-9999.0)
    assert cube.metadata["data ignore value"] == "-9999"


@pytest.mark.parametrize(
    ("text", "bits"),
    [
        ("-3.4028226550889045e+38", 0xFF7FFFFB),
        ("-3.4028227e+38", 0xFF7FFFFB),
        ("-3.40282306074e+38", 0xFF7FFFFD),
        ("-3.4028235e+38", 0xFF7FFFFF),
        ("-3.40282346639e+38", 0xFF7FFFFF),
        ("-3.40282e+38", 0xFF7FFFFF),
        ("3.40282e+038", 0x7F7FFFFF),
        ("-9.999e3", 0xC61C3C00),
    ],
)
def test_an_ignore_value_near_the_end_of_the_floats(text, bits):
    assert ignore_value({"data ignore value": text}, np.dtype("f4")).view("u4") == bits
