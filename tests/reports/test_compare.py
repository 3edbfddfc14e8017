"""`compare`: its measures against values worked out by hand, and its limits against fractions."""

import json
import math
from fractions import Fraction

import numpy as np
import pytest
from support import cli

import hycube
from hycube import HycubeError
from hycube.files.limits import read_limits

FLAT = np.full((4, 5, 3), 100.0)


def test_each_band_has_its_own_snr():
    quality = hycube.compare(FLAT, FLAT + np.array([1, 10, 1000]))
    assert quality["band_snr_db"] == pytest.approx([40, 20, -20])


def test_samples_that_decoded_as_nan_are_counted_and_left_out():
    decoded = FLAT + 1
    decoded[0], decoded[1, 0, 0] = np.nan, np.inf
    quality = hycube.compare(FLAT, decoded, max_error=1)
    assert (quality["samples"], quality["samples_not_decoded"]) == (44, 16)
    assert (quality["snr_db"], quality["max_error"]) == (pytest.approx(40), 1)
    assert quality["band_snr_db"] == pytest.approx([40] * 3)
    assert quality["samples_outside_limit"] == 16


def test_a_few_huge_samples_cannot_hide_a_ruined_image():
    original, decoded = FLAT.copy(), FLAT + 200
    original[0] = decoded[0] = 1e30
    quality = hycube.compare(original, decoded)
    assert quality["snr_db"] > 500
    assert quality["median_pixel_snr_db"] == -6.02


def test_the_median_is_that_of_the_pixels_with_data():
    random = np.random.default_rng(1)
    original = random.uniform(1, 9, (7, 9, 5))
    decoded = original + random.normal(size=(7, 9, 1)) ** 3
    original[:2] = np.nan
    ratios = (original[2:] ** 2).sum(axis=2) / ((original - decoded)[2:] ** 2).sum(axis=2)
    median = hycube.compare(original, decoded)["median_pixel_snr_db"]
    assert median == pytest.approx(10 * np.log10(np.median(ratios)), abs=0.005)
    assert hycube.compare(FLAT, FLAT)["median_pixel_snr_db"] == math.inf


@pytest.mark.parametrize("kind", ["u1", "i2", "i4", "i8", "u8", "f4", "f8"])
@pytest.mark.parametrize(
    ("absolute", "percent"), [(0, None), (2, None), ([0, 1.5, 3], None), (None, 7), (1, 0.7)]
)
def test_the_count_outside_a_limit_is_exact(kind, absolute, percent):
    """Every error lies within one of the limit, where rounding would show."""
    random, dtype = np.random.default_rng(0), np.dtype(kind)
    top = np.iinfo(dtype).max // 2 if dtype.kind != "f" else 10**6
    values = random.integers(top // 100, size=300, dtype="u8").astype(object) * 100 + 8
    values[::2] -= 8 * (values[::2] > 100)
    values[::3] *= -1 if dtype.kind != "u" else 1
    limits = [
        max(Fraction(limit), abs(value) * Fraction(str(percent or 0)) / 100)
        for value, limit in zip(values, np.resize(absolute or 0, 300).tolist(), strict=True)
    ]
    errors = np.array([int(limit) + int(random.integers(-1, 2)) for limit in limits], object)
    expected = sum(abs(error) > limit for error, limit in zip(errors, limits, strict=True))
    pair = (each.astype(dtype).reshape(10, 10, 3) for each in (values, values + errors))
    quality = hycube.compare(*pair, max_error=absolute, relative_error=percent)
    assert quality["samples_outside_limit"] == expected > 0
    assert quality["max_error"] == float(abs(errors).max())


def test_the_limit_covers_bad_bands_and_samples_without_data():
    original = hycube.Cube(FLAT.copy(), {"bbl": [1, 0, 1], "data ignore value": -1})
    original.data[0, :2, 0] = -1
    decoded = original.data.copy()
    decoded[0, 0, 0], decoded[1, :3, 1] = 0, 0
    quality = hycube.compare(original, decoded, max_error=5)
    assert (quality["max_error"], quality["samples_outside_limit"]) == (0, 4)
    assert "samples_outside_limit" not in hycube.compare(original, decoded)


@pytest.mark.parametrize(
    "limit", [{"max_error": -1}, {"max_error": [1, 2]}, {"relative_error": math.nan}]
)
def test_a_senseless_limit_is_refused(limit):
    with pytest.raises(HycubeError, match=next(iter(limit))):
        hycube.compare(FLAT, FLAT, **limit)


def test_the_command_counts_against_a_file_of_limits(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    hycube.write_cube("a.hdr", hycube.Cube(FLAT, {"data units": "<W>"}))
    np.save("b.npy", FLAT + 2)
    (tmp_path / "limits.csv").write_text("1\n2\n3\n")
    command = ("compare", "a.hdr", "b.npy", "--max-error", "limits.csv")
    assert cli(*command, "--json", "--report", "r.html") == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["samples_outside_limit"], result["limit_max_error"]) == (20, [1, 2, 3])
    page = (tmp_path / "r.html").read_text()
    assert "20 samples are outside the limit" in page
    assert "<span>2 &lt;W&gt;</span>" in page
    assert cli(*command, "--relative-error", 2) == 0
    assert capsys.readouterr().out.split("outside the limit")[1].split() == ["0"]


@pytest.mark.parametrize(
    "text",
    [
        "0.5\n2\n0\n4.25\n",
        "0.5, 2, 0, 4.25",
        "0.5 2 0 4.25",
        "\ufefflimit\r\n0,5\r\n2\r\n0\r\n4,25\r\n",
        "# noise\nband,limit\n1,0.5\n2,2\n3,0\n4,4.25\n",
        "nm;limit\n400;0,5\n410;2\n900;0\n2200;4,25\n",
        "band,nm,limit\n0,400,0.5\n1,410,2\n2,420,0\n3,430,4.25\n",
        "limit,wavelength (nm)\n0.5,400\n2,410\n0,420\n4.25,430\n",
        "blue,0.5\ngreen,2\nred,0\nnir,4.25\n",
    ],
)
def test_files_of_limits_as_people_write_them(tmp_path, text):
    (tmp_path / "limits").write_bytes(text.encode())
    assert read_limits(tmp_path / "limits", 4).tolist() == [0.5, 2, 0, 4.25]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1\n2\n3\n", "3 limits, but the cube has 4 bands"),
        ("1\n-2\n3\n4\n", "band 2 has the limit -2"),
        ("1\nnan\n3\n4\n", "band 2 has the limit nan"),
        ("band,limit\n1,\n2,\n3,\n4,\n", "has no limits"),
        ("band,limit\n1,#DIV/0!\n2,6\n3,7\n4,8\n", "line 2: '#DIV/0!' is not a number"),
        ("2,5\n1,6\n4,7\n3,8\n", "in order or under a heading"),
        ("band,limit\n1,5\n2,\n3,7\n4,8\n", "line 3: a value is missing"),
    ],
)
def test_a_doubtful_file_of_limits_is_refused(tmp_path, text, message):
    (tmp_path / "limits").write_text(text)
    with pytest.raises(HycubeError, match=message):
        read_limits(tmp_path / "limits", 4)


@pytest.mark.parametrize(
    ("text", "metadata"),
    [
        ("400,1\n410,2\n900,3\n2200,4\n", {"wavelength": [2200, 900, 410, 400]}),
        ("2.2,4\n0.9,3\n0.41,2\n0.4,1\n", {"wavelength": [2200, 900, 410, 400]}),
        ("nm,limit\n410,2\n2200,4\n400,1\n900,3\n", {"wavelength": [2.201, 0.9, 0.411, 0.4]}),
        (
            "400,1\n500,2\n1000,3\n2000,4\n",
            {"wavelength": [5e3, 1e4, 2e4, 25e3], "wavelength units": "Wavenumber"},
        ),
        ("band,limit\n2,3\n1,4\n4,1\n3,2\n", {}),
        ("3,1\n2,2\n1,3\n0,4\n", {}),
        ("blue,1\ngreen,2\nred,3\nnir,4\n", {"band names": ["nir", "red", "green", "blue"]}),
    ],
)
def test_each_limit_goes_to_the_band_that_its_row_names(tmp_path, text, metadata):
    (tmp_path / "limits").write_text(text)
    cube = hycube.Cube(np.ones((2, 2, 4)), metadata)
    quality = hycube.compare(cube, cube, max_error=tmp_path / "limits")
    assert quality["limit_max_error"] == [4, 3, 2, 1]


def test_limits_for_another_instrument_are_refused(tmp_path):
    (tmp_path / "limits").write_text("400,1\n410,2\n420,3\n430,4\n")
    with pytest.raises(HycubeError, match="not the cube's"):
        read_limits(tmp_path / "limits", 4, {"wavelength": ["420", "430", "440", "450"]})


@pytest.mark.parametrize("line", [0, 2, 5])
@pytest.mark.parametrize("sign", [-1, 1])
def test_every_measure_gathers_all_blocks(monkeypatch, line, sign):
    """One line holds the peak, the worst error, the widest angle and a NaN."""
    random = np.random.default_rng(0)
    original = random.uniform(1, 2, (6, 4, 3))
    original[line, 0, 0] = sign * 9
    decoded = original + random.normal(0, 0.01, original.shape)
    decoded[line, 1, 1], decoded[line, 2, 2] = original[line, 1, 1] + sign * 5, np.nan
    whole = hycube.compare(original, decoded, max_error=0.01)
    monkeypatch.setattr("hycube.files.cube.BLOCK_VALUES", 12)
    by_line = hycube.compare(original, decoded, max_error=0.01)
    assert by_line == {key: pytest.approx(value) for key, value in whole.items()}
    errors = (decoded - original)[np.isfinite(decoded)]
    assert whole["max_error"] == pytest.approx(5)
    assert whole["psnr_db"] == pytest.approx(10 * np.log10(81 / (errors**2).mean()))
    assert whole["samples_outside_limit"] == 1 + (abs(errors) > 0.01).sum()
    first, second = (np.where(np.isnan(decoded), 0, each) for each in (original, decoded))
    cosines = np.vecdot(first, second) / np.sqrt(
        np.vecdot(first, first) * np.vecdot(second, second)
    )
    angles = np.degrees(np.arccos(cosines))
    assert whole["mean_angle_deg"] == pytest.approx(angles.mean())
    assert whole["max_angle_deg"] == pytest.approx(angles.max())
