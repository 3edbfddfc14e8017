"""KISS, in which amateur and small-satellite modems hand over packets or frames.

A KISS frame is a command octet and its data, between two delimiters. Within it, the delimiter and
the escape octet are each written as a pair. Other data has the escape octet followed by anything,
so a few pairs in a row, with no lone escape between, give KISS away.
"""

from typing import NamedTuple

import numpy as np

from hycube.protocol.link.packets import SHORTEST, is_untouched
from hycube.protocol.link.unwrapping import size_at

DELIMITER = b"\xc0"
_ESCAPE = b"\xdb"
_PAIRS = {b"\xdb\xdc": DELIMITER, b"\xdb\xdd": _ESCAPE}  # in the order in which to undo them
_TELLING_PAIRS = 4  # chance gives so many in a row once in 64 GiB
_LONGEST_COMMAND = 16  # octets of a frame that is not data, such as a time stamp
_LONGEST_FRAME = 140_000  # octets; the longest packet, with every octet escaped
_DATA_STARTS = tuple(DELIMITER + bytes([port << 4]) for port in range(16))


class Frames(NamedTuple):
    contents: list[bytes]
    end: int  # of those that are sure: the position of their last delimiter


def first_frame(data: bytes) -> int | None:
    """Where KISS frames start in a window of data, if it clearly has some."""
    octets = np.frombuffer(data, np.uint8)
    escapes = np.flatnonzero(octets[:-1] == _ESCAPE[0])
    is_pair = octets[escapes + 1] | 1 == 0xDD
    index = is_pair.tobytes().find(bytes([True]) * _TELLING_PAIRS)
    if index < 0:
        return None
    after_lone = int(escapes[index - 1]) if index else 0
    start = data.find(DELIMITER, after_lone)
    return start if start >= 0 else None


def delimiters(data: bytes) -> list[int]:
    return list(np.flatnonzero(np.frombuffer(data, np.uint8) == DELIMITER[0]).tolist())


def _unescaped(body: bytes) -> bytes:
    for pair, octet in _PAIRS.items():
        body = body.replace(pair, octet)
    return body


def _lacks_command(body: bytes, *, after_command: bool) -> bool:
    """Some modems leave it out, before whole packets. Other data can look like one by chance."""
    is_packet = SHORTEST < size_at(body, 0) == len(body) and size_at(body, 1) != len(body) - 1
    return is_packet and (not after_command or is_untouched(body))


def _data(body: bytes) -> bytes | None:
    """What follows the command octet; empty for a frame without data, and None for no frame."""
    if body[0] & 15:
        return b"" if len(body) <= _LONGEST_COMMAND else None
    return body[1:]


def read_frames(buffer: bytes, start: int, limit: int) -> Frames:
    """Read frames from the delimiter at `start`, until one starts at `limit` or is none.

    A frame is sure if it has pairs and no lone escape, or if another frame starts right after it.
    The first that is neither is given as well, but other things may start inside it.
    """
    contents: list[bytes] = []
    at = sure = start
    after_command = False  # whether the last frame with data had one
    while at < limit and (end := buffer.find(DELIMITER, at + 1, at + _LONGEST_FRAME)) > 0:
        if end > at + 1:
            body = buffer[at + 1 : end]
            plain, pairs = _unescaped(body), sum(map(body.count, _PAIRS))
            is_bare = _lacks_command(plain, after_command=after_command)
            content = plain if is_bare else _data(plain)
            is_clean = pairs == body.count(_ESCAPE)
            is_followed = buffer[end + 1 : end + 2] in (b"", DELIMITER)
            if content is None or not (is_clean or is_followed):
                break
            if content:
                contents.append(content)
                after_command = not is_bare
            if not (is_followed or pairs > 1 or buffer.startswith(_DATA_STARTS, end)):
                break
        at = sure = end
    return Frames(contents, sure)
