"""ENVI headers, read forgivingly and written plainly."""

import math
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hycube.files.cube import AXES, IGNORE, Metadata, Source, is_number
from hycube.files.raw import raw_source
from hycube.files.text import read_text
from hycube.protocol.base import HycubeError, require

TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 12: "u2", 13: "u4", 14: "i8", 15: "u8"}
DATA_SUFFIXES = (
    "",
    ".img",
    ".dat",
    ".raw",
    ".bin",
    ".bsq",
    ".bil",
    ".bip",
    ".sli",
    ".cube",
    ".hyspex",
)
ORIGIN = "hycube origin"  # see origin.py
# These describe the file, not the scene, so they never travel with it.
STRUCTURE = (
    *("samples", "lines", "bands", "header offset", "file type", "data type", "interleave"),
    *("byte order", "file compression", "major frame offsets", "minor frame offsets", "data file"),
    ORIGIN,
)
FREE_TEXT = ("description", "coordinate system string", "crs")
_LONGEST_LINE = 8000  # characters; GDAL misreads a header with a much longer one


def _first_line(lines: Iterator[str]) -> str:
    return next((line.strip() for line in lines if line.strip()[:1] not in ("", ";", "#")), "")


def is_header(path: Path) -> bool:
    return _first_line(iter(read_text(path).split("\n"))).upper().startswith("ENVI")


def read_header(path: Path) -> tuple[Metadata, list[str]]:
    """The header's fields, and warnings about them."""
    lines = iter(read_text(path).split("\n"))
    first = _first_line(lines)
    require(
        first.upper().startswith("ENVI"),
        f"{path} is not an ENVI header: it does not start with ENVI"
        + (
            " (it looks like an ESRI one)"
            if re.match(r"(?i)byteorder|layout|nrows|ncols", first)
            else ""
        ),
    )
    fields: Metadata = {}
    warnings = []
    for line in lines:
        name, equals, text = line.partition("=")
        key, text = " ".join(name.lower().replace("_", " ").split()), text.strip()
        if key not in (*STRUCTURE, IGNORE):
            key = " ".join(name.lower().split())
        if not equals or key[:1] in ("", ";", "#"):
            require(
                equals or not key.startswith(STRUCTURE),
                f"{path}: the line {line.strip()!r} lacks its equals sign",
            )
            continue
        while text.startswith("{") and text.count("{") > text.count("}"):
            more = next(lines, None)
            if more is None:
                raise HycubeError(f"{path}: the brace after '{key} =' is never closed")
            if not (more if key in FREE_TEXT or "names" in key else more.lstrip()).startswith(";"):
                text += "\n" + more.strip()
        value = parse_value(key, text)
        if fields.get(key, value) != value:
            warnings.append(f"{path} gives '{key}' twice; the last is used")
        fields[key] = value
    return {key: value for key, value in fields.items() if value}, warnings


def parse_value(key: str, text: str) -> str | list[str]:
    single = key in (*STRUCTURE, IGNORE)
    if not text.startswith("{"):
        return re.split("[;#]", text)[0].strip().strip("\"'") if single else text
    inside = text[1 : text.rindex("}")].strip()
    if single or key in FREE_TEXT:
        return inside
    items = [" ".join(item.split()) for item in inside.split(",")]
    return items if items[-1] else items[:-1]


def _whole_number(fields: Metadata, key: str, path: Path, default: int | None = None) -> int:
    if key not in fields and default is not None:
        return default
    require(key in fields, f"{path} lacks the key '{key}'")
    text = str(fields[key])
    require(
        re.fullmatch(r"\+?\d{1,30}(\.0{0,2})?", text, re.ASCII),  # 1.000 may mean a thousand
        f"{path}: '{key}' is {text!r}, not a whole number",
    )
    return int(text.partition(".")[0])


def existing(folder: Path, names: list[str]) -> list[Path]:
    """The files with these names, in any letter case."""
    wanted = {name.lower() for name in names}
    found = sorted(
        path for path in folder.iterdir() if path.name.lower() in wanted and path.is_file()
    )
    return [path for path in found if path.name in names] or found


def header_for(data: Path) -> Path | None:
    for name in (f"{data.name}.hdr", f"{data.stem}.hdr"):
        if found := existing(data.parent, [name]):
            return found[0]
    return None


def data_files(header: Path, suffixes: tuple[str, ...] = DATA_SUFFIXES) -> list[Path]:
    return existing(header.parent, [header.stem + suffix for suffix in suffixes])


def data_for(header: Path, suffixes: tuple[str, ...] = DATA_SUFFIXES) -> Path:
    found, names = data_files(header, suffixes), (header.stem + suffix for suffix in suffixes)
    require(found, f"no data file beside {header}; tried {', '.join(names)}")
    if len(found) > 1:  # a dump called NAME.bin often lies beside the cube decoded from it
        fields = read_header(header)[0]
        found = [path for path in found if has_plain_size(path, fields)] or found
    require(
        len(found) == 1,
        f"{header} could describe {' or '.join(path.name for path in found)}: name the data file",
    )
    return found[0]


def has_plain_size(data: Path, fields: Metadata) -> bool:
    """Whether a file is exactly as long as the header's samples, laid out plainly."""
    *sizes, code = (
        _whole_number(fields, key, data, 0) for key in ("lines", "samples", "bands", "data type")
    )
    needed = math.prod(sizes) * np.dtype(TYPES.get(code, "u1")).itemsize
    return data.stat().st_size == _whole_number(fields, "header offset", data, 0) + needed


def open_envi(header: Path, data: Path | None = None) -> Source:
    fields, warnings = read_header(header)
    lines, samples, bands, code = (
        _whole_number(fields, key, header) for key in ("lines", "samples", "bands", "data type")
    )
    require(code not in (6, 9), f"{header}: complex samples (data type {code}) are not supported")
    require(code in TYPES, f"{header}: the data type {code} is not one of ENVI's")
    require("interleave" in fields, f"{header} lacks the key 'interleave'")
    interleave = str(fields["interleave"]).lower()
    require(interleave in AXES, f"{header}: the interleave is {interleave!r}, not bil, bip or bsq")
    order = _whole_number(fields, "byte order", header, 0)
    require(order <= 1, f"{header}: the byte order is {order}, not 0 or 1")
    if "byte order" not in fields and code != 1:
        warnings.append(f"{header} gives no byte order; little-endian is assumed")
    for key in ("file compression", "major frame offsets", "minor frame offsets"):
        require(not re.search("[1-9]", str(fields.get(key))), f"{header}: '{key}' is not supported")
    data = data or data_for(header)
    return raw_source(
        data,
        (lines, samples, bands),
        np.dtype("<>"[order] + TYPES[code]),
        AXES[interleave],
        _whole_number(fields, "header offset", header, 0),
        metadata=scene_fields(fields),
        paths=(header, data),
        warnings=warnings,
        origin=str(fields.get(ORIGIN, "")),
    )


def scene_fields(fields: Metadata) -> Metadata:
    return {key: value for key, value in fields.items() if key not in STRUCTURE}


def storable(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The little-endian ENVI type that holds every value of this one."""
    name = f"{dtype.kind}{dtype.itemsize}"
    return np.dtype("<" + {"b1": "u1", "i1": "i2", "f2": "f4"}.get(name, name))


def _plain(text: str) -> str:
    """ENVI has no escapes, so whatever would end a value is replaced."""
    printable = "".join(each if each.isprintable() else " " for each in text)
    return printable.replace("{", "(").replace("}", ")").strip()


def _written(key: str, value: str | list[str]) -> str:
    if isinstance(value, list):
        lines = [""]
        for item in value:
            lines += [""] if len(lines[-1]) > 70 and key != "map info" else []
            lines[-1] += f" {_plain(item).replace(',', ';')},"
        return "{" + "\n".join(lines)[1:-1] + "}"
    if key not in FREE_TEXT:
        return _plain(value)[:_LONGEST_LINE]
    parts = [
        part for line in value.split("\n") for part in textwrap.wrap(_plain(line), _LONGEST_LINE)
    ]
    return "{" + "\n ".join(parts) + "}"


def header_text(
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
    metadata: Metadata,
    offset: int = 0,
    file_type: str = "ENVI Standard",
    origin: str = "",
) -> str:
    code = next(code for code, name in TYPES.items() if np.dtype("<" + name) == dtype)
    values = (shape[1], shape[0], shape[2], offset, file_type, code, "bip", 0)
    lines = ["ENVI", *(f"{key} = {value}" for key, value in zip(STRUCTURE, values, strict=False))]
    lines += [f"{ORIGIN} = {origin}"] if origin else []
    for name, value in metadata.items():
        key = " ".join(re.sub("[=;#]", " ", _plain(name)).lower().split())[:200]
        usable = key != IGNORE or is_number(value)
        if key and usable and key.replace("_", " ") not in STRUCTURE:
            lines.append(f"{key} = {_written(key, value)}")
    return "\n".join(lines) + "\n"


def _is_altered(key: str, value: str | list[str]) -> bool:
    """Whether a header cannot hold a value as it is, line breaks and spaces aside."""
    if isinstance(value, list):
        return any(set(item) & set("{},") for item in value)
    return bool(set(value) & set("{}")) or (key not in FREE_TEXT and len(value) > _LONGEST_LINE)


def writing_warnings(data: Path, header: Path, metadata: Metadata) -> list[str]:
    """Of text that the header changes, and of an older header that would win over it."""
    warnings = []
    if altered := [key for key, value in metadata.items() if _is_altered(key, value)]:
        warnings.append(
            f"{header} cannot hold braces, commas within a list's item, or very long lines, "
            f"so these are altered: {', '.join(altered)}"
        )
    rival = data.with_name(f"{data.name}.hdr")
    if rival != header and rival.exists():
        warnings.append(
            f"{rival} is left from an older file, and readers will prefer it to {header}"
        )
    return warnings
