"""What links and ground stations do to dumps. A unit is a packet, or a frame with its marker."""

import struct
import zlib
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

Fault = Callable[[Generator, list[bytes]], list[bytes]]


def split_packets(dump: bytes) -> list[bytes]:
    packets, at = [], 0
    while at < len(dump):
        packets.append(dump[at : at + 7 + int.from_bytes(dump[at + 4 : at + 6])])
        at += len(packets[-1])
    return packets


def split_units(dump: bytes) -> list[bytes]:
    marker = bytes.fromhex("1ACFFC1D")
    if not dump.startswith(marker):
        return split_packets(dump)
    size = dump.index(marker, 4) if marker in dump[4:] else len(dump)
    return [dump[at : at + size] for at in range(0, len(dump), size)]


def is_data(packet: bytes) -> bool:
    return packet[7] & 15 in (1, 2)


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


def _inserted(rng: Generator, units: list[bytes], make: Callable[[], bytes]) -> list[bytes]:
    result = list(units)
    for _ in range(rng.integers(1, 6)):
        result.insert(int(rng.integers(len(result) + 1)), make())
    return result


def _overwritten(rng: Generator, units: list[bytes]) -> list[bytes]:
    data = b"".join(units)
    at, size = int(rng.integers(len(data) + 1)), int(rng.integers(1, 3000))
    filler = (rng.bytes(size), bytes(size), b"\xff" * size, b"")[rng.integers(4)]
    return [data[:at], filler, data[at + size :]]


def _cut(rng: Generator, units: list[bytes]) -> list[bytes]:
    data = b"".join(units)
    at = int(rng.integers(len(data) + 1))
    return [data[:at] if rng.random() < 0.7 else data[at // 8 :]]


def _slipped(rng: Generator, units: list[bytes]) -> list[bytes]:
    data = b"".join(units)
    return [shifted(data, int(rng.integers(1, 8)), int(rng.integers(len(data) + 1)))]


# In the order in which they are applied. After these, everything must still decode.
HARMLESS: dict[str, Fault] = {
    "repeat": lambda rng, units: _inserted(rng, units, lambda: units[rng.integers(len(units))]),
    "shuffle": lambda rng, units: [units[index] for index in rng.permutation(len(units))],
    "foreign": lambda rng, units: _inserted(rng, units, lambda: foreign_packet(rng)),
    "garbage": lambda rng, units: _inserted(rng, units, lambda: rng.bytes(rng.integers(1, 900))),
    "invert": lambda _, units: [inverted(unit) for unit in units],
    "shift": lambda rng, units: [shifted(b"".join(units), int(rng.integers(1, 8)))],
}
HARMFUL: dict[str, Fault] = {
    "lose": lambda rng, units: [unit for unit in units if rng.random() > 0.08],
    "bit errors": lambda rng, units: [
        with_bit_errors(rng, b"".join(units), 10 ** rng.uniform(-6, -4))
    ],
    "burst": _overwritten,
    "slip": _slipped,
    "cut": _cut,
}
