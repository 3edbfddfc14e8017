"""The plan of formats 2 and 3: a few numbers, then optional tables and notes for the ground."""

import io
import math
import struct
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import Any

import msgpack

from hycube.protocol.base import MOST_BANDS, MOST_LINES, MOST_SAMPLES, HycubeError, require

MAGIC = b"HYCP"
VERSIONS = (2, 3)
MOST_CLOUD_RULES = MOST_GASES = 4
MOST_BYTES = 1 << 23
LEVELS = 2560  # the step is about 2 ** (level / 128) codes
MOST_RANK = 256  # bounds the fit's work; what lies beyond is coded as a remainder
SEGMENT_PIXELS = 32768  # the most that a segment holds by default
RELATIVE_ONE = 1 << 24  # the unit of `relative`
USUAL_RATE = 64  # in 1/256 bit a sample: sizes an encoder that is given no rate


class Goal(IntEnum):
    """What sets the quantiser's step."""

    RATE = 0  # hold `rate`
    LEVEL = 1  # keep `level`
    SNR = 2  # reach `snr` in every segment
    FINE = 3  # add little to the error that the `measurements` leave
    BOUND = 4  # keep every sample within its limit, in the fewest bytes


# Each fixed field's octets, least value and greatest value, in their order on the wire.
_FIELDS = {
    "goal": (1, 0, max(Goal)),
    "flags": (1, 0, 63),
    "samples": (2, 1, MOST_SAMPLES),
    "bands": (2, 1, MOST_BANDS),
    "segment": (3, 1, MOST_LINES),
    "most_rank": (2, 1, MOST_RANK),
    "measurements": (2, 0, MOST_RANK),
    "window": (1, 1, 8),
    "block": (2, 1, MOST_SAMPLES),
    "unit_bytes": (2, 16, 16384),
    "rate": (3, 0, 1 << 23),
    "level": (2, 0, LEVELS - 1),
    "snr": (2, 0, 65535),
    "zero": (4, -(2**31), 2**31 - 1),
    "seed": (4, 0, 2**32 - 1),
    "void_band": (2, 0, MOST_BANDS - 1),
    "void_code": (2, 0, 65535),
    "max_error": (2, 0, 65535),
    "relative": (3, 0, RELATIVE_ONE // 2),
    "slack": (1, 0, 255),
    "basis_size": (3, 0, MOST_BYTES),
    "pattern_size": (3, 0, MOST_BYTES),
    "cloud_rule_count": (1, 0, MOST_CLOUD_RULES),
    "gas_count": (1, 0, MOST_GASES),
}
_FIELDS_BY_VERSION = {2: dict(list(_FIELDS.items())[:-3]), 3: _FIELDS}
_SIGNED, _HAS_VOID, _SUBSPACE, _SPREAD, _HAS_LIMITS, _LEARNS_PATTERN = (1 << n for n in range(6))


@dataclass(frozen=True, kw_only=True)
class Plan:
    """See `hycube_design` in hycube.h, whose fields these are, and `design` for the defaults."""

    version: int = 2  # of the format
    goal: Goal
    samples: int  # pixels in a line
    bands: int
    signed: bool = False  # whether the codes are int16 rather than uint16
    segment: int  # lines
    most_rank: int  # components that a basis may have; it sizes the workspace
    measurements: int = 0  # components sent for each pixel; 0 leaves that to the encoder
    window: int = 1  # pixels: the side of the square over which components are shared out
    subspace: bool = False  # whether the rows are seeded mixtures of the components
    spread: bool = False  # whether neighbours travel in different units
    seed: int = 0
    block: int  # columns that share a unit
    unit_bytes: int  # the payload size at which a unit of pixels is closed
    rate: int = 0  # bits a pixel, in 1/256
    level: int = 0  # of the step, for Goal.LEVEL; with a fixed basis, the first for any goal
    snr: int = 0  # decibels, in 1/256
    zero: int = 0  # the code of a sample whose value is zero
    has_void: bool = False
    void_band: int = 0  # a pixel is void if this band...
    void_code: int = 0  # ...holds these 16 bits
    max_error: int = 0  # codes
    band_limits: tuple[int, ...] = ()  # codes, one for each band, in place of `max_error`
    relative: int = 0  # of a sample's distance from `zero`, in 1/RELATIVE_ONE
    slack: int = 0  # codes taken off a relative limit, for the rounding of scaled values
    basis: bytes = b""  # a fixed basis record; without one the encoder fits its own
    # These four need format 3.
    learns_pattern: bool = False  # whether the encoder learns the detector's pattern
    pattern: bytes = b""  # a fixed pattern's record
    cloud_rules: tuple[tuple[int, int], ...] = ()  # a band, and the 16 bits that cloud exceeds
    gases: tuple[tuple[int, ...], ...] = ()  # unit absorption spectra: an int16 for each band
    notes: dict[str, Any] = field(default_factory=dict)  # for the ground; flight code skips them

    def __post_init__(self) -> None:
        for name, value in self._numbers().items():
            _, low, high = _FIELDS[name]
            require(low <= value <= high, f"the plan's {name} is {value}, not {low} to {high}")
        checks = {
            "has more components than bands": self.most_rank <= self.bands,
            "has more measurements than components": self.measurements <= self.most_rank,
            "marks void pixels in a band that it lacks": self.void_band < self.bands,
            "holds a rate of zero": self.goal != Goal.RATE or self.rate,
            "needs one limit of 0 to 65,535 for each band": not self.band_limits
            or (
                len(self.band_limits) == self.bands
                and all(0 <= limit <= 65535 for limit in self.band_limits)
            ),
            "has an unknown format": self.version in VERSIONS,
            "needs format 3 for a detector pattern, clouds or gases": self.version > 2
            or not (self.learns_pattern or self.pattern or self.cloud_rules or self.gases),
            "has a cloud rule for a band or a code that it lacks": all(
                0 <= band < self.bands and 0 <= code <= 65535 for band, code in self.cloud_rules
            ),
            "needs one 16-bit value for each band of a gas": all(
                len(gas) == self.bands and -32768 <= min(gas) <= max(gas) <= 32767
                for gas in self.gases
            ),
        }
        for fault, holds in checks.items():
            require(holds, f"the plan {fault}")

    def _numbers(self) -> dict[str, int]:
        flags = self.signed * _SIGNED | self.has_void * _HAS_VOID | self.subspace * _SUBSPACE
        flags |= self.spread * _SPREAD | bool(self.band_limits) * _HAS_LIMITS
        derived = {
            "flags": flags | self.learns_pattern * _LEARNS_PATTERN,
            "basis_size": len(self.basis),
            "pattern_size": len(self.pattern),
            "cloud_rule_count": len(self.cloud_rules),
            "gas_count": len(self.gases),
        }
        return {name: int(derived.get(name, getattr(self, name, 0))) for name in _FIELDS}

    @property
    def pitch(self) -> int:
        """The distance between the pixels of one unit."""
        return max(self.window, 2) if self.spread else 1

    @property
    def gain(self) -> float:
        """A value is its code times `gain`, plus `offset`."""
        return float(self.notes.get("gain", 1.0))

    @property
    def offset(self) -> float:
        return float(self.notes.get("offset", 0.0))

    @cached_property
    def encoded(self) -> bytes:
        numbers = self._numbers()
        parts = [
            numbers[name].to_bytes(size, signed=name == "zero")
            for name, (size, _, _) in _FIELDS_BY_VERSION[self.version].items()
        ]
        parts += [*(limit.to_bytes(2) for limit in self.band_limits), self.basis, self.pattern]
        parts += [struct.pack(">2H", *rule) for rule in self.cloud_rules]
        parts.append(_packed_gases(self.gases))
        body = b"".join([*parts, msgpack.packb(self.notes) if self.notes else b""])
        require(len(body) + 12 <= MOST_BYTES, "the plan is over 8 MiB")
        data = MAGIC + bytes([self.version]) + (len(body) + 12).to_bytes(3) + body
        return data + zlib.crc32(data).to_bytes(4)

    @property
    def check(self) -> int:
        """The plan's last two octets, which every packet repeats."""
        return int.from_bytes(self.encoded[-2:])


def _packed_gases(gases: tuple[tuple[int, ...], ...]) -> bytes:
    """Only the run of bands outside which no gas absorbs: every header repeats the plan."""
    used = [band for gas in gases for band, entry in enumerate(gas) if entry]
    first, end = min(used, default=0), max(used, default=-1) + 1
    entries = [entry for gas in gases for entry in gas[first:end]]
    return struct.pack(f">2H{len(entries)}h", first, end - first, *entries) if gases else b""


def _read_gases(
    take: Callable[[int], bytes], bands: int, gases: int
) -> tuple[tuple[int, ...], ...]:
    first, count = struct.unpack(">2H", take(4)) if gases else (0, 0)
    require(first + count <= bands, "the plan has a gas in bands that it lacks")
    runs = [struct.unpack(f">{count}h", take(2 * count)) for _ in range(gases)]
    return tuple((0,) * first + run + (0,) * (bands - first - count) for run in runs)


def design(*, goal: Goal, samples: int, bands: int, **given: Any) -> Plan:
    """A plan with the sizes that are not given worked out as `hycube_make_plan` does.

    They follow from the bits that a pixel is expected to take, so `rate` is of use with any goal.
    """
    measurements, window = given.get("measurements", 0), given.get("window", 1)
    bits = given.get("rate", 0) >> 8
    if not given.get("rate"):
        bits = 8 * measurements or USUAL_RATE * bands * (3 if goal == Goal.BOUND else 2) >> 9
    rank = -(-(12 + bits * 5 // 8 + max(bits - 64, 0) // 2) // 8) * 8
    # Up to the usual rate, further rows gain under 0.05 dB, and each costs as much work.
    if given.get("version", 2) > 2 and given.get("rate") and bits <= 56:
        rank = min(rank, 32)
    if measurements:
        # Mixtures alias if they are many more than a pixel measures.
        more = -(-measurements // 10) if given.get("subspace") else measurements + 2
        rank = measurements + (0 if window == 1 else more)
    # A square patch has the fewest pixels without neighbours.
    unit_bytes = min(max(64 * bits, 4096), 16384)
    pitch = max(window, 2) if given.get("spread") else 1
    side = max(math.isqrt(8 * unit_bytes // max(bits, 1)), 40) * pitch
    blocks = max((samples + side // 2) // side, 1)
    sizes = {
        "segment": max(SEGMENT_PIXELS // max(samples, 1), 1),
        "most_rank": min(rank, bands, MOST_RANK),
        "block": -(-samples // blocks),
        "unit_bytes": unit_bytes,
    }
    return Plan(goal=goal, samples=samples, bands=bands, **(sizes | given))


def is_plan(data: bytes) -> bool:
    """Whether these octets open as a plan of format 2 or 3 does."""
    return data[:4] == MAGIC and len(data) > 4 and data[4] in VERSIONS


def read_plan(data: bytes) -> Plan:
    require(is_plan(data), "this is not a hycube plan of format 2 or 3")
    require(
        len(data) == int.from_bytes(data[5:8]) <= MOST_BYTES
        and zlib.crc32(data[:-4]) == int.from_bytes(data[-4:]),
        "the plan is damaged: its size or CRC is wrong",
    )
    body = io.BytesIO(data[8:-4])

    def take(size: int) -> bytes:
        part = body.read(size)
        require(len(part) == size, "the plan is shorter than its parts")
        return part

    numbers: dict[str, Any] = dict.fromkeys(_FIELDS, 0)
    for name, (size, low, high) in _FIELDS_BY_VERSION[data[4]].items():
        numbers[name] = value = int.from_bytes(take(size), signed=name == "zero")
        require(low <= value <= high, f"the plan's {name} is {value}, not {low} to {high}")
    flags, bands = numbers.pop("flags"), numbers["bands"]
    tables: dict[str, Any] = {
        "band_limits": struct.unpack(f">{bands}H", take(2 * bands)) if flags & _HAS_LIMITS else (),
        "basis": take(numbers.pop("basis_size")),
        "pattern": take(numbers.pop("pattern_size")),
        "cloud_rules": tuple(struct.iter_unpack(">2H", take(4 * numbers.pop("cloud_rule_count")))),
        "gases": _read_gases(take, bands, numbers.pop("gas_count")),
    }
    plan = Plan(
        **(numbers | tables | {"goal": Goal(numbers["goal"])}),
        version=data[4],
        signed=bool(flags & _SIGNED),
        has_void=bool(flags & _HAS_VOID),
        subspace=bool(flags & _SUBSPACE),
        spread=bool(flags & _SPREAD),
        learns_pattern=bool(flags & _LEARNS_PATTERN),
        notes=_read_notes(body.read()),
    )
    vars(plan)["encoded"] = bytes(data)  # notes have many spellings, and packets check this one
    return plan


def _read_notes(data: bytes) -> dict[str, Any]:
    try:
        notes = msgpack.unpackb(data) if data else {}
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        raise HycubeError("the plan's notes are damaged") from error
    require(isinstance(notes, dict), "the plan's notes are damaged")
    gain, offset = notes.get("gain", 1.0), notes.get("offset", 0.0)
    require(
        all(isinstance(each, int | float) and math.isfinite(each) for each in (gain, offset))
        and gain > 0,
        "the plan's gain or offset is not a usable number",
    )
    return dict(notes)
