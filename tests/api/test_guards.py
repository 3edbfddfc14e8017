"""Guards that ordinary scenes never reach: each test fails if its one line is taken out."""

from dataclasses import replace

import numpy as np
import pytest
from link_faults import resealed, split_packets
from plans import random_plan
from support import landscape, snr

import hycube
from hycube.protocol.format1.plan import Family, read_plan

END, PATCH, REMAINDER = 4, 6, 7


def kind(packet):
    return packet[7] & 15


def format_1_plan(family):
    return random_plan(np.random.default_rng(0), family, bands=8)


def test_prediction_weights_that_could_overflow_are_refused():
    plan = format_1_plan(Family.MATCHED)
    settings = plan.settings.copy()
    settings[:4, 0] = 30, -30, 30, -30
    assert read_plan(replace(plan, settings=settings).encoded).rank == plan.rank
    settings[0, 0] = 31
    with pytest.raises(hycube.HycubeError, match="out of range"):
        read_plan(replace(plan, settings=settings).encoded)


def test_a_uniform_row_whose_sum_could_overflow_is_refused():
    plan = format_1_plan(Family.UNIFORM)
    vectors = np.zeros_like(plan.vectors)
    vectors[0, :3] = 32767, -32767, 1
    assert read_plan(replace(plan, vectors=vectors).encoded).rank == plan.rank
    vectors[0, 2] = 2
    with pytest.raises(hycube.HycubeError, match="overflow"):
        read_plan(replace(plan, vectors=vectors).encoded)


@pytest.mark.parametrize("gain", [0.0, -1.0, np.inf, np.nan])
def test_a_gain_that_cannot_scale_is_refused(gain):
    plan = format_1_plan(Family.MATCHED)
    with pytest.raises(hycube.HycubeError, match="out of range"):
        read_plan(replace(plan, notes=replace(plan.notes, gain=gain)).encoded)


def test_a_blind_scene_of_signed_samples_decodes_as_well_as_an_unsigned_one():
    cube, design = landscape(), {"matrices": "random", "blind": True, "measurements": 8}
    signed, unsigned = (
        snr(cube, hycube.decode(hycube.encode(each, **design), solver="linear").data)
        for each in (cube.astype(np.int16), cube)
    )
    assert signed > unsigned - 1


def test_times_of_lines_beyond_a_lost_end_are_left_out():
    cube = landscape()
    encoder = hycube.Encoder(
        hycube.make_plan(geometry=(60, 48), dtype="u2", segment=32), link="packets"
    )
    first = encoder.push(cube[:32], np.arange(32, dtype=np.uint64)) + encoder.flush()
    rest = encoder.push(cube[32:], np.arange(32, 64, dtype=np.uint64)) + encoder.finish()
    kept = [each for each in split_packets(rest) if kind(each) not in (PATCH, END)]
    assert hycube.decode(first + b"".join(kept)).times.tolist() == list(range(32))


def test_a_remainder_that_fails_its_check_leaves_the_quick_look_as_it_was():
    """In format 3, the ties between packets would give the change away first."""
    dump = hycube.encode(landscape((8, 20, 12)), max_error=0, link="packets", format=2)
    packets = split_packets(dump)
    check_at = 27  # octets: after the head, the APID, the line, the column and the count
    spoilt = [
        resealed(each[:check_at] + bytes([each[check_at] ^ 1]) + each[check_at + 1 :])
        for each in packets
        if kind(each) == REMAINDER
    ]
    rest = b"".join(each for each in packets if kind(each) != REMAINDER)
    result = hycube.decode(rest + b"".join(spoilt))
    assert (result.mask == 2).all()
    assert np.array_equal(result.data, hycube.decode(rest).data)


def test_a_rare_pixel_at_the_ends_of_the_range_does_not_wrap_round():
    cube = landscape().copy()
    cube[10::20, 10::20] = 65535 * np.random.default_rng(0).integers(0, 2, (3, 3, 48))
    decoded = hycube.decode(hycube.encode(cube, rate=1)).data
    assert abs(decoded - cube.astype(int)).max() < 5000


def test_one_pass_pays_for_its_header_out_of_the_rate():
    cube, rate = landscape((256, 60, 48)), 0.5
    plan = hycube.make_plan(geometry=(60, 48), dtype="u2", rate=rate, segment=16, link="packets")
    text = np.random.default_rng(0).bytes(6000).hex()  # over a tenth of the bytes allowed
    encoder = hycube.Encoder(plan, link="packets", lines=256, metadata={"description": text})
    size = len(encoder.push(cube)) + len(encoder.finish())
    assert 8 * size / cube.size == pytest.approx(rate, rel=0.05)
