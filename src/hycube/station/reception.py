"""The station's hold on the process of `receiver`."""

import os
import select
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from hycube.protocol.base import require
from hycube.station import receiver
from hycube.station.address import Address


class Reception:
    """Records from `address`, at `position` or later, from when it is made until it is stopped."""

    def __init__(
        self,
        address: Address,
        folder: Path,
        position: int,
        ceiling: int,
        silence: float,
        note: Callable[[str], None],
    ) -> None:
        self.address = ""  # as bound, once it is
        self.failure: str | None = None
        self._note, self._news = note, b""
        # -P keeps the working folder out of the import path.
        command = [sys.executable, "-P", "-m", receiver.__name__]
        self._process = subprocess.Popen(
            [*command, str(address), str(folder), str(position), str(silence)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,
        )
        assert self._process.stdin
        assert self._process.stdout
        self._orders, self._output = self._process.stdin, self._process.stdout
        os.set_blocking(self._orders.fileno(), False)
        self.allow_up_to(ceiling)
        while not self.address and self.running:
            self.pass_on_news(patience=None)
        require(self.address, self.failure or "")

    @property
    def running(self) -> bool:
        return not self._output.closed

    def allow_up_to(self, position: int) -> None:
        if not self._orders.closed:
            with suppress(BrokenPipeError):
                self._orders.write(b"%d\n" % position)

    def pass_on_news(self, patience: float | None = 0) -> None:
        """Waits up to `patience` seconds for some."""
        if not self.running or not select.select([self._output], [], [], patience)[0]:
            return
        data = self._output.read(65536)
        *lines, self._news = (self._news + data).split(b"\n")
        for line in lines:
            word, _, text = line.decode().partition(" ")
            if word == receiver.READY:
                self.address = text
                self._note(f"listening to {text}")
            elif word == receiver.FAILED:
                self.failure = text
            else:
                self._note(text)
        if not data:
            self._orders.close()
            self._output.close()
            if status := self._process.wait():
                self.failure = f"the receiving process ended with status {status}"

    def stop(self) -> None:
        """Returns when everything that had arrived is in the recording."""
        self._orders.close()
        while self.running:
            self.pass_on_news(patience=None)
