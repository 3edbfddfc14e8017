"""Decoding some lines of a scene, and keeping its original safe."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
from link_faults import with_lost_packets
from support import ROOT, cli, landscape

import hycube
from hycube import HycubeError
from hycube.decoder import boxes
from hycube.decoder.rebuild import strips
from hycube.decoding.dumps import open_dump
from hycube.decoding.settings import DecodeOptions

SHAPE = (128, 40, 24)
DESIGNS = {
    "rebuilt": {"rate": 2, "segment": 16},
    "windows": {"measurements": 3, "window": 2, "segment": 16},
    "bounded": {"relative_error": 0.2, "segment": 16},
    "format 1": {"matrices": "random", "measurements": 4},
    "uniform": {"scheme": "uniform", "endmembers": 3, "tile": 32},
}


@pytest.fixture(autouse=True)
def _small_tiles(monkeypatch, tmp_path):
    monkeypatch.setattr(boxes, "TILE", 40)
    monkeypatch.setattr(strips, "STRIP_PIXELS", 32 * SHAPE[1])
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", DESIGNS)
def test_some_lines_are_those_of_the_whole_and_cost_only_their_tiles(name):
    dump = hycube.encode(landscape(SHAPE), link="packets", **DESIGNS[name])
    dump = with_lost_packets(dump, 0.1, 0)
    whole, part = hycube.decode(dump), hycube.decode(dump, lines=(70, 90))
    assert np.array_equal(part.data, whole.data[70:90])
    assert np.array_equal(part.mask, whole.mask[70:90])
    assert 2 * part.report["solver"]["tiles"] < whole.report["solver"]["tiles"]
    assert (part.report["part"], part.report["scene"]["lines"]) == ([70, 90], 128)
    with open_dump(dump, DecodeOptions(), 1) as opened:
        for start, stop in ((127, 128), (31, 33), (5, 5)):
            cube, mask = opened.decoders[0].read(start, stop)
            assert np.array_equal(cube, whole.data[start:stop])
            assert np.array_equal(mask, whole.mask[start:stop])


def test_a_part_is_complete_if_its_own_lines_are():
    dump = hycube.encode(landscape(SHAPE), link="packets", **DESIGNS["rebuilt"])
    dump = with_lost_packets(dump, 0.01, 0)
    ((first, last),) = hycube.decode(dump).report["losses"]["lines"]
    spared = slice(first) if first else slice(last + 1, None)
    assert hycube.decode(dump, lines=spared).report["complete"]
    hit = hycube.decode(dump, lines=range(last, 999))
    assert len(hit.data) == 128 - last
    assert (hit.report["complete"], hit.report["losses"]["lines"]) == (False, [[last, last]])


@pytest.mark.parametrize(
    "lines", [(5, 5), (-3, None), (1.5, 4), slice(0, 9, 2), 7, "2:5", (1, 2, 3)]
)
def test_a_range_that_makes_no_sense_is_an_error(lines):
    with pytest.raises(HycubeError, match="lines must be"):
        hycube.decode(b"", lines=lines)


def test_the_command_moves_the_map_with_the_lines(capsys):
    place = ["UTM", "1", "1", "500000", "4000000", "30", "20", "33", "North", "WGS-84"]
    hycube.write_cube("scene.hdr", hycube.Cube(landscape(SHAPE), {"map info": place}))
    assert cli("encode", "scene.hdr", "-o", "dump", "--rate", 2) == 0
    outputs = ["-o", "part.hdr", "--mask", "mask.hdr", "--report", "report.json"]
    assert cli("decode", "dump", *outputs, "--lines", "100:") == 0
    for name in ("part.hdr", "mask.hdr"):
        written = hycube.read_cube(name)
        assert len(written.data) == 28
        assert list(map(float, written.metadata["map info"][1:5])) == [1, 1, 500000, 3998000]
    report = json.loads(Path("report.json").read_text())
    assert report["profile"]["first_line"] == [100, 108, 116, 124]
    assert cli("decode", "dump", *outputs, "--lines", "128:130") == 1
    assert "it has 128 lines" in capsys.readouterr().err
    assert cli("decode", "dump", *outputs, "--lines", "12") == 2


@pytest.mark.parametrize("design", [["--rate", 2], ["--max-error", 0]])
def test_the_original_is_overwritten_only_by_force(design, capsys):
    cube = landscape(SHAPE)
    hycube.write_cube("scene.hdr", cube)
    assert cli("encode", "scene.hdr", "-o", "dump", *design) == 0
    for outputs in (
        ["scene.hdr"],
        ["scene.img", "--lines", "0:9"],
        ["out.hdr", "--mask", "scene.hdr"],
    ):
        assert cli("decode", "dump", "-o", *outputs) == 1
        assert "--force" in capsys.readouterr().err
    assert np.array_equal(hycube.read_cube("scene.hdr").data, cube)
    hycube.write_cube("other.hdr", cube[::-1])
    for output in ("out.hdr", "out.hdr", "other.hdr"):
        assert cli("decode", "dump", "-o", output) == 0
    assert cli("decode", "dump", "-o", "scene.hdr", "--force", "--lines", "0:9") == 0
    assert len(hycube.read_cube("scene.hdr").data) == 9


def test_without_a_fingerprint_an_older_cube_of_the_same_shape_is_spared(tmp_path):
    golden = ROOT / "tests/golden/v1"
    cube = np.load(golden / "cube.npy")
    for name, data in (("scene", cube), ("shorter", cube[1:]), ("later", cube)):
        hycube.write_cube(f"{name}.hdr", data)
    (tmp_path / "dump").write_bytes((golden / "matched.packets").read_bytes())
    assert cli("decode", "dump", "-o", "earlier.hdr") == 0
    for file in tmp_path.iterdir():
        os.utime(file, (0, {"dump": 2000, "later": 3000}.get(file.stem, 1000)))
    names = ("scene", "shorter", "later", "earlier")
    assert [cli("decode", "dump", "-o", f"{name}.hdr") for name in names] == [1, 0, 0, 0]
