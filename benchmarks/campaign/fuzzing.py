"""Changes that keep every CRC right, so that they reach the parsers and the kernels.

Any result will do, or a HycubeError. A crash, another exception or a hang will not.
"""

import zlib
from binascii import crc_hqx

import numpy as np
from layers import ALL_FRAMINGS
from link_faults import resealed
from numpy.random import Generator

import hycube
from campaign.oracle import HEADER, REPAIR
from campaign.subjects import SUBJECTS, Subject, subject
from hycube.protocol.link.ties import Ties

KIND_AT, CHECK_AT = 7, 12  # octets into a packet without a secondary header
HEAD_SIZES = {1: 14, 2: 18, 3: 18}  # octets before the body, by packet version
TIE_AND_CRC = 15  # octets
PLAN_FIELDS = slice(8, 56)  # where all formats keep their numbers
MOST_GIB = 0.002  # a changed size must not make a trial slow


def _mutated(rng: Generator, data: bytes, first: int, hot: int) -> bytes:
    """Change a few octets from `first` on, mostly before `hot`, where the fields are."""
    result = bytearray(data)
    for _ in range(rng.integers(1, 4)):
        end = min(hot, len(data)) if rng.random() < 0.6 else len(data)
        at = rng.integers(first, end)
        result[at] = rng.choice([0, 1, 255, rng.integers(256), result[at] ^ 1 << rng.integers(8)])
    return bytes(result)


def _retied(packets: list[bytes]) -> list[bytes]:
    """Changed packets of version 3, made to name each other again so that they stay one scene."""
    ties, tied = Ties(0), []
    for packet in packets:
        if packet[KIND_AT] >> 4 == 3 and len(packet) >= HEAD_SIZES[3] + TIE_AND_CRC:
            stream, kind = packet[-8] >> 7, packet[KIND_AT] & 15
            tied.append(resealed(packet[:-TIE_AND_CRC] + ties.next_tie(stream) + bytes(4)))
            if kind != REPAIR:
                ties.add(stream, kind, tied[-1])
        else:
            tied.append(packet)
    return tied


def _with_changed_header(rng: Generator, scene: Subject) -> list[bytes]:
    """The header goes into one packet, and every packet takes the new plan's check."""
    header, plan = scene.oracle.header, scene.oracle.plan.encoded
    metadata = header[3 + len(plan) :]
    if rng.random() < 0.8 or not metadata:
        plan = _mutated(rng, plan[:-4], PLAN_FIELDS.start, PLAN_FIELDS.stop)
        plan += zlib.crc32(plan).to_bytes(4)
    else:
        metadata = _mutated(rng, metadata, 0, 8)
    header = header[:3] + plan + metadata
    fields = (len(header) - 1).to_bytes(3) + bytes([0, 0, 1])  # piece 0, of one parity class
    tail = bytes(TIE_AND_CRC if scene.packet_version == 3 else 4)
    packets = [scene.packets[0][: HEAD_SIZES[scene.packet_version]] + fields + header + tail]
    packets += [each for each in scene.packets if each[KIND_AT] & 15 != HEADER]
    renamed = (each[:CHECK_AT] + plan[-2:] + each[CHECK_AT + 2 :] for each in packets)
    return _retied([*map(resealed, renamed)])


def _with_changed_packets(rng: Generator, scene: Subject) -> list[bytes]:
    packets = list(scene.packets)
    for index in rng.integers(len(packets), size=rng.integers(1, 4)):
        packet = _mutated(rng, packets[index], KIND_AT, 36)
        packets[index] = resealed(packet[: rng.choice([len(packet), rng.integers(18, 60)])])
    return _retied(packets) if rng.random() < 0.7 else packets


def _with_changed_ties(rng: Generator, scene: Subject) -> list[bytes]:
    """Wrong places and marks, an ending that is wrong, and a loss for repair to work on."""
    packets = list(scene.packets)
    for index in rng.choice([*range(len(packets)), -1, -1, -1], rng.integers(1, 6)):
        size = len(packets[index])
        first = max(size - rng.choice([TIE_AND_CRC, 3 * TIE_AND_CRC]), KIND_AT)
        packets[index] = resealed(_mutated(rng, packets[index], first, size))
    return [each for each in packets if rng.random() > 0.05]


def _with_changed_framing(rng: Generator, scene: Subject) -> list[bytes]:
    """Wrong headers in the link's blocks, which reach the parser where no CRC covers them.

    A capture's own headers are changed too.
    """
    framing = ALL_FRAMINGS[str(rng.choice(list(ALL_FRAMINGS)))]
    blocks = list(framing.wrap(scene.packets).blocks)
    for index in rng.integers(len(blocks), size=3):
        block = _mutated(rng, blocks[index], 0, 16)
        # The frame starts after a marker, or at once.
        for start in (start for start in (4, 0) if crc_hqx(blocks[index][start:], 0xFFFF) == 0):
            block = block[:-2] + crc_hqx(block[start:-2], 0xFFFF).to_bytes(2)
        blocks[index] = block
    stream = b"".join(blocks)
    recorded = framing.record(stream, rng)
    return [recorded if recorded is stream else _mutated(rng, recorded, 0, 120)]


def fuzz_trial(seed: int) -> str:
    rng = np.random.default_rng([1, seed])
    name = list(SUBJECTS)[seed % len(SUBJECTS)]
    scene = subject(name)
    changes = [_with_changed_header, _with_changed_packets] * 2 * (not scene.secondary_size)
    changes += [_with_changed_ties] * 2 * (scene.packet_version == 3 and not scene.secondary_size)
    change = rng.choice([*changes, _with_changed_framing])
    dump = b"".join(change(rng, scene))
    try:
        hycube.inspect(dump)
        hycube.decode_all(dump, max_gib=MOST_GIB, workers=1)
    except hycube.HycubeError:
        return "refused"
    except Exception as error:
        error.add_note(f"seed {seed}: {name}; {change.__name__}")
        raise
    return "decoded"
