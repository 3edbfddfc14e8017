"""Dumps that come down as files, by CFDP."""

import tracemalloc

import framings
import numpy as np
import pytest
from framings import Framed, aos, bare, encapsulated, in_reports, marked, space_packet, tm
from layers import cfdp, in_space_packets
from link_reading import KEY, made, read, without

from hycube.protocol.link import unwrapping
from hycube.protocol.link.live import LiveReader
from hycube.protocol.link.streams import Streams

OTHER = made(20, key=KEY._replace(scene=8))
CARRIERS = {
    "nothing": lambda pdus: pdus,
    "space packets": in_space_packets,
    "reports": in_reports,
    "encapsulation packets": encapsulated,
    "frames": lambda pdus: marked(aos(in_space_packets(pdus))),
}


def sent_as(pdus, carrier="frames"):
    return CARRIERS[carrier](bare(pdus)).dump


@pytest.mark.parametrize("carrier", CARRIERS)
@pytest.mark.parametrize(
    "options",
    [
        {"id_size": 1, "room": 60},
        {"id_size": 8, "crc": True},
        {"large": True, "first_offset": 2**60, "segment_metadata": b"x" * 63},
        {"room": 60_000},
    ],
    ids=["short", "long ids and CRC", "large", "one PDU"],
)
def test_each_form_of_pdu_in_each_carrier(carrier, options):
    found, link = read(sent_as(cfdp(bare(made()), **options).blocks, carrier))
    assert (found, link.cfdp_files, link.foreign_packets[300]) == (made(), 1, 0)


def test_pdus_of_the_protocols_first_version_and_padded_ones():
    pdus = [bytes([each[0] & 31]) + each[1:] for each in cfdp(bare(made())).blocks]
    pdus[2:] = [each.ljust(900, b"\0") for each in pdus[2:]]
    assert read(sent_as(pdus))[0] == made()


@pytest.mark.parametrize("carrier", CARRIERS)
def test_parts_are_placed_by_their_offsets_in_whatever_order_and_size_they_come(carrier):
    rng = np.random.default_rng(0)
    pdus = cfdp(bare(made())).blocks[1:-1]
    resent = cfdp(bare(made()), 333).blocks[1:-1]
    mixed = pdus[::2] + pdus[:9] + resent[20:]
    found, link = read(sent_as([mixed[index] for index in rng.permutation(len(mixed))], carrier))
    assert (found, link.missing_file_octets) == (made(), 0)


@pytest.mark.parametrize("carrier", CARRIERS)
def test_missing_parts_are_counted_and_cost_only_their_packets(carrier):
    pdus, carried = cfdp(bare(made()))
    lost = {0, 1, 7, len(pdus) - 2}
    found, link = read(sent_as(without(pdus, lost), carrier))
    assert set(found) == set(without(made(), set().union(*(carried[index] for index in lost))))
    assert link.missing_file_octets == 2 * 800 + len(bare(made()).dump) % 800


def test_files_that_take_turns_and_files_that_hold_frames():
    first = cfdp(marked(tm(bare(made()))), 500).blocks
    second = cfdp(bare(OTHER), 400, transaction=8).blocks
    turns = [pdu for pair in zip(first, second, strict=False) for pdu in pair]
    turns += first[len(second) :] + second[len(first) :]
    found, link = read(sent_as(turns), frames="aos")
    assert (found, link.cfdp_files) == (made() + OTHER, 2)


def test_a_transaction_number_that_is_used_again():
    files = cfdp(bare(made())).blocks + cfdp(bare(OTHER)).blocks
    assert set(read(sent_as(files))[0]) == {*made(), *OTHER}


@pytest.mark.parametrize("crc", [False, True])
@pytest.mark.parametrize("order", [1, -1])
def test_a_good_copy_of_a_pdu_counts_whether_it_comes_before_or_after_a_wrong_one(crc, order):
    pdus = cfdp(bare(made()), crc=crc).blocks
    wrong = pdus[5][:300] + b"hit" + pdus[5][303:]
    pdus[5], again = (wrong, pdus[5])[::order]
    assert set(read(sent_as([*pdus, again], "space packets"))[0]) == set(made())


def test_two_stations_with_errors_in_neighbouring_frames():
    blocks, _ = marked(tm(in_space_packets(cfdp(bare(made()), 200)), 223))

    def with_errors(hit):
        return b"".join(x[:99] + b"hit" + x[102:] if n in hit else x for n, x in enumerate(blocks))

    hit = np.arange(10, len(blocks), 4)
    assert set(read(with_errors(hit), with_errors(hit + 2))[0]) == set(made())


def test_other_packets_are_not_taken_for_a_file():
    rng = np.random.default_rng(0)
    bodies = [bytes(rng.choice([0, 0, 0, 1, 16, 40], 60).astype("u1")) for _ in range(1500)]
    noise = [space_packet(5, n, body) for n, body in enumerate(bodies)]
    found, _ = read(marked(tm(bare([*noise, *framings.in_reports(bare(made())).blocks]))).dump)
    assert found == made()


def test_a_live_reader_completes_packets_with_parts_that_are_sent_again_much_later():
    sent = made(700)
    pdus = in_space_packets(cfdp(bare(sent))).blocks
    lost, reader = {3, 300, 301}, LiveReader()

    def given(blocks):
        arrivals = reader.feed(b"".join(blocks)) + reader.flush()
        return {each.packet for each in arrivals if each.intact}

    first = given(without(pdus, lost))
    assert first < set(sent)
    assert reader.awaits_resend
    assert first | given([pdus[index] for index in lost]) == set(sent)
    assert not reader.awaits_resend


def test_offsets_and_transactions_cost_no_memory_of_their_own():
    def scattered(number):
        file = Framed([bytes([number % 256]) * 8], [set()])
        offset = number * 2**45
        return cfdp(file, large=True, transaction=number % 700, first_offset=offset).blocks[1]

    dump = sent_as([*map(scattered, range(1500)), *cfdp(bare(made()), transaction=999).blocks])
    tracemalloc.start()
    try:
        assert read(dump)[0] == made()
        assert tracemalloc.get_traced_memory()[1] < 16 << 20
    finally:
        tracemalloc.stop()


def test_pieces_that_contradict_each_other_are_not_read_out_of_proportion():
    streams = Streams(is_live=False)
    streams.get("file").place(0, bytes(200_000))
    for number in range(3000):
        streams.get("file").place(100_000, number.to_bytes(2))
    assert sum(len(data) for _, data in streams.read()) < 4_000_000


@pytest.mark.parametrize("seed", range(20))
def test_a_stream_is_its_pieces_in_order_of_offset(seed):
    rng, streams = np.random.default_rng(seed), Streams(is_live=False)
    whole, has_come = rng.bytes(500), np.zeros(500, bool)
    for start in rng.integers(0, 490, 30).tolist():
        piece = whole[start : start + rng.integers(1, 60)]
        streams.get("file").place(start, piece)
        has_come[start : start + len(piece)] = True
    expected = np.frombuffer(whole, np.uint8)[has_come].tobytes()
    assert b"".join(data for _, data in streams.read()) == expected
    assert streams.get("file").received == len(expected)


def test_a_file_whose_missing_parts_were_left_as_zeros():
    parts, carried = framings.cut(bare(made()), 800)[0]
    parts[7] = bytes(800)
    assert read(b"".join(parts))[0] == without(made(), carried[7])


def test_pdus_that_overlap_each_other_are_not_all_looked_through(monkeypatch):
    first, *_ = pdus = cfdp(bare(made()), 100).blocks[1:4]
    claim = first[:1] + (60_000).to_bytes(2) + first[3:20]
    looked, find_ours = [], unwrapping.find_ours
    monkeypatch.setattr(
        unwrapping, "find_ours", lambda x, **more: looked.append(len(x)) or find_ours(x, **more)
    )
    dump = b"".join(pdus) + claim * 5000
    read(dump)
    assert 0 < sum(looked) < 100 * len(dump)
