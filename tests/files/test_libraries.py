"""Endmember files, as spreadsheets and other programs save them."""

import numpy as np
import pytest
import spectral
from scipy.io import savemat
from support import DATA, USGS, needs_data

from hycube import HycubeError
from hycube.files.spectra import Library, read_library
from hycube.files.tables import table_text

SPECTRA = np.array([[0.11, 0.25, 0.3, 0.42, 0.5], [0.9, 0.75, 0.6, 0.55, 0.05]])
ROWS = [
    ["nm", "clay", "forêt"],
    *([f"{400 + 100 * i}", *map(str, row)] for i, row in enumerate(SPECTRA.T)),
]


def text(rows=ROWS, delimiter=","):
    return "".join(delimiter.join(row) + "\n" for row in rows)


def read(folder, content):
    (folder / "e.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_library(folder / "e.csv", 5)


@pytest.mark.parametrize(
    "content",
    [
        text(),
        text(delimiter="\t"),
        text(delimiter=" "),
        text(delimiter=";").replace(".", ","),
        "sep=;\n" + text(delimiter=";"),
        text([[f'"{cell.replace(".", ",")}"' for cell in row] for row in ROWS]),
        "My spectra,,\n\n" + text().replace("\n600", "\n,,\n\n600") + ",,\n",
        text().replace("\n", ",\r\n"),
        text(zip(*ROWS, strict=True)),
        *(text().encode(name) for name in ("utf-8-sig", "utf-16", "latin-1")),
        b"# 5 \xb0C\n" + text().encode(),
        text([[*row[1:], row[0]] for row in ROWS]),
        text([[*row, "see notes"] for row in ROWS]),
    ],
    ids=range(15),
)
def test_other_spellings_give_the_same_spectra(tmp_path, content):
    library = read(tmp_path, content)
    assert np.array_equal(library.spectra, SPECTRA)
    assert library.names == ("clay", "forêt")
    assert library.wavelengths.tolist() == [400, 500, 600, 700, 800]


@pytest.mark.parametrize(
    ("cell", "cause"),
    [("#DIV/0!", "line 2: '#DIV/0!' is not a number"), ("#N/A", "wavelengths is missing")],
)
def test_a_spreadsheet_error_is_no_comment(tmp_path, cell, cause):
    with pytest.raises(HycubeError, match=cause):
        read(tmp_path, text().replace("400", cell))


@pytest.mark.parametrize(
    "rows", [ROWS[1:], [row[1:] for row in ROWS], [row[1:] for row in ROWS[1:]]]
)
@pytest.mark.parametrize("turned", [False, True])
def test_heads_and_wavelengths_are_optional(tmp_path, rows, turned):
    library = read(tmp_path, text(zip(*rows, strict=True) if turned else rows))
    assert np.array_equal(library.spectra, SPECTRA)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no table"),
        (text().replace("0.3,", "x,"), "line 4: 'x' is not a number"),
        (text().replace("0.3,", ","), "line 4: a value is missing"),
        (text(delimiter=";").replace("0.3", "0,3"), "mixes decimal"),
        ("a;b\n" + "1.234;5.678\n" * 5, "decimals or thousands"),
    ],
    ids=range(5),
)
def test_faults_are_named(tmp_path, content, message):
    with pytest.raises(HycubeError, match=message):
        read(tmp_path, content)


def test_a_name_is_never_written_as_a_formula(tmp_path):
    content = table_text(["=1+1", 'a,"b'], SPECTRA.T)
    assert content.startswith("'=1+1,")
    assert read(tmp_path, content).names == ("=1+1", 'a,"b')


def test_resampling_needs_wavelengths_that_cover_the_cube():
    library, live = Library.of(SPECTRA, None, np.arange(4, 9) / 10), np.ones(2, bool)
    resampled = library.on_bands(2, np.array([450.0, 800]), live).spectra
    np.testing.assert_allclose(resampled, [[0.18, 0.5], [0.825, 0.05]])
    with pytest.raises(HycubeError, match="cover 400 to 800 nm"):
        library.on_bands(2, np.array([450.0, 2000]), live)


def test_envi_and_matlab_libraries(tmp_path):
    fields = {"spectra names": ["a", "b"], "wavelength": [400, 500, 600, 700, 800]}
    spectral.envi.SpectralLibrary(SPECTRA, fields).save(str(tmp_path / "e"))
    savemat(tmp_path / "e.mat", {"M": SPECTRA.T, "A": np.ones((2, 9)), "names": ["a", "b"]})
    for name in ("e.sli", "e.hdr", "e.mat"):
        library = read_library(tmp_path / name, 5)
        np.testing.assert_allclose(library.spectra, SPECTRA, 1e-6)
        assert library.names == ("a", "b")


@needs_data
def test_the_real_libraries():
    usgs, berlin = read_library(USGS, 224), read_library(DATA / "libraries/library_berlin.sli", 177)
    assert (usgs.spectra.shape, berlin.spectra.shape) == ((498, 224), (75, 177))
    assert usgs.names[0].startswith("Acmite")
    assert 380 < usgs.wavelengths[0] < berlin.wavelengths[0] < 500


@pytest.mark.parametrize(
    "text", ["420,.3\n410,.2\n400,.1\n", "band,nm,soil\n9,420,.3\n5,410,.2\n4,400,.1\n"]
)
def test_wavelengths_may_fall_and_band_numbers_may_skip(tmp_path, text):
    (tmp_path / "falling.csv").write_text(text)
    library = read_library(tmp_path / "falling.csv", 3)
    found = library.on_bands(3, np.array([400.0, 410, 420]), np.ones(3, bool))
    assert found.spectra.tolist() == [[0.1, 0.2, 0.3]]
