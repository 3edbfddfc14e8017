"""Our telemetry against published vectors and outside implementations."""

import binascii
import ctypes
import ctypes.util
from itertools import accumulate, product

import framings
import numpy as np
import pytest
import reed_solomon_ccsds
from link_faults import split_packets, split_units
from spacepackets.ccsds import tm_frame
from spacepackets.ccsds.spacepacket import SpacePacketHeader
from spacepackets.ccsds.tm_frame import TmTransferFrame
from spacepackets.ecss.tm import PusTm
from support import SCENES, dump_of, landscape, need_tools, needs_data, scene

import hycube
from hycube import Link
from hycube.protocol.link import channel, packets, reed_solomon
from hycube.protocol.link.framing import DEPTHS


def parse_frames(dump):
    """Every frame and packet through spacepackets; returns both."""
    units = split_units(dump)
    frames = [TmTransferFrame.unpack(unit[4:], len(unit) - 4, True) for unit in units]
    stream = b"".join(frame.data_field for frame in frames)
    headers, starts, at = [], [], 0
    while at < len(stream):
        headers.append(SpacePacketHeader.unpack(stream[at:]))
        starts.append(at)
        at += headers[-1].packet_len
    assert at == len(stream)
    size = len(frames[0].data_field)
    for index, frame in enumerate(frames):
        head = frame.primary_header
        first = next((start % size for start in starts if start // size == index), 0x7FF)
        assert units[index][:4].hex() == "1acffc1d"
        assert head.frame_datafield_status.first_header_pointer == first
        assert head.frame_datafield_status.segment_len_id == 3
        assert head.master_ch_frame_count == head.vc_frame_count == index % 256
    return frames, headers


def test_spacepackets_reads_every_frame_and_packet():
    link = Link(apid=0x123, spacecraft=0x2A5, virtual_channel=5, frame_length=50)
    frames, headers = parse_frames(dump_of(link))
    assert len(frames) > 256
    assert {frame.primary_header.master_channel_id.spacecraft_id for frame in frames} == {0x2A5}
    assert {frame.primary_header.vc_id for frame in frames} == {5}
    assert [header.apid for header in headers] == [0x123] * (len(headers) - 1) + [2047]
    assert [header.seq_count for header in headers[:-1]] == list(range(len(headers) - 1))


@needs_data
@pytest.mark.parametrize("name", SCENES)
def test_spacepackets_reads_the_real_scenes(name):
    assert {header.apid for header in parse_frames(hycube.encode(scene(name)))[1]} <= {100, 2047}


def test_any_spare_room_in_the_last_frame_is_valid():
    cube, spares = landscape((3, 5, 4)), set()
    plan = hycube.make_plan(cube, measurements=2)
    for text, length in np.ndindex(40, 24):
        link = Link(frame_length=(length := length + 32))
        dump = hycube.encode(hycube.Cube(cube, {"note": "x" * text}), plan=plan, link=link)
        used = sum(each.packet_len for each in parse_frames(dump)[1] if each.apid != 2047)
        spares.add(-used % (length - 8))
        assert hycube.inspect(dump)["scenes"][0]["complete"]
        if spares >= set(range(8)):
            break
    assert spares >= set(range(8))


def test_the_published_vectors():
    block = np.array([*range(223), *bytes(32)], np.uint8)
    reed_solomon.add_parity(block, 1)
    parity = "4ffb92dd557ec67f27fb8982cf58f8fd028ad117fcef6b2793d0418826578651"
    assert block[223:].tobytes().hex() == parity
    assert channel.randomiser("short")[:8].tobytes().hex() == "ff480ec09a0d70bc"
    assert channel.randomiser("long")[:8].tobytes().hex() == "1c71b91ba9ba8457"


def code_blocks(depth, randomiser, length):
    link = Link(kind="cadu", rs_depth=depth, randomiser=randomiser, frame_length=length)
    for unit in split_units(dump_of(link))[:3]:
        block = np.frombuffer(unit[4:], np.uint8)
        yield block ^ channel.randomiser(randomiser)[: len(block)]


@pytest.mark.parametrize("depth", DEPTHS)
@pytest.mark.parametrize("randomiser", ["long", "short"])
def test_the_c_encoders_parity_is_an_outside_encoders(depth, randomiser):
    for block in code_blocks(depth, randomiser, 223 * depth):
        frame = block[: 223 * depth].tobytes()
        assert binascii.crc_hqx(frame, 0xFFFF) == 0
        assert bytes(reed_solomon_ccsds.encode(frame, True, depth)) == block.tobytes()


@pytest.mark.parametrize("depth", DEPTHS)
def test_shortened_parity_is_libfecs(depth):
    name = ctypes.util.find_library("fec")
    need_tools([] if name else ["libfec"])
    for block in code_blocks(depth, "long", 100 * depth):
        for word in range(depth):
            parity = ctypes.create_string_buffer(32)
            ctypes.CDLL(name).encode_rs_ccsds(block[word::depth][:100].tobytes(), parity, 123)
            assert parity.raw == block[word::depth][100:].tobytes()


@pytest.mark.parametrize("depth", DEPTHS)
def test_a_burst_of_16_octets_a_codeword_is_corrected_and_17_are_not(depth):
    rng = np.random.default_rng(depth)
    sent = np.frombuffer(
        bytes(reed_solomon_ccsds.encode(rng.bytes(223 * depth), True, depth)), "u1"
    )
    for errors, start in ((16, 0), (16, 77), (16, 239 * depth), (17, 5)):
        block = sent.copy()
        block[start : start + errors * depth] ^= rng.integers(1, 256, errors * depth, np.uint8)
        changed = np.zeros(1, np.int64)
        assert reed_solomon.correct_each(block[None], depth, changed).tolist() == [errors == 16]
        assert changed[0] == (16 * depth if errors == 16 else 0)
        assert np.array_equal(block, sent) == (errors == 16)


def frames_by_spacepackets(stream, starts, secondary, control, crc):
    """TM frames of 300 octets for a stream of packets that fills the last."""
    extra = tm_frame.TransferFrameSecondaryHeader(0, 3, b"abc") if secondary else None
    room = 300 - 6 - 4 * secondary - 4 * control - 2 * crc
    for count, at in enumerate(range(0, len(stream) - room + 1, room)):
        pointer = next((start - at for start in starts if at <= start < at + room), 0x7FF)
        status = tm_frame.TransferFrameDataFieldStatus(secondary, False, False, 3, pointer)
        head = tm_frame.TmFramePrimaryHeader(
            tm_frame.MasterChannelId(0, 999), 6, control, count % 256, count % 256, status
        )
        word = framings.CONTROL_WORD if control else None
        frame = TmTransferFrame(
            300 - 2 * crc, head, extra, stream[at : at + room], word, None
        ).pack()
        frame = framings.with_crc(frame) if crc else frame
        assert TmTransferFrame.unpack(frame, 300, crc).data_field == stream[at : at + room]
        yield frame


@pytest.mark.parametrize("marker", [framings.MARKER, b""], ids=["marked", "unmarked"])
def test_frames_and_reports_made_by_spacepackets_are_read(marker):
    sent = split_packets(dump_of("packets"))
    reports = [
        bytes(PusTm(13, 1, bytes(7), source_data=packet, apid=33, seq_count=count).pack())
        for count, packet in enumerate(sent)
    ]
    starts = list(accumulate(map(len, reports), initial=0))
    stream = b"".join(reports) + packets.idle_packet(400)
    for options in product([False, True], repeat=3):
        frames = list(frames_by_spacepackets(stream, starts, *options))
        summary = hycube.inspect(b"".join(marker + frame for frame in frames))
        assert summary["scenes"][0]["complete"]
        link = summary["link"]
        assert link["channels"] == [
            {"spacecraft": 999, "virtual_channel": 6, "frames": len(frames)}
        ]
        assert (link["wrapped_packets"], link["unrecognised_bytes"]) == (len(sent), 0)
        assert link["frame_layouts"][0]["frame_crc"] == options[-1]
