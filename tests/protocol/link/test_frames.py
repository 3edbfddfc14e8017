"""USLP, security headers, frames without packets, odd counts, and layers that we only name."""

import struct
from functools import partial
from itertools import chain, zip_longest

import framings
import layers
import numpy as np
import pytest
import reed_solomon_ccsds
from framings import MARKER, Security, aos, bare, kiss, marked, tm
from layers import LAYERS, uslp
from link_faults import inverted, shifted, split_packets
from link_reading import KEY, made, read, without
from support import dump_of

import hycube
from hycube.protocol.link import cuts
from hycube.protocol.link.carriers.sorter import PacketSorter
from hycube.protocol.link.dump import DumpReader
from hycube.protocol.link.live import LiveReader

OTHER = made(20, key=KEY._replace(apid=9))


def taking_turns(*sources):
    return b"".join(chain(*zip_longest(*(each.blocks for each in sources), fillvalue=b"")))


@pytest.mark.parametrize("name", LAYERS)
def test_a_clean_dump_gives_every_packet_once_and_no_complaint(name):
    found, link = read(layers.recorded(name, made()))
    assert found == made()
    assert (link.damaged_frames, link.doubts(), link.missing_file_octets) == (0, [], 0)
    assert link.missing_frames == 0 or "shared" in name
    assert link.cfdp_files == ("CFDP" in name)


@pytest.mark.parametrize("name", LAYERS)
def test_damage_costs_only_the_packets_in_the_blocks_that_it_hits(name):
    blocks, carried = LAYERS[name].wrap(made(40))
    rng = np.random.default_rng(1)
    blocks[9], blocks[14], blocks[17] = b"", blocks[14][:-9], blocks[17][:20] + blocks[17][-5:]
    if not LAYERS[name].needs_order:
        blocks[5:7] = blocks[6], blocks[5]
    blocks[1] = rng.bytes(333) + blocks[1]
    dump = b"".join(blocks)
    dump = inverted(shifted(dump, 5)) if LAYERS[name].searches_bits else dump
    owed = without(made(40), carried[9] | carried[14] | carried[17])
    assert set(owed) <= set(read(LAYERS[name].record(dump, rng))[0]) < set(made(40))


@pytest.mark.parametrize("name", LAYERS)
def test_a_live_reader_gives_every_packet_before_the_stream_ends(name):
    dump, reader, given = layers.recorded(name, made()), LiveReader(), []
    for at in range(0, len(dump), 7001):
        given += reader.feed(dump[at : at + 7001]) + reader.flush()
    assert {each.packet for each in given if each.intact} == set(made())


USLP_RULES = [uslp, layers.uslp_segments, layers.uslp_units, layers.uslp_octets]


@pytest.mark.parametrize("rule", USLP_RULES)
@pytest.mark.parametrize(
    "options",
    [
        {"count_size": 0},
        {"count_size": 1, "control": True},
        {"count_size": 7, "crc": False},
        {"insert": b"\0\1\2", "room": 100},
        {"security": Security(18, 16), "control": True},
        {"room": 9000},
    ],
    ids=str,
)
def test_uslp_with_each_construction_rule_and_option(rule, options):
    frames = rule(bare(made()), **options)
    for dump in (marked(framings.randomised(frames, "short")).dump, frames.dump):
        found, link = read(dump)
        assert (found, link.frames, link.doubts()) == (made(), len(frames.blocks), [])
        assert list(link.channels) == [(0xBEE5, 9)]


def test_the_longest_uslp_frames():
    sent = made(150, 3000)
    found, link = read(marked(uslp(bare(sent), 65520)).dump)
    assert (found, [layout.length for layout in link.layouts]) == (sent, [65534])


def test_uslp_access_points_share_a_count_and_idle_frames_are_passed_over():
    zones = [uslp(bare(each), 300).blocks for each in (made(), OTHER)]
    turns = [(point, x) for pair in zip_longest(*zones) for point, x in enumerate(pair) if x]
    idle = layers.uslp_frame(0, 1, bytes(300), 299, protocol=31, channel=63)
    frames = [
        layers.uslp_frame(n, 0, x[12:-2], int.from_bytes(x[10:12]), access_point=point) + idle
        for n, (point, x) in enumerate(turns)
    ]
    found, link = read(b"".join(frames))
    assert sorted(found) == sorted(made() + OTHER)
    assert (link.idle_frames, link.missing_frames) == (len(frames), 0)


def test_uslp_between_a_stations_records_and_in_kiss():
    frames = layers.uslp_segments(bare(made()))
    for wrap in (framings.annotated, kiss, lambda each: framings.annotated(marked(each))):
        found, link = read(wrap(frames).dump)
        assert found == made()
        assert [layout.options()["frame_length"] for layout in link.layouts] == [None]


def test_the_option_for_the_standard_rules_out_the_others():
    dump = LAYERS["USLP with every option"].wrap(made()).dump
    assert read(dump, frames="uslp", insert_zone=5 + 14)[0] == made()
    assert read(dump, frames="aos")[0] == []


@pytest.mark.parametrize("standard", [tm, aos])
@pytest.mark.parametrize("security", [(2, 0), (6, 8), (14, 16), (26, 32), (64, 64)], ids=str)
@pytest.mark.parametrize("options", [{}, {"control": True}], ids=str)
def test_a_security_header_and_trailer_of_any_size_are_taken_off(standard, security, options):
    frames = standard(bare(made()), security=Security(*security), **options)
    found, link = read(marked(frames).dump)
    assert (found, link.doubts()) == (made(), [])


@pytest.mark.parametrize("standard", [tm, aos])
def test_encrypted_frames_are_named(standard):
    rng = np.random.default_rng(0)
    frames = standard(bare(made(60)), 500).each(
        lambda _, frame: framings.with_crc(frame[:6] + rng.bytes(492))
    )
    found, link = read(marked(frames).dump)
    assert found == []
    assert "may be encrypted" in link.doubts()[0]


@pytest.mark.parametrize(
    "wrap",
    [
        partial(layers.tm_octets, security=Security(14, 16)),
        partial(layers.tm_octets, count=lambda _: 9),
        partial(layers.tm_octets, count=lambda n: 3 * n),
        layers.aos_octets,
        partial(layers.aos_octets, insert=b"\0\1\2\3", control=True, bitstream=True),
    ],
)
@pytest.mark.parametrize("content", [bare, lambda sent: marked(tm(bare(sent), 600, channel=4))])
def test_frames_with_a_stream_of_bytes(wrap, content):
    found, link = read(marked(wrap(content(made()))).dump)
    assert (found, link.doubts()) == (made(), [])


def test_the_start_of_one_packet_and_the_rest_of_another_do_not_show_how_a_stream_was_cut():
    first, second = made()[:2]
    assert cuts.head_and_tail([bytes(30) + first[:10], second], 30, range(20), [0]) is None
    longer = [b"head" + first[:20], b"head" + first[20:]]
    assert cuts.head_and_tail(longer, 4, range(20), [0]) == (4, 0)


@pytest.mark.parametrize("standard", [tm, aos])
@pytest.mark.parametrize("count", [lambda _: 3, lambda n: 2 * n, lambda n: n + n // 3])
@pytest.mark.parametrize("options", [{}, {"crc": False}, {"security": Security(6, 8)}], ids=str)
def test_a_count_that_is_stuck_or_shared(standard, count, options):
    blocks, carried = marked(standard(bare(made(40)), 400, count=count, **options))
    assert read(b"".join(blocks))[0] == made(40)
    assert read(b"".join(blocks[:30] + blocks[31:]))[0] == without(made(40), carried[30])


@pytest.mark.parametrize("depth", [1, 5])
def test_parity_in_the_conventional_basis_corrects(depth):
    frames = layers.conventionally_coded(tm(bare(made()), 223 * depth), depth)
    first = frames.blocks[0]
    assert first == bytes(reed_solomon_ccsds.encode(first[: 223 * depth], False, depth))
    hit = frames.each(lambda n, x: x[:50] + bytes(each ^ 1 for each in x[50:60]) + x[60:])
    found, link = read(marked(framings.randomised(hit, "short")).dump)
    assert (found, link.corrected_octets) == (made(), 10 * len(frames.blocks))
    assert [layout.options()["rs_basis"] for layout in link.layouts] == ["conventional"]


def test_parity_of_another_code_is_named_once_it_was_needed():
    rng = np.random.default_rng(0)
    blocks, _ = marked(tm(bare(made()), 239)).each(lambda _, x: x + rng.bytes(16))
    assert read(b"".join(blocks))[1].doubts() == []
    blocks[20] = blocks[20][:99] + b"hit" + blocks[20][102:]
    assert "16 octets that may be parity" in read(b"".join(blocks))[1].doubts()[0]


@pytest.mark.parametrize("room", [1, 3, 6, 101])
def test_kiss_frames_of_any_length(room):
    assert read(kiss(framings.cut(bare(made(12)), room)[0]).dump)[0] == made(12)


LONG_PASS = made(400, 900)
PASSES = {
    "TM": lambda: marked(tm(bare(LONG_PASS), 128)),
    "AOS": lambda: marked(aos(bare(LONG_PASS), 128)),
    "USLP": lambda: marked(uslp(bare(LONG_PASS), 128, count_size=1)),
    "TM of octets": lambda: marked(layers.tm_octets(bare(LONG_PASS), 128)),
    "TM of CFDP": lambda: marked(tm(layers.in_space_packets(layers.cfdp(bare(LONG_PASS))), 128)),
}


@pytest.mark.parametrize("name", PASSES)
def test_two_stations_recordings_merge_if_every_frame_is_in_one_of_them(name):
    blocks, _ = PASSES[name]()
    luck = np.random.default_rng(0).random(len(blocks))
    first, second = luck > 0.1, luck < 0.9
    # Where our packets' CRCs can tell, the outage is longer than a short count can.
    outage = slice(300, 400 if " of " in name else 600)
    first[outage], second[outage] = False, True
    first[:40], second[:40] = True, False  # and a late start
    files = (b"".join(without(blocks, set(np.flatnonzero(~kept)))) for kept in (first, second))
    assert len(blocks) > 1400
    assert set(read(*files)[0]) == set(LONG_PASS)


@pytest.mark.parametrize("name", ["TM", "AOS"])
def test_recordings_with_no_frame_in_common_merge(name):
    blocks, _ = PASSES[name]()
    is_first = np.random.default_rng(0).random(len(blocks)) < 0.5
    files = (b"".join(without(blocks, set(np.flatnonzero(x)))) for x in (is_first, ~is_first))
    assert set(read(*files)[0]) == set(LONG_PASS)


@pytest.mark.parametrize("name", ["TM", "AOS", "USLP"])
def test_missing_frames_are_counted_until_they_turn_up(name):
    blocks, _ = PASSES[name]()
    lost = {100, 101, 102, 700, *range(900, 1000)}
    arrived = without(blocks, lost)
    assert read(b"".join(arrived))[1].missing_frames == len(lost)
    assert read(b"".join(arrived), b"".join(blocks[600:800]))[1].missing_frames == len(lost) - 1


def test_a_sender_that_starts_its_count_again_has_lost_nothing():
    scenes = marked(tm(bare(made(60)), 223)), marked(tm(bare(OTHER), 223))
    assert read(*(each.dump for each in scenes))[1].missing_frames == 0


def test_lost_frames_cost_few_checks_of_packets(monkeypatch):
    """It is the search for what they cut that could take time out of proportion."""
    checked, check = [], PacketSorter.check
    monkeypatch.setattr(PacketSorter, "check", lambda *each: checked.append(1) or check(*each))
    blocks, _ = PASSES["TM"]()
    lost = set(np.flatnonzero(np.random.default_rng(0).random(len(blocks)) < 0.2))
    read(b"".join(without(blocks, lost)))
    assert 0 < len(checked) < 2 * len(blocks)


def test_the_two_ends_of_a_packet_that_lost_a_frame_are_kept_as_scraps():
    (packet,) = sent = [each for each in made() if len(each) > 1000][:1]
    blocks, _ = marked(tm(bare(sent + made()[:4]), 208))
    reader = DumpReader()
    [*reader.read(blocks[:2] + blocks[3:]), *reader.finish()]
    assert sorted(reader.scraps) == sorted([packet[:400], packet[600:]])


def _baseband(stream, size=5370, padded=0):
    def frame(data):
        header = b"\x72\0\0\0" + (8 * len(data)).to_bytes(2) + bytes(3)
        remainder = 0
        for bit in np.unpackbits(np.frombuffer(header, np.uint8)).tolist():
            remainder = (remainder << 1 & 255) ^ 0xD5 * (remainder >> 7 ^ bit)
        return (header + bytes([remainder]) + data).ljust(padded, b"\0")

    return b"".join(frame(stream[at : at + size]) for at in range(0, len(stream), size))


def _in_kiss(stream, wrap):
    parts = framings.cut(bare([stream]), 200)[0]
    return kiss(parts.each(lambda number, data: wrap(200 * number, data))).dump


def _bits(stream):
    return np.unpackbits(np.frombuffer(stream, np.uint8))


def _convolved(stream):
    state, symbols = 0, []
    for bit in _bits(stream[:4000]).tolist():
        state = state >> 1 | bit << 6
        symbols += [(state & 0o171).bit_count() % 2, 1 - (state & 0o133).bit_count() % 2]
    return np.packbits(symbols).tobytes()


UNREAD = {
    "DVB-S2 baseband": _baseband,
    "DVB-S2": partial(_baseband, size=3000, padded=4026),
    "MPEG transport": lambda x: b"".join(
        b"\x47\1\0\x10" + x[at : at + 184] for at in range(0, len(x), 184)
    ),
    "CSP fragments": lambda x: _in_kiss(
        x, lambda at, data: b"\x82\xa2\x8a\x10" + data + struct.pack(">II", at, len(x))
    ),
    "AX.25": lambda x: _in_kiss(x, lambda _, data: b"\x86\xa2\x40\x40\x40\x40\xe0" * 2 + data),
    "convolutional": _convolved,
    "symbols": lambda x: (_bits(x[:4000]) * 200.0 - 100).astype("<f4").tobytes(),
    "LDPC": lambda x: _scrambled(x).replace(MARKER, bytes.fromhex("034776C7272895B0")),
    "NRZ-M": lambda x: np.packbits(np.cumsum(_bits(x)) % 2).tobytes(),
    "reverse order": lambda x: np.packbits(_bits(x), bitorder="little").tobytes(),
    "hexadecimal": lambda x: x.hex(" ").encode(),
}


def _scrambled(stream):
    return MARKER.join(part[::-1] for part in stream.split(MARKER))


@pytest.mark.parametrize("name", UNREAD)
def test_a_layer_that_is_not_read_is_named_with_what_to_do(name):
    (doubt, *_) = read(UNREAD[name](marked(tm(bare(made(40)))).dump))[1].doubts()
    cause, advice = doubt.split(": ")
    assert name in cause
    assert advice


def test_a_real_scene_is_decoded_through_every_layer_and_an_unread_one_is_named():
    sent = dump_of("packets")
    in_frames = LAYERS["USLP of CFDP"].wrap(split_packets(sent)).dump
    result = hycube.decode(layers.capture(layers.segments(in_frames), "pcapng"))
    assert (result.report["complete"], result.report["link"]["cfdp_files"]) == (True, 1)
    assert np.array_equal(result.data, hycube.decode(sent).data)
    with pytest.raises(hycube.HycubeError, match="CSP fragments"):
        hycube.decode(UNREAD["CSP fragments"](sent))
