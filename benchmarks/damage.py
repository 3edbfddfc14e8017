"""A seeded campaign of damaged dumps, and a fuzzing run of the ground parsers.

It fails on a crash, a hang, or a wrong pixel that the mask calls good. Kernels are compiled with
bounds checks, so a stray read or write is a crash.
"""

from __future__ import annotations

import argparse
import faulthandler
import os
import sys
import tempfile
import traceback
import warnings
import zlib
from collections import Counter
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from link_faults import HARMFUL, HARMLESS, resealed, split_packets, split_units

import hycube

HANG_SECONDS = 300
SHAPE = (72, 60, 40)
LINKS = ("packets", "frames", "cadu")
DESIGNS: tuple[dict[str, Any], ...] = (
    {"rate": 1.5},
    {"rate": 1.5, "spread": True},
    {"matrices": "random", "measurements": 6},
    {"matrices": "random", "measurements": 6, "blind": True},
    {"scheme": "uniform", "endmembers": 3, "sampling": 0.5, "tile": 32},
)


@cache
def clean(design: int, link: str) -> tuple[bytes, hycube.Decoded, float]:
    """A dump, what it decodes to, and how far a pixel may move when only its neighbours are lost:
    as far as the estimate that uses no neighbours. A uniform tile may not move at all."""
    from synthetic import landscape

    cube = landscape(design, SHAPE)
    dump = hycube.encode(cube, link=link, **DESIGNS[design])
    if "scheme" in DESIGNS[design]:
        return dump, hycube.decode(dump), 0.0
    errors = hycube.decode(dump, solver="linear").data - cube.astype(float)
    return dump, hycube.decode(dump), 1.25 * float(np.linalg.norm(errors, axis=2).max())


def damage_trial(seed: int) -> str:
    rng = np.random.default_rng([0, seed])
    dump, expected, worst = clean(seed % len(DESIGNS), LINKS[seed // len(DESIGNS) % 3])
    faults = HARMLESS | HARMFUL
    chosen = set(rng.choice(list(faults), rng.integers(1, 4)).tolist())
    units = split_units(dump)
    for name in sorted(chosen, key=lambda name: (name != "lose", list(faults).index(name))):
        units = faults[name](rng, units)
    try:
        result = hycube.decode(b"".join(units))
    except hycube.HycubeError:
        assert chosen & set(HARMFUL), f"refused after {chosen}"
        return "refused"
    assert result.data.shape == SHAPE
    if result.report["complete"]:
        assert not result.mask.any()
        assert np.array_equal(result.data, expected.data), f"complete but changed by {chosen}"
        return "complete"
    assert chosen & set(HARMFUL), f"lost data after {chosen}"
    moved = np.linalg.norm(result.data - expected.data.astype(float), axis=2)[result.mask == 0]
    assert moved.max(initial=0) <= worst, f"a good pixel moved {moved.max():.0f} after {chosen}"
    return "flagged"


def _mutated(rng: np.random.Generator, data: bytes, first: int, hot: int) -> bytearray:
    """Change a few bytes from `first` on, mostly before `hot`, where the fields are."""
    result = bytearray(data)
    for _ in range(rng.integers(1, 4)):
        end = min(hot, len(data)) if rng.random() < 0.6 else len(data)
        at = rng.integers(first, end)
        result[at] = rng.choice([0, 1, 255, rng.integers(256), result[at] ^ 1 << rng.integers(8)])
    return result


def _with_changed_header(rng: np.random.Generator, packets: list[bytes]) -> list[bytes]:
    from hycube.protocol import header
    from hycube.protocol.link.packets import Kind, payload_of, read_fields, read_head, write_packet

    ours = [packet for packet in packets if packet[7] & 15 == Kind.HEADER]
    size = read_fields(ours[0], Kind.HEADER)[0] + 1
    lines, plan, metadata = header.split_header(
        b"".join(payload_of(packet, Kind.HEADER) for packet in ours)[:size]
    )
    if rng.random() < 0.8:
        plan = bytes(_mutated(rng, plan[:-4], 8, 54))
        plan += zlib.crc32(plan).to_bytes(4)
    else:
        metadata = bytes(_mutated(rng, metadata, 0, 8))
    key = read_head(ours[0])[0]._replace(check=int.from_bytes(plan[-2:]))
    bodies = header.header_bodies(header.join_header(lines, plan, metadata), 0)
    return [write_packet(key, 0, Kind.HEADER, *body) for body in bodies] + [
        resealed(packet[:12] + plan[-2:] + packet[14:]) for packet in packets if packet not in ours
    ]


def fuzz_trial(seed: int) -> str:
    """Changes that keep every CRC right, so that they reach the parsers and the kernels."""
    rng = np.random.default_rng([1, seed])
    packets = split_packets(clean(seed % len(DESIGNS), "packets")[0])
    if rng.random() < 0.5:
        packets = _with_changed_header(rng, packets)
    else:
        for index in rng.integers(len(packets), size=rng.integers(1, 4)):
            packet = _mutated(rng, packets[index], 7, 27)
            packets[index] = resealed(packet[: rng.choice([len(packet), rng.integers(18, 60)])])
    dump = b"".join(packets)
    if rng.random() < 0.2:  # frames with good CRCs and wrong headers
        from binascii import crc_hqx

        frames = split_units(clean(seed % len(DESIGNS), "frames")[0])
        for index in rng.integers(len(frames), size=3):
            frame = _mutated(rng, frames[index][:-2], 4, 10)
            frames[index] = bytes(frame) + crc_hqx(frame[4:], 0xFFFF).to_bytes(2)
        dump = b"".join(frames)
    try:
        hycube.inspect(dump)
        hycube.decode_all(dump, max_gib=0.002)
    except hycube.HycubeError:
        return "refused"
    return "decoded"


def run(trial: Callable[[int], str], seeds: range) -> Counter[str]:
    outcomes = Counter[str]()
    for seed in seeds:
        faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
        try:
            outcomes[trial(seed)] += 1
        except Exception:
            print(f"{trial.__name__}({seed}) failed:\n{traceback.format_exc(-4)}", flush=True)
            outcomes["FAILED"] += 1
    faulthandler.cancel_dump_traceback_later()
    print(f"{trial.__name__}: {dict(outcomes)}", flush=True)
    return outcomes


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dumps", type=int, default=1000)
    parser.add_argument("--fuzz", type=int, default=5000)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("error", RuntimeWarning)
    with tempfile.TemporaryDirectory() as cache_folder:  # checked kernels must not share a cache
        os.environ |= {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": cache_folder}
        assert "numba" not in sys.modules
        first = arguments.first_seed
        outcomes = run(damage_trial, range(first, first + arguments.dumps))
        outcomes += run(fuzz_trial, range(first, first + arguments.fuzz))
    return bool(outcomes["FAILED"])


if __name__ == "__main__":
    sys.exit(main())
