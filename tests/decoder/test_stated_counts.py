"""No count in a tie, an ending or a repair packet makes a small dump dear to read."""

import tracemalloc

import pytest

import hycube
from hycube.decoder.assembly import repairing
from hycube.protocol.link.packets import Kind, Part, SceneKey, seal, unit_of
from hycube.protocol.link.ties import Ending, SecondStream

FARTHEST = 2**40 - 1


def packet(count, place, kind, fields, payload=b""):
    rest = unit_of(kind, fields, payload) + place.to_bytes(5) + bytes(6)
    return seal(SceneKey(1, 1, 1), count, 3, kind, Part.WHOLE, rest)


def test_the_largest_places_and_counts_take_little_memory():
    second = SecondStream(9, 0, 2**32 - 1, FARTHEST, 0)
    sent = [packet(0, 0, Kind.TIMES, (), bytes(11))]
    sent += [packet(500_000, FARTHEST, Kind.END, (1, 0), Ending(0, 0, (), second).pack())]
    sent += [packet(1, 2**24, Kind.REPAIR, (1, 255, 65535, 2**24 - 1, 65535), b"x")]
    hycube.inspect(b"".join(sent))  # so that imports do not count
    tracemalloc.start()
    (scene,) = hycube.inspect(b"".join(sent))["scenes"]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (scene["missing_packets"] > 2**32, peak < 8 << 20) == (True, True)


def test_a_block_of_which_little_arrived_is_not_worked_on(monkeypatch):
    worked = []
    monkeypatch.setattr(repairing, "_restore", lambda block, *_: worked.append(block.size) or b"")
    largest = 232 * 1792
    sent = [
        packet(number, (number + 1) * largest, Kind.REPAIR, (1, 232, 1792, size, 0), bytes(40))
        for number, size in enumerate([largest, 40, largest])
    ]
    hycube.inspect(b"".join(sent))
    assert worked == [40]


def test_a_tangle_of_scenes_with_one_id_is_refused_before_it_takes_long():
    sent = [packet(0, 0, Kind.TIMES, (), number.to_bytes(11)) for number in range(900)]
    with pytest.raises(hycube.HycubeError, match="too many scenes share one id"):
        hycube.inspect(b"".join(sent))
