"""A *scrap* is the start or the end of a packet whose other frames were lost.

Repair data can use scraps. So that a station can keep them in a file of packets, each gets a
wrapper: an encapsulation packet (CCSDS 133.1-B) with a word of ours.
"""

LONGEST_SCRAP = 2400  # octets; the packets of a scene with repair data are shorter
MOST_OCTETS = 64 << 20  # of a dump's scraps
_START = b"\xfe\0"  # of an encapsulation packet with a mission's own content and a 16-bit length
_WORD = b"hycube scrap"
_HEAD = len(_START) + 2 + len(_WORD)  # octets


def wrapped(scrap: bytes) -> bytes:
    return _START + (_HEAD + len(scrap)).to_bytes(2) + _WORD + scrap


def unwrapped(packet: bytes) -> bytes:
    """The scrap in this packet; nothing if it is no such wrapper."""
    return packet[_HEAD:] if packet.startswith(_START) and packet.endswith(_WORD, 0, _HEAD) else b""
