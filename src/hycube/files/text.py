"""The one place where text files are decoded."""

import codecs
from pathlib import Path

from hycube.protocol.base import require

MOST_BYTES = 64 << 20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# For bytes that are not UTF-8. Only names can differ between code pages, never numbers.
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    for zeros, encoding in ((data[1:64:2], "utf-16-le"), (data[0:64:2], "utf-16-be")):
        if zeros.count(0) > len(zeros) // 2:
            return data.decode(encoding, errors="replace")
    return data.decode("utf-8", errors="surrogateescape").translate(_WESTERN)


def read_text(path: Path) -> str:
    """The file's text, with any marks removed and every line ending in a line feed."""
    require(path.stat().st_size <= MOST_BYTES, f"{path} is over 64 MiB, too large for a text file")
    text = _decode(path.read_bytes()).replace("\ufeff", "").rstrip("\x00\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
