"""Packet captures, written by dpkt or from the formats' descriptions. No socket is opened."""

import struct

import dpkt
import numpy as np
import pytest
from framings import aos, bare, cut, marked, tm
from layers import LINK_TYPES, WRITERS, capture, cfdp, datagrams, ip_packets, segments
from link_reading import KEY, made, read, without

FRAMES = marked(tm(bare(made())))
OTHER = made(20, key=KEY._replace(apid=9))


def pieces(size, source=FRAMES):
    return cut(source, size)[0].blocks


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("link_type", LINK_TYPES)
@pytest.mark.parametrize("version", [4, 6])
def test_each_format_link_type_and_version_of_ip(kind, link_type, version):
    packets = datagrams(
        [*pieces(4000)[:-1], *cut(bare(pieces(4000)[-1:]), 9)[0].blocks], version=version
    )
    packets += segments(bare(OTHER).dump, version=version)
    found, link = read(capture(packets, kind, link_type))
    assert (found, link.doubts(), link.unrecognised_octets) == (made() + OTHER, [], 0)
    assert link.captured_packets == len(packets)


def _block(order, kind, body):
    body += bytes(-len(body) % 4)
    size = struct.pack(order + "I", len(body) + 12)
    return struct.pack(order + "I", kind) + size + body + size


@pytest.mark.parametrize("order", "<>")
def test_either_byte_order_several_interfaces_and_every_kind_of_packet_block(order):
    packets, wrap = datagrams(pieces(777)), LINK_TYPES["Linux"][1]
    old = struct.pack(order + "IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 101)
    old += b"".join(struct.pack(order + "4I", 5, 5, len(x), len(x)) + x for x in packets[:4])
    blocks = [(0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1))]
    blocks += [(1, struct.pack(order + "HHI", each, 0, 0)) for each in (101, 113)]
    for number, packet in enumerate(packets[4:]):
        sizes = struct.pack(order + "QII", 0, *[len(wrap(packet))] * 2)
        blocks += [
            (3, struct.pack(order + "I", len(packet)) + packet),
            (6, struct.pack(order + "I", 1) + sizes + wrap(packet)),
            (2, struct.pack(order + "HH", 1, 0) + sizes + wrap(packet)),
        ][number % 3], (5, bytes(12))  # fmt: skip
    assert read(old + b"".join(_block(order, *each) for each in blocks))[0] == made()


@pytest.mark.parametrize("kind", ["pcap", "pcapng"])
@pytest.mark.parametrize("chunk", [1, 13, 5000])
def test_cuts_between_reads_make_no_difference(kind, chunk):
    file = capture(datagrams(pieces(500, bare(made(8)))), kind)
    assert read(*(file[at : at + chunk] for at in range(0, len(file), chunk)))[0] == made(8)


def test_flows_are_kept_apart_and_other_traffic_is_passed_over():
    rng = np.random.default_rng(0)
    flows = [datagrams(pieces(600)), datagrams(pieces(500, marked(aos(bare(OTHER)))), port=5001)]
    flows += [datagrams([rng.bytes(80)], port=port) for port in range(300)]
    flows.append([bytes(dpkt.ip.IP(p=1, data=rng.bytes(64)))] * 9)
    turns = rng.permutation([index for index, flow in enumerate(flows) for _ in flow])
    found, _ = read(capture([flows[index].pop(0) for index in turns]))
    assert sorted(found) == sorted(made() + OTHER)


def test_datagrams_that_were_captured_twice_and_fragments_out_of_order():
    twice = [each for packet in datagrams(pieces(600)) for each in (packet, packet)]
    assert read(capture(twice))[0] == made()
    fragments = [each for part in pieces(4000) for each in datagrams([part])[::-1]]
    assert read(capture(fragments))[0] == made()


def test_tcp_with_segments_lost_late_and_repeated_and_a_keep_alive():
    parts, carried = cut(FRAMES, 1400)[0]
    _, *packets = segments(FRAMES.dump)
    alive = dpkt.tcp.TCP(sport=4000, dport=50000, seq=2**32 - 5000 + 2799, flags=16, data=b"?")
    packets[1:2] = [packets[1], *ip_packets(alive)]
    late = [*packets[:4], *packets[6:], *packets[3:6]]
    assert read(capture(late))[0] == made()
    found, _ = read(capture(without(packets, {8})))
    assert len(parts) > 9
    assert set(without(made(), carried[7])) <= set(found) < set(made())


def test_a_packet_that_is_cut_by_a_new_connection():
    halves = FRAMES.dump[:9000], FRAMES.dump[9000:]
    assert read(capture(segments(halves[0]) + segments(halves[1], first=77, port=1)))[0] == made()


def test_cfdp_straight_in_datagrams():
    pdus = cfdp(bare(made())).blocks
    assert read(capture(datagrams(pdus[:5] + pdus[6:] + pdus[5:6]), "pcapng"))[0] == made()


@pytest.mark.parametrize(
    "kinds", [("pcap", "pcapng"), ("pcapng", "pcap"), ("pcap", None), (None, "pcap")]
)
def test_two_stations_files_merge_even_if_one_is_cut_short(kinds):
    frames = FRAMES.blocks[::2] + FRAMES.blocks[1:2], FRAMES.blocks[1::2]
    first, second = (
        capture(datagrams(each, port), kind) if kind else b"".join(each)
        for port, (each, kind) in enumerate(zip(frames, kinds, strict=True))
    )
    assert set(read(first[:-700], second)[0]) == set(made())


@pytest.mark.parametrize("kind", ["pcap", "pcapng"])
def test_damage_to_the_file_costs_only_the_records_that_it_hits(kind):
    rng, file = np.random.default_rng(0), capture(datagrams(FRAMES.blocks), kind)
    start = file.index(FRAMES.blocks[6])
    owed = set(without(made(), FRAMES.carried[5] | FRAMES.carried[6]))
    for at in range(start - 90, start, 3):
        assert owed <= set(read(file[:at] + rng.bytes(4) + file[at + 4 :])[0]), at
        assert owed <= set(read(file[:at] + file[at + 50 :])[0]), at


@pytest.mark.parametrize(
    ("file", "advice"),
    [
        (lambda: capture([each[:96] for each in datagrams(FRAMES.blocks)]), "tcpdump -s 0"),
        (lambda: capture([bytes(dpkt.ip.IP(p=1, data=bytes(64)))]), "without UDP or TCP"),
        (
            lambda: capture([b"radio"], link="bare IP").replace(b"e\0\0\0", b"\x7f\0\0\0"),
            "type 127",
        ),
    ],
)
def test_a_capture_that_cannot_serve_says_why(file, advice):
    assert advice in read(file())[1].doubts()[0]
