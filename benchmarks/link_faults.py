"""Taking dumps apart, and the simple things that a link does to them."""

import struct
import zlib

import numpy as np
from numpy.random import Generator


def split_packets(dump: bytes) -> list[bytes]:
    packets, at = [], 0
    while at < len(dump):
        packets.append(dump[at : at + 7 + int.from_bytes(dump[at + 4 : at + 6])])
        at += len(packets[-1])
    return packets


def split_units(dump: bytes) -> list[bytes]:
    """Frames with their markers, or else bare packets."""
    marker = bytes.fromhex("1ACFFC1D")
    if not dump.startswith(marker):
        return split_packets(dump)
    size = dump.index(marker, 4) if marker in dump[4:] else len(dump)
    return [dump[at : at + size] for at in range(0, len(dump), size)]


def is_data(packet: bytes) -> bool:
    """Whether it carries measurements: pixels or a tile of format 1, or a patch of format 2."""
    return packet[7] & 15 in (1, 2, 6)


def with_lost_packets(dump: bytes, share: float, seed: int) -> bytes:
    """Bare packets, less this share of the data packets, rounded up."""
    packets = split_packets(dump)
    data = [index for index, packet in enumerate(packets) if is_data(packet)]
    lost = np.random.default_rng(seed).permutation(data)[: int(np.ceil(share * len(data)))]
    return b"".join(packet for index, packet in enumerate(packets) if index not in lost)


def resealed(packet: bytes | bytearray) -> bytes:
    """A packet with its length and CRC made right again."""
    body = bytes(packet[:4]) + (len(packet) - 7).to_bytes(2) + bytes(packet[6:-4])
    return body + zlib.crc32(body).to_bytes(4)


def with_bit_errors(rng: Generator, data: bytes, error_rate: float) -> bytes:
    flips = np.packbits(rng.random(8 * len(data)) < error_rate)
    return (np.frombuffer(data, np.uint8) ^ flips).tobytes()


def shifted(data: bytes, bits: int, at: int = 0) -> bytes:
    """With so many zero bits slipped in at a byte."""
    tail = int.from_bytes(data[at:]) << (8 - bits)
    return data[:at] + tail.to_bytes(len(data) - at + 1)


def inverted(data: bytes) -> bytes:
    return data.translate(bytes(range(255, -1, -1)))


def foreign_packet(rng: Generator, apid: int = 7, count: int = 0) -> bytes:
    body = rng.bytes(int(rng.integers(1, 200)))
    return struct.pack(">HHH", apid, 0xC000 | count, len(body) - 1) + body
