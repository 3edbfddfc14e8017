"""One pass at a set rate: land keeps its quality whatever interrupts it, and the rate holds."""

from dataclasses import replace

import interruptions
import numpy as np
import pytest
import scenes
from plans import run_calls, run_encoder
from support import DATA, landscape, needs_data, rate, snr

import hycube
from hycube.encoder.job import Job
from hycube.encoder.native import output_bound
from hycube.protocol.format2.plan import Goal, design, read_plan
from hycube.protocol.link import packets
from hycube.protocol.link.packets import Kind

PACKETS = hycube.Link(kind="packets")


def units_in(dump):
    """The kind and the fields of each of these bare packets."""
    while dump:
        packet, dump = dump[: packets.size_of(dump)], dump[packets.size_of(dump) :]
        kind = Kind(packets.read_head(packet)[3])
        yield kind, packets.read_fields(packet, kind)


def plan_for(land, *, is_fixed, **options):
    source = {"cube": land} if is_fixed else {"geometry": land.shape[1:], "dtype": land.dtype}
    return hycube.make_plan(**source, **options)


@pytest.mark.parametrize("is_fixed", [False, True], ids=["fitted", "fixed"])
@pytest.mark.parametrize("seed", range(9))
def test_land_keeps_its_quality_whatever_interrupts_it(seed, is_fixed):
    samples, asked = (72, 128, 256)[seed % 3], (2.0, 1.0, 0.5)[(seed + seed // 3) % 3]
    trial = interruptions.trial(seed, landscape((120, samples, 48)), asked, is_fixed=is_fixed)
    assert trial.loss < 3, trial
    assert trial.rate < 1.05, trial


@pytest.mark.parametrize("is_fixed", [False, True], ids=["fitted", "fixed"])
@pytest.mark.parametrize("kind", interruptions.KINDS)
def test_each_kind_of_line_may_come_before_between_and_after_the_land(kind, is_fixed):
    rng, land = np.random.default_rng(0), landscape((120, 128, 48))
    plan = plan_for(land, is_fixed=is_fixed, rate=1.0, segment=40)
    first, lone, last = (interruptions.interruption(rng, kind, n, land) for n in (45, 1, 12))
    strip = np.concatenate([first, land[:50], lone, land[50:], last])
    alone, _ = interruptions.line_snrs(land, plan, is_length_known=False)
    snrs, reached = interruptions.line_snrs(strip, plan, is_length_known=False)
    assert np.r_[snrs[45:95], snrs[96:166]].min() > alone.min() - 3
    assert reached < 1.05


@pytest.mark.parametrize("is_fixed", [False, True], ids=["fitted", "fixed"])
@pytest.mark.parametrize("is_length_known", [False, True])
def test_water_saves_its_bits_for_the_land_after_it(is_length_known, is_fixed):
    land = landscape((120, 128, 48))
    plan = plan_for(land, is_fixed=is_fixed, rate=0.4, segment=40)
    water = interruptions.interruption(np.random.default_rng(0), "water", 80, land)
    alone, _ = interruptions.line_snrs(land, plan, is_length_known=is_length_known)
    snrs, reached = interruptions.line_snrs(
        np.concatenate([water, land]), plan, is_length_known=is_length_known
    )
    assert snrs[80:].mean() > alone.mean() + 1
    assert reached == pytest.approx(0.4, rel=0.05)


@pytest.mark.parametrize("before", ["blank", "water", "saturated"])
def test_one_line_of_land_between_interruptions_gets_a_basis(before):
    """The bits saved make its basis so fine, and so dear, that the old one seems the cheaper."""
    rng, land = np.random.default_rng(0), landscape((40, 96, 198))
    first, last = (
        interruptions.interruption(rng, *kind, land) for kind in ((before, 60), ("cloud", 1))
    )
    strip = np.concatenate([first, land[:1], last, land[1:]])
    plan = plan_for(land, is_fixed=False, rate=1.0)
    alone, _ = interruptions.line_snrs(land, plan, is_length_known=False)
    snrs, _ = interruptions.line_snrs(strip, plan, is_length_known=False)
    assert snrs[60] > alone.min() - 3
    assert run_encoder(read_plan(plan), strip, "numba") == run_encoder(read_plan(plan), strip)


def test_a_brief_interruption_does_not_cost_the_lands_basis_again():
    land = landscape((60, 256, 48))
    cloud = interruptions.interruption(np.random.default_rng(0), "cloud", 6, land)
    strip = np.concatenate([land[:30], cloud, land[29::-1]])
    plan = read_plan(plan_for(land, is_fixed=False, rate=1.0))
    dump = run_encoder(plan, strip, link=PACKETS)
    used = {fields[0]: fields[4] for kind, fields in units_in(dump) if kind == Kind.PATCH}
    assert (used[0], used[30], used[36]) == (0, 30, 0)
    assert run_encoder(plan, strip, "numba", link=PACKETS) == dump


@pytest.mark.parametrize("is_fixed", [False, True], ids=["fitted", "fixed"])
def test_the_padding_of_flushes_counts_towards_the_rate(is_fixed):
    land = landscape((100, 512, 48))
    encoder = hycube.Encoder(plan_for(land, is_fixed=is_fixed, rate=1.0), scene=1)
    dump = b"".join(encoder.push(line) + encoder.flush() for line in land) + encoder.finish()
    assert rate(dump, land) == pytest.approx(1.0, rel=0.05)
    assert snr(land, hycube.decode(dump).data) > 40


def test_flushed_lines_use_the_frame_that_they_must_send_anyway():
    """The rate is one frame a line, so the header's debt can never be repaid."""
    land = landscape((100, 188, 48))
    plan = read_plan(plan_for(land, is_fixed=False, rate=1.0))
    calls = [("push", 1, None), ("flush",)] * len(land) + [("finish",)]
    dump = b"".join(run_calls(plan, land, calls))
    assert b"".join(run_calls(plan, land, calls, "numba")) == dump
    later = dump[len(dump) // 2 :]
    assert later.count(b"U") < len(later) / 2  # the octet that idle packets hold


@pytest.mark.parametrize("is_fixed", [False, True], ids=["fitted", "fixed"])
def test_a_lines_time_is_sent_no_later_than_its_pixels(is_fixed):
    land = landscape((70, 90, 48))
    plan = replace(read_plan(plan_for(land, is_fixed=is_fixed, rate=2.0)), unit_bytes=700)
    calls = [("push", len(land), 1000 + np.arange(len(land), dtype="u8")), ("finish",)]
    dump = b"".join(run_calls(plan, land, calls, link=PACKETS))
    assert b"".join(run_calls(plan, land, calls, "numba", link=PACKETS)) == dump
    for share in (0.3, 0.55, 0.8):
        result = hycube.decode(dump[: int(share * len(dump))], solver="linear")
        lines = np.flatnonzero((result.mask == 0).any(axis=1))
        assert len(lines) > 10
        assert result.times[lines].tolist() == (1000 + lines).tolist()


@pytest.mark.parametrize("version", [2, 3])
def test_the_store_holds_a_scene_that_changes_at_every_line(version):
    """Each change closes a patch for every column, which no level can make cheap enough."""
    rng = np.random.default_rng(0)
    strip = rng.integers(0, 4, (600, 64, 8), "u2") << np.tile([0, 12], 300)[:, None, None]
    strip = strip.astype("u2")
    plan = design(goal=Goal.RATE, samples=64, bands=8, rate=512, segment=200, version=version)
    plan = replace(plan, block=1)
    dump = run_encoder(plan, strip, link=PACKETS)
    sent = sum(fields[2] for kind, fields in units_in(dump) if kind == Kind.PATCH)
    assert 0 < sent < strip[..., 0].size / 2
    assert 0.5 < len(dump) / output_bound(Job(plan.encoded, link=PACKETS), len(strip)) <= 1


@needs_data
def test_one_pass_follows_a_strip_of_three_scenes():
    strip = scenes.patchwork(DATA)

    def coded(**options):
        return snr(strip, hycube.decode(hycube.encode(strip, link="packets", **options)).data)

    short = {"rate": 0.25, "segment": 32}
    assert coded(plan=plan_for(strip, is_fixed=False, **short)) > coded(**short) - 1.5
    assert coded(plan=plan_for(strip, is_fixed=False, rate=0.25)) > 36.9  # PCA + JPEG 2000
