"""What `listen` says of a scene, what it keeps safe, and how it joins one pass to the next."""

import json
import os
import re
import shutil
import socket
import time
from datetime import datetime
from pathlib import Path

import framings
import layers
import numpy as np
import pytest
from link_faults import split_packets, split_units
from link_reading import without
from stations import (
    ANY_PORT,
    LOOPBACK,
    PATIENCE,
    SHAPE,
    assert_as_decoded,
    catch_up,
    dump,
    record,
    station,
    wait_for,
)
from support import cli, landscape

import hycube
from hycube import Link
from hycube.protocol.link.packets import Kind
from hycube.station import listening, recording


def passes(folder, *recordings, **options):
    """The reports of what each of these passes gave, with a restart between them."""
    written = []
    for each in recordings:
        record(folder, b"".join(each))
        written.append(catch_up(folder, **options))
    return written


def test_report_and_page_name_the_scene_its_time_of_reception_and_its_lost_frames(
    tmp_path, monkeypatch
):
    lossy = without(split_units(dump(4711)), {20, 30, 31, 32})
    with monkeypatch.context() as patch:  # long before the scenes are written
        patch.setattr(recording.time, "time", lambda: 1_000_000_000.0)
        record(tmp_path, dump(1) + b"".join(lossy) + dump(3))
    written = catch_up(tmp_path, html=True)
    assert [each["scene"]["id"] for each in written] == [1, 4711, 3]
    assert [each["reception"]["lost_frames"] for each in written] == [0, 4, 0]
    assert written[1]["reception"]["first_received"] == "2001-09-09T01:46:40Z"
    page = Path(written[1]["folder"], "report.html").read_text()
    assert "4711" in re.search("<title>(.*?)</title>", page)[1]
    assert "2001-09-09 01:46:40 UTC" in page
    assert re.search(r"Lost meanwhile[^0-9]*4 frames", page)


def test_the_times_of_a_recording_follow_its_bytes(tmp_path, monkeypatch):
    recorder = recording.Recorder(tmp_path, 0)
    for seconds in (100, 100.1, 160):
        monkeypatch.setattr(recording.time, "time", lambda seconds=seconds: seconds)
        recorder.write(bytes(10))
    recorder.close()
    times = [recording.Recording(tmp_path).time_at(position) for position in (1, 20, 21, 31)]
    assert [each and datetime.fromisoformat(each).timestamp() for each in times] == [
        *(100, 100, 160, None)
    ]


def test_a_scene_is_on_the_disk_before_the_bookmark_passes_it(tmp_path, monkeypatch):
    record(tmp_path, dump(1))
    synced, unsafe, fsync, replace = set(), [], os.fsync, Path.replace

    def note_sync(handle):
        fsync(handle)
        synced.add(os.fstat(handle).st_ino)

    def check(draft, final):
        if final.name == "bookmark.json" and not json.loads(draft.read_text())["open"]:
            needed = [draft, *tmp_path.glob("raw/*.bin"), *tmp_path.glob("0*/*")]
            needed += [*tmp_path.glob("0*"), tmp_path, tmp_path / "raw"]
            unsafe.append([path.name for path in needed if path.stat().st_ino not in synced])
        replace(draft, final)
        synced.discard(final.parent.stat().st_ino)

    monkeypatch.setattr(os, "fsync", note_sync)
    monkeypatch.setattr(Path, "replace", check)
    assert len(catch_up(tmp_path)) == 1
    assert unsafe == [[]]


@pytest.mark.parametrize("cause", ["--max-disk leaves", "MiB are free"])
def test_too_little_disk_is_refused_before_listening(tmp_path, monkeypatch, capsys, cause):
    limit = 1e-5
    if "free" in cause:
        usage, limit = shutil.disk_usage(tmp_path)._replace(free=10 << 20), 1
        monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    assert cli("listen", ANY_PORT, "-o", tmp_path, "--duration", 1, "--max-disk", limit) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


def test_a_connected_sender_that_is_silent_is_mentioned(tmp_path):
    with socket.create_server((LOOPBACK, 0)) as server:
        server.settimeout(PATIENCE)
        address, began = f"tcp://{LOOPBACK}:{server.getsockname()[1]}", time.monotonic()
        with station(tmp_path, address, silence=1) as watcher, server.accept()[0] as link:
            wait_for(lambda: any("connected, but silent" in note for note in watcher.notes))
            assert time.monotonic() - began >= 1
            link.sendall(b"noise")
            wait_for(lambda: any("arriving again" in note for note in watcher.notes))


def _namesakes(format):
    """Two scenes with one id and one plan, each as its packets before and from line 32."""
    shape = (64, 40, 24)
    plan = hycube.make_plan(geometry=shape[1:], dtype="u2", max_error=0, segment=16, format=format)
    for seed in range(2):
        cube, encoder = landscape(shape, seed=seed), hycube.Encoder(plan, link="packets", scene=1)
        halves = encoder.push(cube[:32]) + encoder.flush(), encoder.push(cube[32:])
        yield cube, [halves[0]], [halves[1], encoder.finish()]


def test_halves_of_two_scenes_stay_apart_and_each_finds_its_own(tmp_path):
    (one, *first), (_, *second) = _namesakes(3)
    written = passes(tmp_path, first[0], second[1], first[1], format="npy")
    assert not any(scene["complete"] for (report,) in written[:2] for scene in report["scenes"])
    whole = [scene for scene in written[2][0]["scenes"] if scene["complete"]]
    assert [np.array_equal(np.load(scene["output"]), one) for scene in whole] == [True]


def test_joining_passes_of_an_older_format_gives_a_warning(tmp_path):
    (_, *first), (_, *second) = _namesakes(2)
    (scene,) = passes(tmp_path, first[0], second[1])[1][0]["scenes"]
    assert any("nothing proves" in text for text in scene["warnings"])


def test_a_new_scene_with_an_old_id_does_not_drag_the_old_one_along(tmp_path):
    (_, *first), (two, *second) = _namesakes(3)
    _, (report,) = passes(tmp_path, first[0], second[0] + second[1], format="npy")
    assert (report["complete"], report["reception"]["continues"]) == (True, None)
    assert np.array_equal(np.load(report["scenes"][0]["output"]), two)


def test_packets_that_are_sent_again_on_a_later_pass_complete_the_scene(tmp_path):
    sent = split_packets(dump(1, "packets"))
    lost = {len(sent) // 2, len(sent) // 2 + 3}
    (partial,), (whole,) = passes(tmp_path, without(sent, lost), [sent[index] for index in lost])
    assert not partial["complete"]
    assert_as_decoded(whole, b"".join(sent))


def test_repair_is_used_and_what_it_made_good_makes_no_second_folder(tmp_path):
    link = Link(kind="packets", repair=20, remainder_apid=101)
    sent = split_packets(dump(1, link, rate=None, max_error=0))
    data = [index for index, each in enumerate(sent) if each[7] & 15 != Kind.REPAIR]
    lost = {data[5], data[len(data) // 2]}
    (report,), later = passes(tmp_path, without(sent, lost), [sent[index] for index in lost])
    assert (report["complete"], later) == (True, [])
    assert np.array_equal(hycube.read_cube(report["scenes"][0]["output"]).data, landscape(SHAPE))


def test_a_scenes_packets_are_kept_with_the_scraps_that_repair_needs(tmp_path):
    sent = split_packets(dump(1, Link(kind="packets", repair=10)))
    frames = without(framings.marked(framings.tm(framings.bare(sent))).blocks, {9, 20, 31})
    ((report,),) = passes(tmp_path, frames)
    assert b"hycube scrap" in Path(report["folder"], "packets.bin").read_bytes()
    assert_as_decoded(report, b"".join(frames))


def test_a_file_is_completed_by_parts_that_come_after_a_restart(tmp_path, monkeypatch):
    monkeypatch.setattr(listening, "RUN_UP", 1000)
    pdus = layers.in_space_packets(layers.cfdp(framings.bare([dump(1)]))).blocks
    (partial,), (whole,) = passes(tmp_path, without(pdus, {20, 30}), [pdus[20], pdus[30]])
    assert not partial["complete"]
    assert_as_decoded(whole, dump(1))
    bookmark = json.loads((tmp_path / "raw/bookmark.json").read_text())
    assert bookmark["resume"] == bookmark["sorted"] - 1000
