"""Names the layer that a dump seems to have, when it is one that we do not read.

Nothing here decides what is decoded. It only looks at samples of what could not be read, so that
the message can say what to give instead.
"""

import re
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from hycube.protocol.link.transfer.layouts import MARKER_OCTETS

_WINDOW = 1 << 16  # octets of one sample
_SAMPLED_SEARCHES = (1, 4, 32, 256)  # a recording may begin with noise, so later ones count too
_MOST_DATAGRAMS = 32
_TELLING = 3  # so many markers or headers in step do not come by chance
_SOME_UNREAD = 0.01  # the share of a dump that must be unrecognised before any layer is blamed
# A header before whole frames or packets does no harm, so one that has no name is blamed only if
# our packets make up less of the dump than this.
_LITTLE_READ = 0.3
_BASEBAND_HEADER = 10  # octets, in DVB-S2
_TRANSPORT_PACKET = 188  # octets, in MPEG-2
_MARKER_BITS = np.unpackbits(np.frombuffer(MARKER_OCTETS, np.uint8))
_FROM_MODEM = "give the transfer frames or the packets that the modem delivers after decoding"


@dataclass
class Samples:
    windows: tuple[bytes, ...] = ()  # of streams, from where a search began
    datagrams: tuple[bytes, ...] = ()  # the first KISS frames and UDP datagrams
    searches: int = 0

    def add_window(self, buffer: bytes, start: int) -> None:
        self.searches += 1
        if self.searches in _SAMPLED_SEARCHES:
            self.windows += (buffer[start : start + _WINDOW],)

    def add_datagrams(self, datagrams: list[bytes]) -> None:
        self.datagrams += tuple(datagrams[: _MOST_DATAGRAMS - len(self.datagrams)])

    def likely_layer(self, unread_share: float, our_share: float) -> str | None:
        """A sentence that names the layer, and says what to give instead."""
        if unread_share < _SOME_UNREAD:
            return None
        named = _datagram_layer(self.datagrams, is_mostly_unread=our_share < _LITTLE_READ)
        return next(filter(None, map(_stream_layer, self.windows)), named)


def _has_bits(bits: np.ndarray, wanted: np.ndarray) -> bool:
    """Whether these bits recur, upright or inverted."""
    stream = bits.astype(np.uint8).tobytes()
    return any(stream.count((wanted ^ flip).astype(np.uint8).tobytes()) >= 2 for flip in (0, 1))


def _convolved_markers() -> list[np.ndarray]:
    """The part of the coded marker that does not depend on what came before (131.0-B, 3.3)."""
    first, second = (
        np.convolve(_MARKER_BITS, taps, "valid") % 2
        for taps in ((1, 1, 1, 1, 0, 0, 1), (1, 0, 1, 1, 0, 1, 1))
    )
    pairs = ((first, second ^ 1), (second ^ 1, first), (first, second), (second, first))
    return [np.column_stack(pair).ravel() for pair in pairs]


def _has_baseband_frames(data: bytes) -> bool:
    """Their headers state the length of their data in bits, and start alike (EN 302 307-1, 5.1.6).

    A frame may be padded beyond that length, but then all have the same size.
    """
    octets = np.frombuffer(data, np.uint8).astype(np.int64)
    bits = octets[4:-1] << 8 | octets[5:]
    # Of the first octet, the kind of stream and the roll-off; then a length that a frame can have.
    places = np.flatnonzero(
        (octets[:-5] >= 0x40) & (bits % 8 == 0) & (bits >= 2048) & (bits < 58192)
    )
    following = np.full(len(octets), -1)
    following[places] = places + _BASEBAND_HEADER + bits[places] // 8
    for start in places[np.isin(following[places], places)].tolist():
        chain = [start]
        while 0 <= (at := following[chain[-1]]) < len(data) and len(chain) < _TELLING:
            chain.append(int(at))
        heads = [data[at : at + _BASEBAND_HEADER] for at in chain]
        if len(chain) == _TELLING and len({x[:4] for x in heads}) == 1 < len(set(heads[0])) - 1:
            return len({data[at : at + 64] for at in chain}) == _TELLING  # else it is fill
    alike = Counter(data[at : at + 4] for at in places.tolist())
    checked = Counter(data[at : at + 4] for at in places.tolist() if _has_crc8(data, at))
    return any(
        count >= max(_TELLING, alike[head] // 2) and len(set(head)) > 1
        for head, count in checked.items()
    )


def _has_crc8(data: bytes, at: int) -> bool:
    """Whether a baseband header here ends in its CRC, whose polynomial is 1D5."""
    remainder = int.from_bytes(data[at : at + _BASEBAND_HEADER])
    while (excess := remainder.bit_length() - 9) >= 0:
        remainder ^= 0x1D5 << excess
    return remainder == 0


def _has_transport_stream(data: bytes) -> bool:
    packet = rb"\x47(?!\x47).{%d}" % (_TRANSPORT_PACKET - 1)
    return re.search(b"(?:%b){8}" % packet, data, re.DOTALL) is not None


@lru_cache(maxsize=len(_SAMPLED_SEARCHES))
def _stream_layer(data: bytes) -> str | None:
    octets = np.frombuffer(data, np.uint8)
    bits = np.unpackbits(octets)
    symbols = (octets & 1, octets >> 7, octets[3::4] >> 7)  # bits, or signs of integers or floats
    coded = _convolved_markers()
    if len(data) <= 8 * _BASEBAND_HEADER:
        return None
    if _has_baseband_frames(data):
        return (
            "the dump seems to hold DVB-S2 baseband frames, which hycube does not take apart: give "
            "the frames or packets in them, or their data fields joined without the headers"
        )
    if _has_transport_stream(data):
        return (
            "the dump seems to be an MPEG transport stream, as DVB-S2 and DVB-S receivers write, "
            "which hycube does not take apart: give the frames or packets that it carries"
        )
    if any(_has_bits(each, wanted) for each in symbols for wanted in (_MARKER_BITS, *coded)):
        return f"the dump seems to hold a demodulator's symbols, one for each bit: {_FROM_MODEM}"
    if any(_has_bits(bits, wanted) for wanted in coded):
        return f"the dump seems to have a convolutional code: {_FROM_MODEM}"
    for name, marker in (("turbo or LDPC", "034776C7272895B0"), ("turbo", "25D5C0CE8990F6C9")):
        if _has_bits(bits, np.unpackbits(np.frombuffer(bytes.fromhex(marker), np.uint8))):
            return f"the dump has the sync markers of a {name} code: {_FROM_MODEM}"
    if _has_bits(bits, np.cumsum(_MARKER_BITS) % 2):
        return f"the dump seems to be differentially coded (NRZ-M): {_FROM_MODEM}"
    if _has_bits(np.unpackbits(octets, bitorder="little"), _MARKER_BITS):
        return "each byte of the dump seems to have its bits in reverse order: reverse them"
    if re.fullmatch(rb"[0-9A-Fa-fx,\s]+", data) and len(set(data)) > 10:
        return "the dump seems to be hexadecimal text: turn it into bytes, as xxd -r -p does"
    return None


def _has_csp_offsets(datagrams: tuple[bytes, ...]) -> bool:
    """A fragment ends in its offset and the file's size, perhaps before an RDP header and a CRC."""
    for after in (0, 4, 5, 9):
        ends = [each[: len(each) - after][-8:] for each in datagrams]
        steps = Counter(
            (int.from_bytes(second[:4]) - int.from_bytes(first[:4]), first[4:])
            for first, second in pairwise(ends)
            if first[4:] == second[4:] and first[:4] < second[:4] < second[4:]
        )
        if any(count >= _TELLING for count in steps.values()):
            return True
    return False


@lru_cache(maxsize=1)
def _datagram_layer(datagrams: tuple[bytes, ...], *, is_mostly_unread: bool) -> str | None:
    if _has_csp_offsets(datagrams):
        return (
            "the dump seems to hold a file in CSP fragments, which hycube does not join: give the "
            "file that the CSP client puts together"
        )
    (head, count), *_ = [*Counter(each[:3] for each in datagrams).most_common(1), (b"", 0)]
    if not is_mostly_unread or count < max(_TELLING, len(datagrams) // 2) or not head:
        return None
    return (
        "each KISS frame or datagram seems to start with a header that hycube does not read, such "
        "as that of CSP or AX.25: give their contents without it, joined in order"
    )
