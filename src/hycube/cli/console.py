"""Results on standard output; warnings and progress on standard error."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Self

from hycube.protocol import compiling
from hycube.reports.strict_json import json_text
from hycube.reports.wording import label, shown

PROGRESS_DELAY = 0.5  # seconds of work before a bar appears


def printable(text: str) -> str:
    """One line, in which a name from a file cannot drive the terminal."""
    return "".join(each if each.isprintable() else " " for each in text)


def table_text(rows: Mapping[str, Any], indent: str = "") -> str:
    width = max(len(key) for key in rows)
    return "\n".join(
        f"{indent}{label(key):{width}}  {printable(shown(value))}" for key, value in rows.items()
    )


def abandon_standard_output() -> None:
    """Python would otherwise try again, as it exits, to write what is waiting."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _write(text: str) -> None:
    try:
        print(text, end="", flush=True)
    except OSError as error:
        abandon_standard_output()
        error.filename = "standard output"
        raise


class Console:
    def __init__(self, *, quiet: bool, as_json: bool) -> None:
        self._quiet, self._as_json = quiet, as_json
        self._told_of_compiling = False

    def __enter__(self) -> Self:
        compiling.listeners.append(self._tell_of_compiling)
        return self

    def __exit__(self, *_: object) -> None:
        compiling.listeners.remove(self._tell_of_compiling)

    def _tell_of_compiling(self) -> None:
        if not self._told_of_compiling:
            self._told_of_compiling = True
            self.note("compiling kernels; this takes a while, the first time only")

    def note(self, text: str) -> None:
        if not self._quiet:
            print(f"hycube: {printable(text)}", file=sys.stderr, flush=True)

    def warn(self, messages: Iterable[str]) -> None:
        for message in dict.fromkeys(messages):
            self.note(f"warning: {message}")

    def result(self, data: Any, text: str, *, asked_for: bool = False) -> None:
        """`asked_for` marks a command whose whole purpose is what it prints."""
        if self._as_json:
            _write(json_text(data))
        elif asked_for or not self._quiet:
            encoding = sys.stdout.encoding or "utf-8"
            lines = "\n".join(map(printable, text.split("\n")))
            _write(lines.encode(encoding, errors="replace").decode(encoding) + "\n")

    @contextmanager
    def progress(self, title: str, unit: str) -> Iterator[Callable[[int, int], None]]:
        if self._quiet or not sys.stderr.isatty():
            yield lambda _done, _total: None
            return
        from tqdm import tqdm

        with tqdm(desc=title, unit=unit, leave=False, delay=PROGRESS_DELAY) as bar:

            def show(done: int, total: int) -> None:
                bar.total = total
                bar.update(done - bar.n)

            yield show
