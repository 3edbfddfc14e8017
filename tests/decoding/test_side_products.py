"""What decoding gives besides the cube: the detector's pattern, gas maps, clouds and repairs."""

import json
from functools import cache

import numpy as np
import pytest
from link_faults import split_packets
from raw import raw_scene
from support import cli, landscape, snr

import hycube
from hycube.protocol import masks
from hycube.protocol.link.packets import Kind, read_fields

SHAPE = (64, 48, 40)


@cache
def raw_packets(**design):
    counts = raw_scene(0, SHAPE)[0]
    plan = hycube.make_plan(geometry=SHAPE[1:], dtype=counts.dtype, **design)
    return split_packets(hycube.encode(counts, plan=plan, link="packets"))


def decode_to(folder, dump, *options):
    (folder / "dump").write_bytes(dump)
    return cli("decode", folder / "dump", "-o", folder / "cube.hdr", *options)


def test_the_pattern_is_written_as_the_detector_lies_and_explains_the_counts(tmp_path):
    counts, scene, _ = raw_scene(0, SHAPE)
    dump = b"".join(raw_packets(max_error=0))
    options = ["--pattern", tmp_path / "p.hdr", "--report", tmp_path / "r.html"]
    assert decode_to(tmp_path, dump, *options) == 0
    written, decoded = hycube.read_cube(tmp_path / "p.hdr"), hycube.decode(dump)
    pattern = decoded.pattern
    assert written.metadata["band names"] == ["offset", "gain", "stuck"]
    assert np.array_equal(written.data.T, [pattern.offset, pattern.gain, pattern.stuck])
    assert not np.ptp(counts, axis=0)[pattern.stuck].any()
    assert decoded.report["pattern"]["stuck_elements"] == pattern.stuck.sum() > 0
    assert decoded.report["pattern"]["stuck_at"] == np.argwhere(pattern.stuck).tolist()
    # The pattern tells how elements differ from their neighbours, so stripes are the measure.
    before, after = (
        np.median(abs(np.diff((counts - each).mean(axis=0), axis=0)))
        for each in (scene * 1.0, pattern.offset + pattern.gain * scene)
    )
    assert after < before / 2
    assert "Circles mark stuck elements" in (tmp_path / "r.html").read_text()


@pytest.mark.parametrize("design", [{"max_error": 2}, {"rate": 2}], ids=["bounded", "rate"])
def test_a_lost_piece_of_the_pattern_flags_its_own_columns_and_no_others(design):
    packets = raw_packets(**design)
    kept = [
        packet
        for packet in packets
        if packet[7] & 15 != Kind.PATTERN or read_fields(packet, Kind.PATTERN)[2] != 16
    ]
    clean, damaged = hycube.decode(packets), hycube.decode(kept)
    is_lost = np.arange(SHAPE[1]) // 16 == 1
    assert (damaged.mask == masks.MISSING * is_lost).all()
    assert np.array_equal(damaged.data[:, ~is_lost], clean.data[:, ~is_lost])
    assert not damaged.report["complete"]
    assert any("for columns 16 to 31" in text for text in damaged.report["warnings"])
    assert np.array_equal(np.isnan(damaged.pattern.gain).all(axis=1), is_lost)


def test_filled_pixels_are_raw_counts_too():
    counts, scene, _ = raw_scene(0, SHAPE)
    encoder = hycube.Encoder(hycube.make_plan(geometry=SHAPE[1:], dtype=counts.dtype, max_error=0))
    dump = (
        encoder.push(counts[:40]) + encoder.skip(1) + encoder.push(counts[41:]) + encoder.finish()
    )
    decoded = hycube.decode(dump)
    stuck = decoded.pattern.stuck
    assert (decoded.mask[40] == masks.DROPPED).all()
    assert np.array_equal(decoded.data[40][stuck], counts[40][stuck])
    assert snr(counts[40], decoded.data[40]) > snr(scene[40], decoded.data[40])


def test_what_a_dump_lacks_is_named(tmp_path, capsys):
    dump = hycube.encode(landscape(), pattern=False)
    assert decode_to(tmp_path, dump, "--gases", tmp_path / "g.hdr") == 2
    assert "--keep-gas" in capsys.readouterr().err
    assert decode_to(tmp_path, dump, "--pattern", tmp_path / "p.hdr") == 0
    assert "p.hdr was not written" in capsys.readouterr().err
    assert not (tmp_path / "p.hdr").exists()
    assert (hycube.decode(dump).pattern, hycube.decode(dump).gases) == (None, None)


@pytest.mark.parametrize("design", [{"rate": 0.5}, {"max_error": 0}], ids=["rate", "lossless"])
def test_gases_and_clouds_reach_the_files_and_the_page(tmp_path, design):
    absorption = np.zeros(48)
    absorption[30:40] = -1e-5 * (1 + np.sin(2 * np.arange(10)))
    lines, columns = np.ogrid[:64, :60]
    plume = 5000 * (np.hypot(lines - 45, columns - 20) < 3)
    is_cloud = np.hypot(lines - 15, columns - 40) < 12
    cube = np.rint(landscape() * np.exp(plume[..., None] * absorption)).astype(landscape().dtype)
    dump = hycube.encode(cube, keep_gas=absorption, cloud_mask=is_cloud, **design)
    options = ["--gases", tmp_path / "g.hdr", "--report", tmp_path / "r.html", "--lines", "10:"]
    assert decode_to(tmp_path, dump, *options) == 0
    written, decoded = hycube.read_cube(tmp_path / "g.hdr"), hycube.decode(dump)
    assert tuple(written.metadata["band names"]) == decoded.gas_names == ("gas 1",)
    assert np.array_equal(written.data, decoded.gases[10:], equal_nan=True)
    assert np.array_equal(np.isnan(decoded.gases[..., 0]), is_cloud)
    assert 3000 < decoded.gases[plume > 0].mean() < 7000
    assert np.array_equal(decoded.mask, masks.CLOUD * is_cloud)
    assert (decoded.report["complete"], decoded.report["warnings"]) == (True, [])
    assert decoded.report["losses"]["cloud_pixels"] == is_cloud.sum()
    assert decoded.report["losses"]["lines"] == []
    page = (tmp_path / "r.html").read_text()
    assert 'class="verdict good"' in page
    assert "gas 1, in the units of its absorption spectrum" in page


def test_the_report_says_what_was_repaired_and_proved(tmp_path, capsys):
    link = hycube.Link(kind="packets", repair=30)
    packets = split_packets(hycube.encode(landscape(), max_error=0, link=link))
    lost = next(packet for packet in packets if packet[7] & 15 == Kind.REMAINDER)
    dump = b"".join(packet for packet in packets if packet != lost)
    assert decode_to(tmp_path, dump, "--report", tmp_path / "r.json") == 0
    assert "complete after repairing 1 packet" in capsys.readouterr().out
    scene = json.loads((tmp_path / "r.json").read_text())["scene"]
    assert (scene["repaired_packets"], scene["gaps"], scene["proved"]) == (1, [], True)
    assert not hycube.decode(hycube.encode(landscape(), format=2)).report["scene"]["proved"]
