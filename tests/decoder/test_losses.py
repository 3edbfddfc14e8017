"""What did not arrive is filled, and stated exactly."""

import json

import numpy as np
import pytest
from link_faults import is_data, resealed, split_packets, split_units
from support import cli, dump_of, landscape, needs_data, scene, snr

import hycube
from hycube import HycubeError, Link

CUBE = (96, 90, 48)
FORMAT_1 = {"matrices": "random"}


def count_of(packet):
    """The pixels in a pixel packet of format 1, or in a patch of format 2."""
    at = 19 if packet[7] >> 4 == 1 else 23
    return int.from_bytes(packet[at : at + 2])


def without(units, *places):
    return b"".join(unit for index, unit in enumerate(units) if index not in places)


@pytest.mark.parametrize(
    "link", ["packets", "frames", "cadu", Link(frame_length=2048), Link(frame_length=64)]
)
def test_no_single_loss_takes_the_scene(link):
    units = split_units(dump_of(link))
    for place in [*range(min(len(units), 60)), len(units) - 1]:
        (summary,) = hycube.inspect(without(units, place))["scenes"]
        assert summary["lines"] == 96
        assert summary["completeness"] > 0.7  # a frame may touch three of the dozen patches
    assert snr(landscape(CUBE), hycube.decode(without(units, 0)).data) > 25


def test_a_long_strip_repeats_its_plan():
    cube = np.tile(landscape(), (12, 1, 1))
    dump = hycube.encode(cube, rate=2)
    result = hycube.decode(dump[20_000:])
    assert result.data.shape == cube.shape
    assert result.mask[0].all()
    assert not result.mask[200:].any()


def test_an_uplinked_plan_stands_in_and_is_checked():
    cube = landscape()
    plan = hycube.make_plan(cube, rate=1)
    clean = hycube.encode(cube, plan=plan, link="packets")
    dump = b"".join(packet for packet in split_packets(clean) if packet[7] & 15)
    with pytest.raises(HycubeError, match="plan did not arrive"):
        hycube.decode(dump)
    assert np.array_equal(hycube.decode(dump, plan=plan).data, hycube.decode(clean).data)
    with pytest.raises(HycubeError, match="not the one"):
        hycube.decode(clean, plan=hycube.make_plan(cube, rate=2))


@pytest.mark.parametrize("options", [{}, {"spread": True}, {"matrices": "subspace", "window": 3}])
def test_each_data_packet_decodes_alone(options):
    packets = split_packets(dump_of("packets", **options))
    whole = hycube.decode(b"".join(packets), solver="linear").data
    header = b"".join(packet for packet in packets if not is_data(packet))
    covered = np.zeros(CUBE[:2], int)
    for packet in filter(is_data, packets):
        alone = hycube.decode(header + packet, solver="linear")
        assert abs(alone.data - whole.astype(int))[alone.mask == 0].max() <= 1
        covered += alone.mask == 0
    assert (covered == 1).all()


@pytest.mark.parametrize("options", [{}, FORMAT_1])
def test_the_mask_tells_lost_from_corrupt_and_lines_keep_their_places(options, tmp_path):
    packets = split_packets(dump_of("packets", **options))
    lost, corrupt = [index for index, packet in enumerate(packets) if is_data(packet)][2:9:6]
    counts = [count_of(packets[index]) for index in (lost, corrupt)]
    packets[corrupt] = packets[corrupt][:99] + b"oops" + packets[corrupt][103:]
    (tmp_path / "pass").write_bytes(without(packets, lost))
    names = [tmp_path / name for name in ("pass", "out.hdr", "mask.hdr", "report.json")]
    assert cli("decode", names[0], "-o", names[1], "--mask", names[2], "--report", names[3]) == 3
    cube, mask = hycube.read_cube(names[1]).data, hycube.read_cube(names[2]).data[..., 0]
    report = json.loads(names[3].read_text())
    assert [(mask == value).sum() for value in (1, 2)] == counts
    assert [report["losses"][key] for key in ("missing_pixels", "corrupt_pixels")] == counts
    listed = [line for first, last in report["losses"]["lines"] for line in range(first, last + 1)]
    assert listed == np.flatnonzero(mask.any(axis=1)).tolist()
    truth, clean = landscape(CUBE), hycube.decode(dump_of("packets", **options)).data
    assert snr(truth[mask == 0], cube[mask == 0]) > snr(truth, clean) - 0.3
    assert snr(truth[mask > 0], cube[mask > 0]) > snr(truth[mask > 0], truth.mean(axis=(0, 1)))


def test_a_dump_that_ends_early_keeps_its_shape_if_the_length_was_announced():
    cube = landscape(CUBE)
    plan = hycube.make_plan(cube, rate=1)
    for lines in (96, None):
        encoder = hycube.Encoder(plan, lines=lines)
        dump = encoder.push(cube) + encoder.finish()
        result = hycube.decode(dump[: len(dump) // 2])
        assert (len(result.data) == 96) == bool(lines) == result.report["scene"]["length_known"]
        assert not result.report["complete"]
        assert snr(cube[:30], result.data[:30]) > 45


def test_two_packets_that_disagree_about_pixels_are_both_distrusted():
    """Format 1 has no check of its own to tell the right one by."""
    packets = split_packets(dump_of("packets", **FORMAT_1))
    rival = resealed(packets[-3][:200] + bytes(9) + packets[-3][209:])
    result = hycube.decode(b"".join([*packets[:-2], rival, *packets[-2:]]))
    assert (result.mask == 2).sum() == count_of(rival)


def test_a_blind_scene_without_its_pilots_has_no_good_pixel():
    packets = split_packets(dump_of("packets", matrices="random", blind=True))
    for kept in ((0, 1, 4), (0, 1)):
        result = hycube.decode(b"".join(each for each in packets if each[7] & 15 in kept))
        assert result.mask.all()


@pytest.mark.parametrize("name", [None, pytest.param("jasper_ridge", marks=needs_data)])
def test_spreading_gains_3_db_at_5_per_cent_loss(name):
    from losses import snr_under_loss

    cube = scene(name) if name else landscape((128, 120, 100))
    plain, spread = (snr_under_loss(cube, 0.5, each, [0.05], 6)[0] for each in (False, True))
    assert spread > plain + 3
