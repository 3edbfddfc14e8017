"""Format 3's remainder: prefix codes, seals, saturated samples, and the bound on its size."""

import dataclasses

import numpy as np
import pytest
from plans import EXTREMES, hard_cube, random_calls, random_design, run_calls, run_encoder
from support import landscape
from test_format import BASIS, PACKETS, PATCH, REMAINDER, ground_cube, of_kind, spec

import hycube
from hycube.protocol.coding.entropy import TableWriter
from hycube.protocol.format2 import payloads
from hycube.protocol.format2.plan import Goal, design


def plan_for(cube, **given):
    _, samples, bands = cube.shape
    signed = cube.dtype.kind == "i"
    return design(goal=Goal.BOUND, version=3, samples=samples, bands=bands, signed=signed, **given)


def encoded_alike(plan, cube, calls=None):
    """The dump, once the twin and the portable and fastest C have all given it."""
    calls = calls or [("push", len(cube)), ("finish",)]
    twin, *others = (
        b"".join(run_calls(plan, cube, calls, backend, link=PACKETS, portable=portable))
        for backend, portable in (("numba", False), ("native", False), ("native", True))
    )
    assert others == [twin, twin]
    return twin


def by_the_page(dump, cube):
    spectra = spec.read_scene(dump).spectra
    return np.array([spectra[place] for place in sorted(spectra)]).reshape(cube.shape)


def payload_size(dump, *kinds):
    return sum(len(payload) for kind in kinds for _, payload in of_kind(dump, kind))


@pytest.mark.parametrize("seed", range(30))
def test_the_twin_matches_for_any_bounded_plan(seed):
    rng = np.random.default_rng(seed)
    lossless = {"max_error": 0, "band_limits": (), "relative": 0} if seed % 2 else {}
    plan, lines = random_design(rng, Goal.BOUND, version=3, **lossless), int(rng.integers(1, 16))
    cube = hard_cube(rng, plan, lines, rng.choice([*EXTREMES, "void", *["mixture"] * 5]))
    encoded_alike(plan, cube, random_calls(rng, plan, lines))


def test_every_prefix_table_and_its_escape_read_back():
    """The bands' noise spans every table and both ends of their range, and some samples spike."""
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(6, 30, 45)) * 2 ** np.linspace(-1, 9, 45)
    spikes = (rng.random(noise.shape) < 0.004) * rng.integers(-30000, 30000, noise.shape)
    cube = (32000 + noise + spikes).clip(0, 65535).astype(np.uint16)
    plan = plan_for(cube, most_rank=2, block=12)
    dump = encoded_alike(plan, cube)
    ((_, payload),) = of_kind(dump, REMAINDER)
    assert int.from_bytes(payload[:2]) < len(payload) / 2  # most of it is prefix codes
    assert np.array_equal(by_the_page(dump, cube), cube)
    assert np.array_equal(ground_cube(plan, dump, len(cube)), cube)


def test_prefix_codes_cost_under_a_twentieth_of_a_bit_more_than_the_range_code():
    cube = landscape((40, 60, 48))
    plan = plan_for(cube)
    old, new = (
        payload_size(
            run_encoder(dataclasses.replace(plan, version=v), cube, link=PACKETS), REMAINDER
        )
        for v in (2, 3)
    )
    assert abs(8 * (new - old) / cube.size) < 0.05


class Parts:
    """A scene's quick look and its one remainder, under a fixed basis."""

    def __init__(self, plan, cube):
        dump, self.plan = run_encoder(plan, cube, link=PACKETS), plan
        self.codes, self.patches = np.zeros_like(cube), []
        for (*place, _, check), payload in of_kind(dump, PATCH):
            self.patches.append(payloads.Basis(plan, plan.basis).read_patch(*place, check, payload))
            self.patches[-1].place(self.codes, 0, 0)
        (((_, *self._fields), self._payload),) = of_kind(dump, REMAINDER)

    def correct(self, codes, **given):
        nowhere = np.zeros(codes.shape[:2], np.bool_)
        masks = {"placed": ~nowhere, "voids": nowhere, "unknown": nowhere} | given
        return payloads.Corrector(self.plan, codes, 0, **masks).add(*self._fields, self._payload)


@pytest.fixture(scope="module", params=[{}, {"max_error": 3, "spread": True}], ids=str)
def scene(request):
    cube = landscape((12, 20, 24))
    plan = plan_for(cube, block=8, unit_bytes=48, **request.param)
    pieces = of_kind(run_encoder(plan, cube, link=PACKETS), BASIS)
    record = spec.recover([(fields[1:], piece) for fields, piece in pieces])
    return cube, Parts(dataclasses.replace(plan, basis=record), cube)


def test_a_remainder_refuses_any_pixel_that_it_was_not_made_for(scene):
    cube, parts = scene
    rng = np.random.default_rng(0)
    for line, column in np.ndindex(cube.shape[:2]):
        codes = parts.codes.copy()
        codes[line, column, rng.integers(cube.shape[2])] ^= 1
        before = codes.copy()
        assert not parts.correct(codes)
        assert np.array_equal(codes, before)
    voids = np.zeros(cube.shape[:2], np.bool_)
    voids[3, 4] = True
    assert not parts.correct(parts.codes.copy(), voids=voids)
    assert not parts.correct(Parts(parts.plan, cube[::-1].copy()).codes)


def test_a_lost_patch_harms_no_other_pixel(scene):
    cube, parts = scene
    assert len(parts.patches) > 3 * parts.plan.pitch**2  # so seals also come between pixels
    for patch in parts.patches:
        codes, placed = parts.codes.copy(), np.ones(cube.shape[:2], np.bool_)
        codes[patch.lines, patch.columns] = placed[patch.lines, patch.columns] = 0
        assert parts.correct(codes, placed=placed)
        assert abs(codes.astype(int) - cube)[placed].max() == parts.plan.max_error
        assert not codes[~placed].any()


def test_part_of_a_patch_is_corrected_only_if_the_rest_is_known_to_have_arrived(scene):
    cube, parts = scene
    codes, placed = parts.codes.copy(), np.ones(cube.shape[:2], np.bool_)
    placed[:, 2] = False
    assert not parts.correct(codes, placed=placed)
    assert parts.correct(codes, placed=placed, unknown=~placed)
    assert abs(codes.astype(int) - cube)[placed].max() == parts.plan.max_error


@pytest.mark.parametrize("max_error", [0, 2])
def test_saturated_samples_come_back_exactly_and_cost_little(max_error):
    cube = landscape((16, 24, 32)).astype(np.uint16)
    ceiling = int(np.median(cube))
    cube = np.minimum(cube, ceiling)
    record = TableWriter()  # a pattern that changes nothing, but knows the ceiling
    for value, bits in ((0, 16), (ceiling ^ 0x8000, 16), *[(0, 2)] * cube.shape[1]):
        record.bits(value, bits)
    plan = plan_for(cube, max_error=max_error, most_rank=4)
    dump = encoded_alike(dataclasses.replace(plan, pattern=record.finish()), cube)
    found = by_the_page(dump, cube)
    assert np.array_equal(found, hycube.decode(dump).data)
    assert (found[cube == ceiling] == ceiling).all()
    assert abs(found - cube).max() == max_error
    unaware = run_encoder(plan, cube, link=PACKETS)
    assert payload_size(dump, REMAINDER) < 0.8 * payload_size(unaware, REMAINDER)


def test_no_scene_takes_much_more_than_its_raw_size():
    """Noise, under a basis that expects none and measures it at the finest step."""
    rng = np.random.default_rng(0)
    quiet = (1000 + rng.normal(size=(8, 40, 32)) * 3).astype(np.uint16)
    plan = plan_for(quiet, most_rank=32, measurements=32)
    pieces = of_kind(run_encoder(plan, quiet, link=PACKETS), BASIS)
    record = spec.recover([(fields[1:], piece) for fields, piece in pieces])
    plan = dataclasses.replace(plan, basis=record, level=0)
    cube = rng.integers(0, 65536, (24, 40, 32)).astype(np.uint16)
    dump = encoded_alike(plan, cube)
    allowed = cube.nbytes + 13 * 24 * 40 + 4096 + 400
    old = run_encoder(dataclasses.replace(plan, version=2), cube, link=PACKETS)
    assert payload_size(dump, PATCH, REMAINDER) < allowed < payload_size(old, PATCH, REMAINDER)
    assert np.array_equal(ground_cube(plan, dump, len(cube)), cube)
    assert np.array_equal(by_the_page(dump, cube), cube)
