"""The second reader that docs/format.md spells out, against the encoder and the decoder."""

import binascii
import re
from functools import reduce
from types import SimpleNamespace

import numpy as np
import pytest
from plans import hard_cube, random_plan, run_encoder
from scipy.linalg import hadamard
from support import ROOT, code_blocks

import hycube
from hycube.protocol.format1 import entropy
from hycube.protocol.format1.plan import Family, read_plan

PAGE = ROOT / "docs/format.md"
PACKETS = hycube.Link(kind="packets")
HEADER, PIXELS, TILE, PILOTS, END = range(5)

_names = {}
exec("\n".join(code_blocks(PAGE, "python")), _names)
spec = SimpleNamespace(**_names)


def of_kind(dump, wanted):
    return [(fields, body) for kind, fields, body in spec.read_packets(dump) if kind == wanted]


def plan_in(dump):
    header = b"".join(payload for _, payload in of_kind(dump, HEADER))
    return header[3 : 3 + int.from_bytes(header[8:11])]


def test_the_example():
    dump, frame = (bytes.fromhex(re.sub("#.*", "", text)) for text in code_blocks(PAGE, "hex"))
    rows = re.findall(r"^\| (\d) \| (\d) \| ([\d, ]+) \| ([-\d, ]+) \|$", PAGE.read_text(), re.M)
    table = np.array([", ".join(row).split(", ") for row in rows], int)
    cube = table[:, 2:6].reshape(2, 3, 4).astype(np.uint16)
    plan = spec.Plan(plan_in(dump))
    found = spec.read_pixels(plan, *of_kind(dump, PIXELS)[0])
    assert [[y, x, *values] for y, x, _, _, values in found] == table[:, [0, 1, 6, 7]].tolist()
    assert spec.basis_and_probes(plan)[0] == [[16382] * 4, [21979, 7326, -7326, -21979]]
    assert [fields for fields, _ in of_kind(dump, END)] == [[2, 0]]
    segments = [int.from_bytes(payload) for _, payload in of_kind(dump, HEADER)]
    assert len(segments) == 4
    assert reduce(int.__xor__, segments) == 0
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
