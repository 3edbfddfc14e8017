"""The plan of format 1: the table that configures the encoder. See "Plan" in docs/format-1.md."""

import math
import struct
import zlib
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property

import numpy as np

from hycube.protocol.base import FORMAT_VERSION, MOST_BANDS, MOST_SAMPLES, Array, require
from hycube.protocol.coding.entropy import LEVELS, TableReader, TableWriter
from hycube.protocol.coding.settings import (
    LARGEST_LOG_CODE,
    check_settings,
)

MAGIC = b"HYCP"
VERSION = 1
MOST_BYTES = 1 << 23
MOST_ROWS = 8192  # of the bank; it bounds the encoder's workspace
PROBE_SETS = 4  # lines take them in turn, so that no spectrum hides from the probes for long
LARGEST_ENERGY_CODE = 400  # 2**50: above the square of any measurement
SAMPLING_ONE = 65536  # the unit of `sampling`

_FIXED = struct.Struct(">BB5H6B6H4I")
_NUMBERS = (
    *("samples", "bands", "rank", "measurements", "shared"),
    *("window", "groups", "probes", "pitch", "first_shift", "shift"),
    *("block", "packet_bytes", "level", "mean_step", "void_band", "void_code"),
    *("seed", "rate", "sampling", "alarm"),
)
_FLAGS = ("signed", "has_void", "has_pilots")


class Family(IntEnum):
    """How a plan's rows are made."""

    RANDOM = 0  # seeded signs
    SUBSPACE = 1  # seeded mixtures of the plan's vectors
    MATCHED = 2  # the vectors themselves, made orthogonal
    UNIFORM = 3  # the vectors as they are; each gives a source, whose tiles are then measured


def _empty() -> Array:
    return np.zeros(0, np.int64)


def size_of_code(code: Array | int) -> Array:
    """The size that a log code stands for, without the encoder's rounding to an integer."""
    return np.asarray((1 + (code & 7) / 8) * 2.0 ** (code >> 3))


def code_of_size(size: Array | float, largest: int = LARGEST_LOG_CODE) -> Array:
    mantissa, exponent = np.frexp(np.maximum(size, 1.0))
    return np.asarray(np.minimum(8 * exponent + np.rint(16 * mantissa) - 16, largest), np.int64)


@dataclass(frozen=True, eq=False)
class GroundNotes:
    """The end of a plan, which flight code carries without reading. Sizes are log codes."""

    gain: float = 1.0  # a sample's value is its code times the gain, plus the offset
    offset: float = 0.0
    outside: int = 0  # variance per band outside the basis, in squared measurement units
    probe_energy: int = 0  # the probes' mean square on the scene that was planned for
    # Of each component and of its differences; in `uniform`, of each row's misfit and noise.
    deviations: Array = field(default_factory=_empty)
    roughness: Array = field(default_factory=_empty)
    endmember_codes: Array = field(default_factory=_empty)  # endmembers x bands, in their steps
    endmember_steps: tuple[float, ...] = ()  # codes, one for each endmember
    names: tuple[str, ...] = ()  # of the endmembers
    opening: int = 0  # how far the endmembers' cone is opened, in sixteenths (HYCA eq. 45)

    @property
    def endmembers(self) -> Array:
        """One spectrum a row, in codes above the code of zero."""
        return np.asarray(self.endmember_codes * np.array(self.endmember_steps)[:, None])

    def write(self, tables: TableWriter) -> None:
        scaled = (self.gain, self.offset) != (1, 0)
        tables.bits(int(scaled), 1)
        tables.octets(struct.pack(">dd", self.gain, self.offset) if scaled else b"")
        tables.bits(self.outside, 9)
        tables.bits(self.probe_energy, 9)
        tables.vector(self.deviations)
        tables.vector(self.roughness)
        tables.bits(self.opening, 8)
        tables.bits(len(self.names), 12)
        for name, step in zip(self.names, self.endmember_steps, strict=True):
            text = name.encode()[:255].decode(errors="ignore").encode()
            tables.octets(struct.pack(">fB", step, len(text)) + text)
        for codes in self.endmember_codes:
            tables.vector(codes)

    @classmethod
    def read(cls, tables: TableReader, rank: int, bands: int) -> "GroundNotes":
        gain, offset = struct.unpack(">dd", tables.octets(16)) if tables.bits(1) else (1.0, 0.0)
        outside, probe_energy = tables.bits(9), tables.bits(9)
        sizes = tables.vectors(2, rank)
        opening, count = tables.bits(8), tables.bits(12)
        require(count <= bands, "the plan has more endmembers than bands")
        steps, names = [], []
        for _ in range(count):
            step, length = struct.unpack(">fB", tables.octets(5))
            steps.append(step)
            names.append(tables.octets(length).decode(errors="replace"))
        require(
            0 < gain < math.inf
            and math.isfinite(offset)
            and all(0 < step < 2**24 for step in steps)
            and max(outside, probe_energy) <= LARGEST_ENERGY_CODE
            and ((sizes >= 0) & (sizes <= LARGEST_LOG_CODE)).all(),
            "the plan's ground notes are out of range",
        )
        return cls(
            gain=gain,
            offset=offset,
            outside=outside,
            probe_energy=probe_energy,
            deviations=sizes[0],
            roughness=sizes[1],
            endmember_codes=tables.vectors(count, bands),
            endmember_steps=tuple(steps),
            names=tuple(names),
            opening=opening,
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """A *code* is a sample's 16-bit value. A measurement unit is 1/256 of a row times a code."""

    family: Family
    samples: int  # pixels in a line
    bands: int  # samples in a pixel
    rank: int  # vectors in the plan
    measurements: int  # rows applied to each pixel
    shared: int  # of those, the first ones, which all pixels have in common
    window: int = 1  # pixels: the side of the pattern over which the other rows are shared out
    groups: int = 1  # different matrices in that pattern
    probes: int = 0  # rows for each pixel that watch what lies outside the basis
    pitch: int = 1  # lines and columns between the pixels of one packet
    first_shift: int = 5  # a new packet's running scales first move by 1/2**this of the way
    shift: int = 8  # bits dropped from a row times a spectrum
    block: int  # columns that share a packet; in the uniform scheme, a tile's side in pixels
    packet_bytes: int = 2048  # the payload size at which a packet is closed
    level: int  # of the first step: about 4 x 2**(level / 128) measurement units
    mean_step: int = 1  # codes: the unit of `mean`
    void_band: int = 0  # a pixel is void if this band...
    void_code: int = 0  # ...holds these 16 bits
    seed: int = 0  # of the random rows, the probes, the pilots' places and the tiles' order
    rate: int = 0  # bits a pixel to hold, in 1/256; 0 keeps the level fixed
    sampling: int = 0  # in the uniform scheme, measurements a pixel, in 1/SAMPLING_ONE
    alarm: int = 0  # measurement units: a pixel is rare if its probes' magnitudes add up to more
    signed: bool  # whether the codes are int16 rather than uint16
    has_void: bool = False  # whether void pixels are marked
    has_pilots: bool = False  # whether some pairs of pixels are sent whole, to learn a basis from
    settings: Array  # 8 x measurements: see WEST above
    mean: Array  # an entry for each band, in `mean_step`s
    vectors: Array  # rank x bands; only their directions count, except in the uniform scheme
    notes: GroundNotes

    @property
    def rows(self) -> int:
        """Rows of the bank that measure; the probes follow them."""
        return self.shared + self.groups * (self.measurements - self.shared)

    @property
    def mean_codes(self) -> Array:
        """The spectrum that is taken off before measuring, in the samples' own codes."""
        lowest = -32768 if self.signed else 0
        return np.asarray(np.clip(self.mean * self.mean_step, lowest, lowest + 65535))

    @property
    def check(self) -> int:
        """The low half of the plan's CRC, which every packet repeats."""
        return int.from_bytes(self.encoded[-2:])

    @cached_property
    def encoded(self) -> bytes:
        numbers = {name: int(getattr(self, name)) for name in _NUMBERS}
        flags = sum(getattr(self, name) << bit for bit, name in enumerate(_FLAGS))
        _check_fields(self.family, flags, numbers)
        tables = TableWriter()
        for vector in (*self.settings, self.mean, *self.vectors):
            tables.vector(vector)
        self.notes.write(tables)
        body = _FIXED.pack(self.family, flags, *numbers.values()) + tables.finish()
        require(len(body) + 12 <= MOST_BYTES, "the plan would be larger than 8 MiB")
        body = MAGIC + bytes([VERSION]) + (len(body) + 12).to_bytes(3) + body
        return body + zlib.crc32(body).to_bytes(4)


def _check_fields(family: int, flags: int, numbers: dict[str, int]) -> None:
    bands, window, shared = numbers["bands"], numbers["window"], numbers["shared"]
    measurements, pitch = numbers["measurements"], numbers["pitch"]
    rows = shared + numbers["groups"] * (measurements - shared)
    limits = {
        "samples": (1, MOST_SAMPLES),
        "bands": (1, MOST_BANDS),
        "rank": (int(family != Family.RANDOM), bands),
        "measurements": (1, bands),
        "shared": (0, measurements),
        "window": (1, 8),
        "groups": (1, window * window),
        "probes": (0, 4),
        "pitch": (1, 8),
        "first_shift": (1, 5),
        "shift": (8, 8),
        "block": (1, 65535),
        "packet_bytes": (16, 16384),
        "level": (0, LEVELS - 1),
        "mean_step": (1, 65535),
        "void_band": (0, bands - 1),
        "rate": (0, 1 << 23),
        "sampling": (0, 0),
    }
    if family == Family.UNIFORM:
        limits |= {"shared": (measurements, measurements), "window": (1, 1), "pitch": (1, 1)}
        limits |= {"probes": (0, 0), "shift": (0, 31), "block": (8, 256)}
        limits |= {"sampling": (1, SAMPLING_ONE)}
    elif family != Family.MATCHED:
        limits |= {"shared": (0, 0), "groups": (window * window, window * window)}
    for name, (low, high) in limits.items():
        require(
            low <= numbers[name] <= high,
            f"the plan's {name} is {numbers[name]}, outside {low} to {high}",
        )
    require(rows <= MOST_ROWS, f"the plan has {rows} matrix rows, more than {MOST_ROWS}")
    require(
        family <= Family.UNIFORM
        and flags < (2 if family == Family.UNIFORM else 8)
        and (pitch == 1 or pitch % window == 0)
        and (family < Family.MATCHED or numbers["rank"] == rows),
        "the plan's fields contradict each other",
    )


def read_plan(data: bytes) -> Plan:
    data = bytes(data)
    require(len(data) > 4 and data.startswith(MAGIC), "this is not a hycube plan")
    require(
        data[4] <= FORMAT_VERSION,
        f"the plan has the newer format version {data[4]}; this hycube reads {FORMAT_VERSION}",
    )
    require(data[4] <= VERSION, f"this is a plan of format {data[4]}, where format 1 is needed")
    require(
        data[4] == VERSION
        and _FIXED.size + 12 <= int.from_bytes(data[5:8]) == len(data) <= MOST_BYTES
        and zlib.crc32(data[:-4]) == int.from_bytes(data[-4:]),
        "the plan is damaged: its length or CRC is wrong",
    )
    family, flags, *values = _FIXED.unpack_from(data, 8)
    numbers = dict(zip(_NUMBERS, values, strict=True))
    _check_fields(family, flags, numbers)
    tables = TableReader(data[8 + _FIXED.size : -4])
    settings = tables.vectors(8, numbers["measurements"])
    check_settings(settings)
    spectra = tables.vectors(1 + numbers["rank"], numbers["bands"])
    plan = Plan(
        family=Family(family),
        **numbers,
        **{name: bool(flags >> bit & 1) for bit, name in enumerate(_FLAGS)},
        settings=settings,
        mean=spectra[0],
        vectors=spectra[1:],
        notes=GroundNotes.read(tables, numbers["rank"], numbers["bands"]),
    )
    if plan.family == Family.UNIFORM:
        sizes = abs(plan.vectors)
        require(
            sizes.max() <= 32767 and sizes.sum(axis=1).max() <= 65535,
            "the plan has a row whose sum could overflow",
        )
    plan.__dict__["encoded"] = data  # another writer may code the same tables in other bytes
    return plan
