"""hycube listen"""

import signal
import threading
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from hycube.cli import DATA_LOST, DONE
from hycube.cli.arguments import given_fields, plan_of
from hycube.cli.console import Console
from hycube.cli.flags.framing import framing_of
from hycube.decoding.settings import DecodeOptions
from hycube.reports.verdict import verdict
from hycube.station.address import parse_address
from hycube.station.listening import Station, Totals
from hycube.station.settings import ListenOptions

STATUS_SECONDS = 5.0  # between lines of progress, which suit a log as well as a terminal


class _Operator:
    def __init__(self, console: Console) -> None:
        self.note: Callable[[str], None] = console.note
        self._console = console
        self._signalled = self._told_of_stop = False
        self._shown_at, self._shown = time.monotonic(), Totals()

    def progress(self, totals: Totals) -> None:
        seconds = time.monotonic() - self._shown_at
        if seconds < STATUS_SECONDS:
            return
        if totals != self._shown:
            rate = 8e-6 * (totals.recorded_bytes - self._shown.recorded_bytes) / seconds
            self.note(
                f"{totals.recorded_bytes / 1e6:,.1f} MB recorded, now at {rate:,.1f} Mbit/s; "
                f"{totals.waiting_bytes / 1e6:,.1f} MB waiting; scenes: {totals.open_scenes} open, "
                f"{totals.complete_scenes + totals.incomplete_scenes} written"
            )
        self._shown_at, self._shown = time.monotonic(), replace(totals)

    def written(self, report: dict[str, Any]) -> None:
        for scene in report["scenes"]:
            self.note(f"{scene['output']}: {verdict(scene).text}")
            self._console.warn(f"{scene['output']}: {text}" for text in scene["warnings"])
        self._console.warn(f"{report['folder']}: {text}" for text in report["problems"])

    def wants_to_stop(self) -> bool:
        if self._signalled and not self._told_of_stop:
            self._told_of_stop = True
            self.note("stopping: writing the open scenes; interrupt again to leave them for later")
        return self._signalled

    def on_signal(self, *_: object) -> None:
        if self._signalled:
            raise KeyboardInterrupt
        self._signalled = True


@contextmanager
def _stopping_gently(operator: _Operator) -> Iterator[None]:
    ours = threading.current_thread() is threading.main_thread()
    hangs_up = signal.getsignal(signal.SIGHUP) != signal.SIG_IGN  # as it is under nohup
    numbers = [signal.SIGINT, signal.SIGTERM, *[signal.SIGHUP] * hangs_up] if ours else []
    before = {number: signal.signal(number, operator.on_signal) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def run(arguments: Namespace, console: Console) -> int:
    address = parse_address(arguments.address)
    options = ListenOptions(**given_fields(arguments, ListenOptions))
    decoding = DecodeOptions(
        plan=plan_of(arguments), workers=arguments.workers, max_gib=arguments.max_gib
    )
    operator = _Operator(console)
    station = Station(arguments.output, options, decoding, framing_of(arguments), operator)
    with _stopping_gently(operator):
        totals = station.run(address)
    if totals.recorded_bytes and not (totals.complete_scenes or totals.incomplete_scenes):
        raw = arguments.output / "raw/*.bin"
        console.warn([f"no new scene was found; hycube inspect {raw} says what arrived"])
    keys = ("recorded_bytes", "complete_scenes", "incomplete_scenes")
    console.result(
        {"output": str(arguments.output)} | {key: getattr(totals, key) for key in keys},
        f"{arguments.output}: {totals.recorded_bytes:,} bytes recorded; scenes written: "
        f"{totals.complete_scenes} complete, {totals.incomplete_scenes} incomplete",
    )
    return DATA_LOST if totals.incomplete_scenes else DONE
