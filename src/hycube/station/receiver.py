"""The process that moves bytes from the socket to the recording, and does nothing else.

It is a process of its own so that decoding can never make it miss a datagram. Its standard input
brings lines with the position at which the disk limit is reached; when that input closes, as it
also does if the station is killed, it records what is queued and ends. Its standard output carries
lines of news: one of the words below, then a text.
"""

import fcntl
import os
import select
import shutil
import signal
import socket
import struct
import sys
import time
from contextlib import closing, suppress
from pathlib import Path

from hycube.protocol.base import HycubeError, require
from hycube.station.address import Address, parse_address
from hycube.station.recording import Recorder, Recording

READY, NOTE, FAILED = "ready", "note", "failed"
LEAST_FREE = 64 << 20  # bytes of the disk that are left to everything else
SOCKET_BUFFER = 32 << 20  # asked for; the system may grant less
LONGEST_DATAGRAM = 65536
BATCH = 1 << 20  # the most bytes that wait in memory to be written
RETRY_SECONDS = 1.0
CONNECT_SECONDS = 5.0
# A peer that vanished without closing is given up after 10 + 3 x 5 seconds.
KEEPALIVE = {"TCP_KEEPIDLE": 10, "TCP_KEEPINTVL": 5, "TCP_KEEPCNT": 3}
# Linux's SO_MEMINFO, whose ninth word counts the datagrams that found the buffer full.
_MEMORY_INFO, _DROPS = 55, struct.Struct("32xI")
_ORDERS, _NEWS = 0, 1  # file descriptors


def _tell(word: str, text: object) -> None:
    with suppress(BlockingIOError, BrokenPipeError):  # news must never hold up the recording
        os.write(_NEWS, f"{word} {text}\n".encode(errors="replace"))


def _bound(address: Address) -> socket.socket:
    family, kind, _, _, place = socket.getaddrinfo(*address[1:], type=socket.SOCK_DGRAM)[0]
    link = socket.socket(family, kind)
    if family == socket.AF_INET6:  # or it would take IPv4 as well
        link.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
    with suppress(OSError):
        link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, SOCKET_BUFFER)
    link.bind(place)
    return link


def _connected(address: Address) -> socket.socket:
    link = socket.create_connection(address[1:], CONNECT_SECONDS)
    if link.getsockname() == link.getpeername():  # TCP can join a free local port to itself
        link.close()
        raise ConnectionRefusedError("Connection refused")
    link.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name, value in KEEPALIVE.items():
        if hasattr(socket, name):
            link.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
    return link


class _SilenceWatch:
    """Tells of a link that is open but brings nothing, each time that has lasted twice as long."""

    def __init__(self, link: socket.socket, seconds: float) -> None:
        is_connected = link.type == socket.SOCK_STREAM
        self._state = (
            "the sender is connected, but silent" if is_connected else "the link is silent"
        )
        self._first_patience = self._patience = seconds
        self._heard = time.monotonic()

    def look(self, *, has_data: bool) -> None:
        seconds = time.monotonic() - self._heard
        if has_data:
            if self._patience > self._first_patience:
                _tell(NOTE, f"data is arriving again, after {seconds:,.0f} s")
            self._heard, self._patience = time.monotonic(), self._first_patience
        elif seconds >= max(self._patience, RETRY_SECONDS):
            _tell(NOTE, f"{self._state}: no data for {seconds:,.0f} s")
            self._patience = 2 * seconds


class _Receiver:
    def __init__(self, folder: Path, position: int, silence: float) -> None:
        """After `silence` seconds without data, it says so."""
        self._folder, self._recorder = folder, Recorder(folder, position)
        self._ceiling = position
        self._orders = b""
        self._stopping = False
        self._drops = 0
        self._silence = silence

    def _wait(self, *links: socket.socket) -> None:
        """Until a link has data, an order comes or the time for a retry has passed."""
        watched = [_ORDERS, *(link.fileno() for link in links)]
        if _ORDERS in select.select(watched, [], [], RETRY_SECONDS)[0]:
            data = os.read(_ORDERS, 4096)
            *lines, self._orders = (self._orders + data).split(b"\n")
            self._ceiling = int(lines[-1]) if lines else self._ceiling
            self._stopping = not data

    def _record_queued(self, link: socket.socket) -> bool:
        """Record a batch, and say whether more may be queued."""
        batch = bytearray()
        try:
            while len(batch) < BATCH:
                data = link.recv(LONGEST_DATAGRAM)
                if not data and link.type == socket.SOCK_STREAM:
                    raise ConnectionError("the server closed it")
                batch += data
        except BlockingIOError:
            return False
        finally:
            self._record(bytes(batch))
        return True

    def _record(self, data: bytes) -> None:
        room = max(self._ceiling - self._recorder.position, 0)
        try:
            if data[:room]:
                self._recorder.write(data[:room])
        except OSError as error:
            raise HycubeError(f"the recording cannot be written: {error.strerror}") from error
        require(len(data) <= room, "the folder has reached its disk limit")

    def _check_losses(self, link: socket.socket) -> None:
        require(shutil.disk_usage(self._folder).free > LEAST_FREE, "the disk is nearly full")
        if sys.platform == "linux" and link.type == socket.SOCK_DGRAM:
            with suppress(OSError, struct.error):
                (drops,) = _DROPS.unpack(
                    link.getsockopt(socket.SOL_SOCKET, _MEMORY_INFO, _DROPS.size)
                )
                if drops > self._drops:
                    _tell(NOTE, f"{drops:,} datagrams so far overflowed the system's buffer")
                self._drops = drops

    def _follow(self, link: socket.socket) -> None:
        link.setblocking(False)
        checked, watch = time.monotonic(), _SilenceWatch(link, self._silence)
        while not self._stopping:
            self._wait(link)
            before = self._recorder.position
            self._record_queued(link)
            watch.look(has_data=self._recorder.position > before)
            if time.monotonic() - checked >= RETRY_SECONDS:
                checked = time.monotonic()
                self._check_losses(link)
        for _ in range(2 * SOCKET_BUFFER // BATCH):  # a sender that goes on must not hold us
            if not self._record_queued(link):
                break
        self._check_losses(link)

    def _follow_server(self, address: Address) -> None:
        told = None
        while not self._stopping:
            try:
                with _connected(address) as link:
                    _tell(NOTE, told := f"connected to {address}")
                    self._follow(link)
            except OSError as error:
                news = f"no connection to {address} ({error.strerror or error}); trying again"
                if news != told:
                    _tell(NOTE, told := news)
            retry = time.monotonic() + RETRY_SECONDS
            while not self._stopping and time.monotonic() < retry:
                self._wait()

    def run(self, address: Address) -> None:
        self._wait()  # for the first ceiling
        with closing(self._recorder):
            if address.protocol == "tcp":
                _tell(READY, address)
                self._follow_server(address)
                return
            with _bound(address) as link:
                _tell(READY, Address("udp", *link.getsockname()[:2]))
                self._follow(link)


def main(address: str, folder: str, least_position: str, silence: str) -> None:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):  # the station says when to stop
        signal.signal(number, signal.SIG_IGN)
    os.set_blocking(_NEWS, False)
    try:
        # The receiver of a station that was just killed may still be writing its last bytes.
        fcntl.flock(os.open(folder, os.O_RDONLY), fcntl.LOCK_EX)
        position = max(Recording(Path(folder)).end(), int(least_position))
        _Receiver(Path(folder), position, float(silence)).run(parse_address(address))
    except HycubeError as error:
        _tell(FAILED, error)
    except OSError as error:
        _tell(FAILED, f"{error.filename or address}: {error.strerror or error}")


if __name__ == "__main__":
    main(*sys.argv[1:])
