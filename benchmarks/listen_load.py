"""Sends `hycube listen` a pass on loopback, with loss and garbage, and kills it half way.

Afterwards the recording must hold every byte that was sent, and every scene must be what `decode`
makes of those bytes. The sender pauses while the station restarts, since UDP has no one to resend.
"""

import argparse
import json
import re
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import synthetic
from link_faults import split_units

import hycube

LOOPBACK = "127.0.0.1"
SHAPE = (256, 256, 128)
LOSS, GARBAGE = 0.002, 0.002  # shares of the datagrams; every other scene loses none
PATIENCE = 600  # seconds that the station gets to finish


def datagrams_of(cube: np.ndarray, scene: int, rate: float) -> list[bytes]:
    random, datagrams = np.random.default_rng(scene), []
    for frame in split_units(hycube.encode(cube, rate=rate, scene=scene)):
        if scene % 2 == 0 or random.random() >= LOSS:
            datagrams.append(frame)
        if random.random() < GARBAGE:
            datagrams.append(random.bytes(random.integers(1, 1400)))
    return datagrams


def send(datagrams: list[bytes], port: int, mbits: float) -> float:
    """Returns the seconds that it took."""
    started, sent = time.perf_counter(), 0
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.bind((LOOPBACK, 0))
        for datagram in datagrams:
            sent += sender.sendto(datagram, (LOOPBACK, port))
            if (early := started + 8e-6 * sent / mbits - time.perf_counter()) > 0.001:
                time.sleep(early)
    return time.perf_counter() - started


def run_station(
    folder: Path, datagrams: list[bytes], mbits: float, end: int
) -> tuple[float, float]:
    """Returns the seconds of sending, and those from the signal `end` to the station's exit."""
    command = [sys.executable, "-m", "hycube", "listen", f"udp://{LOOPBACK}:0", "-o", str(folder)]
    command += ["--duration", str(PATIENCE)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as station:
        try:
            port = int(re.search(r":(\d+)$", station.stderr.readline())[1])
            sending = send(datagrams, port, mbits)
            station.send_signal(end)
            signalled = time.perf_counter()
            log = station.communicate(timeout=PATIENCE)[1]
        finally:
            station.kill()
    print(*(line for line in log.splitlines() if "cube.hdr" not in line), sep="\n")
    return sending, time.perf_counter() - signalled


def is_as_decoded(report: dict, datagrams: list[bytes]) -> bool:
    expected, folder = hycube.decode(b"".join(datagrams)), Path(report["folder"])
    cube, mask = (hycube.read_cube(folder / name).data for name in ("cube.hdr", "mask.hdr"))
    return np.array_equal(cube, expected.data) and np.array_equal(mask[..., 0], expected.mask)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mbits", type=float, default=100, help="Mbit/s (default: 100)")
    parser.add_argument("--seconds", type=float, default=20, help="of sending (default: 20)")
    parser.add_argument("--rate", type=float, default=4, help="bit/sample (default: 4)")
    arguments = parser.parse_args()
    cube, scenes, size = synthetic.landscape(0, SHAPE), [], 0
    while 8e-6 * size < arguments.mbits * arguments.seconds:
        # Equal scenes would share most frames, and the station would mend one from another.
        own = np.roll(cube, len(scenes), axis=0)
        scenes.append(datagrams_of(own, len(scenes), arguments.rate))
        size += sum(map(len, scenes[-1]))
    stream = [datagram for datagrams in scenes for datagram in datagrams]
    cut = len(stream) // 2 + len(scenes[0]) // 3  # within a scene
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        before, _ = run_station(folder, stream[:cut], arguments.mbits, signal.SIGKILL)
        after, lag = run_station(folder, stream[cut:], arguments.mbits, signal.SIGTERM)
        raw = b"".join(path.read_bytes() for path in sorted(folder.glob("raw/*.bin")))
        reports = [json.loads(path.read_text()) for path in sorted(folder.glob("*/report.json"))]
        by_id = {scene["scene"]["id"]: each for each in reports for scene in each["scenes"]}
        right = sum(is_as_decoded(report, scenes[number]) for number, report in by_id.items())
    is_whole = raw == b"".join(stream)
    print(f"sent      {size:,} bytes at {8e-6 * size / (before + after):.1f} Mbit/s")
    print(f"recorded  {len(raw):,} bytes, {'the same' if is_whole else 'NOT the same'}")
    print(f"scenes    {len(scenes)} sent, {len(reports)} written, {right} as decode makes them")
    print(f"finished  {lag:.1f} s after the last datagram")
    return 0 if is_whole and right == len(reports) == len(scenes) else 1


if __name__ == "__main__":
    sys.exit(main())
