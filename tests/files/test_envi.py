"""ENVI files as people have them."""

import numpy as np
import pytest
from support import DATA, cli, needs_data

import hycube
from hycube import HycubeError, HycubeWarning
from hycube.files import envi
from hycube.files.reading import open_cube

CUBE = (np.arange(60) * 7 + 3).reshape(4, 5, 3).astype("u2")
BIL = CUBE.transpose(0, 2, 1).astype("<u2").tobytes()
HEADER = """ENVI
description = {café}
samples = 5
lines = 4
bands = 3
header offset = 0
file type = ENVI Standard
data type = 12
interleave = bil
byte order = 0
wavelength = {400, 500,
 600}
"""


def write(folder, header=HEADER, data=BIL, names=("c.hdr", "c.img")):
    (folder / names[0]).write_bytes(header if isinstance(header, bytes) else header.encode())
    (folder / names[1]).write_bytes(data)
    return folder / names[0]


def changed(old, new):
    assert old in HEADER
    return HEADER.replace(old, new)


@pytest.mark.parametrize("code", envi.TYPES)
@pytest.mark.parametrize("order", [0, 1])
@pytest.mark.parametrize(
    ("name", "axes"), [("bip", (0, 1, 2)), ("bil", (0, 2, 1)), ("bsq", (2, 0, 1))]
)
def test_every_type_order_and_interleave(tmp_path, code, order, name, axes):
    kinds = dict(zip((1, 2, 3, 4, 5, 12, 13, 14, 15), "BhifdHIqQ", strict=True))
    cube = (CUBE % 251).astype("<>"[order] + kinds[code])
    header = changed(
        "12\ninterleave = bil\nbyte order = 0", f"{code}\ninterleave = {name}\nbyte order = {order}"
    )
    path = write(tmp_path, header, cube.transpose(axes).tobytes())
    assert np.array_equal(hycube.read_cube(path).data, cube)
    result = hycube.decode(hycube.encode(path, measurements=3)).data
    assert result.dtype == cube.dtype.newbyteorder("=")
    np.testing.assert_allclose(result, cube, atol=0.1)


@pytest.mark.parametrize(
    "header",
    [
        HEADER + "wavelength units =\n; lines = 9\n",
        changed("samples", "SAMPLES").replace("bil", "Bil"),
        changed("interleave = bil", "  interleave={bil}"),
        changed("header offset = 0\nfile type = ENVI Standard\n", ""),
        changed("lines = 4", "lines = 4.0"),
        changed("lines = 4", "lines = 4 ; rows"),
        changed("600}", "600,}"),
        changed("500,\n", "500,\n; a comment\n"),
        changed("interleave", f"note = {'x' * 20000}\ninterleave"),
        "\n" + HEADER,
        HEADER.replace("\n", "\r\n"),
        HEADER.replace("\n", "\r"),
        *(HEADER.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "latin-1")),
    ],
    ids=lambda header: str(len(header)),
)
def test_other_spellings_give_the_same_cube(tmp_path, header, recwarn):
    cube = hycube.read_cube(write(tmp_path, header))
    assert np.array_equal(cube.data, CUBE)
    assert cube.metadata["wavelength"] == ["400", "500", "600"]
    assert cube.metadata["description"] == "café"
    assert not recwarn


@pytest.mark.parametrize(
    ("header", "data", "message"),
    [
        (changed("byte order = 0\n", ""), BIL, "little-endian is assumed"),
        (changed("lines = 4", "lines = 9\nlines = 4"), BIL, "'lines' twice"),
        (HEADER + "bbl = {1, 0}", BIL, "bbl list has 2 entries for 3 bands"),
        (changed("400, ", ""), BIL, "wavelength list has 2"),
        (HEADER, BIL + b"xx", "2 bytes more"),
    ],
    ids=range(5),
)
def test_doubts_are_reported_once(tmp_path, header, data, message):
    with pytest.warns(HycubeWarning, match=message) as caught:
        assert np.array_equal(hycube.read_cube(write(tmp_path, header, data)).data, CUBE)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        *(
            (f"{key} =", "other =", f"'{key}'")
            for key in ("samples", "lines", "bands", "data type", "interleave")
        ),
        ("bil", "xyz", "'xyz'"),
        ("order = 0", "order = 2", "byte order is 2"),
        ("type = 12", "type = 6", "complex"),
        ("type = 12", "type = 7", "data type 7"),
        ("600}", "600", "never closed"),
        ("lines = 4", "lines = -4", "whole number"),
        ("lines = 4", "lines = 0", "empty"),
        ("lines = 4", f"lines = {2**32 + 4}", "too short"),
        ("offset = 0", "offset = 10", "need 130 bytes, but it has 120"),
        ("ENVI\n", "", "not an ENVI header"),
    ],
)
def test_faults_are_named(tmp_path, old, new, message):
    with pytest.raises(HycubeError, match=message):
        hycube.read_cube(write(tmp_path, changed(old, new)))


def test_a_big_endian_file_with_an_offset_gives_the_same_telemetry(tmp_path):
    plain = hycube.encode(write(tmp_path), measurements=3)
    header = changed("order = 0", "order = 1").replace("offset = 0", "offset = 7")
    swapped = bytes(7) + np.frombuffer(BIL, "u2").byteswap().tobytes()
    assert hycube.encode(write(tmp_path, header, swapped), measurements=3) == plain


@pytest.mark.parametrize(
    "names",
    [
        ("c.hdr", "c.img"),
        ("c.img.hdr", "c.img"),
        ("c.hdr", "c"),
        ("C.HDR", "C.BIL"),
        ("c.hdr", "c.cube"),
    ],
)
def test_either_file_may_be_named(tmp_path, names):
    write(tmp_path, names=names)
    assert all(np.array_equal(hycube.read_cube(tmp_path / name).data, CUBE) for name in names)


def test_a_file_of_another_size_beside_the_data_is_passed_over(tmp_path):
    header = write(tmp_path)
    expected = hycube.read_cube(header).data
    (tmp_path / "c.bin").write_bytes(b"a dump")
    assert np.array_equal(hycube.read_cube(header).data, expected)


def test_a_missing_or_doubtful_data_file_is_explained(tmp_path):
    header = write(tmp_path, names=("c.hdr", "d.img"))
    with pytest.raises(HycubeError, match=r"tried c, c\.img, c\.dat"):
        hycube.read_cube(header)
    write(tmp_path)
    write(tmp_path, names=("c.hdr", "c.dat"))
    with pytest.raises(HycubeError, match="name the data file"):
        hycube.read_cube(header)


def sparse(folder, lines, samples, bands):
    sizes = f"samples = {samples}\nlines = {lines}\nbands = {bands}"
    path = write(folder, changed("samples = 5\nlines = 4\nbands = 3", sizes))
    with (folder / "c.img").open("wb") as file:
        file.seek(2 * lines * samples * bands - 2)
        file.write(b"\x07\x01")
    return path


def test_the_last_line_of_a_5_gb_file(tmp_path):
    source = open_cube(sparse(tmp_path, 20_000, 640, 200))
    assert source.read(19_999, 20_000)[0, -1, -1] == 0x107


@pytest.mark.parametrize(
    ("shape", "name"),
    [((2**24, 1, 1), "lines"), ((1, 65536, 1), "samples"), ((1, 1, 2049), "bands")],
)
def test_one_past_each_limit_is_refused_before_writing(tmp_path, capsys, shape, name):
    assert cli("encode", sparse(tmp_path, *shape), "-o", tmp_path / "dump") == 1
    assert f"{max(shape):,} {name}; the most" in capsys.readouterr().err
    assert len(list(tmp_path.iterdir())) == 2


@needs_data
def test_real_headers_without_data():
    folder = DATA / "as-found/envi/headers-only"
    hyspex, berlin = (
        envi.read_header(folder / f"{n}.hdr")[0] for n in ("HySpexNIR", "enmap_berlin")
    )
    assert len(hyspex["wavelength"]) == int(hyspex["bands"])
    assert float(berlin["reflectance scale factor"]) == 10000
    with pytest.raises(HycubeError, match="ESRI"):
        envi.read_header(folder / "darkReference_arcgis.hdr")
