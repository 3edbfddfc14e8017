"""Format 2 on the ground: the integer rebuild, what is solved beyond it, and what is flagged."""

import subprocess
import sys
from functools import cache

import numpy as np
import pytest
from link_faults import resealed, split_packets
from support import landscape, snr

import hycube
from hycube import HycubeError, Link
from hycube.decoder.rebuild import strips
from hycube.encoder.backends import open_backend
from hycube.encoder.job import Job
from hycube.protocol import masks
from hycube.protocol.format2.plan import Goal, design
from hycube.protocol.link.packets import Kind

SHAPE = (64, 80, 32)
SEGMENT = 16
FIELDS = 18  # where a unit's own fields start in its packet
LOSSY = {"goal": Goal.LEVEL, "level": 128 * 4}
BOUNDED = {"goal": Goal.BOUND, "max_error": 3}
WINDOWED = {**LOSSY, "measurements": 4, "window": 2}


def encoder_for(cube, lines=None, **numbers):
    """Units are small, so that each segment has several."""
    sizes = {"segment": SEGMENT, "block": 20, "unit_bytes": 400} | numbers
    plan = design(
        samples=cube.shape[1], bands=cube.shape[2], signed=cube.dtype.kind == "i", **sizes
    )
    job = Job(plan.encoded, lines=lines or len(cube), bip=True, link=Link(kind="packets"))
    return open_backend("native", job)


def packets_of(cube, **numbers):
    encoder = encoder_for(cube, **numbers)
    return split_packets(encoder.push(np.ascontiguousarray(cube)) + encoder.finish())


@cache
def changing():
    """Every segment has other spectra, and so a basis of its own."""
    parts = [landscape((SEGMENT, *SHAPE[1:]), seed) for seed in range(SHAPE[0] // SEGMENT)]
    return np.concatenate(parts)


def kind(packet):
    return packet[7] & 15


def field(packet, start, size):
    return int.from_bytes(packet[FIELDS + start : FIELDS + start + size])


def places_of(packets, wanted):
    return [place for place, packet in enumerate(packets) if kind(packet) == wanted]


def lane(packets, parities):
    """The patches of a spread scene whose lines and columns are even or odd as given."""
    return [
        place
        for place in places_of(packets, Kind.PATCH)
        if (field(packets[place], 0, 3) % 2, field(packets[place], 3, 2) % 2) == parities
    ]


def decode(packets, without=(), **options):
    kept = (packet for place, packet in enumerate(packets) if place not in without)
    return hycube.decode(b"".join(kept), **options)


def altered(packet, at):
    """As an upset on board leaves it: wrong, under a CRC that is right."""
    return resealed(packet[:at] + bytes([packet[at] ^ 16]) + packet[at + 1 :])


def errors(cube, result):
    return abs(result.data.astype(int) - cube).max(axis=2)


@pytest.fixture
def short_strips(monkeypatch):
    """Strips that cut through units and segments."""
    monkeypatch.setattr(strips, "STRIP_PIXELS", 7 * SHAPE[1])


def test_a_clean_dump_is_rebuilt_without_a_solver_or_the_encoder(tmp_path):
    packets = packets_of(landscape(SHAPE), **LOSSY)
    (tmp_path / "dump").write_bytes(b"".join(packets))
    program = """
import sys
sys.modules.update(dict.fromkeys(["numba", "scipy", "hycube.encoder._native"]))
from hycube.cli import main
sys.exit(main(["decode", "dump", "-o", "out.npy"]))
"""
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
    result = decode(packets)
    assert np.array_equal(np.load(tmp_path / "out.npy"), result.data)
    assert result.report["complete"]
    assert result.report["solver"]["solved_pixels"] == 0
    assert snr(landscape(SHAPE), result.data) > 45


def test_the_default_errs_less_than_the_plain_rebuild():
    cube = landscape(SHAPE)
    packets = packets_of(cube, goal=Goal.LEVEL, level=128 * 7)
    assert snr(cube, decode(packets).data) > snr(cube, decode(packets, solver="linear").data)


@pytest.mark.parametrize("numbers", [LOSSY, BOUNDED, {**BOUNDED, "relative": 1 << 17}])
def test_the_rebuild_does_not_depend_on_the_strips(numbers, request):
    packets = packets_of(changing(), **numbers)
    whole = decode(packets)
    request.getfixturevalue("short_strips")
    cut = decode(packets, workers=3)
    assert cut.report["solver"]["tiles"] > 8 * whole.report["solver"]["tiles"]
    assert np.array_equal(cut.data, whole.data)
    assert cut.report["complete"]


@pytest.mark.parametrize("solver", [None, "linear"])
@pytest.mark.parametrize("numbers", [LOSSY, BOUNDED, {**LOSSY, "spread": True}])
def test_filling_changes_only_the_pixels_that_were_lost(numbers, solver):
    cube = landscape(SHAPE)
    packets = packets_of(cube, **numbers)
    lost = places_of(packets, Kind.PATCH)[5::9]
    result = decode(packets, lost, solver=solver)
    holes = result.mask == masks.MISSING
    assert holes.sum() == sum(field(packets[place], 5, 2) for place in lost)
    assert not result.mask[~holes].any()
    assert np.array_equal(result.data[~holes], decode(packets, solver=solver).data[~holes])
    assert snr(cube[holes], result.data[holes]) > snr(cube[holes], cube.mean(axis=(0, 1))) + 1
    assert result.report["solver"]["solved_pixels"] == holes.sum()
    assert not result.report["complete"]


@pytest.mark.parametrize("subspace", [False, True])
@pytest.mark.parametrize("solver", [None, "c-hyca", "hyca"])
def test_solving_windows_beats_the_linear_estimate(subspace, solver):
    cube = landscape(SHAPE)
    packets = packets_of(cube, **WINDOWED, subspace=subspace)
    solved, rebuilt = decode(packets, solver=solver), decode(packets, solver="linear")
    assert solved.report["solver"]["iterations"] > 1
    assert rebuilt.report["solver"]["iterations"] == 0
    assert snr(cube, solved.data) > snr(cube, rebuilt.data) + 0.2


@pytest.mark.parametrize("window", [1, 2])
def test_a_rare_pixel_is_not_smoothed_and_does_not_smear(window):
    """The basis is fixed on the plain scene, so that it cannot take the targets in."""
    cube, targets = landscape(SHAPE).copy(), tuple(np.mgrid[4:64:16, 5:80:20].reshape(2, -1))
    plan = hycube.make_plan(cube, measurements=5, window=window, spread=True)
    cube[targets] = np.random.default_rng(0).integers(9000, 30000, cube[targets].shape)
    packets = split_packets(hycube.encode(cube, plan=plan, link="packets"))
    rebuilt = decode(packets, solver="linear")
    # One of the four lanes is lost: the pixels to the left and right of every target.
    for solver in ("c-hyca", "linear"):
        solved = decode(packets, lane(packets, (0, 0)), solver=solver)
        assert np.array_equal(solved.data[targets], rebuilt.data[targets])
        error, beside = errors(cube, solved), (targets[0], targets[1] + 1)
        assert solved.mask[beside].all()
        assert np.median(error[beside]) < 3 * np.median(error[solved.mask > 0])


@pytest.mark.parametrize("solver", [None, "linear"])
def test_a_target_inside_the_basis_is_not_taken_for_noise(solver):
    cube, spots = landscape(SHAPE).copy(), (slice(4, None, 8), slice(9, None, 20))
    cube[spots] += (300 * (1 + np.sin(np.arange(SHAPE[2])))).astype(cube.dtype)
    result = decode(packets_of(cube, goal=Goal.LEVEL, level=128 * 6, subspace=True), solver=solver)
    assert result.report["basis"]["rare_pixels"] == 0
    squares = ((result.data - cube.astype(float)) ** 2).mean(axis=2)
    assert np.sqrt(squares[spots].mean()) < 64 / 2  # half a step in every row at once


@pytest.mark.parametrize("burst", [False, True])
def test_a_lost_lane_does_not_let_another_segment_spoil_the_pixels_that_arrived(burst):
    """After a burst, the other segment lies beyond a hole."""
    cube = changing()
    packets = packets_of(cube, **WINDOWED, spread=True)
    segments = {at: field(packets[at], 0, 3) // SEGMENT for at in places_of(packets, Kind.PATCH)}
    lost = [at for at in lane(packets, (0, 0)) if segments[at] == 1]
    lost += [at for at, segment in segments.items() if burst and segment == 2]
    solved, linear = (decode(packets, lost, solver=solver) for solver in (None, "linear"))
    good = (solved.mask == 0) & (np.arange(SHAPE[0]) // SEGMENT == 1)[:, None]
    assert snr(cube[good], solved.data[good]) > snr(cube[good], linear.data[good]) - 0.3


def test_a_lost_basis_costs_only_the_segment_that_needs_it():
    packets = packets_of(changing(), **LOSSY)
    pieces = [at for at in places_of(packets, Kind.BASIS) if field(packets[at], 0, 3) == SEGMENT]
    clean, result = decode(packets), decode(packets, pieces)
    lost = np.arange(SHAPE[0]) // SEGMENT == 1
    assert (result.mask[lost] == masks.MISSING).all()
    assert not result.mask[~lost].any()
    assert np.array_equal(result.data[~lost], clean.data[~lost])
    assert result.report["losses"]["lost_bases"] == 1
    assert any("bases did not arrive" in text for text in result.report["warnings"])
    assert decode(packets, pieces[:1]).report["complete"]
    with pytest.raises(HycubeError, match="basis"):
        decode(packets, places_of(packets, Kind.BASIS))


def test_a_lost_patch_is_filled_from_across_the_edge_of_a_segment():
    """Brightness changes only across the strip, so the segment above shows what is lost."""
    rng, spectra = np.random.default_rng(0), landscape(SHAPE)[[0, 30], [0, 50]] * 1.0
    stripes = 1 + 0.4 * np.sin(np.arange(SHAPE[1]) / 3)[:, None]
    cube = np.tile(stripes * spectra[0], (2 * SEGMENT, 1, 1))
    cube[SEGMENT:] += rng.normal(0, 0.015, (SEGMENT, SHAPE[1], 1)) * spectra[1]  # a second basis
    cube = cube.round().astype(landscape(SHAPE).dtype)
    packets = packets_of(cube, **LOSSY, block=SHAPE[1])
    patches = {field(packets[at], 0, 3): at for at in reversed(places_of(packets, Kind.PATCH))}
    assert field(packets[patches[SEGMENT]], 9, 3) == SEGMENT
    result = decode(packets, [at for line, at in patches.items() if SEGMENT <= line < max(patches)])
    assert result.mask[SEGMENT : SEGMENT + 9].all()
    flat = cube[SEGMENT].mean(axis=0)
    assert snr(cube[SEGMENT], result.data[SEGMENT]) > snr(cube[SEGMENT], flat) + 4


@pytest.mark.parametrize("unit", [Kind.PATCH, Kind.REMAINDER])
def test_a_unit_that_fails_its_own_check_is_corrupt(unit):
    cube = landscape(SHAPE)
    packets = packets_of(cube, **BOUNDED)
    place = places_of(packets, unit)[3]
    packets[place] = altered(packets[place], 60)
    result = decode(packets)
    count = field(packets[place], 5 if unit == Kind.PATCH else 7, 2)
    assert (result.mask == masks.CORRUPT).sum() == np.count_nonzero(result.mask) == count
    assert errors(cube, result)[result.mask == 0].max() <= 3
    assert not result.report["complete"]
    assert result.report["bound"]["pixels_outside"] == count


def test_two_good_patches_that_give_the_same_pixels_are_both_distrusted():
    """The same plan and basis, but another scene."""
    cube = landscape(SHAPE)
    plan = hycube.make_plan(cube, rate=2, format=2)
    ours, theirs = (
        split_packets(hycube.encode(each, plan=plan, scene=1, link="packets"))
        for each in (cube, cube[::-1])
    )
    place, rival = places_of(ours, Kind.PATCH)[0], theirs[places_of(theirs, Kind.PATCH)[0]]
    result = decode([*ours[: place + 1], rival, *ours[place + 1 :]])
    assert (result.mask == masks.CORRUPT).sum() >= field(rival, 5, 2)
    assert not result.report["complete"]


def test_a_damaged_patch_is_corrupt_unless_a_good_copy_arrives():
    packets = packets_of(landscape(SHAPE), **LOSSY)
    place = places_of(packets, Kind.PATCH)[3]
    damaged = packets[place][:60] + b"oops" + packets[place][64:]
    result = decode([*packets, damaged], [place])
    assert (result.mask == masks.CORRUPT).sum() == field(damaged, 5, 2)
    assert not decode([*packets, damaged]).mask.any()


@pytest.mark.usefixtures("short_strips")
def test_a_quick_look_becomes_the_bounded_cube_when_its_remainders_arrive():
    cube = changing()
    packets = packets_of(cube, **BOUNDED)
    later = places_of(packets, Kind.REMAINDER)
    quick = decode(packets, later)
    assert (quick.mask == masks.QUICK_LOOK).all()
    assert errors(cube, quick).max() > 3
    assert snr(cube, quick.data) > 35
    assert not quick.report["complete"]
    assert any("quick look" in text for text in quick.report["warnings"])
    passes = [
        b"".join(packet for packet in packets if (kind(packet) == Kind.REMAINDER) == is_later)
        for is_later in (False, True)
    ]
    for order in (passes, passes[::-1]):
        both = hycube.decode(order)
        assert errors(cube, both).max() == 3
        assert both.report["complete"]
        assert both.report["bound"] == {"max_error": 3, "relative_error": None, "pixels_outside": 0}


def test_a_relative_bound_holds_wherever_the_mask_says_so():
    cube = landscape(SHAPE)
    packets = packets_of(cube, goal=Goal.BOUND, relative=1 << 15)
    result = decode(packets, places_of(packets, Kind.PATCH)[5:6])
    assert set(np.unique(result.mask)) == {masks.ARRIVED, masks.MISSING, masks.QUICK_LOOK}
    good = result.mask == masks.ARRIVED
    assert (abs(result.data.astype(int) - cube) <= cube / 512)[good].all()


@pytest.mark.parametrize("options", [{"solver": "c-hyca"}, {"solver": "hyca", "weight": 2}])
def test_a_solver_that_could_break_the_bound_is_an_error(options):
    with pytest.raises(HycubeError, match="error bound"):
        decode(packets_of(landscape(SHAPE), **BOUNDED), **options)


def test_dropped_lines_keep_their_place_and_times_do_not_order_the_lines():
    cube, times = landscape(SHAPE), np.arange(SHAPE[0], dtype=np.uint64)[::-1] + 2**63
    times[3] = 2**64 - 1
    encoder = encoder_for(cube, goal=Goal.BOUND)
    dump = encoder.push(cube[:32], times[:32].copy()) + encoder.skip(5)
    dump += encoder.push(cube[37:], times[37:].copy()) + encoder.finish()
    result, gap = hycube.decode(dump), np.isin(np.arange(SHAPE[0]), range(32, 37))
    times[gap] = 2**64 - 1
    assert np.array_equal(result.data[~gap], cube[~gap])
    assert (result.mask == masks.DROPPED * gap[:, None]).all()
    assert snr(cube[gap], result.data[gap]) > snr(cube[gap], cube.mean(axis=(0, 1)))
    assert np.array_equal(result.times, times)
    assert result.report["times"][2:5] == [2**63 + 61, None, 2**63 + 59]
    assert (result.report["complete"], result.report["losses"]["dropped_lines"]) == (True, 5)
    assert np.array_equal(hycube.decode(dump, lines=(30, 40)).times, times[30:40])


def test_the_profile_accounts_for_every_payload_and_every_loss():
    packets = packets_of(changing(), **LOSSY)
    patches = places_of(packets, Kind.PATCH)
    lost = [at for at in patches if field(packets[at], 0, 3) // SEGMENT == 2]
    profile = decode(packets, lost).report["profile"]
    assert profile["first_line"] == list(range(0, 64, 8))
    payloads = sum(len(packets[at]) - FIELDS - 16 - 4 for at in patches if at not in lost)
    assert np.mean(profile["bits_per_sample"]) == pytest.approx(8 * payloads / changing().size)
    assert profile["missing_pixels"] == [0, 0, 0, 0, 640, 640, 0, 0]
    assert [rank is None for rank in profile["rank"]] == [False] * 4 + [True] * 2 + [False] * 2
