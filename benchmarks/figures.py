"""The speed benchmark's figures, and the tables of docs/speed.md that they fill."""

from collections.abc import Iterator
from dataclasses import dataclass

from report import print_table

COPIES = ("`memcpy` of the cube", "`memcpy` of twice the cube")
NUMPY_IMPORT = '`python -c "import numpy"`'
CRC = "`zlib.crc32`"


@dataclass
class Figure:
    seconds: float
    amount: int  # samples; bytes for parsing; 1 where only the time matters
    peak: int = 0  # resident bytes, for a whole command
    note: str = ""

    @property
    def speed(self) -> float:
        """Millions a second."""
        return self.amount / self.seconds / 1e6


Table = dict[str, Figure]  # by the row's name
Tables = dict[str, Table]


def _of_memcpy(figure: Figure, tables: Tables) -> str:
    copies = [tables["encoder"][name] for name in COPIES if name in tables["encoder"]]
    slower_by = sorted(copy.speed / figure.speed for copy in copies)
    return " to ".join(f"1/{each:.{int(each < 10)}f}" for each in slower_by)


def _encoder_rows(tables: Tables) -> Iterator[list[str]]:
    for name, figure in tables["encoder"].items():
        share = "" if name in COPIES else _of_memcpy(figure, tables)
        yield [name, f"{figure.speed:,.0f}", share, figure.note]


def _command_rows(tables: Tables) -> Iterator[list[str]]:
    for name, long in tables["long"].items():
        if short := tables["short"].get(name):
            times = (f"{each.seconds:.1f}" for each in (short, long))
            peaks = (f"{each.peak / 2**20:.0f}" for each in (short, long))
            speeds = f"{long.speed:,.0f}", _of_memcpy(long, tables)
            yield [name, *speeds, ", ".join(times), ", ".join(peaks)]


def _start_rows(tables: Tables) -> Iterator[list[str]]:
    unit = tables["start"].get(NUMPY_IMPORT)
    for name, figure in tables["start"].items():
        yield [
            name,
            f"{figure.seconds:.2f}",
            f"{figure.seconds / unit.seconds:.1f}" if unit else "",
        ]


def _parsing_rows(tables: Tables) -> Iterator[list[str]]:
    crc = tables["parsing"].get(CRC)
    for name, figure in tables["parsing"].items():
        yield [name, f"{figure.speed:,.0f}", f"{figure.speed / crc.speed:.2f}" if crc else ""]


def _timed_rows(table: Table) -> list[list[str]]:
    return [[name, f"{figure.seconds:.2f}", figure.note] for name, figure in table.items()]


def print_figures(tables: Tables) -> None:
    for heads, rows in (
        (["Work", "Msamples/s", "Of `memcpy`", "Note"], _encoder_rows(tables)),
        (["Command", "Msamples/s", "Of `memcpy`", "Seconds", "MiB"], _command_rows(tables)),
        (["Four encodes at once", "Seconds", "Note"], _timed_rows(tables["together"])),
        (["Command", "Seconds", "NumPy imports"], _start_rows(tables)),
        (["Solver", "Seconds", "Result"], _timed_rows(tables["solvers"])),
        (["Dump", "MB/s", f"Of {CRC}"], _parsing_rows(tables)),
    ):
        if rows := list(rows):
            print_table(heads, rows)
