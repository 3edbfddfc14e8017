"""Repair packets, from the encoder's parity to the scene that the ground rebuilds."""

from functools import cache

import numpy as np
import pytest
import zfec
from framings import bare, tm
from link_faults import resealed, split_packets, split_units
from plans import run_calls
from support import landscape, rate

import hycube
from hycube import HycubeError, Link
from hycube.decoder.assembly.scenes import Catalogue
from hycube.encoder.job import Job
from hycube.encoder.native import output_bound
from hycube.protocol.format2.plan import Goal, design
from hycube.protocol.link import packets
from hycube.protocol.link.packets import Kind

NOISE = np.random.default_rng(0).integers(0, 65536, (160, 100, 32), np.uint16)  # 1 MB
LOSSLESS = design(goal=Goal.BOUND, samples=100, bands=32, segment=40, version=3)


@cache
def blocks_of(link, lines=160):
    """The frames or packets of a lossless scene."""
    encoder = hycube.Encoder(LOSSLESS.encoded, link=link, scene=1)
    return split_units(encoder.push(NOISE[:lines]) + encoder.finish())


def received(blocks):
    """Whether the scene is proved to be whole, and what came of it."""
    with Catalogue([b"".join(blocks)]) as catalogue:
        ((key, arrivals),) = catalogue.arrivals.items()
        return catalogue.scene(key).complete, arrivals


def thinned(blocks, share, seed=0):
    rng = np.random.default_rng(seed)
    return [block for block in blocks if rng.random() >= share]


def is_repair(packet):
    return packet[7] & 15 == Kind.REPAIR


@pytest.mark.parametrize(("percent", "lines"), [(1, 70), (10, 70), (100, 8)])
def test_the_parity_is_that_of_an_independent_library(percent, lines):
    stream, parities = b"", {}
    for packet in blocks_of(Link(kind="packets", repair=percent), lines):
        if is_repair(packet):
            _, rows, row_size, size, _ = packets.read_fields(packet, Kind.REPAIR)
            block = (stream[-size:].ljust(rows * row_size, b"\0"), rows, row_size)
            parities[block] = parities.get(block, b"") + packets.payload_of(packet, Kind.REPAIR)
        else:
            stream += packet
    assert len(parities) == 2
    for (block, rows, row_size), parity in parities.items():
        shares = [block[at : at + row_size] for at in range(0, len(block), row_size)]
        total = rows + -(-len(parity) // row_size)
        assert b"".join(zfec.Encoder(rows, total).encode(shares)[rows:]).startswith(parity)
    share = sum(map(len, parities.values())) / len(stream)
    assert percent <= 100 * share <= 1.25 * percent + 0.4  # the last block gets a little more


LINKS = {
    "packets": Link(kind="packets", repair=10),
    "frames": Link(repair=10),
    "cadu": Link(kind="cadu", repair=10),
    "longest frames": Link(frame_length=2048, repair=20),
    "short frames": Link(frame_length=223, repair=10),
    "short packets": Link(kind="packets", max_packet=256, secondary_header=b"time", repair=10),
    "own APID": Link(kind="packets", remainder_apid=9, repair=15),
    "own channel": Link(remainder_channel=3, repair=15),
}


@pytest.mark.parametrize("link", LINKS.values(), ids=LINKS)
def test_random_losses_are_repaired(link):
    is_complete, arrivals = received(thinned(blocks_of(link), 0.03))
    assert (is_complete, arrivals.gaps, arrivals.repaired > 5) == (True, [], True)


@pytest.mark.parametrize("link", ["packets", "frames"])
def test_any_twelve_in_a_row_are_repaired(link):
    blocks = blocks_of(LINKS[link])
    for start in (0, 5, 365, 385, 415, *range(len(blocks) - 60, len(blocks) - 11, 8)):
        assert received(blocks[:start] + blocks[start + 12 :])[0], start


@pytest.mark.parametrize("seed", range(3))
def test_losses_are_repaired_when_a_bus_makes_the_frames(seed):
    frames = tm(bare(blocks_of(LINKS["packets"])), length=1115).blocks
    assert received(thinned(frames, 0.03, seed))[0]


def test_the_decode_is_identical_and_the_packets_may_come_in_any_order():
    cube = landscape((96, 90, 48))
    sent = split_packets(hycube.encode(cube, rate=2, link=Link(kind="packets", repair=20)))
    assert rate(b"".join(sent), cube) == pytest.approx(2, rel=0.05)
    result = hycube.decode(b"".join(sent[:10:-1]))
    assert (result.report["complete"], result.report["warnings"]) == (True, [])
    assert np.array_equal(result.data, hycube.decode(b"".join(sent)).data)


def test_the_rate_holds_when_repair_packets_make_units_take_a_packet_more():
    """They shift the frames under the unit that they interrupt, and these units barely fit one."""
    sizes = {"samples": 100, "bands": 32, "segment": 40, "unit_bytes": 1000}
    plan = design(goal=Goal.RATE, rate=12 * 32 * 256, version=3, **sizes)
    encoder = hycube.Encoder(plan.encoded, link=Link(repair=100), scene=1, lines=len(NOISE))
    assert rate(encoder.push(NOISE) + encoder.finish(), NOISE) == pytest.approx(12, rel=0.05)


def test_beyond_its_reach_what_arrived_is_kept_and_the_rest_is_listed():
    sent = blocks_of(LINKS["packets"])
    is_complete, arrivals = received(sent[:100] + sent[200:600] + sent[610:])
    assert (is_complete, arrivals.repaired) == (False, 10)
    assert [(gap.position, gap.packets) for gap in arrivals.gaps] == [(100, 100)]


def test_wrong_parity_rebuilds_nothing():
    sent = [
        resealed(each[:40] + bytes(500) + each[540:]) if is_repair(each) else each
        for each in blocks_of(LINKS["packets"], 8)
    ]
    is_complete, arrivals = received(sent[:20] + sent[24:])
    assert (is_complete, arrivals.repaired) == (False, 0)


@pytest.mark.parametrize("seed", range(12))
def test_the_twin_gives_the_same_bytes_within_the_bound(seed):
    rng = np.random.default_rng(seed)
    link = Link(
        kind=("packets", "frames", "frames", "cadu")[seed % 4],
        frame_length=(None, 32, 200, None, None, 2048, 100, 300)[seed % 8],
        max_packet=(None, 128, 1300)[seed % 3],
        secondary_header=bytes(rng.choice([0, 7, 64])),
        remainder_apid=rng.choice([None, 9]),
        remainder_channel=rng.choice([None, 3]),
        repair=int(rng.choice([3, 60, 100])),
    )
    job = {"link": link, "packet_count": 16370, "remainder_packet_count": 16380}
    calls = [("push", 7), ("flush",), ("push", 3), ("finish",)]
    made = run_calls(LOSSLESS, NOISE[:10], calls, **job)
    assert made == run_calls(LOSSLESS, NOISE[:10], calls, "numba", **job)
    assert sum(map(len, made)) <= output_bound(Job(LOSSLESS.encoded, link=link), 11)
    assert received(made)[0]


def test_repair_needs_format_3():
    plan = design(goal=Goal.BOUND, samples=100, bands=32)
    for backend in ("native", "numba"):
        with pytest.raises(HycubeError, match="format"):
            run_calls(plan, NOISE[:1], [("finish",)], backend, link=Link(repair=5))
