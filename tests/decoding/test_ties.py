"""Scenes that share an id and a plan are never mixed, and a complete scene is proved to be one."""

import itertools
from functools import cache

import numpy as np
import pytest
from link_faults import resealed, split_packets
from support import landscape

import hycube
from hycube import Link
from hycube.decoder.assembly.scenes import Catalogue
from hycube.encoder import native
from hycube.encoder.job import Job
from hycube.protocol.link.packets import (
    COUNT_MODULUS,
    Kind,
    Part,
    SceneKey,
    apid_of,
    count_of,
    seal,
)
from hycube.protocol.link.ties import Ties

SHAPE = (48, 40, 24)
ROUTES = {
    "one APID": Link(kind="packets"),
    "fragments on two APIDs": Link(kind="packets", max_packet=300, remainder_apid=9),
    "repair": Link(kind="packets", repair=5),
}
on_each_route = pytest.mark.parametrize("link", ROUTES.values(), ids=ROUTES)


@cache
def cube(seed, equal_lines=0):
    """The same land under other noise, but for its first lines."""
    noise = np.random.default_rng(seed).integers(0, 9, SHAPE, np.uint16)
    noise[:equal_lines] = 0
    return landscape(SHAPE) + noise


@cache
def sent(link, *scene, version=3):
    plan = hycube.make_plan(geometry=SHAPE[1:], dtype="u2", max_error=0, segment=8, format=version)
    encoder = hycube.Encoder(plan, link=link, scene=1, lines=SHAPE[0])
    return split_packets(encoder.push(cube(*scene)) + encoder.finish())


def kind_of(packet):
    return packet[7] & 15


def shuffled(packets, seed=0):
    return [packets[index] for index in np.random.default_rng(seed).permutation(len(packets))]


def decoded(packets):
    return hycube.decode_all(b"".join(packets), workers=1)


def sources(results, *cubes):
    """For each result, the cubes that all of its good pixels agree with."""
    return [
        [n for n, each in enumerate(cubes) if (result.data == each)[result.mask == 0].all()]
        for result in results
    ]


@on_each_route
@pytest.mark.parametrize("equal_lines", [0, 20, 47])
def test_whole_scenes_come_apart_in_any_order(link, equal_lines):
    scenes = [(seed, equal_lines) for seed in range(3)]
    results = decoded(shuffled([packet for each in scenes for packet in sent(link, *each)]))
    assert sorted(sources(results, *(cube(*each) for each in scenes))) == [[0], [1], [2]]
    assert all(result.report["complete"] for result in results)


@on_each_route
@pytest.mark.parametrize("equal_lines", [0, 10])
@pytest.mark.parametrize("skipped", [0, 3])
def test_the_start_of_one_scene_is_not_joined_to_the_end_of_another(link, equal_lines, skipped):
    first, second = (sent(link, seed, equal_lines) for seed in range(2))
    middle = len(first) // 2
    with Catalogue([b"".join(first[:middle] + second[middle + skipped :])]) as catalogue:
        assert [each.end is None for each in catalogue.arrivals.values()] == [True, False]


@on_each_route
@pytest.mark.parametrize("equal_lines", [0, 20])
@pytest.mark.parametrize("is_in_order", [True, False])
def test_under_losses_no_good_pixel_is_another_scenes(link, equal_lines, is_in_order):
    rng = np.random.default_rng(equal_lines)
    both = sent(link, 0, equal_lines) + sent(link, 1, equal_lines)
    arrived = [each for each in both if kind_of(each) in (0, 5) or rng.random() > 0.02]
    results = decoded(arrived if is_in_order else shuffled(arrived))
    assert len(results) == 2
    assert all(sources(results, cube(0, equal_lines), cube(1, equal_lines)))
    assert min((result.mask == 0).mean() for result in results) > 0.25


@pytest.mark.parametrize("link", list(ROUTES.values())[:2], ids=list(ROUTES)[:2])
def test_a_remainder_corrects_only_its_own_scene(link):
    looks, remainders = (
        [[each for each in sent(link, seed) if (kind_of(each) == 7) == wanted] for seed in (0, 1)]
        for wanted in (False, True)
    )
    (result,) = decoded(looks[0] + remainders[1])
    assert (result.report["complete"], np.unique(result.mask).tolist()) == (False, [3])
    results = decoded(looks[0] + looks[1] + remainders[1] + remainders[0])
    assert sources(results, cube(0), cube(1)) == [[0], [1]]
    assert all(result.report["complete"] for result in results)


def test_a_crc_that_agrees_by_chance_does_not_join_two_scenes():
    """Packet 20 of both scenes ends at one place, with the same sixteen bits."""
    scenes = [[], []]
    for number, own in enumerate(scenes):
        ties = Ties(0)
        for count in range(40):
            bodies = (bytes([number] * 100) + trial.to_bytes(4) for trial in itertools.count())
            made = (
                seal(SceneKey(1, 1, 1), count, 3, Kind.TIMES, Part.WHOLE, body + ties.next_tie(0))
                for body in bodies
            )
            wanted = scenes[0][20][-2:] if (number, count) == (1, 20) else b""
            own.append(next(packet for packet in made if packet.endswith(wanted)))
            ties.add(0, Kind.TIMES, own[-1])
    with Catalogue([b"".join(scenes[0] + scenes[1])]) as catalogue:
        found = [each.rows["crc"].tolist() for each in catalogue.arrivals.values()]
    assert found == [[int.from_bytes(packet[-4:]) for packet in own] for own in scenes]


def test_spare_packets_may_be_lost_but_not_the_end():
    packets = sent(ROUTES["one APID"], 0)
    first_basis = [kind_of(each) for each in packets].index(Kind.BASIS)
    (result,) = decoded(packets[1:first_basis] + packets[first_basis + 1 :])
    assert (result.report["complete"], result.report["warnings"]) == (True, [])
    (result,) = decoded(packets[:-1])
    assert (result.report["complete"], result.mask.any()) == (False, False)


def test_a_scene_that_lacks_only_its_times_is_not_complete():
    plan = hycube.make_plan(geometry=SHAPE[1:], dtype="u2", rate=2)
    encoder = hycube.Encoder(plan, link="packets", scene=1)
    packets = split_packets(encoder.push(cube(0), np.arange(48, dtype="u8")) + encoder.finish())
    (result,) = decoded([each for each in packets if kind_of(each) != Kind.TIMES])
    assert not result.report["complete"]
    assert "does not vouch" in result.report["warnings"][0]


def test_a_packet_that_was_altered_and_resealed_costs_only_itself():
    packets = list(sent(ROUTES["one APID"], 0))
    at = [index for index, each in enumerate(packets) if kind_of(each) == Kind.PATCH][2]
    packets[at] = resealed(packets[at][:60] + bytes(9) + packets[at][69:])
    (result,) = decoded(packets)
    assert np.flatnonzero(result.mask.any(axis=1)).tolist() == list(range(16, 24))
    assert sources([result], cube(0)) == [[0]]


@on_each_route
def test_a_restart_after_an_upset_continues_the_scene(link):
    plan = hycube.make_plan(geometry=SHAPE[1:], dtype="u2", max_error=0, segment=8)
    encoder = native.NativeEncoder(job := Job(plan, link=link, bip=True))
    dump = encoder.push(cube(0)[:24])
    native.ffi.cast("uint8_t *", encoder._encoder)[40] ^= 1
    with pytest.raises(hycube.HycubeError, match="corrupt"):
        encoder.flush()
    handle, workspace = native.ffi.new("hycube_encoder **"), encoder._workspace
    assert native.lib.hycube_restart(handle, native._config(job), workspace, len(workspace)) == 0
    (result,) = decoded([dump, encoder.push(cube(0)[24:]), encoder.finish()])
    assert (result.report["complete"], sources([result], cube(0))) == (True, [[0]])


def test_older_formats_warn_of_a_remainder_that_came_apart():
    link = ROUTES["fragments on two APIDs"]
    packets = sent(link, 0, version=2)
    assert decoded(packets)[0].report["warnings"] == []
    (result,) = decoded(sorted(packets, key=lambda each: kind_of(each) == Kind.REMAINDER))
    assert "its remainder came apart" in result.report["warnings"][0]


@pytest.mark.parametrize("version", [2, 3])
def test_packets_that_are_resent_from_far_back_complete_the_scene(version):
    """The count wraps twice, so that it alone cannot place a fragment."""
    noise = np.random.default_rng(0).integers(0, 65536, (140, 128, 64), np.uint16)
    plan = hycube.make_plan(geometry=(128, 64), dtype="u2", max_error=0, format=version)
    link = Link(kind="packets", max_packet=128, secondary_header=bytes(40), remainder_apid=9)
    encoder = hycube.Encoder(plan, link=link, scene=1)
    packets = split_packets(encoder.push(noise) + encoder.finish())
    assert len(packets) > 2 * COUNT_MODULUS
    is_lost = np.random.default_rng(0).random(len(packets)) < 0.02
    is_lost[:5] = is_lost[9000:27000] = is_lost[-60:-2] = True
    is_lost[-2:] = False
    arrived, lost = ([packets[n] for n in np.flatnonzero(each)] for each in (~is_lost, is_lost))
    with Catalogue([b"".join(arrived + lost)]) as catalogue:
        (key,) = catalogue.arrivals
        assert catalogue.scene(key).complete
    if version == 3:
        with Catalogue([b"".join(arrived)]) as catalogue:
            gaps = catalogue.arrivals[key].gaps
        by_apid = {n: [each for each in packets if apid_of(each) == n] for n in (9, 100)}
        listed = [by_apid[gap.apid][gap.position :][: gap.packets] for gap in gaps]
        assert [count_of(run[0]) for run in listed] == [gap.first_count for gap in gaps]
        assert sorted(each for run in listed for each in run) == sorted(lost)
