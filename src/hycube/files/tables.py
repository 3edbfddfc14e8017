"""Tables of spectra, as spreadsheets save them."""

import csv
import io
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hycube.files.text import read_text
from hycube.protocol.base import Array, HycubeError, require

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<mark>[., '])\d{3}((?P=mark)\d{3})*([.,]\d*)?", re.ASCII
)
_ONE_GROUP = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_ABSENT = ("nan", "na", "n/a", "#n/a")
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]$|N/A$)")  # and not a spreadsheet's error, like #REF!
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@dataclass(frozen=True)
class Table:
    """Numbers, with the text above the columns and to the left of the rows, where there is any."""

    numbers: Array
    above: list[str] | None
    beside: list[str] | None


def _clean(cell: str) -> str:
    cell = " ".join(cell.replace("\u2212", "-").replace("\u200b", "").split())
    if quoted := re.fullmatch(r'="(.*)"', cell):
        return quoted[1]
    return cell[1:] if cell[:1] == "'" else cell


def _number(cell: str, decimal: str) -> float | None:
    if cell.lower() in _ABSENT:
        return np.nan
    if (grouped := _GROUPED.fullmatch(cell)) and grouped["mark"] != decimal:
        cell = cell.replace(grouped["mark"], "")
    if decimal == ",":
        cell = cell.translate(str.maketrans(".,", ",."))
    return float(cell) if _NUMBER.fullmatch(cell) else None


def _is_numeric(cell: str) -> bool:
    return any(_number(cell, decimal) is not None for decimal in ".,")


def _split(text: str, delimiter: str) -> list[tuple[int, list[str]]]:
    """Numbered rows that hold something."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = [(reader.line_num, [_clean(cell) for cell in row]) for row in reader]
    return [(line, cells) for line, cells in rows if any(cells)]


def _rows(path: Path) -> tuple[list[tuple[int, list[str]]], str]:
    text = read_text(path)
    require("\0" not in text, f"{path} is not a text file")
    text = re.sub(r'(?im)\A\s*"?sep=."?$', "", text)
    try:
        splits = {delimiter: _split(text, delimiter) for delimiter in ";\t|, "}
    except csv.Error as error:
        raise HycubeError(f"{path} is not a readable table: {error}") from error

    def score(delimiter: str) -> int:
        """Rows of numbers, perhaps after a name. Ties go to the earlier delimiter."""
        filled = ([cell for cell in cells if cell] for _, cells in splits[delimiter])
        return sum(all(map(_is_numeric, cells[len(cells) > 1 :])) for cells in filled if cells)

    def has_columns(delimiter: str) -> bool:
        return 2 * sum(len(cells) > 1 for _, cells in splits[delimiter]) > len(splits[delimiter])

    # One column of decimal commas under a one-word heading is not two columns.
    used = [delimiter for delimiter in splits if has_columns(delimiter)] or [";"]
    best = max(used, key=score)
    if (
        best == ","
        and len(splits[","][0][1]) == 1
        and score(";") == score(",") == len(splits[","]) - 1
    ):
        best = ";"
    return splits[best], best


def _decimal_mark(path: Path, rows: list[tuple[int, list[str]]], delimiter: str) -> str:
    cells = [(line, cell) for line, row in rows for cell in row if _is_numeric(cell)]
    fitting = [mark for mark in ".," if all(_number(cell, mark) is not None for _, cell in cells)]
    require(fitting, f"{path} mixes decimal points and decimal commas")
    doubtful = [(line, cell) for line, cell in cells if _ONE_GROUP.fullmatch(cell)]
    plain = delimiter != ";" and all("," not in cell for _, cell in doubtful)
    if len(fitting) == 2 and doubtful and not plain:
        raise HycubeError(
            f"{path}, line {doubtful[0][0]}: {doubtful[0][1]} may have decimals or thousands; "
            "save the numbers without grouping, or with another count of decimals"
        )
    return fitting[0]


def _is_spoilt(cells: list[str], next_cells: list[str]) -> bool:
    """Whether a row above the numbers is one of them with a bad cell, and not their heading."""
    filled = [cell for cell in cells if cell]
    is_full = len(filled) == sum(map(bool, next_cells))
    return is_full and _is_numeric(cells[0]) and 2 * sum(map(_is_numeric, filled)) >= len(filled)


def read_table(path: Path) -> Table:
    rows, delimiter = _rows(path)
    # Columns beyond the last number hold remarks.
    places = (place for _, cells in rows for place, cell in enumerate(cells) if _is_numeric(cell))
    width = 1 + max(places, default=-1)
    rows = [(line, (cells + [""] * width)[:width]) for line, cells in rows if any(cells[:width])]

    def is_data(cells: list[str]) -> bool:
        filled = [cell for cell in cells if cell]
        return not _COMMENT.match(cells[0]) and all(map(_is_numeric, filled[len(filled) > 1 :]))

    first = next((index for index, (_, cells) in enumerate(rows) if is_data(cells)), None)
    if first is None:
        raise HycubeError(f"{path} holds no table of numbers")
    if first and _is_spoilt(rows[first - 1][1], rows[first][1]):
        first -= 1
    body = [(line, cells) for line, cells in rows[first:] if not _COMMENT.match(cells[0])]
    while sum(map(bool, body[-1][1])) == 1 and not is_data(body[-1][1]):  # a note below the table
        body.pop()
    used = [column for column in range(width) if any(cells[column] for _, cells in body)]
    body = [(line, [cells[column] for column in used]) for line, cells in body]
    heads = [[cells[column].lstrip("# ") for column in used] for _, cells in rows[:first]]
    above = next((head for head in heads[::-1][:2][::-1] if all(head[1:]) and any(head)), None)
    beside = None
    if 2 * sum(not _is_numeric(cells[0]) for _, cells in body) > len(body) and len(used) > 1:
        beside, body = [cells[0] for _, cells in body], [(line, cells[1:]) for line, cells in body]
    decimal = _decimal_mark(path, body, delimiter)
    for line, cells in body:
        for cell in cells:
            fault = f"{cell!r} is not a number" if cell else "a value is missing"
            require(_number(cell, decimal) is not None, f"{path}, line {line}: {fault}")
    numbers = np.array([[_number(cell, decimal) for cell in cells] for _, cells in body])
    if beside and above:
        return Table(numbers, above[1:], beside)
    return Table(numbers, above, beside)


def table_text(heads: list[str], numbers: Array) -> str:
    """CSV, with an apostrophe before any heading that a spreadsheet would run as a formula."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["'" + head if head.startswith(_FORMULA_STARTS) else head for head in heads])
    writer.writerows([f"{value:.9g}" for value in row] for row in numbers)
    return text.getvalue()
