"""From packets to scenes. Units are made by hand, so that each fault is exactly the one named."""

import numpy as np
import pytest
from link_faults import resealed, split_packets
from support import landscape

import hycube
from hycube import HycubeError
from hycube.decoder.assembly.format2 import PLAN_BASIS
from hycube.decoder.assembly.scenes import Catalogue
from hycube.protocol.format2.plan import Goal, design
from hycube.protocol.header import header_bodies, join_header
from hycube.protocol.link import packets
from hycube.protocol.link.packets import Kind, SceneKey

PLAN = design(goal=Goal.BOUND, samples=10, bands=4, segment=2)
KEY = SceneKey(100, 7, PLAN.check)
RECORD = bytes(range(200))


def message(kind, content, *identifier):
    return [(kind, (*identifier, *fields), piece) for fields, piece in header_bodies(content, 0)]


def patch(line, payload=b"", *, column=0, count=20, level=0, basis=0):
    return Kind.PATCH, (line, column, count, level, basis, 0), payload or bytes([line]) * 300


def remainder(line, payload=b"r" * 300, *, column=0, count=20):
    return Kind.REMAINDER, (KEY.apid, line, column, count, 0), payload


def scene_units(mark=0, lines=6):
    """A bounded scene, with one patch and one remainder for every two lines."""
    units = message(Kind.HEADER, join_header(lines, PLAN.encoded, b""))
    units += message(Kind.BASIS, RECORD, 0)
    for line in range(0, lines, 2):
        units += [patch(line, bytes([line, mark]) * 150), remainder(line, bytes([mark]) * 300)]
    return [*units, (Kind.END, (lines, 0), b"")]


def written(units, first=0, max_packet=None, remainder_apid=KEY.apid):
    sent, counts = [], dict.fromkeys((KEY.apid, remainder_apid), first)
    for kind, fields, payload in units:
        key = KEY._replace(apid=remainder_apid) if kind == Kind.REMAINDER else KEY
        parts = packets.write_unit(key, counts[key.apid], kind, fields, payload, max_packet)
        counts[key.apid] += len(parts)
        sent += parts
    return sent


@pytest.fixture
def assemble():
    """Gives the scenes of some packets, and closes their files after the test."""
    opened = []

    def scenes(sent):
        opened.append(catalogue := Catalogue([b"".join(sent)]))
        return [catalogue.scene(key) for key in catalogue.arrivals]

    yield scenes
    for catalogue in opened:
        catalogue.__exit__()


def payloads(scene, table):
    return [scene.payload(*place) for place in table[["offset", "size"]].tolist()]


def of_kind(units, wanted):
    return [payload for kind, _, payload in units if kind == wanted]


def without(units, *kinds):
    return [unit for unit in units if unit[0] not in kinds]


@pytest.mark.parametrize("apid", [KEY.apid, 9])
@pytest.mark.parametrize("seed", range(3))
def test_fragments_are_joined_in_any_order_and_across_the_counts_wrap(assemble, apid, seed):
    sent = written(scene_units(), 16376, 128, apid) * 2
    (scene,) = assemble(np.random.default_rng(seed).permutation(np.array(sent, object)))
    assert (scene.complete, scene.warnings, scene.arrivals.gaps) == (True, [], [])
    assert scene.arrivals.packets == scene.arrivals.duplicates == len(sent) // 2
    assert payloads(scene, scene.received) == of_kind(scene_units(), Kind.PATCH)
    assert payloads(scene, scene.remainders) == of_kind(scene_units(), Kind.REMAINDER)


@pytest.mark.parametrize("lost", range(3))
def test_a_unit_is_never_joined_across_a_lost_fragment(assemble, lost):
    sent = written(scene_units(), max_packet=128)
    del sent[[packet[7] & 15 for packet in sent].index(Kind.PATCH) + lost]
    (scene,) = assemble(sent)
    assert scene.received["line"].tolist() == [2, 4]
    assert (scene.completeness, scene.complete) == (2 / 3, False)


def test_a_fragment_of_another_unit_with_the_right_count_is_not_joined(assemble):
    sent, other = (written(scene_units(mark), max_packet=128) for mark in (0, 1))
    middle = [packet[7] & 15 for packet in sent].index(Kind.PATCH) + 1
    sent[middle] = other[middle]
    assert assemble(sent)[0].received["line"].tolist() == [2, 4]


def test_remainders_may_come_in_another_file_before_or_after(assemble):
    sent = written(scene_units(), max_packet=128, remainder_apid=9)
    first, later = ([each for each in sent if packets.apid_of(each) == n] for n in (KEY.apid, 9))
    (quick,) = assemble(first)
    assert (quick.completeness, quick.remainder_completeness, quick.complete) == (1, 0, False)
    assert assemble(first + later)[0].complete
    assert assemble(later + first)[0].complete
    with pytest.raises(HycubeError, match="only its remainder"):
        assemble(later)


def test_a_basis_is_repaired_from_parity_or_pieced_together_from_repeats(assemble):
    basis, rest = message(Kind.BASIS, RECORD, 0), without(scene_units(), Kind.BASIS)
    for arrived in (basis[1:], basis[:2] + basis[-1:] + basis[2:-2]):
        assert assemble(written(rest + arrived))[0].basis_records(0) == [RECORD]
    (scene,) = assemble(written(rest + basis[2:]))
    assert (scene.basis_records(0), scene.basis_records(PLAN_BASIS)) == ([], [])
    assert (scene.completeness, len(scene.received)) == (0, 3)


def test_repeats_of_a_basis_that_disagree_are_both_offered(assemble):
    (scene,) = assemble(written(scene_units() + message(Kind.BASIS, RECORD[::-1], 0)))
    assert scene.basis_records(0) == [RECORD, RECORD[::-1]]


def test_a_header_that_is_wrong_gives_way_to_its_repeat(assemble):
    wrong = message(Kind.HEADER, join_header(6, PLAN.encoded[:-9] + bytes(9), b""))
    assert assemble(written(wrong + scene_units()))[0].plan == PLAN


OTHER_PLAN = design(goal=Goal.BOUND, samples=10, bands=4, segment=3)


def test_a_sound_plan_that_the_packets_do_not_name_is_refused(assemble):
    header = message(Kind.HEADER, join_header(6, OTHER_PLAN.encoded, b""))
    with pytest.raises(HycubeError, match="does not belong to its packets"):
        assemble(written(header + without(scene_units(), Kind.HEADER)))


def test_a_supplied_plan_must_be_the_one_named_and_makes_no_scene_complete():
    with Catalogue([b"".join(written(without(scene_units(), Kind.HEADER)))]) as catalogue:
        with pytest.raises(HycubeError, match="its plan did not arrive"):
            catalogue.scene(KEY, OTHER_PLAN)
        scene = catalogue.scene(KEY, PLAN)
        assert (scene.completeness, scene.remainder_completeness, scene.complete) == (1, 1, False)


@pytest.mark.parametrize("version", [2, 3])
def test_no_part_of_a_scene_is_complete_without_its_header(version):
    cube = landscape((20, 24, 16))
    plan = hycube.make_plan(geometry=(24, 16), dtype="u2", max_error=0, format=version)
    sent = split_packets(hycube.encode(cube, plan=plan, link="packets"))
    headless = b"".join(each for each in sent if each[7] & 15 != Kind.HEADER)
    for lines in (None, (4, 9)):
        assert hycube.decode(b"".join(sent), lines=lines).report["complete"]
        result = hycube.decode(headless, plan=plan, lines=lines)
        assert (result.mask.any(), result.report["complete"]) == (False, False)


@pytest.mark.parametrize(
    ("change", "doubt"),
    [
        (lambda sent: sent, None),
        (lambda sent: sent[::-1], None),
        (lambda sent: sent[:1] + sent[2:], "counts skip"),
        (lambda sent: sent + written([(Kind.TIMES, (), bytes(11))], 3), "different contents"),
    ],
)
def test_format_2_warns_of_signs_that_two_scenes_are_joined(assemble, change, doubt):
    (scene,) = assemble(change(written(scene_units())))
    assert [doubt in warning for warning in scene.warnings] == ([True] if doubt else [])


def test_dropped_lines_count_in_the_length_but_not_as_lost(assemble):
    gaps = [(Kind.GAP, fields, b"") for fields in ((8, 2), (6, 3))]
    times = b"".join(
        line.to_bytes(3) + time.to_bytes(8) for line, time in ((4, 2**63), (1, 5), (99, 0))
    )
    extra = [*gaps, (Kind.TIMES, (), times), (Kind.TIMES, (), b"cut short")]
    (scene,) = assemble(written([*scene_units()[:-1], *extra, (Kind.END, (10, 0), b"")]))
    assert (scene.lines, scene.dropped.tolist(), scene.complete) == (10, [[6, 4]], True)
    assert [each.tolist() for each in scene.times()] == [[1, 4], [5, 2**63]]


@pytest.mark.parametrize(
    "unit",
    [
        patch(2, column=10),
        patch(2, count=0),
        patch(2, count=16385),
        patch(2, level=2560),
        patch(5, count=11),
        remainder(2, column=10),
        remainder(2, count=0),
        remainder(5, count=11),
    ],
    ids=lambda unit: f"{unit[0].name} {unit[1]}",
)
def test_a_unit_that_cannot_belong_to_the_scene_is_left_out(assemble, unit):
    frame = without(scene_units(), Kind.PATCH, Kind.REMAINDER)
    (scene,) = assemble(written([*frame, patch(0), remainder(0), unit]))
    assert scene.lines == 6
    assert scene.patches["line"].tolist() == scene.remainders["line"].tolist() == [0]


def test_a_scene_with_a_patch_beyond_its_end_is_not_called_complete(assemble):
    (scene,) = assemble(written([*scene_units(), patch(6)]))
    assert (scene.completeness, scene.complete) == (1, False)


def test_remainders_that_overlap_are_all_left_out(assemble):
    (scene,) = assemble(written([*scene_units(), remainder(1, column=9, count=2)]))
    assert scene.remainders["line"].tolist() == [4]


def test_a_damaged_packet_claims_its_place_but_is_not_received(assemble):
    sent = written(scene_units())
    sent[-3] = sent[-3][:-1] + b"?"
    (scene,) = assemble(sent)
    assert scene.patches[["line", "size"]].tolist() == [(0, 300), (2, 300), (4, 0)]
    assert (scene.received["line"].tolist(), scene.arrivals.damaged) == ([0, 2], 1)


def test_without_its_end_a_scene_keeps_the_announced_length(assemble):
    (scene,) = assemble(written(scene_units())[:-3])
    assert (scene.lines, scene.length_known) == (6, True)
    unannounced = message(Kind.HEADER, join_header(0, PLAN.encoded, b""))
    (scene,) = assemble(written(unannounced + without(scene_units(), Kind.HEADER, Kind.END)))
    assert (scene.lines, scene.length_known, scene.complete) == (6, False, False)


@pytest.mark.parametrize("first_end", [True, False])
@pytest.mark.parametrize("counts_run_on", [True, False])
@pytest.mark.parametrize(("max_packet", "apid"), [(None, KEY.apid), (128, 9)])
def test_scenes_with_one_id_and_plan_come_apart(
    assemble, first_end, counts_run_on, max_packet, apid
):
    units = [scene_units(0)[: None if first_end else -1], scene_units(1)]
    first = written(units[0], 0, max_packet, apid)
    scenes = assemble(first + written(units[1], len(first) * counts_run_on, max_packet, apid))
    assert [scene.complete for scene in scenes] == [True, True]
    for scene, own in zip(scenes, units, strict=True):
        assert payloads(scene, scene.received) == of_kind(own, Kind.PATCH)
        assert payloads(scene, scene.remainders) == of_kind(own, Kind.REMAINDER)
    assert "the same id, 7," in scenes[1].warnings[0]


def test_a_later_scene_does_not_fill_the_holes_of_one_with_its_id(assemble):
    first = [unit for unit in scene_units(0) if unit[1][0] != 0 or unit[0] != Kind.PATCH]
    scenes = assemble(written(first) + written(scene_units(1)))
    assert [scene.received["line"].tolist() for scene in scenes] == [[2, 4], [0, 2, 4]]


def test_a_remainder_that_could_be_either_scenes_is_used_for_neither(assemble):
    first = written(without(scene_units(0), Kind.REMAINDER))
    scenes = assemble(first + written(scene_units(1), remainder_apid=9))
    assert [len(scene.remainders) for scene in scenes] == [0, 0]


def test_units_that_are_too_short_or_of_no_known_kind_are_counted_as_damaged(assemble):
    short = [(Kind.END, (99,), b""), (Kind.HEADER, (5, 0, 1), b"")]
    *sent, last = written([*short, *scene_units(), (Kind.TIMES, (), b"x")])
    (scene,) = assemble([*sent, resealed(last[:7] + b"\x2f" + last[8:])])
    assert (scene.lines, scene.complete, scene.arrivals.damaged) == (6, True, 3)


def test_scenes_with_one_id_that_are_mixed_are_refused_by_name(assemble):
    sent = written(scene_units(0, 12)) + written(scene_units(1, 12))
    with pytest.raises(HycubeError, match="the same id, 7,"):
        assemble(np.random.default_rng(0).permutation(np.array(sent, object)))


def test_one_stray_patch_neither_splits_a_scene_nor_passes_unnoticed(assemble):
    *units, end = scene_units()
    (scene,) = assemble(written([*units, patch(0, b"upset"), end]))
    assert (len(scene.received), scene.complete) == (4, False)


def fuzz(seed):
    """Any fields under right CRCs give a refusal, or tables that lie within the scene."""
    rng = np.random.default_rng(seed)
    sent = written(scene_units() + scene_units(seed % 2), 0, rng.choice([None, 128]), 9 + seed % 3)
    for index in rng.integers(len(sent), size=rng.integers(1, 6)):
        packet = bytearray(sent[index][: rng.choice([999, rng.integers(22, 40)])])
        for at in rng.choice([7, 14, *range(18, min(len(packet), 34))], 2):
            packet[at] = rng.choice([0, 1, 255, 0x20 + rng.integers(11), rng.integers(256)])
        sent[index] = resealed(packet)
    with Catalogue([b"".join(sent)]) as catalogue:
        for key in catalogue.arrivals:
            try:
                scene = catalogue.scene(key, PLAN)
            except HycubeError:
                continue
            for table in (scene.patches, scene.remainders):
                assert (table["column"] < 10).all()
                assert (table["last_line"] < scene.lines).all()
            assert (scene.dropped.sum(axis=1) <= scene.lines).all()
            assert (scene.times()[0] < scene.lines).all()
            assert 0 <= scene.completeness <= 1


def test_fuzzing():
    for seed in range(100):
        fuzz(seed)
