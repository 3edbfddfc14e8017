"""NetCDF in and out, against netCDF4 for values and GDAL for places.

HYCUBE_FILE_SEEDS=2000 turns the seeded tests here and in test_rasters.py into a campaign.
"""

import os
import warnings

import netCDF4
import numpy as np
import pytest
import rasterio
import xarray
from rasterio import Affine

import hycube
from hycube import HycubeError, HycubeWarning
from hycube.files.reading import open_cube

SEEDS = range(int(os.environ.get("HYCUBE_FILE_SEEDS", 40)))
SIZES = {"y": 6, "x": 5, "band": 4}
CUBE = np.arange(120, dtype="i2").reshape(6, 5, 4)
CLASSIC = ("NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF4_CLASSIC")
FLAVOURS = (*CLASSIC, "NETCDF3_64BIT_DATA", "NETCDF4")
UTM = {
    "grid_mapping_name": "transverse_mercator",
    "longitude_of_central_meridian": 15.0,
    "latitude_of_projection_origin": 0.0,
    "scale_factor_at_central_meridian": 0.9996,
    "false_easting": 500000.0,
    "false_northing": 0.0,
    "semi_major_axis": 6378137.0,
    "inverse_flattening": 298.257223563,
}
pytestmark = pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")


def pick(random, *choices):
    return choices[random.integers(len(choices))]


def new_file(path, flavour="NETCDF4"):
    file = netCDF4.Dataset(path, "w", format=flavour)
    for name, size in SIZES.items():
        file.createDimension(name, size)
    return file


def write_random_cube(path, random):
    """Returns the order of its axes."""
    flavour, order = pick(random, *FLAVOURS), list(random.permutation(list(SIZES)))
    kinds = [
        "i1",
        "i2",
        "i4",
        "f4",
        "f8",
        *([] if flavour in CLASSIC else ["u1", "u2", "u4", "i8"]),
    ]
    dtype = np.dtype(pick(random, *kinds))
    options = {
        "missing_value": np.array(pick(random, [3], [3, 4]), dtype),
        "valid_range": np.array([2, 17], dtype),
        "valid_min": dtype.type(5),
        "valid_max": dtype.type(15),
        "scale_factor": pick(random, 0.25, np.float32(1e-4)),
        "add_offset": -7.5,
        "_Unsigned": "true",
        "units": "W m-2 sr-1 um-1",
    }
    attributes = {name: value for name, value in options.items() if random.random() < 0.25}
    fills = [None, None, False, 9, *([np.nan] if dtype.kind == "f" else [])]
    fill = pick(random, *fills)
    if "_Unsigned" in attributes and fill in (None, False):
        fill = 9  # netCDF4 cannot always mask such a variable without one
    with new_file(path, flavour) as file:
        times = ["time"] if random.random() < 0.3 else []
        file.createDimension("time", 1)
        group = file.createGroup("a/b") if flavour == "NETCDF4" and random.random() < 0.5 else file
        packed = {"zlib": True} if flavour == "NETCDF4" and random.random() < 0.5 else {}
        cube = group.createVariable("cube", dtype, times + order, fill_value=fill, **packed)
        cube.set_auto_maskandscale(False)
        cube.setncatts(attributes)
        written = tuple(slice(4 if name == "y" and fill is not False else None) for name in order)
        index = (0,) * len(times) + written
        cube[index] = random.integers(-3, 20, cube[index].shape).astype(dtype)
        return cube.group().path.rstrip("/") + "/cube", [order.index(name) for name in SIZES]


@pytest.mark.parametrize("seed", SEEDS)
def test_values_are_those_that_netcdf4_sees(tmp_path, seed):
    name, axes = write_random_cube(tmp_path / "c.nc", np.random.default_rng(seed))
    with netCDF4.Dataset(tmp_path / "c.nc") as file:
        expected, units = file[name][:], getattr(file[name], "units", None)
    expected = expected.reshape(expected.shape[-3:]).transpose(axes)
    source = open_cube(tmp_path / "c.nc")
    stored = np.concatenate([source.read(0, 1), source.read(1, 6)])
    invalid = source.invalid(stored)
    invalid = np.zeros(stored.shape, bool) if invalid is None else invalid
    assert np.array_equal(invalid, np.ma.getmaskarray(expected))
    gain = float(source.metadata.get("data gain values", [1])[0])
    offset = float(source.metadata.get("data offset values", [0])[0])
    np.testing.assert_allclose(stored[~invalid] * gain + offset, expected.compressed(), 1e-6, 1e-6)
    assert source.metadata.get("data units") == units
    assert all("read as the ignore value" in text for text in source.warnings)


def write_random_grid(path, random, order):
    steps = {"y": pick(random, -30.0, 30.0, -2.5), "x": pick(random, 30.0, -30.0, 4.0)}
    kind = pick(random, "wkt", "parameters", "kilometres", "degrees")
    with new_file(path) as file:
        for name, start in (("y", 5820000), ("x", 380000)):
            axis = file.createVariable(name, "f8", (name,))
            axis[:] = start + steps[name] * np.arange(SIZES[name])
            axis.setncatts({"standard_name": f"projection_{name}_coordinate", "units": "m"})
            if kind == "kilometres":
                axis[:], axis.units = axis[:] / 1000, "km"
            if kind == "degrees":
                axis[:], axis.standard_name = (
                    axis[:] / 1e5,
                    {"y": "latitude", "x": "longitude"}[name],
                )
                axis.units = {"y": "degrees_north", "x": "degrees_east"}[name]
        code = 4326 if kind == "degrees" else pick(random, 32633, 3035, 2263)
        wkt = {"crs_wkt": rasterio.CRS.from_epsg(code).to_wkt()}
        file.createVariable("crs", "i4").setncatts(wkt if kind in ("wkt", "degrees") else UTM)
        cube = file.createVariable("cube", "i2", order)
        cube[:] = CUBE.transpose([list(SIZES).index(name) for name in order])
        cube.grid_mapping = "crs"


def places(name):
    """The coordinate system, and where GDAL puts each value of the first band."""
    with rasterio.open(name) as file:
        lines, samples = np.unravel_index(file.read(1).argsort(None), file.shape)
        return file.crs, np.array(file.xy(lines, samples))


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 3])
def test_every_pixel_lies_where_gdal_puts_it(tmp_path, seed):
    """GDAL needs the bands first, so it is given a twin of the file."""
    order = tuple(np.random.default_rng(seed).permutation(list(SIZES)))
    write_random_grid(tmp_path / "c.nc", np.random.default_rng(seed), order)
    write_random_grid(tmp_path / "twin.nc", np.random.default_rng(seed), ("band", "y", "x"))
    crs, expected = places(tmp_path / "twin.nc")
    with warnings.catch_warnings():
        warnings.simplefilter("error", HycubeWarning)
        cube = hycube.read_cube(tmp_path / "c.nc")
        assert np.array_equal(cube.data, CUBE)
        for name in ("out.tif", "out.nc"):
            hycube.write_cube(tmp_path / name, cube)
            found_crs, found = places(tmp_path / name)
            assert found_crs == crs or found_crs.to_dict() == crs.to_dict()
            np.testing.assert_allclose(found, expected, 1e-11)


@pytest.mark.parametrize(
    ("coordinates", "attributes", "message"),
    [
        ({"y": [0, 10, 20, 30, 40, 70], "x": np.arange(5) * 10}, {}, "y is not evenly spaced"),
        ({"lat": (("y", "x"), np.ones((6, 5)))}, {}, "geolocation arrays lat"),
        ({}, {"grid_mapping": "gone"}, "'gone' is absent"),
        ({"wavelength": ("other", [1.0, 2.0])}, {}, "the variables wavelength"),
        ({}, {"ScaleFactor": 100}, "the cube's attributes ScaleFactor"),
    ],
)
def test_what_cannot_be_carried_is_named(tmp_path, coordinates, attributes, message):
    dataset = xarray.Dataset({"r": (tuple(SIZES), CUBE, attributes)}, coordinates)
    dataset.to_netcdf(tmp_path / "c.nc")
    with pytest.warns(HycubeWarning, match=message) as caught:
        assert "map info" not in hycube.read_cube(tmp_path / "c.nc").metadata
    assert len(caught) == 1


@pytest.mark.parametrize("flavour", FLAVOURS)
@pytest.mark.parametrize("lost", [2, 200])
def test_a_cut_file_is_never_filled_with_zeros(tmp_path, flavour, lost):
    with new_file(path := tmp_path / "c.nc", flavour) as file:
        file.createVariable("cube", "i2", tuple(SIZES))[:] = CUBE
    assert np.array_equal(hycube.read_cube(path).data, CUBE)
    path.write_bytes(path.read_bytes()[:-lost])
    with pytest.raises(HycubeError, match=r"too short|not a readable"):
        hycube.read_cube(path)


def test_a_grid_without_a_mapping_and_bands_with_labels(tmp_path):
    coordinates = {"lat": 50 - np.arange(6) / 4, "lon": np.arange(5) / 4, "band": list("abcd")}
    xarray.Dataset({"r": (tuple(coordinates), CUBE)}, coordinates).to_netcdf(tmp_path / "c.nc")
    with pytest.warns(HycubeWarning, match="lat and lon are carried without a coordinate system"):
        metadata = hycube.read_cube(tmp_path / "c.nc").metadata
    assert metadata["map info"][3:7] == ["-0.125", "50.125", "0.25", "0.25"]
    assert metadata["band names"] == list("abcd")


def test_one_line_of_a_grid_keeps_its_place(tmp_path):
    hycube.write_cube(tmp_path / "c.nc", hycube.Cube(CUBE, {"map info": MAP_INFO}))
    with xarray.open_dataset(tmp_path / "c.nc") as dataset:
        hycube.write_cube(tmp_path / "line.hdr", dataset.cube[:, 3:4])
    assert hycube.read_cube(tmp_path / "line.hdr").metadata["map info"][4] == "5819910"


def test_a_file_that_was_read_can_be_written_again(tmp_path):
    for value in (1, 2):
        with new_file(tmp_path / "c.nc") as file:
            file.createVariable("cube", "i2", tuple(SIZES))[:] = value
        assert (hycube.read_cube(tmp_path / "c.nc").data == value).all()


METADATA = {
    "wavelength": ["450.5", "650.0", "550.0", "750.0"],
    "wavelength units": "nm",
    "fwhm": ["5.0"] * 4,
    "band names": ["blue", "grün", "=red", "a, b"],
    "data gain values": ["0.5"] * 4,
    "data ignore value": "7",
    "data units": "sr-1",
    "sensor type": "Ünknown",
    "default bands": ["1", "2", "3"],
}
MAP_INFO = ["UTM", "1", "1", "380000", "5820000", "30", "30", "33", "North", "WGS-84"]


def test_xarray_and_gdal_read_the_output(tmp_path):
    mask = (CUBE[..., 0] % 5).astype("u1")
    metadata = METADATA | {"map info": MAP_INFO}
    decoded = hycube.Decoded(
        data=CUBE, metadata=metadata, mask=mask, abundances=None, endmember_names=(), report={}
    )
    hycube.write_cube(path := tmp_path / "c.nc", decoded)
    assert list(tmp_path.iterdir()) == [path]
    with xarray.open_dataset(path) as dataset:
        expected = np.where(CUBE == 7, np.nan, CUBE * 0.5)
        np.testing.assert_array_equal(dataset.cube.transpose(*SIZES), expected)
        assert np.array_equal(dataset.mask, mask)
        assert dataset.mask.flag_meanings.split()[2] == "corrupt"
        assert dataset.cube.wavelength.values.tolist() == [450.5, 650, 550, 750]
        assert (dataset.x[0], dataset.y[1]) == (380015, 5819955)
        assert dataset.crs.grid_mapping_name == "transverse_mercator"
    with rasterio.open(f"netcdf:{path}:cube") as file:
        assert np.array_equal(file.read().transpose(1, 2, 0), CUBE)
        assert (file.crs.to_epsg(), file.nodata, file.scales[0]) == (32633, 7, 0.5)
        assert file.transform == Affine(30, 0, 380000, 0, -30, 5820000)
    again = hycube.read_cube(path)
    assert np.array_equal(again.data, CUBE)
    assert {key: again.metadata[key] for key in METADATA} == METADATA


def test_a_turned_grid_keeps_its_place_when_it_is_sliced(tmp_path):
    cube = hycube.Cube(CUBE, {"map info": [*MAP_INFO, "rotation=25"]})
    hycube.write_cube(tmp_path / "c.tif", cube)
    with pytest.warns(HycubeWarning, match="rotated"):
        hycube.write_cube(tmp_path / "c.nc", cube)
    expected = places(tmp_path / "c.tif")[1]
    np.testing.assert_allclose(places(tmp_path / "c.nc")[1], expected, 1e-12)
    with xarray.open_dataset(tmp_path / "c.nc") as dataset:
        hycube.write_cube(tmp_path / "part.tif", dataset.cube[:, 1::2, 2:])
    part = expected.reshape(2, 6, 5)[:, 1::2, 2:].reshape(2, -1)
    np.testing.assert_allclose(places(tmp_path / "part.tif")[1], part, 1e-12)


@pytest.mark.parametrize(
    ("data", "metadata", "message"),
    [
        (np.full((2, 2, 2), 65535, "u2"), {}, "65535, NetCDF's default fill"),
        (CUBE, {"data gain values": [1, 2, 3, 4]}, "one scale for all bands"),
        (CUBE.astype("f2"), {}, "cannot hold float16"),
        (CUBE, {"geo points": [1, 1, 50, 10]}, "place nothing: geo points"),
    ],
)
def test_what_netcdf_cannot_say_gets_a_warning(tmp_path, data, metadata, message):
    with pytest.warns(HycubeWarning, match=message):
        hycube.write_cube(tmp_path / "c.nc", hycube.Cube(data, metadata))
    again = hycube.read_cube(tmp_path / "c.nc")
    assert np.array_equal(again.data, data)
    assert all(list(map(float, again.metadata[key])) == metadata[key] for key in metadata)


@pytest.mark.parametrize("kind", ["u1", "i1", "u4", "i8", "f4"])
def test_the_output_keeps_the_type_and_masks_nothing_of_its_own(tmp_path, kind):
    data = np.arange(-120, 120).reshape(6, 10, 4).astype("i1").astype("u1").astype(kind)
    hycube.write_cube(tmp_path / "c.nc", data)
    with netCDF4.Dataset(tmp_path / "c.nc") as file:
        values = file["cube"][:].transpose(1, 2, 0)
    assert (values.dtype, np.ma.count_masked(values)) == (data.dtype, 0)
    assert np.array_equal(values, data)
