"""The C encoder and its twin give the same bytes, and refuse the same things."""

import os
import subprocess
import sys

import numpy as np
import pytest
from plans import (
    EXTREMES,
    hard_cube,
    random_bus,
    random_calls,
    random_design,
    random_format3,
    random_link,
    random_plan,
    random_record,
    run_calls,
    run_encoder,
    with_repair,
)
from support import landscape, needs_data, scene

from hycube import HycubeError, Link
from hycube.encoder.backends import BACKENDS
from hycube.encoder.job import Job
from hycube.encoder.native import output_bound
from hycube.encoder.twin.format2.record import record_room
from hycube.protocol.format1.plan import Family
from hycube.protocol.format2.plan import Goal, design
from hycube.protocol.link import packets
from hycube.protocol.link.packets import Kind

PACKETS = Link(kind="packets")


def same_bytes(plan, cube, calls=None, **job):
    """The dump, once every call has given the same bytes from the twin and both C kernels."""
    calls = calls or [("push", len(cube)), ("finish",)]
    expected = run_calls(plan, cube, calls, "numba", **job)
    other_layout = job | {"bip": not job.get("bip")}
    assert run_calls(plan, cube, calls, **job) == expected
    assert run_calls(plan, cube, calls, **other_layout) == expected
    assert run_calls(plan, cube, calls, portable=True, **job) == expected
    return b"".join(expected)


def fields_in(dump, kind):
    found = []
    while dump:
        packet, dump = dump[: packets.size_of(dump)], dump[packets.size_of(dump) :]
        if packets.read_head(packet)[3] == kind:
            found.append(packets.read_fields(packet, kind))
    return found


def design_for(cube, goal, **given):
    _, samples, bands = cube.shape
    return design(goal=goal, samples=samples, bands=bands, signed=cube.dtype.kind == "i", **given)


@pytest.mark.parametrize("seed", range(300))
def test_every_kernel_layout_and_chunking_gives_the_twins_bytes(seed):
    rng = np.random.default_rng(seed)
    plan = random_plan(rng)
    lines = int(rng.integers(1, 60))
    cube = hard_cube(rng, plan, lines, rng.choice([*EXTREMES, "smooth", "smooth", "noise"]))
    job = {
        "link": random_link(rng),
        "metadata": rng.bytes(int(rng.integers(300))),
        "scene": int(rng.integers(2**32)),
        "lines": int(rng.choice([0, lines, lines // 2])),
        "packet_count": 16380,
        "frame_count": 254,
    }
    expected = run_encoder(plan, cube, "numba", bip=bool(seed % 2), **job)
    assert run_encoder(plan, cube, **job) == expected
    assert run_encoder(plan, cube, bip=True, chunk=1, **job) == expected
    assert run_encoder(plan, cube, portable=True, bip=bool(seed % 2), chunk=7, **job) == expected
    assert len(expected) <= output_bound(Job(plan.encoded, **job), lines)


@pytest.mark.parametrize("family", Family)
@pytest.mark.parametrize("kind", EXTREMES)
def test_the_most_bands_match_on_extreme_cubes(family, kind):
    rng = np.random.default_rng(family)
    plan = random_plan(rng, family, bands=2048, samples=19, level=0)
    cube = hard_cube(rng, plan, 9, kind)
    expected = run_encoder(plan, cube, "numba")
    assert run_encoder(plan, cube) == run_encoder(plan, cube, portable=True) == expected


def random_job(rng, lines):
    return {
        "link": random_bus(rng),
        "metadata": rng.bytes(int(rng.integers(600))),
        "scene": int(rng.integers(2**32)),
        "lines": int(rng.choice([0, lines, lines // 2])),
        "bip": bool(rng.integers(2)),
        "packet_count": 16380,
        "frame_count": 254,
        "remainder_packet_count": 16383,
        "remainder_frame_count": 9,
    }


@pytest.mark.parametrize("seed", range(20))
def test_format_1_matches_on_a_bus_and_through_flushes(seed):
    rng = np.random.default_rng(seed)
    plan, lines = random_plan(rng), int(rng.integers(1, 40))
    cube = hard_cube(rng, plan, lines, "smooth")
    same_bytes(plan, cube, random_calls(rng, plan, lines), **random_job(rng, lines))


@pytest.mark.parametrize("seed", range(int(os.environ.get("HYCUBE_TWIN_SEEDS", "100"))))
def test_format_2_matches_for_any_plan_link_and_calls(seed):
    rng = np.random.default_rng(seed)
    plan, lines = random_design(rng, Goal(seed % len(Goal))), int(rng.integers(1, 30))
    cube = hard_cube(rng, plan, lines, rng.choice([*EXTREMES, "void", "smooth", *["mixture"] * 8]))
    same_bytes(plan, cube, random_calls(rng, plan, lines), **random_job(rng, lines))


@pytest.mark.parametrize("seed", range(int(os.environ.get("HYCUBE_TWIN_SEEDS", "60"))))
def test_format_3_matches_for_any_plan_link_and_calls(seed):
    rng = np.random.default_rng(seed)
    plan, lines = random_format3(rng, Goal(seed % len(Goal))), int(rng.integers(1, 30))
    cube = hard_cube(rng, plan, lines, rng.choice([*EXTREMES, "void", "smooth", *["mixture"] * 8]))
    job = random_job(rng, lines)
    job["link"] = with_repair(rng, job["link"])
    same_bytes(plan, cube, random_calls(rng, plan, lines), **job)


def test_a_record_that_would_overrun_its_room_is_cut_short_alike():
    """At the finest step, white noise needs every entry of every vector in over an octet."""
    cube = np.random.default_rng(0).integers(0, 65536, (16, 64, 200), "u2")
    plan = design_for(cube, Goal.LEVEL, level=0, most_rank=200)
    dump = same_bytes(plan, cube, link=PACKETS)
    assert 0.9 < fields_in(dump, Kind.BASIS)[0][1] / record_room(plan) < 1


@pytest.mark.parametrize("goal", Goal)
@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 33, 17), (19, 1, 3), (2, 17, 300)], ids=str)
def test_format_2_matches_on_odd_shapes(goal, shape):
    rng = np.random.default_rng(goal)
    plan = random_design(rng, goal, fixed_basis=False, samples=shape[1], bands=shape[2])
    for kind in (*EXTREMES, "void"):
        same_bytes(plan, hard_cube(rng, plan, shape[0], kind))


@pytest.mark.parametrize("kind", ["alternating", "noise"])
def test_format_2_matches_with_the_most_bands(kind):
    rng = np.random.default_rng(0)
    plan = design(goal=Goal.BOUND, samples=5, bands=2048, most_rank=2)
    same_bytes(plan, hard_cube(rng, plan, 2, kind))


def test_a_basis_is_kept_sent_again_and_replaced_alike():
    calm = np.tile(landscape((4, 60, 12)), (25, 1, 1))
    cube = np.concatenate([calm, calm[:12, :, ::-1] // 2])
    dump = same_bytes(
        design_for(cube, Goal.LEVEL, level=0, segment=4, most_rank=4), cube, link=PACKETS
    )
    sendings = [basis for basis, _, index, _ in fields_in(dump, Kind.BASIS) if index == 0]
    assert sendings[:2] == [0, 0]
    assert 100 in sendings
    assert len(set(sendings)) <= 3


@pytest.mark.parametrize(("goal", "segment"), [(Goal.SNR, 2), (Goal.RATE, 2), (Goal.RATE, 20)])
def test_a_drifting_scene_is_followed_alike(goal, segment):
    """Short segments meet every degree of change, and long ones share their rate among parts."""
    calm = np.tile(landscape((2, 64, 12)), (60, 1, 1))
    contrast = 2 ** (3 * np.sin(np.arange(120) ** 2 / 900) - 3)[:, None, None]
    noise = np.random.default_rng(0).normal(0, 20, calm.shape)
    cube = (9000 + contrast * (calm - calm.mean() + noise)).astype(np.uint16)
    plan = design_for(cube, goal, rate=12 * 256, snr=55 * 256, segment=segment, most_rank=4)
    same_bytes(plan, cube)


def test_times_are_cut_into_units_alike():
    cube = landscape((70, 3, 4))
    calls = [("push", 70, np.arange(70, dtype=np.uint64)), ("finish",)]
    dump = same_bytes(design_for(cube, Goal.BOUND), cube, calls, link=PACKETS)
    assert len(fields_in(dump, Kind.TIMES)) == 3


def test_lines_are_left_out_alike_when_the_allowance_is_spent():
    rng = np.random.default_rng(0)
    # Lines this short are not watched, so the first is coded at the plan's own level.
    given = {"samples": 8, "bands": 200, "most_rank": 200, "rate": 1, "level": 0}
    plan = design(goal=Goal.RATE, basis=random_record(rng, 200, 200), **given)
    cube = hard_cube(rng, plan, 100, "noise")
    dump = same_bytes(plan, cube, link=PACKETS)
    assert 0 < sum(count for _, _, count, *_ in fields_in(dump, Kind.PATCH)) < cube[..., 0].size


def test_units_close_alike_at_the_most_pixels():
    cube = np.full((130, 128, 1), 7, np.uint16)
    dump = same_bytes(design_for(cube, Goal.BOUND, block=128), cube, link=PACKETS)
    assert [fields[2] for fields in fields_in(dump, Kind.PATCH)] == [16384, 256]
    assert [fields[3] for fields in fields_in(dump, Kind.REMAINDER)] == [16384, 256]


@needs_data
@pytest.mark.parametrize(
    ("name", "goal", "given"),
    [
        ("salinas_a", Goal.RATE, {"rate": 56 * 256, "segment": 32}),
        ("jasper_ridge", Goal.BOUND, {"max_error": 4}),
        ("samson", Goal.FINE, {"measurements": 9, "window": 2}),
    ],
)
def test_format_2_matches_on_real_scenes(name, goal, given):
    cube = scene(name)[:48]
    same_bytes(design_for(cube, goal, **given), cube)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(
    ("make_plan", "calls", "message"),
    [
        (random_plan, [("skip", 1)], "format version"),
        (random_plan, [("push", 1, np.zeros(1, np.uint64))], "format version"),
        (random_design, [("push", 2, np.zeros(1, np.uint64))], "one time for each line"),
        (random_design, [("finish",), ("flush",)], "finished"),
        (random_design, [("skip", 2**24 - 2), ("push", 2)], "too many lines"),
        (lambda rng: random_design(rng, basis=bytes(9)), [], "damaged"),
    ],
)
def test_both_refuse_alike(backend, make_plan, calls, message):
    rng = np.random.default_rng(0)
    plan = make_plan(rng)
    with pytest.raises(HycubeError, match=message):
        run_calls(plan, hard_cube(rng, plan, 2, "noise"), calls, backend)


WITHOUT_C = """
import sys
sys.modules["hycube.encoder._native"] = sys.modules["hycube.protocol.format2._ground"] = None
import numpy as np
from hycube.encoder.backends import open_backend
from hycube.encoder.job import Job

twin = open_backend("numba", Job(bytes.fromhex(sys.argv[1]), bip=True))
print((twin.push(np.arange(600, dtype=np.uint16).reshape(5, 12, 10)) + twin.finish()).hex())
"""


def test_the_twin_needs_no_c():
    cube = np.arange(600, dtype=np.uint16).reshape(5, 12, 10)
    plan = design_for(cube, Goal.BOUND)
    command = [sys.executable, "-c", WITHOUT_C, plan.encoded.hex()]
    assert bytes.fromhex(subprocess.check_output(command, text=True)) == run_encoder(plan, cube)
