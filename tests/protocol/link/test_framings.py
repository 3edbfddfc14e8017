"""Other people's frames and packets around ours: each is read with no settings."""

import binascii
from itertools import chain, zip_longest

import framings
import numpy as np
import pytest
from framings import FRAMINGS, MARKER, Framed, aos, bare, kiss, marked, space_packet, tm
from layers import LAYERS
from link_faults import inverted, shifted
from link_reading import KEY, made, read

from hycube import HycubeError
from hycube.protocol.link import packets
from hycube.protocol.link.dump import DumpReader
from hycube.protocol.link.framing import Framing
from hycube.protocol.link.live import LiveReader
from hycube.protocol.link.packets import Kind
from hycube.protocol.link.transfer import crc16


@pytest.mark.parametrize("name", FRAMINGS)
def test_a_clean_dump_gives_every_packet_once_and_no_complaint(name):
    found, link = read(FRAMINGS[name].wrap(made()).dump)
    assert found == made()
    assert (link.damaged_frames, link.doubts()) == (0, [])
    assert link.unrecognised_octets == (12 * link.frames if "station" in name else 0)
    assert bool(link.frames) == ("TM" in name or "AOS" in name)


@pytest.mark.parametrize("name", FRAMINGS)
def test_damage_costs_only_the_packets_in_the_blocks_that_it_hits(name):
    blocks, carried = FRAMINGS[name].wrap(made(40))
    rng = np.random.default_rng(1)
    blocks[9], blocks[14], blocks[17] = b"", blocks[14][:-9], blocks[17][:20] + blocks[17][-5:]
    blocks[5:7] = blocks[6], blocks[5]
    blocks[1] = rng.bytes(333) + blocks[1]
    dump = b"".join(blocks)
    dump = inverted(shifted(dump, 5)) if FRAMINGS[name].searches_bits else dump
    hit = carried[9] | carried[14] | carried[17]
    owed = {packet for index, packet in enumerate(made(40)) if index not in hit}
    assert owed <= set(read(dump)[0]) < set(made(40))


@pytest.mark.parametrize("name", ["TM", "TM without CRC", "TM of reports", "AOS without markers"])
def test_a_good_copy_of_a_frame_makes_up_for_a_damaged_one(name):
    blocks, _ = FRAMINGS[name].wrap(made())
    damaged = blocks[6][:60] + bytes(400) + blocks[6][460:]
    assert set(read(b"".join([*blocks[:6], damaged, *blocks[7:], blocks[6]]))[0]) == set(made())


@pytest.mark.parametrize("standard", [tm, aos])
@pytest.mark.parametrize("wrap", [marked, lambda frames: frames])
def test_channels_that_take_turns_and_differ_in_their_options(standard, wrap):
    other = made(20, key=KEY._replace(apid=9))
    channels = standard(bare(made()), 300, channel=2), standard(bare(other), 300, control=True)
    interleaved = chain(*zip_longest(*(wrap(each).blocks for each in channels), fillvalue=b""))
    found, link = read(b"".join(interleaved))
    assert sorted(found) == sorted(made() + other)
    assert sorted(link.channels.values()) == sorted(len(each.blocks) for each in channels)


def test_replayed_aos_frames_are_kept_apart_from_live_ones_of_their_channel():
    earlier = made(20, key=KEY._replace(scene=6))
    replayed = aos(bare(earlier), 100).each(
        lambda _, frame: framings.with_crc(frame[:5] + b"\x80" + frame[6:-2])
    )
    channels = marked(aos(bare(made()), 100)).blocks, marked(replayed).blocks
    interleaved = chain(*zip_longest(*channels, fillvalue=b""))
    assert sorted(read(b"".join(interleaved))[0]) == sorted(made() + earlier)


def test_idle_aos_frames_are_counted():
    idle = aos(Framed([bytes(882)], [set()]), channel=63).blocks[0]
    frames = aos(bare(made())).blocks
    found, link = read(b"".join(MARKER + frame + MARKER + idle for frame in frames))
    assert (found, link.idle_frames) == (made(), len(frames))


@pytest.mark.parametrize("size", [1, 2, 10, 64, 256])
@pytest.mark.parametrize("error_control", [False, True])
def test_a_secondary_header_of_any_length_is_taken_off(size, error_control):
    old = [packets.write_packet(KEY, n, Kind.PILOTS, (n, 1), b"H\x20" * 9) for n in range(3)]
    changed = bare([packets.with_secondary_header(each, (b"H\x26" * size)[:size]) for each in old])
    changed.blocks.extend(framings.renumbered(bare(made()), secondary=size).blocks)
    if error_control:
        changed = changed.each(
            lambda _, x: framings.with_crc(x[:4] + (len(x) - 5).to_bytes(2) + x[6:])
        )
    assert read(changed.dump)[0] == old + made()


@pytest.mark.parametrize("name", ["packets with a time header", "TM of reports"])
def test_a_damaged_packet_is_known_for_ours_through_a_bus(name):
    sent = [*made()[:9], made()[9][:-1] + b"?", *made()[10:]]
    reader = DumpReader()
    found = [*reader.read([FRAMINGS[name].wrap(sent).dump]), *reader.finish()]
    (damaged,) = (packet for packet, intact in found if not intact)
    assert packets.read_head(damaged) == (KEY, 9, 2, Kind.PATCH)


@pytest.mark.parametrize("wrap", [lambda reports: reports, lambda reports: marked(tm(reports))])
def test_a_stream_that_is_cut_anywhere_into_other_packets(wrap):
    reports = framings.tunnelled(bare(made()))
    assert set(read(wrap(reports).dump)[0]) == set(made())
    hit = reports.carried[20]
    del reports.blocks[20]
    owed = {packet for index, packet in enumerate(made()) if index not in hit}
    assert set(read(wrap(reports).dump)[0]) == owed


def test_kiss_without_its_command_and_with_time_stamps():
    stamp = kiss(bare([bytes(range(8))]), command=b"\x09").dump
    found, link = read(stamp.join(kiss(bare(made()), command=b"").blocks))
    assert (found, link.kiss_frames, link.unrecognised_octets) == (made(), len(made()), 0)
    assert len(read(kiss(bare(made())).dump, kiss=False)[0]) == 0


def test_a_layout_may_change_within_a_dump():
    names = ["TM coded", "AOS with every option", "packets", "TM without CRC", "TM without markers"]
    sent = [made(12, key=KEY._replace(scene=number)) for number in range(len(names))]
    dump = b"".join(FRAMINGS[name].wrap(each).dump for name, each in zip(names, sent, strict=True))
    assert set(read(dump)[0]) == set(chain(*sent))


@pytest.mark.parametrize("crc", [True, False])
def test_a_frame_cut_short_anywhere_costs_only_itself(crc):
    blocks, carried = marked(tm(bare(made(16, 300)), 128, crc=crc))
    owed = {packet for index, packet in enumerate(made(16, 300)) if index not in carried[6]}
    for size in range(1, 132, 3):
        found, link = read(b"".join([*blocks[:6], blocks[6][:size], *blocks[7:]]))
        assert owed <= set(found), size
        assert [layout.length for layout in link.layouts] == [128], size


@pytest.mark.parametrize("length", [64, 120, 223])
@pytest.mark.parametrize("wrap", [marked, lambda frames: frames])
def test_short_frames_after_a_damaged_start_are_not_taken_for_a_stations_gaps(length, wrap):
    blocks, carried = wrap(tm(bare(made(60, 90)), length))
    for hit in range(1, len(blocks) - 1):
        damaged = [*blocks[:hit], bytes([blocks[hit][0] ^ 1]) + blocks[hit][1:], *blocks[hit + 1 :]]
        owed = {packet for index, packet in enumerate(made(60, 90)) if index not in carried[hit]}
        assert owed <= set(read(b"".join(damaged))[0]), hit


@pytest.mark.parametrize("standard", [tm, aos])
def test_short_unmarked_frames_of_two_channels_are_not_taken_for_each_others_gaps(standard):
    other = made(key=KEY._replace(apid=9))
    channels = standard(bare(made()), 200, channel=2), standard(bare(other), 200)
    interleaved = chain(*zip_longest(*(each.blocks for each in channels), fillvalue=b""))
    assert sorted(read(b"".join(interleaved))[0]) == sorted(made() + other)


@pytest.mark.parametrize("standard", [tm, aos])
def test_two_stray_frames_without_a_check_give_the_packets_that_they_hold_whole(standard):
    sent = made(60, 90)
    frames = standard(bare(sent), 512, crc=False)
    blocks, carried = marked(framings.randomised(frames, "short"))
    found, _ = read(blocks[1] + blocks[5])
    whole = (carried[1] - carried[0] - carried[2]) | (carried[5] - carried[4] - carried[6])
    assert len(whole) > 4
    assert found == [sent[index] for index in sorted(whole)]


def test_packets_between_two_slips_that_cancel_out_are_found():
    sent = made(40)
    before, between, after = (b"".join(part) for part in (sent[:12], sent[12:20], sent[20:]))
    assert set(read(before[:-9] + shifted(between, 3) + after)[0]) == set(sent) - {sent[11]}


def test_many_false_starts_do_not_cost_the_packets_behind_a_secondary_header():
    sent = framings.renumbered(bare(made(300, 400)), secondary=10).blocks
    false_start = b"\x08\1\xc0\0\x70\0"  # of a long packet with a secondary header
    found, _ = read(b"".join(false_start * 3 + each for each in sent))
    # Among 900 false packets, one may be vouched for by chance, and cut the packet that it ends in.
    assert len(set(found) & set(made(300, 400))) >= 299


def test_a_damaged_last_frame_does_not_suggest_another_length():
    blocks, _ = marked(tm(bare(made()[:6])))
    early = MARKER + framings.with_crc(blocks[0][4:700]) + b"\x55" * 417
    link = read(b"".join(blocks) + early)[1]
    assert (link.frames, link.damaged_frames) == (len(blocks), 1)


def test_frames_too_few_to_show_their_layout_are_read_once_later_ones_have():
    blocks, carried = FRAMINGS["TM randomised without CRC"].wrap(made())
    found, _ = read(blocks[0] + shifted(b"".join(blocks[2:]), 3))
    assert found == [packet for index, packet in enumerate(made()) if index not in carried[1]]


def test_correction_begins_once_a_noisy_start_has_passed():
    frames = FRAMINGS["TM coded"].wrap(made(200))
    rng = np.random.default_rng(0)

    def add_errors(number, block):
        octets = np.frombuffer(block, np.uint8).copy()
        octets[rng.integers(40, len(block), 300 if number < 60 else 20)] ^= 0x10
        return octets.tobytes()

    found, link = read(frames.each(add_errors).dump)
    assert set(made(200)[min(frames.carried[80]) + 1 :]) <= set(found)
    assert link.corrected_frames >= len(frames.blocks) - 80


@pytest.mark.parametrize("place", [5, 7, 9, 300], ids=["channel", "count", "pointer", "data"])
@pytest.mark.parametrize("frame", [250, -1])
def test_one_error_in_a_long_clean_run_is_still_corrected(place, frame):
    blocks, _ = FRAMINGS["TM coded"].wrap(made(600))
    blocks[frame] = (
        blocks[frame][:place] + bytes([blocks[frame][place] ^ 2]) + blocks[frame][place + 1 :]
    )
    found, link = read(b"".join(blocks))
    assert (found, link.frames, link.corrected_frames) == (made(600), len(blocks), 1)


def test_an_error_early_in_a_packet_that_outlasts_a_clean_run_is_corrected():
    payload = np.random.default_rng(0).bytes(64000)
    sent = made() + packets.write_unit(KEY, 24, Kind.TIMES, (), payload)
    blocks, carried = marked(framings.coded(tm(bare(sent), 100), 1))
    frame = carried.index({24}) + 5
    blocks[frame] = blocks[frame][:50] + b"hit" + blocks[frame][53:]
    assert read(b"".join(blocks))[0] == sent


def test_parity_that_cannot_be_decoded_is_passed_over_and_named():
    rng = np.random.default_rng(0)
    dump = marked(tm(bare(made()), 400, crc=False)).each(lambda _, x: x + rng.bytes(48)).dump
    found, link = read(dump)
    assert found == made()
    assert "frames end in 48 octets" in link.doubts()[0]
    found, link = read(dump, frame_length=400, frame_crc=False)
    assert (found, link.doubts()) == (made(), [])


def test_a_control_field_is_found_when_the_only_packet_across_frames_has_its_header_cut():
    sent = [
        packets.write_unit(KEY, n, Kind.TIMES, (), bytes([n + 1]) * size)[0]
        for n, size in enumerate((853, 90, 2000))
    ]
    blocks, _ = marked(aos(bare(sent), control=True))
    assert read(blocks[0] + blocks[1])[0] == sent[:2]


def test_what_is_ambiguous_is_said_and_options_settle_it():
    # With fill to its end, one frame cannot show whether its last four octets are data.
    dump = marked(aos(bare(made()[:4]), insert=b"\xaa" * 3, fill=True)).dump
    assert "--insert-zone and --control-field" in read(dump)[1].doubts()[0]
    # Nor can one whose last packet goes on in a frame that is lost, but its whole ones are found.
    lone = marked(aos(bare(made()[:4] + made(20, 16000)[4:5]), insert=b"\xaa" * 3)).blocks[0]
    assert read(lone)[0] == made()[:4]
    found, link = read(dump, insert_zone=3, control_field=False)
    assert (found, link.frames, link.doubts()) == (made()[:4], 1, [])


@pytest.mark.parametrize(
    "wrong",
    [{"frames": "aos"}, {"frame_length": 1110}, {"rs_depth": 4}, {"randomiser": "none"}],
    ids=str,
)
def test_an_option_rules_out_the_other_choices(wrong):
    dump = FRAMINGS["TM coded"].wrap(made()).dump
    right = {"frames": "tm", "frame_length": 1115, "rs_depth": 5, "randomiser": "long"}
    assert read(dump, **right)[0] == made()
    found, link = read(dump, **right | wrong)
    assert found == []
    assert "sync markers are followed by no frame" in link.doubts()[0]


@pytest.mark.parametrize(
    "options",
    [{"frames": "tc"}, {"frame_length": 31}, {"rs_depth": 6}, {"frames": "tm", "insert_zone": 2}],
    ids=str,
)
def test_impossible_options_are_refused(options):
    with pytest.raises(HycubeError):
        Framing(**options)


NOISES = {
    "random": lambda rng: rng.bytes(300_000),
    "markers before noise": lambda rng: b"".join(MARKER + rng.bytes(300) for _ in range(300)),
    "markers before zeros": lambda rng: (MARKER + bytes(1275)) * 40,
    "markers before ones": lambda rng: (MARKER + b"\xff" * 1020) * 40,
    "one stretch again and again": lambda rng: rng.bytes(255) * 200,
    "housekeeping of one size": lambda rng: (
        framings.in_reports(bare([bytes(40) + rng.bytes(160) for _ in range(300)])).dump
    ),
}


@pytest.mark.parametrize("name", NOISES)
def test_noise_yields_no_frames(name):
    found, link = read(NOISES[name](np.random.default_rng(0)))
    assert (found, link.frames, link.damaged_frames, link.kiss_frames) == ([], 0, 0, 0)
    assert bool(link.doubts()) == name.startswith("markers")


@pytest.mark.parametrize("length", [32, 33, 127, 128, 129, 136, 1115, 2048])
def test_folding_agrees_with_the_standard_librarys_crc(length):
    rng = np.random.default_rng(length)
    frames = np.array([[*framings.with_crc(rng.bytes(length - 2))] for _ in range(64)], np.uint8)
    frames[np.arange(32), np.linspace(0, length - 1, 32, dtype=int)] ^= 4
    expected = [binascii.crc_hqx(frame, 0xFFFF) == 0 for frame in frames]
    assert expected == [False] * 32 + [True] * 32
    assert crc16.are_sound(frames).tolist() == expected
    assert crc16.sound_lengths(frames)[:, length].tolist() == expected


FUZZED = [*FRAMINGS.values(), *LAYERS.values()]


def fuzz(seed):
    """Wrong headers, lengths and pointers, often under a right CRC, must only lose packets."""
    rng = np.random.default_rng(seed)
    framing = FUZZED[seed % len(FUZZED)]
    sent = made(int(rng.integers(5, 16)), 700)
    foreign = [space_packet(7, n, rng.bytes(rng.integers(1, 60))) for n in range(2)]
    blocks, _ = framing.wrap([*sent[:3], *foreign, *sent[3:]])
    for index in rng.integers(len(blocks), size=rng.integers(1, 9)):
        block = bytearray(blocks[index])
        start = 4 * block.startswith(MARKER)
        had_crc = binascii.crc_hqx(block[start:], 0xFFFF) == 0
        for at in rng.integers(
            min(len(block), rng.choice([14, 40, 2000])), size=rng.integers(1, 4)
        ):
            block[at] = rng.choice([0, 7, 0x48, 0xC0, 0xDB, 0xE0, 0xFD, 0xFF, rng.integers(256)])
        if had_crc:
            block[start:] = framings.with_crc(block[start:-2])
        blocks[index] = bytes(block[: rng.choice([len(block), rng.integers(1, len(block) + 1)])])
    choices = {
        "frames": ["tm", "aos", "uslp"],
        "frame_crc": [False, True],
        "kiss": [True],
        "rs_depth": [4],
    }
    choices |= {"frame_length": [32, 512, 892, 1115], "insert_zone": [0, 8, 256]}
    options = {key: each[seed % len(each)] for key, each in choices.items() if rng.random() < 0.1}
    if "insert_zone" in options:
        options["frames"] = "aos"
    dump = framing.record(b"".join(blocks), rng)
    if dump != b"".join(blocks):  # a capture, whose own headers can be wrong as well
        octets = np.frombuffer(dump, np.uint8).copy()
        octets[rng.integers(min(len(dump), 150), size=2)] = rng.choice([0, 4, 6, 0x4F, 255], 2)
        dump = octets.tobytes()
    found, link = read(dump, **options)
    assert set(found) <= set(sent)
    assert 0 <= link.unrecognised_octets <= 4 * len(dump)  # a stream within a stream counts again


def test_fuzzing():
    for seed in range(2 * len(FUZZED)):
        fuzz(seed)


@pytest.mark.parametrize(
    "name", ["packets", "TM coded", "AOS without markers or CRC", "KISS of TM"]
)
def test_a_live_reader_gives_each_packet_once_as_soon_as_its_blocks_are_there(name):
    blocks, carried = FRAMINGS[name].wrap(made())
    reader, given = LiveReader(), []
    for count in range(6, len(blocks) + 6, 6):
        data = b"".join(blocks[count - 6 : count])
        for part in (data[:1001], data[1001:]):
            given += [each.packet for each in reader.feed(part) + reader.flush() if each.key]
        assert given == made()[: min(set().union(*carried[count:]), default=len(made()))]
    assert reader.flush() == reader.finish() == []


def test_a_live_reader_names_each_packets_scene_and_its_end():
    route = KEY._replace(apid=9)
    sent = packets.write_unit(route, 0, Kind.REMAINDER, (100, 0, 0, 1, 0), bytes(300), 128)
    sent += packets.write_unit(KEY, 0, Kind.END, (1, 0))
    reader = LiveReader()
    arrivals = reader.feed(b"".join(sent)) + reader.flush()
    assert [(each.key, each.ends) for each in arrivals] == [*[(KEY, False)] * 3, (KEY, True)]


def test_a_long_live_stream_loses_and_repeats_nothing():
    dump, reader, given = FRAMINGS["TM"].wrap(made(900)).dump, LiveReader(), []
    for at in range(0, len(dump), 50_001):
        given += reader.feed(dump[at : at + 50_001]) + (reader.flush() if at % 3 else [])
    assert [each.packet for each in given + reader.finish()] == made(900)
