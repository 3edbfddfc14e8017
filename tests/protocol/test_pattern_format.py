"""The ground's reader of the detector pattern, against the format's page and damaged pieces."""

from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from plans import run_encoder
from raw import raw_cube
from support import ROOT, code_blocks

import hycube
from hycube.decoder.rebuild.raw_codes import Stamps
from hycube.encoder.twin.format2.learning.learner import learn_record
from hycube.protocol.base import HycubeError
from hycube.protocol.format2.pattern import Piece, Table, Versions, plan_table
from hycube.protocol.format2.plan import Goal, design
from hycube.protocol.link.packets import Kind

PACKETS = hycube.Link(kind="packets")
SHAPE = (48, 19, 17)
PLAN = design(
    goal=Goal.BOUND, samples=19, bands=17, segment=24, block=19, version=3, learns_pattern=True
)

_names = {}
for _page in ("link", 1, 2):
    exec("\n".join(code_blocks(ROOT / f"docs/format-{_page}.md", "python")), _names)
spec = SimpleNamespace(**_names)


@cache
def counts(seed=0):
    """The offsets jump halfway, which calls for a second version."""
    cube = raw_cube(seed, SHAPE)
    cube[24:] += np.random.default_rng(0).integers(0, 80, SHAPE[1:], np.uint16)
    cube[:, 5, 3] = 77
    return cube


@cache
def units(kind, seed=0):
    packets = spec.read_packets(run_encoder(PLAN, counts(seed), link=PACKETS))
    return [(fields, payload) for each, fields, payload in packets if each == kind]


def pieces(seed=0):
    return [Piece(*fields, payload) for fields, payload in units(Kind.PATTERN, seed)]


def known(versions):
    """For each of the two pieces of each of the two versions."""
    return [[table.is_known for _, table in versions.tables(x, [0, 24])] for x in (0, 16)]


@pytest.mark.parametrize("variant", ["bounded", "lossy", "planned", "saturated"])
def test_the_page_reads_raw_counts_as_the_ground_does(variant):
    cube = np.minimum(counts(), 4095) if variant == "saturated" else counts()
    plan = PLAN if variant == "bounded" else replace(PLAN, goal=Goal.LEVEL, level=400)
    plan = replace(plan, pattern=learn_record(plan, cube[:24]) if variant == "planned" else b"")
    dump = run_encoder(plan, cube, link=PACKETS)
    assert 24 in [fields[0] for kind, fields, _ in spec.read_packets(dump) if kind == Kind.PATTERN]
    spectra = spec.read_scene(dump).spectra
    found = np.reshape([spectra[place] for place in sorted(spectra)], SHAPE)
    assert np.array_equal(found, hycube.decode(dump, solver="linear").data)
    assert abs(found - cube).mean() <= (0 if variant == "bounded" else 10)


def test_a_lost_piece_spoils_the_versions_that_rest_on_it():
    assert [piece[:3] for piece in pieces()] == [(0, 0, 0), (0, 0, 16), (24, 0, 0), (24, 0, 16)]
    assert known(Versions(PLAN, pieces()[::-1])) == [[True, True], [True, True]]
    assert known(Versions(PLAN, pieces()[1:])) == [[False, False], [True, True]]
    assert known(Versions(PLAN, pieces()[:3])) == [[True, True], [True, False]]
    assert list(Versions(PLAN, pieces()[1:3]).lacking([24])) == [0, 16]
    assert list(Versions(PLAN, pieces()[:3]).lacking([0])) == []


def test_a_version_learnt_anew_after_a_restart_replaces_the_unfinished_one():
    anew = [piece._replace(line=24, base=24) for piece in pieces(1)[:2]]
    for order in (pieces() + anew, anew + pieces()):
        ((_, table),) = Versions(PLAN, order).tables(0, [24])
        assert np.array_equal(table.entries, Table.neutral(17, 16).changed(anew[0].payload).entries)


@pytest.mark.parametrize(("seed", "is_flagged"), [(0, False), (1, True)])
def test_a_patch_knows_the_pattern_of_another_scene_from_its_own(seed, is_flagged):
    stamps = Stamps(Versions(PLAN, pieces(seed)), (1, 19))
    stamps.note(units(Kind.PATCH)[0][1], 0, np.arange(19))
    guessed = stamps.apply(np.zeros((1, 19, 17), np.uint16), np.ones((1, 19), np.bool_))
    assert (guessed == is_flagged).all()


def test_an_altered_piece_is_never_known():
    rng, (first, *others) = np.random.default_rng(0), pieces()
    for _ in range(100):
        payload = bytearray(first.payload)
        payload[rng.integers(len(payload) - 2)] ^= 1 << rng.integers(8)
        versions = Versions(PLAN, [first._replace(payload=bytes(payload)), *others])
        assert known(versions) == [[False, False], [True, True]]


def test_a_malformed_pattern_in_a_plan_is_refused():
    too_many_stuck = replace(PLAN, pattern=bytes(4) + b"\xff" * 8)
    with pytest.raises(HycubeError, match="malformed"):
        plan_table(too_many_stuck.pattern, 19, 17)
    for backend in ("native", "numba"):
        with pytest.raises(HycubeError, match="plan"):
            run_encoder(too_many_stuck, counts(), backend)
