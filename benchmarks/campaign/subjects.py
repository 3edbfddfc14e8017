"""The scenes that the campaign damages: one for each way of coding."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from link_faults import split_packets, split_units
from synthetic import landscape

import hycube
from campaign.oracle import REMAINDER, REPAIR, Oracle, read_units, with_repair
from hycube.protocol.base import Array
from hycube.protocol.format2.plan import RELATIVE_ONE, Goal, design

LINES, SAMPLES, BANDS = 48, 64, 24
IDLE_APID = 0x7FF


@dataclass(frozen=True)
class Subject:
    cube: Array
    packets: list[bytes]
    limits: Array | float | None = None  # the bound on each sample's error, if there is one
    secondary_size: int = 0  # octets
    uniform: bool = False
    drifts: bool = False  # whether the linear estimate depends a little on what else arrived

    @cached_property
    def oracle(self) -> Oracle:
        units = read_units(self.packets, self.secondary_size)
        return Oracle(units, self.limits is not None, np.isnan(self.cube).all(axis=2))

    @property
    def packet_version(self) -> int:
        return self.packets[0][7 + self.secondary_size] >> 4

    def kind_of(self, packet: bytes) -> int:
        return packet[7 + self.secondary_size] & 15

    @cached_property
    def needed(self) -> set[int]:
        """The packets that are not for repair."""
        return {index for index, each in enumerate(self.packets) if self.kind_of(each) != REPAIR}

    def rebuilt_from(self, known: set[int]) -> set[int]:
        has_repair = len(self.needed) < len(self.packets)
        return with_repair(self.packets, self.secondary_size, known) if has_repair else set()

    @property
    def exact_solver(self) -> str | None:
        """The solver under which a good pixel does not depend on what else was lost."""
        return None if self.uniform or self.limits is not None else "linear"

    @cached_property
    def clean(self) -> hycube.Decoded:
        return hycube.decode(b"".join(self.packets), solver=self.exact_solver)

    @cached_property
    def quick_look(self) -> Array:
        """What a bounded scene gives without any of its remainder."""
        kept = [each for each in self.packets if self.kind_of(each) not in (REMAINDER, REPAIR)]
        return hycube.decode(b"".join(kept)).data


def _packets_of(dump: bytes, link: hycube.Link) -> list[bytes]:
    if link.kind == "frames":  # less marker and header, and CRC
        dump = b"".join(frame[10:-2] for frame in split_units(dump))
    return [each for each in split_packets(dump) if int.from_bytes(each[:2]) != IDLE_APID]


def _steady(lines: int = LINES, samples: int = SAMPLES) -> Array:
    return landscape(0, (lines, samples, BANDS))


def _changing(lines: int = LINES, samples: int = SAMPLES) -> Array:
    """Three landscapes in a row, so that bases change; and a few rare pixels."""
    cube = np.concatenate([landscape(seed, (lines // 3, samples, BANDS)) for seed in range(3)])
    cube[5::17, 3::29] = np.random.default_rng(0).integers(0, 9000, BANDS)
    return cube


def _raw() -> Array:
    """Through a detector whose elements each have an offset of their own."""
    offsets = np.random.default_rng(0).integers(0, 300, (SAMPLES, BANDS), np.uint16)
    return _steady(2 * LINES) + offsets


def _floats_with_voids() -> Array:
    cube = (_changing() / 1e4).astype(np.float32)
    cube[10:14, 20:50] = cube[30, ::5] = np.nan
    return cube


def _coded(
    cube: Array, limits: Any = None, link: dict[str, Any] | None = None, **options: Any
) -> Subject:
    chosen = hycube.Link(**{"kind": "packets"} | (link or {}))
    packets = _packets_of(hycube.encode(cube, link=chosen, **options), chosen)
    uniform = options.get("scheme") == "uniform"
    drifts = "endmembers" in options or "matrices" in options
    secondary_size = len(chosen.secondary_header)
    return Subject(cube, packets, limits, secondary_size, uniform, drifts and not uniform)


def _small_units(goal: Goal, version: int = 3, **fields: Any) -> bytes:
    """A plan whose units end in the middle of lines, and whose blocks are narrow."""
    sizes = {"samples": SAMPLES, "bands": BANDS, "segment": 16, "block": 23, "unit_bytes": 300}
    return design(goal=goal, version=version, **sizes, **fields).encoded


def _relative() -> Subject:
    cube, plan = _changing(), _small_units(Goal.BOUND, relative=RELATIVE_ONE // 256, max_error=2)
    return _coded(cube, np.maximum(cube / 256, 2), plan=plan)


def _streamed() -> Subject:
    """Of a length that is not announced, with times, a flush and lines that the sensor dropped."""
    cube, times, link = _changing(), np.arange(LINES, dtype=np.uint64), hycube.Link(kind="packets")
    encoder = hycube.Encoder(_small_units(Goal.RATE, rate=2 * 256 * BANDS), link=link)
    parts = [encoder.push(cube[:16], times[:16]), encoder.flush()]
    parts += [encoder.skip(5), encoder.push(cube[21:], times[21:]), encoder.finish()]
    return Subject(cube, _packets_of(b"".join(parts), link))


RANDOM = {"matrices": "random", "measurements": 8}
SHORT_FRAMES = {"kind": "frames", "frame_length": 300}  # they need several parity classes
FRAGMENTS = {"max_packet": 200}
PER_BAND = np.arange(BANDS) % 7

SUBJECTS: dict[str, Callable[[], Subject]] = {
    "format 1, endmembers": lambda: _coded(_steady(), endmembers=6, rate=2),
    "format 1, random": lambda: _coded(_steady(), link=SHORT_FRAMES, **RANDOM),
    "format 1, spread fragments": lambda: _coded(_steady(), link=FRAGMENTS, spread=True, **RANDOM),
    "format 1, blind": lambda: _coded(_steady(96), blind=True, **RANDOM),
    "format 1, uniform": lambda: _coded(
        _steady(40, 40), scheme="uniform", endmembers=3, sampling=0.5, tile=16
    ),
    "fitted": lambda: _coded(_changing(), rate=2, segment=8),
    "fitted, over several tiles": lambda: _coded(_changing(342, 12), rate=2, segment=50),
    "fitted, small units": lambda: _coded(
        _changing(), link=SHORT_FRAMES, plan=_small_units(Goal.LEVEL, level=640)
    ),
    "fixed, spread": lambda: _coded(
        _changing(), plan=hycube.make_plan(_changing(), rate=2, spread=True)
    ),
    "window, spread": lambda: _coded(
        _changing(), measurements=5, window=2, spread=True, segment=16
    ),
    "subspace": lambda: _coded(_steady(), matrices="subspace", measurements=6, segment=16),
    "floats with voids": lambda: _coded(_floats_with_voids(), rate=2, segment=8),
    "fragments with a secondary header": lambda: _coded(
        _changing(), link=FRAGMENTS | {"secondary_header": b"at noon"}, rate=2, segment=8
    ),
    "streamed": _streamed,
    "lossless": lambda: _coded(_changing(24, 48), 0, max_error=0, segment=4),
    "bounded, small units": lambda: _coded(
        _changing(), 6, plan=_small_units(Goal.BOUND, max_error=6, spread=True)
    ),
    "bounded by band, own APID, fragments": lambda: _coded(
        _changing(24, 48),
        PER_BAND,
        {"max_packet": 500, "remainder_apid": 101},
        max_error=PER_BAND.tolist(),
        segment=4,
    ),
    "bounded floats with voids": lambda: _coded(
        _floats_with_voids(), 0.001, max_error=0.001, segment=8
    ),
    "relative": _relative,
    "raw counts": lambda: _coded(_raw(), rate=3, segment=32),
    "raw counts, bounded": lambda: _coded(_raw(), 2, max_error=2, segment=32),
    "format 2, fitted": lambda: _coded(_changing(), rate=2, segment=8, format=2),
    "format 2, bounded, own APID, fragments": lambda: _coded(
        _changing(24, 48),
        3,
        {"max_packet": 500, "remainder_apid": 101},
        plan=hycube.make_plan(geometry=(48, BANDS), dtype="u2", max_error=3, segment=4, format=2),
    ),
    "repair, following frames": lambda: _coded(
        _changing(), link=SHORT_FRAMES | {"repair": 20}, rate=3, segment=8
    ),
    "repair, lossless, several blocks": lambda: _coded(
        _changing(), 0, {"repair": 60, "secondary_header": b"at noon"}, max_error=0, segment=8
    ),
    "repair, bounded, own APID": lambda: _coded(
        _changing(24, 48),
        2,
        {"repair": 25, "max_packet": 400, "remainder_apid": 101},
        max_error=2,
        segment=4,
    ),
}


@cache
def subject(name: str) -> Subject:
    return SUBJECTS[name]()
