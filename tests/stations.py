"""A station for tests to run, on 127.0.0.1, and ways to look at what it wrote."""

import json
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache

import numpy as np
from link_faults import split_units
from support import landscape

import hycube
from hycube.decoding.settings import DecodeOptions
from hycube.protocol.link.framing import Framing
from hycube.station import recording
from hycube.station.address import parse_address
from hycube.station.listening import Station, Totals
from hycube.station.settings import ListenOptions

LOOPBACK = "127.0.0.1"
ANY_PORT = f"udp://{LOOPBACK}:0"
PATIENCE = 400  # seconds: enough to compile the kernels on a busy machine
SHAPE = (96, 90, 48)


@cache
def dump(scene, link="frames", **design):
    return hycube.encode(landscape(SHAPE), link=link, scene=scene, **{"rate": 1.0} | design)


def halves(scene, link="frames"):
    units = split_units(dump(scene, link))
    return units[: len(units) // 2], units[len(units) // 2 :]


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return found


def recorded(folder):
    return b"".join(path.read_bytes() for path in sorted(folder.glob("raw/*.bin")))


def reports(folder):
    return [json.loads(path.read_text()) for path in sorted(folder.glob("[0-9]*/report.json"))]


def files_of(folder):
    return {path: path.read_bytes() for path in folder.glob("[0-9]*/*")}


def assert_as_decoded(report, sent):
    """The cube and mask are what `decode` makes of the same bytes."""
    expected, (scene,) = hycube.decode(sent), report["scenes"]
    assert np.array_equal(hycube.read_cube(scene["output"]).data, expected.data)
    mask = hycube.read_cube(scene["output"].replace("cube.", "mask.")).data
    assert np.array_equal(mask[..., 0], expected.mask)
    assert report["complete"] == expected.report["complete"]


def send(port, datagrams, folder):
    """A few at a time, so that even a small socket buffer drops none."""
    size = len(recorded(folder))
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.bind((LOOPBACK, 0))
        for start in range(0, len(datagrams), 16):
            size += sum(
                sender.sendto(each, (LOOPBACK, port)) for each in datagrams[start : start + 16]
            )
            wait_for(lambda size=size: len(recorded(folder)) >= size)


class Watcher:
    """An operator who takes notes."""

    def __init__(self, folder):
        self.folder, self.notes, self.reports = folder, [], []
        self.totals, self.stop = Totals(), False
        self.note, self.written = self.notes.append, self.reports.append

    def progress(self, totals):
        self.totals = totals

    def wants_to_stop(self):
        return self.stop

    def send(self, datagrams):
        send(parse_address(self.notes[0].split()[-1]).port, datagrams, self.folder)

    def wait_for_scenes(self, count):
        wait_for(lambda: len(self.reports) >= count)


@contextmanager
def station(folder, address=ANY_PORT, decoding=None, **options):
    watcher = Watcher(folder)
    options = ListenOptions(**{"silence": PATIENCE} | options)
    made = Station(folder, options, decoding or DecodeOptions(workers=1), Framing(), watcher)
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(made.run, parse_address(address))
        try:
            wait_for(lambda: watcher.notes or running.done())
            yield watcher
        finally:
            watcher.stop = True
            running.result(PATIENCE)


def record(folder, data):
    """As a station leaves it that was killed before it had read any."""
    (folder / "raw").mkdir(exist_ok=True)
    recorder = recording.Recorder(folder / "raw", recording.Recording(folder / "raw").end())
    for start in range(0, len(data), 10_000):
        recorder.write(data[start : start + 10_000])
    recorder.close()


def catch_up(folder, **options):
    with station(folder, **options) as watcher:
        pass
    return watcher.reports
