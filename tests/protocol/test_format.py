"""The second reader that the format's pages spell out, against the encoder and the decoder."""

import binascii
import dataclasses
import re
from functools import reduce
from types import SimpleNamespace

import msgpack
import numpy as np
import pytest
from plans import (
    hard_cube,
    random_bus,
    random_calls,
    random_design,
    random_plan,
    run_calls,
    run_encoder,
)
from scipy.linalg import hadamard
from support import ROOT, code_blocks, landscape

import hycube
from hycube.encoder.job import NO_TIME
from hycube.protocol.coding import entropy
from hycube.protocol.format1.plan import Family, read_plan
from hycube.protocol.format2 import payloads
from hycube.protocol.format2 import plan as format2
from hycube.protocol.format2.plan import Goal

LINK_PAGE, PAGE_1, PAGE_2 = (ROOT / f"docs/format-{name}.md" for name in ("link", 1, 2))
PACKETS = hycube.Link(kind="packets")
HEADER, PIXELS, TILE, PILOTS, END, BASIS, PATCH, REMAINDER, TIMES, GAP = range(10)

_names = {}
for _page in (LINK_PAGE, PAGE_1, PAGE_2):
    exec("\n".join(code_blocks(_page, "python")), _names)
spec = SimpleNamespace(**_names)


def example_of(page):
    """The page's dumps, and the rows of numbers in its last table."""
    dumps = [bytes.fromhex(re.sub("#.*", "", text)) for text in code_blocks(page, "hex")]
    rows = re.findall(r"^\| \d \|[-\d,| ]+$", page.read_text().split("## Example")[1], re.M)
    return dumps, np.array([re.findall(r"-?\d+", row) for row in rows], int)


def of_kind(dump, wanted):
    return [(fields, body) for kind, fields, body in spec.read_packets(dump) if kind == wanted]


def plan_in(dump):
    return spec.read_header(spec.recover(of_kind(dump, HEADER)))[1]


def test_the_example_of_format_1():
    (dump, frame), table = example_of(PAGE_1)
    cube = table[:, 2:6].reshape(2, 3, 4).astype(np.uint16)
    plan = spec.Plan(plan_in(dump))
    found = spec.read_pixels(plan, *of_kind(dump, PIXELS)[0])
    assert [[y, x, *values] for y, x, _, _, values in found] == table[:, [0, 1, 6, 7]].tolist()
    assert spec.basis_and_probes(plan)[0] == [[16382] * 4, [21979, 7326, -7326, -21979]]
    assert [fields for fields, _ in of_kind(dump, END)] == [[2, 0]]
    pieces = [int.from_bytes(payload) for _, payload in of_kind(dump, HEADER)]
    assert len(pieces) == 4
    assert reduce(int.__xor__, pieces) == 0
    assert binascii.crc_hqx(frame[4:], 0xFFFF) == 0
    assert np.array_equal(hycube.decode(dump, solver="linear").data, cube)
    job = {"plan": read_plan(plan_in(dump)), "cube": cube, "lines": 2, "scene": 7}
    assert run_encoder(link=PACKETS, **job) == dump
    assert run_encoder(link=hycube.Link(frame_length=32), **job).startswith(frame)


@pytest.mark.parametrize("seed", range(30))
def test_pixel_packets_hold_each_measurement_to_within_a_step(seed):
    rng = np.random.default_rng(seed)
    made = random_plan(rng, Family(seed % 3), samples=int(rng.integers(1, 24)))
    cube = hard_cube(rng, made, 18, "noise" if seed % 2 else "smooth")
    dump = run_encoder(made, cube, link=PACKETS)
    plan, places = spec.Plan(plan_in(dump)), []
    basis, probes = spec.basis_and_probes(plan)
    matrices = {at: spec.matrix(plan, basis, *at) for at in np.ndindex(plan.window, plan.window)}
    for packet in of_kind(dump, PIXELS):
        for y, x, status, level, values in spec.read_pixels(plan, *packet):
            places.append((y, x))
            spectrum = cube[y, x].tolist()
            if made.has_void and spectrum[plan.void_band] == plan.void_code:
                assert status == 2
                continue
            watching = probes[y % 4 * plan.probes :][: plan.probes]
            reading = sum(abs(spec.measure(plan, row, spectrum)) for row in watching)
            assert status == (reading > plan.alarm)
            rows = matrices[y % plan.window, x % plan.window]
            exact = np.array([spec.measure(plan, row, spectrum) for row in rows])
            assert abs(exact - values).max() <= 1.01 * spec.step(level) / 16 + 1
    assert sorted(places) == list(np.ndindex(cube.shape[:2]))


def test_pilot_packets_hold_neighbours_from_the_scene():
    golden = ROOT / "tests/golden/v1"
    dump, cube = (golden / "blind.packets").read_bytes(), np.load(golden / "cube.npy")
    plan, neighbours = spec.Plan(plan_in(dump)), np.stack([cube[:, :-1], cube[:, 1:]], axis=2)
    pairs = [pair for each in of_kind(dump, PILOTS) for pair in spec.read_pilots(plan, *each)]
    assert len(pairs) == of_kind(dump, END)[0][0][1] > 3
    for pair in np.array(pairs):
        step = np.gcd.reduce(pair, axis=None)
        assert abs(neighbours - pair).max(axis=(2, 3)).min() <= step / 2


@pytest.mark.parametrize("seed", range(10))
def test_tile_packets_hold_rows_of_the_hadamard_transform(seed):
    rng = np.random.default_rng(seed)
    made = random_plan(rng, Family.UNIFORM, level=int(rng.integers(600)))
    cube = hard_cube(rng, made, 27, "smooth")
    dump = run_encoder(made, cube, link=PACKETS)
    plan, count = spec.Plan(plan_in(dump)), 0
    sums = (cube - np.array(plan.mean)) @ np.transpose(plan.vectors)
    sources = (sums >> plan.shift).clip(-(2**21), 2**21)
    for fields, payload in of_kind(dump, TILE):
        top, left, _, level, first, last = fields
        tile = sources[top : top + last + 1, left : left + plan.block].reshape(-1, plan.rank)
        order, picks = spec.arrange(plan, len(tile))
        outputs, rest = [], tile[order]
        while len(rest):
            bits = spec.log2(len(rest))
            outputs.extend(hadamard(2**bits) @ rest[: 2**bits] / 2 ** (bits // 2))
            rest = rest[2**bits :]
        peaks, floors = (
            np.array([*map(spec.expand, each)]) for each in (plan.start_scale, plan.activity)
        )
        present = (abs(tile).max(axis=0) >= peaks) | (abs(tile.mean(axis=0)) >= floors)
        for place, found in zip(picks[first:], spec.read_tile(plan, fields, payload), strict=False):
            assert list(found) == np.flatnonzero(present).tolist()
            errors = abs(outputs[place][present] - list(found.values()))
            assert (errors <= spec.step(level) / 16 + 2 * np.sqrt(len(tile))).all()
            count += 1
    assert count >= cube[..., 0].size * plan.sampling / 65536


def test_the_ground_notes_follow_the_vectors():
    data = (ROOT / "tests/golden/v1/uniform.plan").read_bytes()
    plan, notes = spec.Plan(data), read_plan(data).notes
    reader = plan.reader
    assert [reader.bits(count) for count in (1, 9, 9)] == [0, notes.outside, notes.probe_energy]
    assert reader.vector(plan.rank) == notes.deviations.tolist()
    assert reader.vector(plan.rank) == notes.roughness.tolist()
    assert (reader.bits(8), reader.bits(12)) == (notes.opening, 4)
    for name, step in zip(notes.names, notes.endmember_steps, strict=True):
        assert np.frombuffer(bytes(reader.bits(8) for _ in range(4)), ">f4") == step
        assert bytes(reader.bits(8) for _ in range(reader.bits(8))).decode() == name
    assert [reader.vector(plan.bands) for _ in range(4)] == notes.endmember_codes.tolist()


def test_every_branch_of_the_entropy_code():
    """Each table and bypass width, with zero, both signs, the last token, and escapes."""
    sizes = {0} | {
        edge + near for bit in range(31) for edge in (1 << bit, 31 << bit >> 5) for near in (0, 1)
    }
    values = [sign * size for size in sorted(sizes) for sign in (1, -1)]
    cases = [(value, entropy.expand(code)) for code in range(200) for value in values]
    output, writer = np.zeros(entropy.VALUE_BYTES * len(cases), np.uint8), (0, entropy.WINDOW, 0)
    for value, scale in cases:
        writer = entropy.put_value(writer, output, value, scale)
    data = output[: entropy.end_writer(writer, output)]
    second, first = spec.Reader(data.tobytes()), entropy.start_reader(data)
    for value, scale in cases:
        first, found = entropy.get_value(first, data, scale)
        assert found == second.value(scale) == value


def test_a_value_that_is_expected_costs_far_less_than_a_bit():
    output, writer = np.zeros(1000, np.uint8), (0, entropy.WINDOW, 0)
    for _ in range(10_000):
        writer = entropy.put_value(writer, output, 0, 0)
    assert 8 * entropy.end_writer(writer, output) < 100


def test_the_example_of_format_2():
    (dump,), table = example_of(PAGE_2)
    places, original, values, rebuilt, corrected = np.hsplit(table, [2, 6, 8, 12])
    scene, cube = spec.read_scene(dump), original.reshape(2, 3, 4).astype(np.uint16)
    (basis,) = scene.bases.values()
    assert basis.rows == [[8192] * 4, [10991, 3664, -3664, -10991]]
    assert list(map(list, scene.pixels)) == places.tolist()
    assert [pixel[2] for pixel in scene.pixels.values()] == values.tolist()
    assert [spec.rebuild(basis, each) for each in values.tolist()] == (rebuilt - 32768).tolist()
    assert list(scene.spectra.values()) == corrected.tolist()
    assert (scene.lines, scene.dropped, scene.times) == (3, [0], {1: 5000, 2: 5010})
    assert np.array_equal(hycube.decode(dump).data[1:].reshape(-1, 4), corrected)
    calls = [("skip", 1), ("push", 2, np.array([5000, 5010])), ("finish",)]
    plan = format2.read_plan(plan_in(dump))
    assert b"".join(run_calls(plan, cube, calls, link=PACKETS, scene=7, lines=3)) == dump


def test_every_field_of_a_format_2_plan():
    rng = np.random.default_rng(0)
    given = {"bands": 3, "band_limits": (4, 500, 6), "zero": -40000, "notes": {"gain": 0.5}}
    made = random_design(rng, fixed_basis=True, signed=True, relative=77, **given)
    found = vars(spec.read_plan(made.encoded))
    assert (found.pop("limits"), msgpack.unpackb(found.pop("notes"))) == ([4, 500, 6], made.notes)
    assert found.pop("flags") == 17 + 2 * made.has_void + 4 * made.subspace + 8 * made.spread
    assert (found.pop("basis_size"), found.pop("lowering")) == (len(made.basis), 0)
    assert [found.pop(name) for name in ("pattern_size", "rule_count", "gas_count")] == [0, 0, 0]
    assert found.pop("gases") == []
    assert found == {name: getattr(made, name) for name in found}


def test_the_further_fields_of_a_format_3_plan():
    gases, rules = ((0, -7, -300, 0), (0, 0, 5, 0)), ((1, 9000), (3, 40000))
    given = {"cloud_rules": rules, "gases": gases, "learns_pattern": True, "notes": {"gain": 2.0}}
    made = format2.design(goal=Goal.LEVEL, samples=5, bands=4, version=3, **given)
    found = spec.read_plan(made.encoded)
    assert (found.version, found.flags, found.rule_count) == (3, 32, 2)
    assert found.gases == [{1: -7, 2: -300}, {1: 0, 2: 5}]
    assert msgpack.unpackb(found.notes) == made.notes
    assert bytes.fromhex("0001 2328 0003 9c40") in made.encoded


def what_was_said(calls):
    """The number of each pushed line, the lines' times, and the lines that were dropped."""
    pushed, times, dropped = [], {}, []
    for name, *arguments in calls:
        if name in ("push", "skip"):
            start = len(pushed) + len(dropped)
            lines = range(start, start + arguments[0])
            (pushed if name == "push" else dropped).extend(lines)
        if name == "push" and arguments[1] is not None:
            times |= dict(zip(lines, arguments[1].tolist(), strict=True))
    return pushed, {line: time for line, time in times.items() if time != NO_TIME}, dropped


def ground_cube(plan, dump, lines):
    """What the ground's own readers rebuild."""
    cube = np.zeros((lines, plan.samples, plan.bands), np.int16 if plan.signed else np.uint16)
    voids = np.zeros(cube.shape[:2], np.bool_)
    for (*place, name, check), payload in of_kind(dump, PATCH):
        pieces = [
            (fields[1:], piece) for fields, piece in of_kind(dump, BASIS) if fields[0] == name
        ]
        basis = payloads.Basis(plan, plan.basis or spec.recover(pieces))
        patch = basis.read_patch(*place, check, payload)
        patch.place(cube, 0, 0)
        voids[patch.lines, patch.columns] = patch.status >= payloads.VOID
    placed = np.ones(cube.shape[:2], np.bool_)
    corrector = payloads.Corrector(plan, cube, 0, placed, voids, unknown=~placed)
    for (_, *fields), payload in of_kind(dump, REMAINDER):
        assert corrector.add(*fields, payload)
    return cube


@pytest.mark.parametrize("seed", range(40))
def test_a_scene_of_format_2_or_3_reads_as_the_ground_reads_it(seed):
    rng = np.random.default_rng(seed)
    goal = Goal.BOUND if seed % 2 else Goal(seed // 2 % 4)
    given = {"samples": int(rng.integers(1, 14)), "bands": int(rng.integers(1, 20))}
    plan = random_design(
        rng, goal, block=int(rng.integers(3, 14)), version=2 + (seed % 3 > 0), **given
    )
    cube = hard_cube(rng, plan, 9, "noise" if seed % 5 == 0 else "mixture")
    calls = random_calls(rng, plan, len(cube))
    dump = b"".join(run_calls(plan, cube, calls, link=random_bus(rng, "packets")))
    scene, (pushed, times, dropped) = spec.read_scene(dump), what_was_said(calls)
    assert (scene.lines, scene.times, scene.dropped) == (len(pushed + dropped), times, dropped)
    assert sorted(scene.pixels) == [(y, x) for y in pushed for x in range(plan.samples)]

    voids = plan.has_void & (cube[..., plan.void_band] == plan.void_code)
    statuses = np.array([scene.pixels[place][0] for place in sorted(scene.pixels)])
    assert np.array_equal(statuses == spec.VOID, voids.ravel())
    found = np.array([scene.spectra[place] for place in sorted(scene.spectra)])
    assert np.array_equal(found, ground_cube(plan, dump, scene.lines)[pushed][~voids])
    if goal == Goal.BOUND:
        original = cube[~voids].astype(np.int64)
        relative = (abs(original - plan.zero) * plan.relative >> 24) - plan.slack
        limits = np.maximum(plan.band_limits or plan.max_error, relative)
        assert (abs(found - original) <= limits).all()


@pytest.mark.parametrize(("dtype", "low"), [(np.uint16, 0), (np.int16, -512)])
def test_noise_goes_in_plain_bits(dtype, low):
    cube = np.random.default_rng(0).integers(low, low + 1024, (10, 20, 16)).astype(dtype)
    plan = format2.design(goal=Goal.BOUND, samples=20, bands=16, signed=low < 0, most_rank=1)
    dump = run_encoder(plan, cube, link=PACKETS)
    spectra = spec.read_scene(dump).spectra
    assert [spectra[place] for place in sorted(spectra)] == cube.reshape(-1, 16).tolist()
    assert 8 * sum(len(payload) for _, payload in of_kind(dump, REMAINDER)) < 10.15 * cube.size


def test_rare_pixels_of_both_kinds_come_back_within_a_step():
    cube = landscape((12, 20, 24)).copy()
    plan = format2.design(goal=Goal.LEVEL, samples=20, bands=24, level=384, most_rank=6)
    first = run_encoder(plan, cube, link=PACKETS)
    record = spec.recover([(fields[1:], piece) for fields, piece in of_kind(first, BASIS)])
    cube[3, 4, 11] += 9000
    cube[7, 15] += (4000 * np.sin(np.arange(24) / 2) ** 2).astype(cube.dtype)
    scene = spec.read_scene(
        run_encoder(dataclasses.replace(plan, basis=record), cube, link=PACKETS)
    )
    for place in ((3, 4), (7, 15)):
        assert scene.pixels[place][0] == spec.RARE
        assert abs(scene.spectra[place] - cube[place].astype(int)).max() <= 8


def test_a_check_fails_when_a_unit_is_not_what_was_meant():
    (dump,), _ = example_of(PAGE_2)
    scene = spec.read_scene(dump)
    (basis,), (patch,) = scene.bases.values(), of_kind(dump, PATCH)
    ((fields, payload),) = of_kind(dump, REMAINDER)
    with pytest.raises(AssertionError):
        spec.add_remainder(scene.plan, fields, payload[:-2], scene.spectra)
    basis.mean[3] += 1
    with pytest.raises(AssertionError):
        spec.read_patch(scene.plan, basis, *patch)
