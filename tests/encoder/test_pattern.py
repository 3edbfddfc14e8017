"""The encoder learns a detector's pattern from raw counts, and the ground applies it again."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from detectors import FULL_SCALE, Detector
from link_faults import split_packets
from plans import random_calls, random_format3, run_calls, run_encoder
from raw import raw_scene
from support import DATA, SCENES, landscape, needs_data, scene

import hycube
from hycube.encoder._native import ffi
from hycube.encoder.job import Job
from hycube.encoder.native import NativeEncoder, workspace_size
from hycube.encoder.twin.format2.learning.learner import corrected, learn_record
from hycube.protocol.base import HycubeError
from hycube.protocol.format2.plan import Goal, design
from hycube.protocol.link.packets import Kind, read_fields

SHAPE = (128, 45, 50)
PACKETS = hycube.Link(kind="packets")


@cache
def raw():
    return raw_scene(0, SHAPE)


def one_pass(cube, **options):
    geometry = {"geometry": cube.shape[1:], "dtype": cube.dtype}
    masks = {"cloud_mask": options.pop("cloud_mask")} if "cloud_mask" in options else {}
    plan = hycube.make_plan(**geometry, link="packets", **options)
    return hycube.encode(cube, plan=plan, link="packets", scene=1, **masks)


def plan_for(cube, goal=Goal.BOUND, **fields):
    _, samples, bands = cube.shape
    fields = {"version": 3, "learns_pattern": True, "signed": cube.dtype.kind == "i"} | fields
    return design(goal=goal, samples=samples, bands=bands, **fields)


def versions_in(dump):
    """Each version's line, with that of the version that it changes."""
    pieces = (each for each in split_packets(dump) if each[7] & 15 == Kind.PATTERN)
    return dict(read_fields(piece, Kind.PATTERN)[:2] for piece in pieces)


def errors(cube, dump):
    return abs(hycube.decode(dump).data.astype(int) - cube)


@pytest.mark.parametrize("limit", [0, 4])
def test_raw_counts_keep_their_bound_and_cost_little_more_than_the_scene(limit):
    counts, calibrated, _ = raw()
    dump = one_pass(counts, max_error=limit)
    assert errors(counts, dump).max() == limit
    clean, blind = (
        len(one_pass(each, max_error=limit, pattern=False)) for each in (calibrated, counts)
    )
    assert len(dump) - clean < (blind - clean) / 8


def test_raw_counts_lose_little_at_a_set_rate():
    counts, calibrated, detector = raw()
    even = Detector(0 * detector.dark, 1 + 0 * detector.flat, detector.bad)
    clean = even.snr(calibrated, hycube.decode(one_pass(calibrated, rate=1)).data)
    learnt, blind = (one_pass(counts, rate=1, pattern=each) for each in (True, False))
    assert 8 * len(learnt) < 1.05 * counts.size
    assert detector.snr(counts, hycube.decode(learnt).data) > clean - 3
    assert detector.snr(counts, hycube.decode(blind).data) < clean - 10


@pytest.mark.parametrize(("dtype", "lowest"), [(np.int16, -32768), (np.uint16, 0)])
def test_counts_may_fill_all_sixteen_bits(dtype, lowest):
    counts = (raw()[0].astype(int) * 10 - 12000).clip(0, 65535) + lowest
    learnt, blind = (one_pass(counts.astype(dtype), max_error=0, pattern=x) for x in (True, False))
    assert not errors(counts, learnt).any()
    assert len(learnt) < 0.8 * len(blind)


def test_a_calibrated_scene_is_coded_as_without_the_learner():
    learning, blind = (one_pass(landscape(), rate=1, pattern=each) for each in (True, False))
    assert len(learning) == len(blind)
    assert np.array_equal(hycube.decode(learning).data, hycube.decode(blind).data)


@needs_data
@pytest.mark.parametrize("name", SCENES)
def test_real_ground_is_not_taken_for_a_pattern(name):
    for segment in (8, 256):
        assert not versions_in(one_pass(scene(name), rate=0.25, segment=segment))


@needs_data
def test_a_real_raw_cube_that_is_mostly_saturated_takes_less_than_ccsds_123():
    counts = np.load(DATA / "detectors/vims_raw_visible.npy")
    dump = one_pass(counts, max_error=0)
    assert not errors(counts, dump).any()
    assert 8 * len(dump) < 5.133 * counts.size


def test_stuck_elements_are_found_and_spare_their_pixels_but_a_constant_band_is_not_stuck():
    counts, calibrated, detector = raw()
    bad = detector.bad.copy()
    bad[20:23, 10:14] = bad[3, 0] = bad[4, -1] = bad[[30, 37], 7] = True
    counts, healthy = (
        replace(detector, bad=each).counts(calibrated) for each in (bad, np.zeros_like(bad))
    )
    counts[..., 30] = healthy[..., 30] = bad[:, 30] = 0
    dump, spared = (one_pass(each, snr=50) for each in (counts, healthy))
    found = errors(counts, dump)
    assert np.array_equal(hycube.decode(dump).pattern.stuck, bad)
    assert not found[:, bad].any()
    assert found[:, bad.any(axis=1)].mean() < 1.2 * errors(healthy, spared).mean()
    assert len(dump) < 1.1 * len(spared)


def test_an_element_may_get_stuck_and_come_back_to_life():
    counts = raw()[0].copy()
    counts[32:75, 9, 20] = FULL_SCALE
    dump = one_pass(counts, snr=55, segment=32)
    found = errors(counts, dump)[:, 9, 20]
    assert not found[32:64].any()
    assert found.max() < 50
    assert not hycube.decode(dump).pattern.stuck[9, 20]


def test_a_drift_is_followed_and_a_steady_pattern_is_sent_once():
    counts, _, detector = raw_scene(1, (768, 20, 32))
    drift = np.random.default_rng(0).normal(0, 20, detector.bad.shape) * ~detector.bad
    drifting = (counts + np.linspace(0, 1, 768)[:, None, None] * drift).astype(np.uint16)
    steady, followed = (one_pass(each, max_error=0, segment=64) for each in (counts, drifting))
    assert len(versions_in(steady)) <= 2 < len(versions_in(followed))
    assert not errors(drifting, followed).any()
    assert len(followed) < 1.08 * len(steady)


def test_gains_are_learnt_when_bright_ground_follows_dark():
    _, bright, detector = raw()
    dark = np.random.default_rng(0).normal(200, 4, SHAPE)
    counts = detector.counts(np.concatenate([dark, bright, bright[::-1]]))
    dump = one_pass(counts, max_error=0, segment=128)
    apart = sum(len(one_pass(each, max_error=0)) for each in np.split(counts, [128]))
    assert versions_in(dump)[128] == 0
    assert len(dump) < 1.02 * apart


@pytest.mark.parametrize("kind", ["cloud", "void"])
def test_what_cloud_and_void_pixels_hold_has_no_effect_on_the_pattern(kind):
    marked = np.random.default_rng(0).random(SHAPE[:2]) < 0.2
    plan, offsets = plan_for(raw()[0], has_void=kind == "void", void_code=7), []
    for shift in (0, 1):
        counts = np.where(marked[..., None], np.roll(raw()[0], shift, axis=1), raw()[0])
        counts[marked, 0] = 7
        calls = [("push", len(counts), None, marked & (kind == "cloud")), ("finish",)]
        dump = b"".join(run_calls(plan, counts, calls, link=PACKETS))
        offsets.append(hycube.decode(dump).pattern.offset)
    assert np.array_equal(*offsets)


@pytest.mark.parametrize("kind", ["garbled", "blank", "saturated", "glints"])
def test_pixels_that_show_no_ground_hardly_harm_the_pattern(kind):
    counts, rng = raw()[0], np.random.default_rng(0)
    spoilt, plan = counts.copy(), plan_for(counts)
    if kind == "saturated":
        spoilt[4::8, :, 5:25] = np.where(raw()[2].bad, counts[0], FULL_SCALE)[:, 5:25]
    elif kind == "glints":
        spoilt[(rng.random(SHAPE) < 0.0002) & ~raw()[2].bad] += 8000
    else:
        spoilt[40:43] = rng.integers(0, 65536, (3, *SHAPE[1:])) * (kind == "garbled")
    plans = (replace(plan, pattern=learn_record(plan, each)) for each in (counts, spoilt))
    sound, harmed = (len(run_encoder(replace(x, learns_pattern=False), counts)) for x in plans)
    assert harmed < 1.02 * sound


def test_columns_that_cloud_hid_are_learnt_as_soon_as_they_are_seen():
    counts, marked = raw()[0], np.zeros(SHAPE[:2], np.bool_)
    marked[:40, 20:22] = True
    dump = one_pass(counts, max_error=0, segment=32, cloud_mask=marked)
    assert versions_in(dump)[32] == 0
    assert hycube.decode(dump).pattern.offset[20:22].std(axis=1).min() > 30


def test_blank_and_frozen_lines_neither_make_a_pattern_nor_delay_it():
    counts = raw()[0].copy()
    counts[:40], counts[40:70] = 0, counts[69]
    assert min(versions_in(one_pass(counts, max_error=0, segment=10))) == 70


def test_the_pattern_is_sent_whole_again_for_a_station_that_missed_it():
    counts = raw_scene(2, (1300, 16, 16))[0]
    dump = one_pass(counts, max_error=1, segment=100)
    first, again = (line for line, base in versions_in(dump).items() if line == base)
    kept = [
        packet
        for packet in split_packets(dump)
        if packet[7] & 15 != Kind.PATTERN or read_fields(packet, Kind.PATTERN)[0] != first
    ]
    decoded = hycube.decode(kept)
    assert decoded.mask[:again].all()
    assert not decoded.mask[again:].any()
    assert abs(decoded.data[again:].astype(int) - counts[again:]).max() == 1


def test_a_plan_may_carry_the_pattern_and_the_encoder_then_sends_none():
    counts = raw()[0]
    plan = plan_for(counts)
    plan = replace(plan, pattern=learn_record(plan, counts))
    dump = run_encoder(plan, counts, link=PACKETS)
    assert not versions_in(dump)
    assert not errors(counts, dump).any()
    stripes = [abs(np.diff(x.mean(axis=0), 2)).mean() for x in (corrected(plan, counts), counts)]
    assert stripes[0] < stripes[1] / 4
    assert learn_record(plan, raw()[1]) == b""


@pytest.mark.parametrize(("samples", "bands"), [(64, 96), (256, 198), (640, 224), (1000, 17)])
def test_the_workspace_grows_by_at_most_twelve_octets_an_element(samples, bands):
    for goal in (Goal.RATE, Goal.BOUND):
        plan = design(goal=goal, samples=samples, bands=bands, rate=64 * bands, version=3)
        plans = (replace(plan, learns_pattern=each).encoded for each in (False, True))
        without, learning = (workspace_size(Job(each)) for each in plans)
        assert 0 < learning - without <= 12 * samples * bands


def test_a_flipped_bit_in_the_table_or_the_class_means_is_reported():
    counts = np.ascontiguousarray(raw()[0][:48, :20].transpose(0, 2, 1))
    plan = plan_for(raw()[0][:, :20], segment=16)
    entry_words, class_words = 2 * (50 + 50 // 8 + 1), 3 * 51 + 3
    for word in np.linspace(0, 20 * (entry_words + class_words) - 1, 40).astype(int):
        encoder = NativeEncoder(Job(plan.encoded, link=PACKETS))
        first = hycube.decode(encoder.push(counts[:16]) + encoder.flush()).pattern
        assert first is not None
        memory = np.frombuffer(ffi.buffer(encoder._workspace), np.uint8)
        gains = np.rint((1 / first.gain[0, :8].astype(float) - 1) * 32768).astype(np.int16)
        table = memory.tobytes().index(gains.tobytes()) - 2 * 50
        padding = -2 * 20 * entry_words % 32 * (word >= 20 * entry_words)
        memory[table + 2 * word + padding] ^= 4
        with pytest.raises(HycubeError, match="corrupt"):
            encoder.push(counts[16:]), encoder.finish()


def rough_counts(rng, plan, lines):
    """Raw counts with all that the learner must cope with."""
    shape = (lines, plan.samples, plan.bands)
    counts = raw_scene(int(rng.integers(100)), shape, rng.choice([0, 4]))[0].astype(int)
    counts[lines // 2 :] += rng.integers(0, rng.choice([1, 60]), shape[1:])
    counts[rng.integers(lines) :, rng.integers(plan.samples), rng.integers(plan.bands)] = 900
    counts[rng.integers(lines)] = rng.integers(0, rng.choice([1, 16384]), shape[1:])
    counts = np.minimum(counts, 4095) if rng.random() < 0.3 else counts * rng.choice([1, 1, 9])
    counts = counts.clip(0, 65535)
    counts[rng.random(shape[:2]) < 0.05, plan.void_band] = plan.void_code + 32768 * plan.signed
    return (counts - 32768 * plan.signed).astype(np.int16 if plan.signed else np.uint16)


@pytest.mark.parametrize("seed", range(10))
def test_the_twin_and_the_portable_kernels_learn_the_same(seed):
    rng = np.random.default_rng(seed)
    sizes = {"samples": int(rng.integers(8, 36)), "bands": int(rng.integers(16, 42))}
    plan = random_format3(rng, Goal(seed % 5), fixed_basis=False, **sizes)
    fine = {"rate": 1024 * plan.bands, "level": 300, "snr": 55 * 256, "max_error": seed % 3}
    plan = replace(plan, learns_pattern=True, segment=int(rng.integers(6, 30)), **fine)
    plan = replace(plan, band_limits=(), zero=0, cloud_rules=(), gases=())
    counts = rough_counts(rng, plan, 40)
    plan = replace(plan, pattern=learn_record(plan, counts[:20]) if seed % 4 == 3 else b"")
    calls, job = random_calls(rng, plan, len(counts)), {"link": PACKETS, "bip": bool(seed % 2)}
    dump = b"".join(run_calls(plan, counts, calls, **job))
    assert versions_in(dump) or plan.pattern
    assert b"".join(run_calls(plan, counts, calls, portable=True, **job)) == dump
    assert b"".join(run_calls(plan, counts, calls, "numba", **job)) == dump
