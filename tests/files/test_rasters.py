"""Rasters in and out, against rasterio: values, masks, sidecars and places."""

import gzip
import os
import warnings

import numpy as np
import pytest
import rasterio
import tifffile
from rasterio import Affine
from rasterio.control import GroundControlPoint

import hycube
from hycube import HycubeError, HycubeWarning
from hycube.files.placement import from_line
from hycube.files.reading import open_cube

SEEDS = range(int(os.environ.get("HYCUBE_FILE_SEEDS", 40)))
CUBE = np.arange(120, dtype="u2").reshape(6, 5, 4)
WAVES = [450.0, 550.0, 650.0, 750.0]
NORTH_UP = Affine(30, 0, 380000, 0, -30, 5820000)
SYSTEMS = ("EPSG:32633", "EPSG:4326", "EPSG:3035", "EPSG:2263", "+proj=eqc +R=3396190", None)
DRIVERS = {
    "GTiff": ("c.tif", ["u1", "i1", "u2", "i2", "i4", "u4", "f4", "f8"]),
    "ENVI": ("c.img", ["u1", "u2", "i2", "f4"]),
    "EHdr": ("c.bil", ["u1", "i2", "f4"]),
    "HFA": ("c.img", ["u1", "i2", "f4"]),
    "ISIS3": ("c.cub", ["u1", "i2", "u2", "f4"]),
    "PDS4": ("c.xml", ["u1", "i2", "f4"]),
    "JP2OpenJPEG": ("c.jp2", ["u1", "u2"]),
}
pytestmark = pytest.mark.filterwarnings(
    "ignore::rasterio.errors.NotGeoreferencedWarning",
    "ignore::rasterio.errors.NodataShadowWarning",
    "ignore::PendingDeprecationWarning",
)


def pick(random, *choices):
    return choices[random.integers(len(choices))]


def create(path, driver="GTiff", cube=CUBE, **options):
    lines, samples, bands = cube.shape
    file = rasterio.open(path, "w", driver, samples, lines, bands, dtype=cube.dtype, **options)
    file.write(cube.transpose(2, 0, 1))
    return file


def write_random_raster(folder, random):
    driver = pick(random, "GTiff", "GTiff", *DRIVERS)
    name, kinds = DRIVERS[driver]
    cube = random.integers(0, 20, CUBE.shape).astype(pick(random, *kinds))
    options = {"nodata": pick(random, None, 0, 7)}
    if driver == "GTiff":
        options |= pick(random, {}, {"profile": "BASELINE"}, {"compress": "deflate"})
    with (
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=pick(random, True, False)),
        create(folder / name, driver, cube, **options) as file,
    ):
        if driver in ("GTiff", "ENVI", "HFA") and random.random() < 0.3:
            file.write_mask(random.random(cube.shape[:2]) < 0.8)
        if random.random() < 0.4:
            file.scales, file.offsets = [0.25] * 4, [-3] * 4
        if driver not in ("PDS4", "JP2OpenJPEG") and random.random() < 0.5:
            for band, wave in enumerate(WAVES, 1):
                file.update_tags(band, wavelength=wave)
    if random.random() < 0.25:
        bands = "".join(
            f'<VRTRasterBand dataType="{pick(random, "Int16", "Float32")}" band="{band}">'
            + pick(random, "", "<NoDataValue>3</NoDataValue>", "<NoDataValue>4</NoDataValue>")
            + f'<SimpleSource><SourceFilename relativeToVRT="1">{name}</SourceFilename>'
            f"<SourceBand>{5 - band}</SourceBand></SimpleSource></VRTRasterBand>"
            for band in range(1, 5)
        )
        name = "stack.vrt"
        (folder / name).write_text(
            f'<VRTDataset rasterXSize="5" rasterYSize="6">{bands}</VRTDataset>'
        )
    return folder / name


@pytest.mark.parametrize("seed", SEEDS)
def test_values_are_those_that_rasterio_sees(tmp_path, seed):
    path = write_random_raster(tmp_path, np.random.default_rng(seed))
    source = open_cube(path)
    stored = np.concatenate([source.read(0, 1), source.read(1, 6)])
    invalid = source.invalid(stored)
    invalid = np.zeros(stored.shape, bool) if invalid is None else invalid
    with rasterio.open(path) as file:
        expected = np.dstack([file.read(band) for band in file.indexes])
        assert np.array_equal(invalid, file.read_masks().transpose(1, 2, 0) == 0)
        assert np.array_equal(stored[~invalid], expected[~invalid])
        assert stored.dtype == expected.dtype
        for key, usual, values in (("gain", 1, file.scales), ("offset", 0, file.offsets)):
            assert (*map(float, source.metadata.get(f"data {key} values", [usual] * 4)),) == values
        waves = [file.tags(band).get("wavelength") for band in file.indexes]
        assert source.metadata.get("wavelength", [None] * 4) == waves


def random_transform(random):
    width, height = pick(random, (30, -30), (2, -5), (-30, -30), (-30, 30), (30, 30), (1e-4, -1e-4))
    angle, shear = np.radians(pick(random, 0, 0, 25, 90, 180, -110)), pick(random, 0, 0, 0, 0.2)
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]).round(15)
    (a, b), (d, e) = turn @ [[width, shear * height], [0, height]]
    return Affine(a, b, 38 * abs(width) * 300, d, e, 58 * abs(width) * 300)


def far_corners(transform):
    return np.reshape(transform[:6], (2, 3)) @ [[0, 1000, 0], [0, 0, 1000], [1, 1, 1]]


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 2])
def test_a_place_is_kept_or_its_loss_is_named(tmp_path, seed):
    random = np.random.default_rng(seed)
    transform, crs = random_transform(random), pick(random, *SYSTEMS)
    create(tmp_path / "c.tif", transform=transform, crs=crs).close()
    with rasterio.open(tmp_path / "c.tif") as file:
        crs = file.crs
    cube = hycube.read_cube(tmp_path / "c.tif")
    part = hycube.Cube(cube.data[2:], from_line(cube.metadata, 2))
    expected = far_corners(transform) + 2 * np.array([[transform.b], [transform.e]])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", HycubeWarning)
        hycube.write_cube(tmp_path / "part.img", part)
    warned = any("ENVI has no form" in str(each.message) for each in caught)
    hycube.write_cube(tmp_path / "again.tif", tmp_path / "part.hdr")
    for name in ["again.tif", *([] if warned else ["part.img"])]:
        with rasterio.open(tmp_path / name) as file:
            np.testing.assert_allclose(far_corners(file.transform), expected, 1e-9, 1e-9)
            assert file.crs == crs or (crs is None and not file.crs.is_projected)
    if crs == "EPSG:32633" and transform.a > 0 > transform.e and not transform.b:
        assert not warned


def test_control_points_and_polynomials_survive_a_dump(tmp_path):
    points = [GroundControlPoint(*row) for row in ((0, 0, 10, 50), (0, 5, 11, 50), (6, 0, 10, 49))]
    terms = [f"{axis}_{part}_COEFF" for axis in ("LINE", "SAMP") for part in ("NUM", "DEN")]
    numbers = [
        f"{n}_{part}"
        for n in ("LINE", "SAMP", "LAT", "LONG", "HEIGHT")
        for part in ("OFF", "SCALE")
    ]
    model = dict.fromkeys(terms, " ".join(["0.5"] * 20)) | dict.fromkeys(numbers, "3")
    with create(tmp_path / "c.tif", crs="EPSG:4326", gcps=points) as file:
        file.update_tags(ns="RPC", **model)
    decoded = hycube.decode(hycube.encode(tmp_path / "c.tif", measurements=2))
    part = hycube.Cube(decoded.data[2:], from_line(decoded.metadata, 2))
    hycube.write_cube(tmp_path / "d.tif", part)
    with rasterio.open(tmp_path / "d.tif") as file:
        found, crs = file.gcps
        assert [(p.row + 2, p.col, p.x, p.y) for p in found] == [
            (p.row, p.col, p.x, p.y) for p in points
        ]
        assert (crs.to_epsg(), file.rpcs.line_off, file.rpcs.samp_off) == (4326, 1, 3)
    with pytest.warns(HycubeWarning, match="control points, rpc"):
        hycube.write_cube(tmp_path / "d.hdr", decoded)


def test_a_coordinate_system_from_a_dump_is_never_taken_for_a_file(tmp_path):
    (tmp_path / "crs.wkt").write_text(rasterio.CRS.from_epsg(32633).to_wkt())
    with pytest.warns(HycubeWarning, match="'crs' cannot be understood"):
        hycube.write_cube(tmp_path / "c.tif", hycube.Cube(CUBE, {"crs": tmp_path / "crs.wkt"}))
    with rasterio.open(tmp_path / "c.tif") as file:
        assert file.crs is None


def header(lines=6, **fields):
    basic = f"ENVI\nsamples = 5\nlines = {lines}\nbands = 4\ndata type = 12\ninterleave = bip\n"
    more = "".join(f"{key.replace('_', ' ')} = {value}\n" for key, value in fields.items())
    return f"{basic}byte order = 0\n{more}"


@pytest.mark.parametrize("place", ["IMAGERY", "ENVI", "c.hdr", "c.tif.hdr"])
def test_wavelengths_are_found_wherever_gdal_and_envi_put_them(tmp_path, place):
    listed = "{" + ", ".join(map(str, WAVES)) + "}"
    with create(tmp_path / "c.tif", compress="deflate") as file:
        for band, wave in enumerate(WAVES if place == "IMAGERY" else [], 1):
            file.update_tags(band, ns=place, CENTRAL_WAVELENGTH_UM=wave)
        if place == "ENVI":
            file.update_tags(ns=place, wavelength=listed)
    names = ["c.tif"]
    if place.endswith(".hdr"):
        (tmp_path / place).write_text(header(file_type="TIFF", wavelength=listed))
        names.append(place)
    for name in names:
        cube = hycube.read_cube(tmp_path / name)
        assert np.array_equal(cube.data, CUBE)
        assert list(map(float, cube.metadata["wavelength"])) == WAVES


def test_another_files_header_is_left_alone(tmp_path):
    hycube.write_cube(tmp_path / "c.hdr", hycube.Cube(CUBE + 1, {"wavelength": WAVES}))
    create(tmp_path / "c.jp2", "JP2OpenJPEG", reversible=True, quality=100).close()
    cube = hycube.read_cube(tmp_path / "c.jp2")
    assert np.array_equal(cube.data, CUBE)
    assert "wavelength" not in cube.metadata
    (tmp_path / "c.dark").write_bytes(CUBE.tobytes())
    assert np.array_equal(hycube.read_cube(tmp_path / "c.dark").data, CUBE)


def test_a_sidecar_moves_an_envi_cube_as_it_does_for_gdal(tmp_path):
    hycube.write_cube(tmp_path / "c.hdr", hycube.Cube(CUBE, {"sensor type": "ours"}))
    (tmp_path / "c.img.aux.xml").write_text(
        '<PAMDataset><PAMRasterBand band="2"><NoDataValue>5</NoDataValue><Scale>2</Scale>'
        "</PAMRasterBand></PAMDataset>"
    )
    metadata = hycube.read_cube(tmp_path / "c.hdr").metadata
    assert (metadata["data ignore value"], metadata["sensor type"]) == ("5", "ours")
    assert list(map(float, metadata["data gain values"])) == [1, 2, 1, 1]
    with pytest.warns(HycubeWarning, match="c.img.aux.xml is left from an older file"):
        hycube.write_cube(tmp_path / "c.hdr", CUBE)


def test_a_compressed_envi_file(tmp_path):
    (tmp_path / "c.hdr").write_text(header(file_compression=1, wavelength="{1, 2, 3, 4}"))
    (tmp_path / "c.img").write_bytes(gzip.compress(CUBE.tobytes()))
    assert np.array_equal(hycube.read_cube(tmp_path / "c.hdr").data, CUBE)


def test_a_pds3_label_with_a_detached_image(tmp_path):
    (tmp_path / "c.img").write_bytes(CUBE.transpose(2, 0, 1).astype(">u2").tobytes())
    (tmp_path / "c.lbl").write_text(
        'PDS_VERSION_ID = PDS3\nRECORD_TYPE = FIXED_LENGTH\nRECORD_BYTES = 10\n^IMAGE = "c.img"\n'
        "OBJECT = IMAGE\nLINES = 6\nLINE_SAMPLES = 5\nBANDS = 4\nSAMPLE_BITS = 16\n"
        "SAMPLE_TYPE = MSB_UNSIGNED_INTEGER\nBAND_STORAGE_TYPE = BAND_SEQUENTIAL\n"
        "END_OBJECT = IMAGE\nEND\n"
    )
    source = open_cube(tmp_path / "c.lbl")
    assert np.array_equal(source.read(0, 6), CUBE)
    assert tmp_path / "c.img" in source.paths


def test_a_mask_with_no_free_value_is_named(tmp_path):
    cube = np.arange(512).reshape(16, 16, 2).astype("u1")
    with create(tmp_path / "c.tif", cube=cube) as file:
        file.write_mask(np.arange(256).reshape(16, 16) > 0)
    with pytest.warns(HycubeWarning, match="mask of c.tif is not carried"):
        assert np.array_equal(hycube.read_cube(tmp_path / "c.tif").data, cube)


def test_pages_are_bands_unless_the_interleave_says_otherwise(tmp_path):
    plain = {"photometric": "minisblack", "metadata": None}
    tifffile.imwrite(tmp_path / "bands.tif", CUBE.transpose(2, 0, 1), **plain)
    with pytest.warns(HycubeWarning, match="4 pages .* are taken as bands"):
        assert np.array_equal(hycube.read_cube(tmp_path / "bands.tif").data, CUBE)
    tifffile.imwrite(tmp_path / "lines.tif", CUBE, **plain)
    assert np.array_equal(open_cube(tmp_path / "lines.tif", interleave="bip").read(2, 5), CUBE[2:5])


@pytest.mark.parametrize("shape", [(6, 5, 7), (1, 5, 7), (6, 1, 7), (1, 6, 5, 7), (2000, 5, 7)])
def test_an_array_that_tifffile_saved_has_its_bands_last(tmp_path, shape):
    array = np.arange(np.prod(shape), dtype="f4").reshape(shape)
    tifffile.imwrite(tmp_path / "c.tif", array, compression="zlib" if shape[0] == 6 else None)
    with pytest.warns(HycubeWarning, match="taken as lines"):
        assert np.array_equal(hycube.read_cube(tmp_path / "c.tif").data, array.reshape(shape[-3:]))


@pytest.mark.filterwarnings("error::hycube.HycubeWarning")
@pytest.mark.parametrize("axes", ["YXC", "YCX", "CYX"])
def test_the_axes_that_tifffile_recorded_are_followed(tmp_path, axes):
    array = CUBE.transpose(["YXC".index(axis) for axis in axes])
    tifffile.imwrite(tmp_path / "c.tif", array, photometric="minisblack", metadata={"axes": axes})
    assert np.array_equal(hycube.read_cube(tmp_path / "c.tif").data, CUBE)


def test_unlike_pages_need_a_choice(tmp_path):
    for page in (CUBE[..., 0], CUBE[:3, :, 1]):
        tifffile.imwrite(tmp_path / "c.tif", page, append=True)
    with pytest.raises(HycubeError, match=r"2 pages .* --variable 1 to 2"):
        hycube.read_cube(tmp_path / "c.tif")
    assert np.array_equal(hycube.read_cube(tmp_path / "c.tif", variable="2").data, CUBE[:3, :, 1:2])


@pytest.mark.parametrize(
    "form", [{"imagej": True, "truncate": True}, {"truncate": True}, {"volumetric": True}]
)
def test_a_stack_behind_one_page_is_never_read_as_that_page(tmp_path, form):
    tifffile.imwrite(tmp_path / "c.tif", CUBE.transpose(2, 0, 1), photometric="minisblack", **form)
    with pytest.raises(HycubeError, match="behind one page"):
        hycube.read_cube(tmp_path / "c.tif")


def test_an_ignore_value_that_gdal_would_misread_is_not_given_to_it(tmp_path):
    cube = hycube.Cube(CUBE.astype("i8") - 9, {"data ignore value": -(2**63)})
    with pytest.warns(HycubeWarning, match="only the header has it"):
        hycube.write_cube(tmp_path / "c.tif", cube)
    assert hycube.read_cube(tmp_path / "c.tif").metadata["data ignore value"] == str(-(2**63))


def test_overviews_are_not_pages(tmp_path, recwarn):
    with create(tmp_path / "c.tif", crs="EPSG:32633", transform=NORTH_UP) as file:
        file.build_overviews([2])
    assert np.array_equal(hycube.read_cube(tmp_path / "c.tif").data, CUBE)
    assert not [each for each in recwarn if each.category is HycubeWarning]
