"""The list of lost packets is exact, and resending just those completes the scene."""

import csv
import json
from functools import cache
from itertools import product

import numpy as np
import pytest
from link_faults import split_packets
from support import cli

import hycube
from hycube.decoder.assembly.log import ROW
from hycube.decoder.assembly.numbering import packet_numbers
from hycube.protocol.link.packets import COUNT_MODULUS, Kind, Part, apid_of, count_of

MAIN, REMAINDER = 100, 101


@cache
def noise(lines):
    return np.random.default_rng(0).integers(0, 4096, (lines, 64, 40), np.uint16)


@cache
def sent_packets(version, lines, remainder_apid=None):
    link = hycube.Link(kind="packets", max_packet=128, remainder_apid=remainder_apid)
    plan = hycube.make_plan(geometry=(64, 40), dtype="u2", max_error=0, format=version)
    return split_packets(hycube.encode(noise(lines), plan=plan, link=link))


def resent(sent, runs):
    """What a mission's store gives for these requests. It checks each against the packets."""
    found = []
    for run in runs:
        store = [packet for packet in sent if apid_of(packet) == run["apid"]]
        start = run["position"]
        packets = store[start : None if run["open_end"] else start + run["packets"]]
        assert all(count_of(packet) == run["first_count"] for packet in packets[:1])
        assert run["open_end"] or count_of(packets[-1]) == run["last_count"]
        found += packets
    return found


LONG = 900  # lines, for which the count wraps twice
LOSSES = {
    "an outage of over half a wrap": lambda numbers: (numbers >= 3000) & (numbers < 13_000),
    "an outage of over a wrap": lambda numbers: (numbers >= 3000) & (numbers < 21_000),
    "an outage of a whole wrap": lambda numbers: (numbers >= 3000) & (numbers < 19_384),
    "the same counts in each wrap": lambda numbers: numbers % 16 == 13,
}


@pytest.mark.parametrize(
    ("version", "loss"),
    # In format 2, the counts on both sides of exactly one wrap are consecutive.
    [case for case in product((2, 3), LOSSES) if case != (2, "an outage of a whole wrap")],
)
def test_resending_exactly_the_listed_packets_completes_the_scene(version, loss):
    sent = sent_packets(version, LONG)
    assert len(sent) > 2 * COUNT_MODULUS
    is_lost = LOSSES[loss](np.arange(len(sent)))
    is_lost[-3:] = False
    first_pass = b"".join(sent[number] for number in np.flatnonzero(~is_lost))
    summary = hycube.inspect(first_pass)
    (scene,), runs = summary["scenes"], summary["missing"]
    assert scene["missing_packets"] == sum(gap["packets"] for gap in scene["gaps"]) == is_lost.sum()
    listed = [run["position"] + each for run in runs for each in range(run["packets"])]
    assert listed == np.flatnonzero(is_lost).tolist()
    assert [run["first_count"] for run in runs] == [count_of(sent[run["position"]]) for run in runs]
    decoded = hycube.decode([first_pass, b"".join(sent[number] for number in listed)])
    assert (decoded.report["complete"], decoded.report["scene"]["gaps"]) == (True, [])
    assert np.array_equal(decoded.data, noise(LONG))


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("apid", [MAIN, REMAINDER])
def test_a_lost_tail_is_listed_on_either_apid(version, apid):
    sent = sent_packets(version, 16, REMAINDER)
    tail = [packet for packet in sent if apid_of(packet) == apid][-3:]
    first_pass = b"".join(packet for packet in sent if packet not in tail)
    runs = hycube.inspect(first_pass)["missing"]
    assert resent(sent, runs) == tail
    assert hycube.decode([first_pass, *tail]).report["complete"]
    assert hycube.inspect([*tail, first_pass])["missing"] == []


@pytest.mark.parametrize(("version", "packets", "open_end"), [(2, 1, "start"), (3, 40, None)])
def test_a_lost_start_of_the_remainders_is_listed(version, packets, open_end):
    sent = sent_packets(version, 16, REMAINDER)
    start = [packet for packet in sent if apid_of(packet) == REMAINDER][:40]
    (run,) = hycube.inspect([packet for packet in sent if packet not in start])["missing"]
    assert (run["apid"], run["last_count"]) == (REMAINDER, count_of(start[-1]))
    assert (run["packets"], run["open_end"]) == (packets, open_end)


@pytest.mark.parametrize("version", [2, 3])
def test_remainders_of_which_none_arrived_are_listed_or_warned_of(version):
    sent = sent_packets(version, 16, REMAINDER)
    summary = hycube.inspect([packet for packet in sent if apid_of(packet) == MAIN])
    wanted = [packet for packet in sent if apid_of(packet) == REMAINDER] if version == 3 else []
    assert resent(sent, summary["missing"]) == wanted
    assert any("leaves them out" in text for text in summary["warnings"]) == (version == 2)


def test_the_command_writes_the_list_as_csv_or_json(tmp_path):
    sent, dump = sent_packets(3, 16), tmp_path / "pass.bin"
    dump.write_bytes(b"".join(sent[:50] + sent[57:]))
    for name in ("list.csv", "list.json"):
        assert cli("inspect", dump, "--missing", tmp_path / name) == 0
    (run,) = json.loads((tmp_path / "list.json").read_text())
    assert resent(sent, [run]) == sent[50:57]
    (row,) = csv.DictReader((tmp_path / "list.csv").read_text().splitlines())
    assert row == {key: "" if value is None else str(value) for key, value in run.items()}
    assert cli("inspect", dump, "--missing", dump) == 1


@pytest.mark.parametrize("seed", range(12))
def test_old_packets_are_numbered_whatever_was_lost_and_in_whatever_order_they_came(seed):
    """Units of 30 packets, one a line, whose first count is anywhere."""
    rng, sent = np.random.default_rng(seed), np.arange(60_000)
    rows = np.zeros(len(sent), ROW)
    rows["count"], rows["kind"] = (sent + rng.integers(COUNT_MODULUS)) % COUNT_MODULUS, Kind.PATCH
    rows["part"] = np.where(sent % 30, Part.MIDDLE, Part.FIRST)
    rows["head"][:, 1], rows["head"][:, 2] = np.divmod(sent // 30, 256)
    rows["kind"][-1] = Kind.END
    is_lost = rng.random(len(sent)) < rng.choice([0.001, 0.05])
    start = rng.integers(1000, 30_000)
    is_lost[start : start + rng.integers(25_000)] = True
    is_lost[[0, -1]] = False
    passes = np.split(sent[~is_lost], [20_000])
    for arrived in (np.concatenate(passes[::-1]), np.concatenate([*passes, sent[is_lost]])):
        numbers = np.sort(packet_numbers(rows[arrived]))
        assert np.array_equal(numbers - numbers[0], np.sort(arrived))
