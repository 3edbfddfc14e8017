"""Whatever a reader sees is carried or named, and rioxarray's arrays keep what GDAL's files say."""

import h5py
import numpy as np
import pytest
import rasterio
import rioxarray
import xarray
from rasterio import Affine
from scipy.io import savemat

import hycube
from hycube import HycubeWarning
from hycube.api.cubes import as_source

CUBE = np.arange(120, dtype="i2").reshape(6, 5, 4)
AXES = ("y", "x", "band")
NORTH_UP, TURNED = Affine(30, 0, 380000, 0, -30, 5820000), Affine(24, 18, 380000, 18, -24, 5820000)
pytestmark = pytest.mark.filterwarnings(
    "error::hycube.HycubeWarning",
    "ignore::rasterio.errors.NotGeoreferencedWarning",
    "ignore::PendingDeprecationWarning",
    "ignore:.*differ across bands",
    "ignore:Consolidated metadata",
)


def create(path, **options):
    file = rasterio.open(path, "w", "GTiff", 5, 6, 4, dtype="int16", **options)
    file.write(CUBE.transpose(2, 0, 1))
    return file


def placed(path, cube):
    hycube.write_cube(path, cube)
    with rasterio.open(path) as file:
        return file.transform


@pytest.mark.parametrize("kind", ["nc", "zarr", "memory"])
def test_names_that_hycube_has_never_met_are_in_one_warning(tmp_path, kind):
    dataset = xarray.Dataset(
        {"r": (AXES, CUBE, {"gizmo": 3, "long_name": "radiance"}), "sun": (AXES[:2], CUBE[..., 0])},
        {"irradiance": ("band", [4.0, 3, 2, 9]), "band": [1, 2, 3, 4]},
        {"orbit": 77, "Conventions": "CF-1.8"},
    )
    if kind != "nc":
        dataset.r.attrs["gizmo"] = [[1, 2], [3], {"a": None}]
    path = tmp_path / f"c.{kind}"
    {"nc": dataset.to_netcdf, "zarr": dataset.to_zarr, "memory": id}[kind](path)
    source = as_source(dataset if kind == "memory" else path)
    (warning,) = source.warnings
    named = set(warning.partition("carried: ")[2].replace(",", "").replace(";", "").split())
    assert named - {"the", "cube's", "attributes", "variables"} == {
        "gizmo",
        "sun",
        "irradiance",
        "orbit",
    }
    assert source.metadata["description"] == "radiance"
    hycube.compare(dataset, dataset)  # which loses nothing, and so says nothing


def test_hdf5_groups_and_matlab_variables_are_named(tmp_path):
    with h5py.File(tmp_path / "c.h5", "w") as file:
        file["a/r"], file["a/wavelength"] = CUBE, [1.0, 2, 3, 4]
        file["a"].attrs.update(pixel_size=30, wavelength_units="um")
    with pytest.warns(HycubeWarning, match="carried: the attributes a/pixel_size$"):
        assert hycube.read_cube(tmp_path / "c.h5").metadata["wavelength units"] == "um"
    savemat(tmp_path / "c.mat", {"r": CUBE, "maxValue": 5, "site": "Jasper"})
    with pytest.warns(HycubeWarning, match="variables maxValue; the attributes site$"):
        hycube.read_cube(tmp_path / "c.mat")


def test_what_the_variables_of_single_bands_say_is_named_too():
    images = {f"b{n}": (AXES[:2], CUBE[..., n], {"solar_flux": n}) for n in range(4)}
    (warning,) = as_source(xarray.Dataset(images | {"bands": ("k", [7, 9])})).warnings
    assert warning.endswith("the cube's attributes solar_flux; the variables bands")


def test_a_rasters_tags_are_carried_or_named(tmp_path):
    with create(tmp_path / "c.tif") as file:
        file.update_tags(sensor="ours", TIFFTAG_COPYRIGHT="someone")
        file.update_tags(2, irradiance=5, wavelength=500, STATISTICS_MEAN=1)
        file.update_tags(ns="ORBIT", number=7)
        file.units = ["K", "W", "W", "W"]
    expected = "TIFFTAG_COPYRIGHT; .* irradiance, wavelength; .* units K, W; .* ORBIT$"
    with pytest.warns(HycubeWarning, match=expected):
        assert hycube.read_cube(tmp_path / "c.tif").metadata == {"sensor": "ours"}


@pytest.mark.parametrize("name", ["c.hdr", "c.npy", "c.tif", "c.nc"])
@pytest.mark.parametrize("is_placed", [False, True])
def test_our_own_outputs_are_read_back_without_a_word(tmp_path, name, is_placed):
    metadata = {"wavelength": ["4.0", "5.0", "6.0", "7.0"], "wavelength units": "nm"}
    metadata |= {"description": "a scene", "band names": list("abcd"), "data ignore value": "3"}
    place = {"map info": ["UTM", 1, 1, 500000, 4000000, 30, 30, 11, "North", "WGS-84"]}
    hycube.write_cube(tmp_path / name, hycube.Cube(CUBE, metadata | (place if is_placed else {})))
    found = hycube.read_cube(tmp_path / name).metadata
    assert {key: found[key] for key in metadata} == metadata
    assert ("map info" in found) == is_placed
    assert is_placed or set(found) == set(metadata)


def test_text_that_a_header_must_alter_is_named(tmp_path):
    with pytest.warns(HycubeWarning, match="altered: band names$"):
        hycube.write_cube(tmp_path / "c.hdr", hycube.Cube(CUBE, {"band names": ["a,b", *"cde"]}))


@pytest.mark.parametrize("bands", [[0, 1, 2, 3], [3, 2, 1, 0], [0, 1], [1, 3]])
def test_rioxarrays_lists_follow_the_bands_that_are_selected(tmp_path, bands):
    with create(tmp_path / "c.tif", crs="EPSG:32633", transform=NORTH_UP, nodata=7) as file:
        file.scales, file.offsets, file.units = [1, 2, 3, 4], [5, 6, 7, 8], ["W"] * 4
        file.descriptions = list("abcd")
    with rioxarray.open_rasterio(tmp_path / "c.tif") as array:
        source = as_source(array.isel(band=bands))
    assert not source.warnings
    assert source.metadata["band names"] == ["abcd"[band] for band in bands]
    assert source.metadata["data gain values"] == [f"{band + 1}.0" for band in bands]
    assert source.metadata["data offset values"] == [f"{band + 5}.0" for band in bands]
    assert (source.metadata["data units"], source.metadata["data ignore value"]) == ("W", "7")


@pytest.mark.parametrize("transform", [NORTH_UP, TURNED])
def test_a_slice_of_rioxarrays_grid_keeps_its_place(tmp_path, transform):
    create(tmp_path / "c.tif", crs="EPSG:32633", transform=transform).close()
    with rioxarray.open_rasterio(tmp_path / "c.tif") as array:
        found = placed(tmp_path / "part.tif", array[:, 2:, 1::2])
    expected = np.reshape(transform, (3, 3)) @ [[2, 0, 0.5], [0, 1, 2], [0, 0, 1]]
    np.testing.assert_allclose(np.reshape(found, (3, 3)), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("stated", "coordinates", "expected"),
    [
        (Affine(20, 0, 1, -20, 0, 2), NORTH_UP, NORTH_UP),
        (Affine(10, 0, 1, 0, -10, 2), NORTH_UP, NORTH_UP),
        (TURNED, NORTH_UP, NORTH_UP),
        (NORTH_UP, Affine.identity(), NORTH_UP),
        (TURNED, Affine.identity(), TURNED),
        (TURNED, Affine(24, 0, 380009, 0, -24, 5820009), TURNED),
    ],
)
def test_coordinates_win_unless_they_only_repeat_the_transform_or_count(
    tmp_path, stated, coordinates, expected
):
    mapping = {"crs_wkt": rasterio.CRS.from_epsg(32633).to_wkt()}
    mapping["GeoTransform"] = " ".join(map(str, stated.to_gdal()))
    axes = {
        "x": coordinates.c + coordinates.a * (np.arange(5) + 0.5),
        "y": coordinates.f + coordinates.e * (np.arange(6) + 0.5),
        "crs": ((), 0, mapping),
    }
    array = xarray.DataArray(CUBE, axes, AXES)
    assert placed(tmp_path / "c.tif", array).almost_equals(expected)


def test_an_hdfeos_grid_has_the_axes_and_the_place_that_its_layout_gives(tmp_path):
    layout = """GROUP=SwathStructure END_GROUP=SwathStructure GROUP=GridStructure GROUP=GRID_1
        GridName="G" XDim=5 YDim=6 UpperLeftPointMtrs=(380000.0,5820000.0)
        LowerRightMtrs=(380150.0,5819820.0) Projection=HE5_GCTP_UTM ZoneCode=33 SphereCode=12
        GridOrigin=HE5_HDFE_GD_UL GROUP=Dimension OBJECT=Dimension_1 DimensionName="Band" Size=4
        END_OBJECT=Dimension_1 OBJECT=Dimension_2 DimensionName="YDim" Size=6
        END_OBJECT=Dimension_2 OBJECT=Dimension_3 DimensionName="XDim" Size=5
        END_OBJECT=Dimension_3 END_GROUP=Dimension GROUP=DataField OBJECT=DataField_1
        DataFieldName="r" DataType=H5T_NATIVE_SHORT DimList=("Band","YDim","XDim")
        END_OBJECT=DataField_1 END_GROUP=DataField END_GROUP=GRID_1 END_GROUP=GridStructure END"""
    with h5py.File(tmp_path / "c.h5", "w") as file:
        file["HDFEOS INFORMATION/StructMetadata.0"] = np.array(
            "\n".join(layout.split()) + "\n", "S32000"
        )
        file["HDFEOS INFORMATION"].attrs["HDFEOSVersion"] = np.bytes_("HDFEOS_5.1.16")
        file["HDFEOS/GRIDS/G/Data Fields/r"] = CUBE.transpose(2, 0, 1)
    cube = hycube.read_cube(tmp_path / "c.h5")
    assert np.array_equal(cube.data, CUBE)
    assert placed(tmp_path / "c.tif", cube) == NORTH_UP
