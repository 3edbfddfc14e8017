"""Dumps as stations deliver them: whatever arrived must be found."""

import binascii
import io
import subprocess
import sys
from dataclasses import replace
from itertools import zip_longest

import numpy as np
import pytest
from link_faults import (
    foreign_packet,
    inverted,
    resealed,
    shifted,
    split_packets,
    split_units,
    with_bit_errors,
)
from plans import run_encoder
from support import DATA, cli, dump_of, landscape, needs_data

import hycube
from hycube import HycubeError, Link
from hycube.protocol.link import dump as dump_module
from hycube.protocol.link.dump import DumpReader
from hycube.protocol.link.frames import KINDS, FrameWriter
from hycube.protocol.link.transfer import crc16
from hycube.protocol.plans import read_any_plan

MARKER = bytes.fromhex("1ACFFC1D")


def found_in(dump, chunk=1 << 20):
    reader = DumpReader()
    chunks = (dump[at : at + chunk] for at in range(0, len(dump), chunk))
    return [packet for packet, intact in [*reader.read(chunks), *reader.finish()] if intact]


def frame(count, pointer, data, identifier=0x02A0):
    body = identifier.to_bytes(2) + bytes([count, count]) + (0x1800 | pointer).to_bytes(2) + data
    return MARKER + body + binascii.crc_hqx(body, 0xFFFF).to_bytes(2)


def framed(packets, link):
    writer = FrameWriter(link)
    return b"".join(map(writer.write, packets)) + writer.finish()


def same_cube(dump, clean):
    result = hycube.decode(dump)
    return result.report["complete"] and np.array_equal(result.data, hycube.decode(clean).data)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("chunk", [1, 7, 4096])
def test_cuts_between_reads_make_no_difference(kind, chunk, monkeypatch):
    dump = b"junk" + shifted(dump_of(kind), 3) + dump_of(kind, rate=2.0) * 2
    expected = found_in(dump)
    monkeypatch.setattr(dump_module, "CHUNK", 75_000)
    assert len(dump) > 200_000
    assert found_in(dump, chunk) == expected


@pytest.mark.parametrize("kind", KINDS)
def test_a_cut_at_any_byte_keeps_the_whole_units(kind):
    small = [resealed(packet[:40]) for packet in split_packets(dump_of("packets"))[:6]]
    dump = framed(small, Link(kind=kind, rs_depth=1, frame_length=88))
    unit = len(split_units(dump)[0])
    for end in range(len(dump) + 1):
        whole = end // unit * (1 if kind == "packets" else 2)
        found = found_in(dump[:end])
        assert found == small[: len(found)]
        assert whole <= len(found) <= whole + (kind != "packets") * 2
    cut = hycube.inspect(dump_of(kind) + dump[:3])
    assert cut["link"]["unrecognised_bytes"] == 3


@pytest.mark.parametrize("kind", KINDS)
def test_inversion_and_a_shift_are_undone_and_reported(kind):
    dump = inverted(shifted(dump_of(kind), 3))
    assert same_cube(dump, dump_of(kind))
    link = hycube.inspect(dump)["link"]
    assert (link["kind"], link["inverted"], link["bit_shifted"]) == (kind, True, True)


@pytest.mark.parametrize("kind", KINDS)
def test_a_slip_costs_only_the_unit_that_it_hits(kind):
    dump = dump_of(kind)
    lost = set(found_in(dump)) - set(found_in(shifted(dump, 1, len(dump) // 2 + 99)))
    assert 1 <= len(lost) <= 2


@pytest.mark.parametrize("kind", KINDS)
def test_repeated_and_shuffled_units_give_the_same_cube(kind):
    units = split_units(dump_of(kind)) * 2
    dump = b"".join(units[index] for index in np.random.default_rng(0).permutation(len(units)))
    assert same_cube(dump, dump_of(kind))
    assert hycube.inspect(dump)["scenes"][0]["missing_packets"] == 0


@pytest.mark.parametrize("seed", range(12))
def test_link_settings_are_found(seed):
    from plans import random_link

    link = random_link(np.random.default_rng(seed), "cadu" if seed % 3 else "frames")
    summary = hycube.inspect(dump_of(link))
    (layout,), (channel,) = summary["link"]["frame_layouts"], summary["link"]["channels"]
    coding = (link.rs_depth, link.randomiser) if link.kind == "cadu" else (0, None)
    assert [*layout.values()][:3] == [link.frame_length, *coding]
    assert [*channel.values()][:2] == [link.spacecraft, link.virtual_channel]
    assert summary["scenes"][0]["apid"] == link.apid
    assert summary["scenes"][0]["complete"]


@pytest.mark.parametrize("depth", [1, 5, 8])
@pytest.mark.parametrize("randomiser", ["long", "short"])
def test_a_cadu_dump_survives_a_bit_error_rate_of_one_in_a_thousand(depth, randomiser):
    clean = dump_of(Link(kind="cadu", rs_depth=depth, randomiser=randomiser))
    for seed in range(10):
        noisy = with_bit_errors(np.random.default_rng(seed), clean, 1e-3)
        assert set(found_in(noisy)) == set(found_in(clean))
    assert same_cube(noisy, clean)
    assert hycube.inspect(noisy)["link"]["corrected_bytes"] > 0.006 * len(clean)


@pytest.mark.parametrize("kind", ["frames", "cadu"])
@pytest.mark.parametrize("place", [0, 1, -1])
def test_errors_in_a_marker_lose_nothing(kind, place):
    units = split_units(dump_of(kind))
    units[place] = bytes([units[place][0] ^ 0x11, units[place][1] ^ 0x81]) + units[place][2:]
    assert set(found_in(b"".join(units))) == set(found_in(dump_of(kind)))


@pytest.mark.parametrize("gap", [b"", b"\0", bytes(2), bytes(160), b"station"])
def test_a_frames_length_is_found_whatever_its_crc_and_whatever_follows_it(gap):
    packets = found_in(dump_of(matrices="random"))[:14]
    tricky = 0
    for spacecraft in range(600):
        units = split_units(framed(packets, Link(spacecraft=spacecraft, frame_length=600)))
        frames = np.array([[*unit[4:-1]] for unit in (units[0], units[-1])], np.uint8)
        if crc16.sound_lengths(frames).any():  # a CRC that ends in zero, or is good too early
            tricky += 1
            assert found_in(gap.join(units) + gap) == packets
    assert tricky >= 5


def test_plain_frames_with_gaps_between_them_are_not_taken_for_coded_ones():
    units = split_units(dump_of())
    dump = units[0] + bytes(200) + b"".join(units[1:])
    assert found_in(dump) == found_in(dump_of())
    assert hycube.inspect(dump)["link"]["kind"] == "frames"


def test_counters_wrap_without_a_gap():
    cube = landscape()
    plan = read_any_plan(hycube.make_plan(cube, rate=1.0))
    job = {"packet_count": 16382, "frame_count": 254, "lines": len(cube)}
    (whole,) = hycube.inspect(run_encoder(plan, cube, **job))["scenes"]
    assert whole["complete"]
    assert whole["gaps"] == []
    packets = split_packets(run_encoder(plan, cube, link=Link(kind="packets"), **job))
    (cut,) = hycube.inspect(b"".join(packets[:2] + packets[3:]))["scenes"]
    assert cut["gaps"] == [{"first_count": 0, "packets": 1}]


def test_losing_exactly_256_frames_is_noticed():
    clean = dump_of(Link(frame_length=40))
    units = split_units(clean)
    dump = b"".join(units[:500] + units[756:])
    lost = set(found_in(clean)) - set(found_in(dump))
    assert hycube.inspect(dump)["scenes"][0]["missing_packets"] == len(lost) > 0


def test_a_packet_over_three_frames_is_never_joined_across_a_gap():
    packet = resealed(split_packets(dump_of("packets"))[-2][:120])
    parts = [
        frame(9, 0, packet[:40]),
        frame(10, 0x7FF, packet[40:80]),
        frame(11, 0x7FF, packet[80:]),
    ]
    idle = frame(0, 0x7FE, b"\x55" * 40, 0x02AE)
    assert found_in(idle.join(parts)) == [packet]
    assert found_in(parts[0] + parts[2] + parts[1]) == [packet]
    for lost in range(3):
        assert found_in(b"".join(parts[:lost] + parts[lost + 1 :])) == []


def test_idle_frames_in_our_own_channel_are_passed_over():
    packet = resealed(split_packets(dump_of("packets"))[-2][:80])
    dump = frame(1, 0, packet[:40]) + frame(2, 0x7FE, bytes(40)) + frame(3, 0x7FF, packet[40:])
    assert found_in(dump) == [packet]
    assert hycube.inspect(dump)["link"]["idle_frames"] == 1


def test_a_wrong_pointer_spoils_only_its_own_frame():
    first, second = (resealed(packet[:40]) for packet in split_packets(dump_of("packets"))[-3:-1])
    assert found_in(frame(1, 40, first) + frame(2, 0, second)) == [second]


def test_a_marker_inside_a_payload_does_no_harm():
    cube = hycube.Cube(landscape(), {"description": "x"})
    plan = read_any_plan(hycube.make_plan(cube, rate=1.0))
    for kind in KINDS:
        dump = run_encoder(plan, cube.data, metadata=MARKER * 400, link=Link(kind=kind))
        link = hycube.inspect(dump)["link"]
        assert (link["kind"], link["damaged_frames"], link["unrecognised_bytes"]) == (kind, 0, 0)
        assert hycube.decode(dump).report["complete"]


@pytest.mark.parametrize("kind", KINDS)
def test_housekeeping_packets_are_counted_and_passed_over(kind):
    rng, mixed = np.random.default_rng(0), []
    ours = split_packets(dump_of("packets"))
    for count, packet in enumerate(ours):
        mixed += [packet, foreign_packet(rng, 7, count)]
    dump = framed(mixed, Link(kind=kind))
    assert same_cube(dump, dump_of("packets"))
    assert hycube.inspect(dump)["link"]["packets_by_apid"] == {"7": len(ours), "100": len(ours)}


@needs_data
@pytest.mark.parametrize("kind", KINDS)
def test_other_missions_packets_are_counted_and_passed_over(kind):
    foreign = [path.read_bytes() for path in sorted((DATA / "packets").iterdir())]
    units = split_units(dump_of(kind))
    dump = b"".join([*units[:9], foreign[0], *units[9:], foreign[1]])
    assert same_cube(dump, dump_of(kind))
    count = len(split_packets(b"".join(foreign)))
    assert hycube.inspect(dump)["link"]["foreign_packets"] == count
    with pytest.raises(HycubeError, match=f"{count:,} foreign packets"):
        hycube.decode(foreign)


def test_interleaved_scenes_on_two_channels_become_numbered_files(tmp_path):
    links = [Link(frame_length=200), Link(frame_length=200, virtual_channel=3)]
    dumps = [hycube.encode(landscape(seed=n), link=link, rate=1) for n, link in enumerate(links)]
    mixed = [unit for pair in zip_longest(*map(split_units, dumps), fillvalue=b"") for unit in pair]
    (tmp_path / "pass").write_bytes(b"".join(mixed))
    assert cli("decode", tmp_path / "pass", "-o", tmp_path / "out.hdr") == 0
    for number, dump in enumerate(dumps, 1):
        written = hycube.read_cube(tmp_path / f"out-{number}.hdr").data
        assert np.array_equal(written, hycube.decode(dump).data)
    with pytest.raises(HycubeError, match="2 scenes"):
        hycube.decode(dumps)


def test_two_scenes_under_one_plan_stay_apart():
    plan = hycube.make_plan(landscape(), rate=1)
    dumps = [
        hycube.encode(landscape(seed=seed), plan=plan, link=kind) for seed, kind in enumerate(KINDS)
    ]
    assert [each.report["complete"] for each in hycube.decode_all(b"".join(dumps))] == [True] * 3


def test_a_pass_cut_into_files_and_standard_input(tmp_path):
    dump = dump_of()
    assert same_cube([dump[:5001], io.BytesIO(dump[5001:])], dump)
    command = [sys.executable, "-m", "hycube", "decode", "-", "-o", tmp_path / "out.npy"]
    subprocess.run(command, input=dump, check=True)
    assert np.array_equal(np.load(tmp_path / "out.npy"), hycube.decode(dump).data)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda rng: b"", "empty"),
        (
            lambda rng: rng.bytes(1 << 20),
            "found 0 frames, 0 foreign packets and 1,048,576 unrecognised",
        ),
        (lambda rng: bytes(1 << 20), "0 frames, 0 foreign"),
        (lambda rng: b"\xff" * (1 << 20), "0 frames, 0 foreign"),
        (lambda rng: MARKER * 5000, "0 frames"),
        (lambda rng: b"".join(foreign_packet(rng) for _ in range(9)), "9 foreign packets (APID 7)"),
        (
            lambda rng: b"".join(
                resealed(each[:7] + bytes([each[7] % 16 + 64]) + each[8:])
                for each in split_packets(dump_of("packets"))
            ),
            "newer format version 4",
        ),
    ],
)
@pytest.mark.parametrize("command", ["decode", "inspect"])
def test_a_file_without_scenes_gets_one_line(tmp_path, capsys, content, message, command):
    (tmp_path / "pass").write_bytes(content(np.random.default_rng(0)))
    output = ["-o", tmp_path / "out.hdr"] * (command == "decode")
    assert cli("-q", command, tmp_path / "pass", *output) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert [path.name for path in tmp_path.iterdir()] == ["pass"]


@pytest.mark.parametrize(("lines", "message"), [(2**24 - 1, "over the limit"), (200_000, "0.1%")])
def test_a_header_that_claims_an_enormous_scene_is_refused(lines, message):
    plan = read_any_plan(hycube.make_plan(landscape(), matrices="random", rate=1))
    packets = split_packets(run_encoder(plan, landscape(), lines=lines, link=Link(kind="packets")))
    with pytest.raises(HycubeError, match=message):
        hycube.decode(b"".join(packets[:-1]))
    wide = replace(plan, samples=65535, block=65535, rate=0, level=2000)
    dump = run_encoder(wide, np.zeros((1, 65535, 48), "u2"), lines=lines, link=Link(kind="packets"))
    with pytest.raises(HycubeError, match="over the limit"):
        hycube.decode(b"".join(split_packets(dump)[:-1]))
