"""Results on standard output; warnings and progress on standard error."""

import json
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any, Self

from hycube.reports.wording import label, shown

PROGRESS_DELAY = 0.5  # seconds of work before a bar appears


def printable(text: str) -> str:
    """One line, in which a name from a file cannot drive the terminal."""
    return "".join(each if each.isprintable() else " " for each in text)


def json_text(value: Any) -> str:
    """Strict JSON: infinities and NaN become null."""

    def finite(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: finite(inner) for key, inner in item.items()}
        if isinstance(item, list):
            return [finite(inner) for inner in item]
        return None if isinstance(item, float) and not math.isfinite(item) else item

    return json.dumps(finite(value), indent=2) + "\n"


def table_text(rows: Mapping[str, Any], indent: str = "") -> str:
    width = max(len(key) for key in rows)
    return "\n".join(
        f"{indent}{label(key):{width}}  {printable(shown(value))}" for key, value in rows.items()
    )


class Console:
    def __init__(self, *, quiet: bool, as_json: bool) -> None:
        self._quiet, self._as_json = quiet, as_json
        self._stack = ExitStack()
        self._told_of_compiling = False

    def __enter__(self) -> Self:
        from numba.core import event

        console = self

        class Compiling(event.Listener):  # type: ignore[misc]
            def on_start(self, _: object) -> None:
                if not console._told_of_compiling:
                    console._told_of_compiling = True
                    console._note("compiling kernels; this takes a while, the first time only")

            def on_end(self, _: object) -> None:
                return

        self._stack.enter_context(event.install_listener("numba:compile", Compiling()))
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def _note(self, text: str) -> None:
        if not self._quiet:
            print(f"hycube: {printable(text)}", file=sys.stderr, flush=True)

    def warn(self, messages: Iterable[str]) -> None:
        for message in dict.fromkeys(messages):
            self._note(f"warning: {message}")

    def result(self, data: Any, text: str, *, asked_for: bool = False) -> None:
        """`asked_for` marks a command whose whole purpose is what it prints."""
        if self._as_json:
            sys.stdout.write(json_text(data))
        elif asked_for or not self._quiet:
            encoding = sys.stdout.encoding or "utf-8"
            lines = "\n".join(map(printable, text.split("\n")))
            print(lines.encode(encoding, errors="replace").decode(encoding))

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
