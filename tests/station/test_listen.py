"""Live passes, over sockets that the tests open on 127.0.0.1."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest
from link_faults import split_packets, split_units
from stations import (
    ANY_PORT,
    LOOPBACK,
    PATIENCE,
    SHAPE,
    assert_as_decoded,
    catch_up,
    dump,
    files_of,
    halves,
    record,
    recorded,
    reports,
    send,
    station,
    wait_for,
)
from support import cli, landscape

import hycube
from hycube import HycubeError, Link
from hycube.decoding.settings import DecodeOptions
from hycube.station import listening, recording, scene_folders, sorting
from hycube.station.address import parse_address
from hycube.station.listening import Totals
from hycube.station.settings import GIB


@pytest.fixture(autouse=True)
def _brisk(monkeypatch):
    monkeypatch.setattr(listening, "POLL_SECONDS", 0.03)


def test_a_pass_with_loss_and_garbage_gives_what_decode_gives(tmp_path):
    noise, lossy = np.random.default_rng(0), split_units(dump(2))
    del lossy[20], lossy[30:33]
    scenes = [split_units(dump(1)), lossy, split_units(dump(3, matrices="random"))]
    datagrams = [b""]
    for index, unit in enumerate(unit for units in scenes for unit in units):
        datagrams += [unit, noise.bytes(noise.integers(1, 900))] if index % 9 == 0 else [unit]
    with station(tmp_path, html=True) as watcher:
        watcher.send(datagrams)
        watcher.wait_for_scenes(3)  # without being stopped, and long before any silence
    assert recorded(tmp_path) == b"".join(datagrams)
    assert [report["complete"] for report in reports(tmp_path)] == [True, False, True]
    for report, units in zip(reports(tmp_path), scenes, strict=True):
        assert_as_decoded(report, b"".join(units))
        assert report["reception"]["closed"] == "ended"
        assert report["reception"]["link"]["unrecognised_bytes"] > 0
    assert all("Live from" in page.read_text() for page in tmp_path.glob("*/report.html"))
    assert len(list(tmp_path.glob("*/report.html"))) == 3
    assert watcher.totals == Totals(len(recorded(tmp_path)), 0, 0, 2, 1)


def test_a_silent_scene_is_written_and_its_rest_makes_a_whole_one_beside_it(tmp_path):
    first, rest = halves(1)
    with station(tmp_path, silence=0.3) as watcher:
        watcher.send([b"".join(first)])
        watcher.wait_for_scenes(1)
        before = files_of(tmp_path)
        watcher.send([b"".join(rest)])
        watcher.wait_for_scenes(2)
        watcher.send([b"".join(rest)])  # a repeat adds nothing
    partial, whole = reports(tmp_path)
    assert (partial["complete"], partial["reception"]["closed"]) == (False, "silent")
    assert partial["folder"].endswith(whole["reception"]["continues"])
    assert_as_decoded(whole, dump(1))
    assert before.items() <= files_of(tmp_path).items()
    assert (watcher.totals.complete_scenes, watcher.totals.incomplete_scenes) == (1, 0)


def test_a_late_remainder_turns_a_quick_look_into_the_exact_cube(tmp_path):
    packets = split_packets(
        dump(1, Link(kind="packets", remainder_apid=101), rate=None, max_error=0)
    )
    with station(tmp_path) as watcher:
        watcher.send([packet for packet in packets if packet[1] == 100])
        watcher.wait_for_scenes(1)
    with station(tmp_path) as watcher:  # the next pass
        watcher.send([packet for packet in packets if packet[1] == 101])
    rough, exact = (report["scenes"][0] for report in reports(tmp_path))
    assert rough["losses"]["quick_look_pixels"] == SHAPE[0] * SHAPE[1]
    assert np.array_equal(hycube.read_cube(exact["output"]).data, landscape(SHAPE))


@contextmanager
def command(folder):
    words = [sys.executable, "-m", "hycube", "listen", ANY_PORT, "-o", folder, "--json"]
    words += ["--silence", str(PATIENCE), "--duration", str(PATIENCE)]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as run:
        try:
            yield (
                run,
                int(re.search(rf"listening to udp://{LOOPBACK}:(\d+)", run.stderr.readline())[1]),
            )
        finally:
            run.kill()


def test_a_kill_in_mid_scene_loses_nothing(tmp_path):
    first, rest = halves(2)
    with command(tmp_path) as (run, port):
        send(port, split_units(dump(1)) + first, tmp_path)
        wait_for(lambda: reports(tmp_path))
        run.kill()
    before = files_of(tmp_path)
    (tmp_path / ".scene.part").mkdir(exist_ok=True)  # as a kill during a decode leaves it
    with command(tmp_path) as (run, port):
        send(port, rest, tmp_path)
        run.send_signal(signal.SIGTERM)
        output, log = run.communicate(timeout=PATIENCE)
    assert run.returncode == 0
    assert json.loads(output)["complete_scenes"] == 1
    assert "cube.hdr: Complete" in log
    for report, scene in zip(reports(tmp_path), (1, 2), strict=True):
        assert_as_decoded(report, dump(scene))
    assert before.items() <= files_of(tmp_path).items()
    assert recorded(tmp_path) == dump(1) + dump(2)


def test_a_backlog_in_many_files_is_written_once_even_if_scenes_are_taken_away(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(recording, "FILE_BYTES", 20_000)
    monkeypatch.setattr(listening, "STEP", 7_000)
    record(tmp_path, dump(1) + dump(2))
    assert len(list(tmp_path.glob("raw/*.bin"))) > 3
    written = catch_up(tmp_path, silence=1e-6)  # a backlog is not silence
    assert [report["complete"] for report in written] == [True, True]
    os.renames(written[1]["folder"], tmp_path / "taken/away")
    assert catch_up(tmp_path) == []
    for path in tmp_path.glob("raw/*.bin"):
        path.unlink()
    with station(tmp_path) as watcher:
        watcher.send(split_units(dump(3)))
    assert_as_decoded(*watcher.reports, dump(3))


def test_scenes_that_share_an_id_share_a_folder_and_stay_apart(tmp_path):
    cube = landscape(SHAPE)
    plan = hycube.make_plan(geometry=SHAPE[1:], dtype=cube.dtype, max_error=0)
    cubes = {"cube-1.npy": cube[:40], "cube-2.npy": cube[40:80]}
    record(tmp_path, b"".join(hycube.encode(each, plan=plan, scene=1) for each in cubes.values()))
    (report,) = catch_up(tmp_path, format="npy")
    for scene, (name, sent) in zip(report["scenes"], cubes.items(), strict=True):
        assert scene["output"].endswith(name)
        assert np.array_equal(np.load(scene["output"]), sent)


def test_a_tcp_client_waits_for_its_server_and_reconnects(tmp_path):
    cut = len(dump(1)) // 2
    with socket.socket() as server:
        server.bind((LOOPBACK, 0))  # ours, but refusing until it listens
        server.settimeout(PATIENCE)
        with station(tmp_path, f"tcp://{LOOPBACK}:{server.getsockname()[1]}") as watcher:
            wait_for(lambda: any("trying again" in note for note in watcher.notes))
            server.listen()
            for part in (dump(1)[:cut], dump(1)[cut:]):
                with server.accept()[0] as connection:
                    connection.sendall(part)
            watcher.wait_for_scenes(1)
    assert sum(note.startswith("connected") for note in watcher.notes) >= 2
    assert_as_decoded(*watcher.reports, dump(1))


@pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's table of sockets")
def test_only_the_address_given_is_bound(tmp_path):
    with station(tmp_path) as watcher, open("/proc/net/udp") as table:  # noqa: PTH123
        port = parse_address(watcher.notes[0].split()[-1]).port
        bound = [row.split()[1] for row in table if row.split()[1].endswith(f":{port:04X}")]
    assert bound == [f"{int.from_bytes(socket.inet_aton(LOOPBACK), sys.byteorder):08X}:{port:04X}"]


def test_the_scene_heard_least_lately_makes_way_when_too_many_are_open(tmp_path):
    one, two, three = (halves(scene, "packets") for scene in (1, 2, 3))
    record(tmp_path, b"".join(one[0][:-1] + two[0] + one[0][-1:] + three[0] + one[1]))
    written = catch_up(tmp_path, max_open=2)
    found = [(each["scenes"][0]["scene"]["id"], each["reception"]["closed"]) for each in written]
    assert found == [(2, "too many open"), (1, "ended"), (3, "stopped")]


def test_a_scene_is_closed_at_the_size_limit_and_goes_on_in_another_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(sorting, "MOST_SCENE_BYTES", len(dump(1)) * 2 // 3)
    record(tmp_path, dump(1))
    cut, whole = catch_up(tmp_path)
    assert cut["reception"]["closed"] == "size limit"
    assert_as_decoded(whole, dump(1))


def test_cubes_give_way_to_the_recording_which_stops_at_the_disk_limit(tmp_path):
    limit = 3 * len(dump(1))
    with socket.create_server((LOOPBACK, 0)) as server:
        server.settimeout(PATIENCE)
        address = f"tcp://{LOOPBACK}:{server.getsockname()[1]}"

        def overfill():
            with station(tmp_path, address, max_disk=limit / GIB), server.accept()[0] as link:
                link.sendall(dump(1) + dump(2))
                wait_for(lambda: len(reports(tmp_path)) == 2)

        with pytest.raises(HycubeError, match=r"recording stopped: .* disk limit"):
            overfill()
    assert len(dump(1)) < len(recorded(tmp_path)) <= limit // 2
    assert sum(path.stat().st_size for path in tmp_path.rglob("*.bin")) <= limit
    assert "the recording cannot spare" in reports(tmp_path)[0]["problems"][0]
    kept = hycube.decode(min(tmp_path.glob("*/packets.bin")))
    assert np.array_equal(kept.data, hycube.decode(dump(1)).data)


def test_a_scene_that_cannot_be_decoded_keeps_its_packets_and_the_pass_goes_on(tmp_path):
    plan = hycube.make_plan(landscape(SHAPE), rate=2.0)
    planned = hycube.encode(landscape(SHAPE), plan=plan, link="packets", scene=2)
    headless = [
        b"".join(packet for packet in split_packets(each) if packet[7] & 15)
        for each in (dump(1, "packets"), planned)
    ]
    record(tmp_path, b"".join(headless))
    lost, rescued = catch_up(tmp_path, decoding=DecodeOptions(plan=plan))
    assert "plan did not arrive" in lost["problems"][0]
    assert min(tmp_path.glob("*/packets.bin")).read_bytes() == headless[0]
    assert rescued["scenes"][0]["scene"]["completeness"] == 1


def test_a_fault_of_the_decoder_leaves_no_partial_cube_and_does_not_end_the_pass(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(scene_folders.SceneDecoder, "report", lambda _: 1 / 0)
    record(tmp_path, dump(1) + dump(2))
    assert all("ZeroDivisionError" in each["problems"][0] for each in catch_up(tmp_path))
    assert [path.name for path in sorted(files_of(tmp_path))] == ["packets.bin", "report.json"] * 2


def test_a_folder_or_a_port_in_use_is_refused(tmp_path, capsys):
    with station(tmp_path / "first") as watcher:
        assert cli("listen", ANY_PORT, "-o", tmp_path / "first", "--duration", 1) == 1
        assert "another hycube listen" in capsys.readouterr().err
        assert cli("listen", watcher.notes[0].split()[-1], "-o", tmp_path, "--duration", 1) == 1
        assert "in use" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        *((text, "not an address") for text in ("udp://:5000", "udp://127.0.0.1", "127.0.0.1:5")),
        *((f"udp://127.0.0.1:{rest}", "not an address") for rest in ("70000", "x", "5/a", "5?a")),
        ("udp://[::1:5", "not an address"),
        ("udp://a..b:5", "not an address"),
        ("http://127.0.0.1:5", "not an address"),
        ("tcp://127.0.0.1:0", "1 to 65535"),
        ("udp://239.1.1.1:5", "multicast"),
    ],
)
def test_the_parser_of_addresses_names_what_is_wrong(text, cause):
    with pytest.raises(HycubeError, match=cause):
        parse_address(text)


@pytest.mark.parametrize("option", ["--silence=0", "--max-disk=nan", "--max-open=0", "--workers=0"])
def test_a_bad_limit_is_refused_before_anything_is_made(tmp_path, option):
    assert cli("listen", ANY_PORT, "-o", tmp_path / "pass", "--duration", 1, option) == 2
    assert not (tmp_path / "pass").exists()
