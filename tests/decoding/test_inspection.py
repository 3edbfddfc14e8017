"""`inspect` names the cause of whatever is wrong, and needs no numba for a clean dump."""

import json
import subprocess
import sys

import numpy as np
import pytest
from framings import FRAMINGS
from link_faults import split_packets
from support import cli, dump_of, landscape

import hycube
from hycube import HycubeError
from hycube.decoder.assembly.scenes import Catalogue
from hycube.protocol.format2.payloads import Basis

CUBE = landscape((20, 24, 16))


def test_packets_that_all_fail_their_crc_are_counted():
    sent = [packet[:-1] + bytes([packet[-1] ^ 1]) for packet in split_packets(dump_of("packets"))]
    with pytest.raises(HycubeError, match=f"found {len(sent)} damaged hycube packets"):
        hycube.inspect(b"".join(sent))


def test_a_dump_cut_at_either_end_shows_packets_missing():
    sent = split_packets(dump_of("packets"))
    assert hycube.inspect(b"".join(sent))["warnings"] == []
    summary = hycube.inspect(b"".join(sent[1:-3]))
    assert summary["scenes"][0]["gaps"] == [
        {"first_count": count, "packets": 1, "or_more": True} for count in (0, len(sent) - 3)
    ]
    assert summary["scenes"][0]["missing_packets"] == 2
    assert "end packet is missing" in summary["warnings"][0]


@pytest.mark.parametrize(
    ("design", "version"), [({"max_error": 3}, 3), ({"matrices": "random", "measurements": 4}, 1)]
)
def test_a_plan_is_described(tmp_path, capsys, design, version):
    plan = hycube.make_plan(CUBE, **design)
    described = hycube.inspect(plan)["plan"]
    assert (described["format"], described["samples"], described["bands"]) == (version, 24, 16)
    (tmp_path / "plan").write_bytes(plan)
    assert cli("inspect", tmp_path / "plan") == 0
    assert capsys.readouterr().out.startswith("plan\n")
    with pytest.raises(HycubeError, match="a plan, not a dump"):
        hycube.decode(plan)
    with pytest.raises(HycubeError, match="plan is damaged"):
        hycube.inspect(plan[:-1])


@pytest.mark.parametrize(
    ("written", "given", "name"),
    [("c.hdr", "c.hdr", "ENVI"), ("c.hdr", "c.img", "ENVI"), ("c.npy", "c.npy", "NumPy")],
)
def test_a_cube_is_named_as_one(tmp_path, written, given, name):
    hycube.write_cube(tmp_path / written, CUBE)
    with pytest.raises(HycubeError, match=f"{name} .*not a dump"):
        hycube.inspect(tmp_path / given)


def test_a_scenes_bound_is_shown(tmp_path, capsys):
    (tmp_path / "pass").write_bytes(hycube.encode(CUBE, max_error=3))
    assert cli("inspect", tmp_path / "pass", "--json") == 0
    (scene,) = json.loads(capsys.readouterr().out)["scenes"]
    assert (scene["max_error"], scene["remainder_completeness"]) == (3, 1)


def test_the_rank_shown_is_that_of_the_largest_basis_sent():
    dump = hycube.encode(CUBE, measurements=3, window=2, segment=5, link="packets")
    with Catalogue([dump]) as catalogue:
        scene = catalogue.scene(*catalogue.arrivals)
        records = [scene.basis_records(each)[0] for each in set(scene.patches["basis"].tolist())]
    bases = [Basis(scene.plan, record) for record in records]
    (shown,) = hycube.inspect(dump)["scenes"]
    assert (shown["bases"], shown["measurements"]) == (len(bases), 3)
    assert shown["rank"] == max(basis.rank for basis in bases) > 3
    assert (
        hycube.inspect(dump_of(rate=0.1))["scenes"][0]["rank"] < 12
    )  # the least that a plan allows


def test_framing_options_reach_inspect_and_decode(tmp_path, capsys):
    dump = FRAMINGS["AOS coded without CRC"].wrap(split_packets(dump_of("packets"))).dump
    (tmp_path / "pass").write_bytes(dump)
    assert cli("inspect", tmp_path / "pass", "--json", "--frames", "aos", "--no-frame-crc") == 0
    (layout,) = json.loads(capsys.readouterr().out)["link"]["frame_layouts"]
    assert (layout["standard"], layout["markers"], layout["frame_crc"]) == ("aos", True, False)
    assert cli("decode", tmp_path / "pass", "-o", tmp_path / "out.npy", "--randomiser", "long") == 1
    assert "--randomiser" in capsys.readouterr().err
    decoded = hycube.decode(dump, framing=hycube.Framing(frames="aos", insert_zone=0))
    assert np.array_equal(decoded.data, hycube.decode(dump_of("packets")).data)


def test_two_scenes_with_one_id_and_plan_give_two_cubes():
    plan = hycube.make_plan(CUBE, max_error=0)
    cubes = [CUBE, CUBE[::-1]]
    scenes = hycube.decode_all([hycube.encode(cube, plan=plan, scene=1) for cube in cubes])
    assert np.array_equal([scene.data for scene in scenes], cubes)
    assert any("the same id, 1," in text for text in scenes[1].report["warnings"])


def test_a_clean_dump_is_inspected_without_numba_or_scipy(tmp_path):
    sent = split_packets(dump_of("packets"))
    dumps = [dump_of(kind) for kind in ("packets", "frames", "cadu")]
    dumps += [dumps[1][:-300]]
    dumps += [
        FRAMINGS[name].wrap(sent).dump
        for name in ("AOS without CRC", "KISS of TM", "packets in reports")
    ]
    for number, dump in enumerate(dumps):
        (tmp_path / str(number)).write_bytes(dump)
    program = (
        "import sys, hycube, hycube.cli; hycube.Link(kind='cadu')\n"
        "for path in sys.argv[1:]: assert hycube.cli.main(['inspect', path]) == 0\n"
        "assert not {'numba', 'scipy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program, *tmp_path.iterdir()], check=True)
