"""Reads the bases, patches and remainders of format 2, through the ground's C readers."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from hycube.protocol.base import Array, require
from hycube.protocol.format2._ground import ffi, lib
from hycube.protocol.format2.gases import Filter, unpack_filters
from hycube.protocol.format2.plan import Goal, Plan

ORDINARY, RARE, VOID, CLOUD = range(4)
MOST_ITEMS = 16384  # pixels in one unit
ROW_LENGTH = 1 << 14
UNITS_PER_CODE = 4  # of a measurement

_START_SCALE, _ACTIVITY = 6, 7  # among a row's eight settings
_GAIN_ONE = 16
_NO_PAYLOAD = ffi.new("uint8_t[]", 0)
_USUAL_RARE = 16  # rare pixels for which a patch is first given room
# A deviation over a mean magnitude; and a difference's deviation over a residual's magnitude.
_DEVIATION_PER_MAGNITUDE, _ROUGHNESS_PER_MAGNITUDE = 1.3, 1.8


class _Model:
    """A `hyg_model`, with the memory that it lives in."""

    def __init__(self, plan: bytes, record: bytes, *, mixes: bool = True) -> None:
        size = lib.hyg_model_size(plan, len(plan))
        require(size > 0, "the plan is damaged or inconsistent")
        self._plan = ffi.from_buffer("uint8_t[]", plan)
        self._memory = ffi.new("uint8_t[]", size)
        self.handle = lib.hyg_model_load(
            self._memory, self._plan, len(plan), record, len(record), mixes
        )
        require(self.handle != ffi.NULL, "a basis is malformed")
        self.description = ffi.new("hyg_description *")
        lib.hyg_describe(self.handle, self.description)

    def table(self, name: str, rows: int, columns: int) -> Array:
        buffer = ffi.buffer(getattr(self.description, name), 2 * rows * columns)
        return np.frombuffer(buffer, np.int16).reshape(rows, columns).astype(np.float64)

    def rows(self, bands: int) -> Array:
        """In codes for a value of one code."""
        rows = self.table("rows", self.description.rank, self.description.width)[:, :bands]
        return np.asarray(rows * self.table("gains", 1, bands) / (ROW_LENGTH * _GAIN_ONE))


def _unit(line: int, column: int, count: int, level: int, check: int, payload: Any) -> Any:
    """It points into the payload, which must outlive it."""
    fields = [*map(int, (line, column, count, level, check)), payload, len(payload)]
    return ffi.new("hyg_unit *", fields)


def _window(plan: Plan, cube: Array, top: int, left: int) -> Any:
    if not (cube.flags.c_contiguous and cube.itemsize == 2 and cube.shape[2:] == (plan.bands,)):
        raise TypeError("a window is a C-contiguous array of lines x samples x bands 16-bit codes")
    codes = ffi.from_buffer("uint16_t[]", cube, require_writable=True)
    return ffi.new("hyg_window *", [codes, top, left, *cube.shape[:2]])


class Basis:
    """A spectrum, in codes, is `mean` + values @ `rows`.

    The rows are orthonormal, unless the scene is bounded: its bands may have gains.
    A pixel measures the first `shared` rows, and `each` of the others.
    """

    def __init__(self, plan: Plan, record: bytes) -> None:
        require(record, "a basis is malformed")
        self.plan, self.record = plan, bytes(record)
        self._model = _Model(plan.encoded, self.record)
        description = self._model.description
        self.rank: int = description.rank
        self.shared: int = description.shared
        self.each: int = description.each

    def __reduce__(self) -> tuple[Any, ...]:
        return Basis, (self.plan, self.record)

    @property
    def skips_rows(self) -> bool:
        """Whether each pixel measures only some of the rows."""
        return self.shared + self.each < self.rank

    @property
    def outside(self) -> float:
        """The energy that the basis leaves of a usual pixel, in squared codes."""
        octave, eighth = divmod(self._model.description.outside, 8)
        return float((1 + eighth / 8) * 2**octave)

    @cached_property
    def _unmixed(self) -> _Model:
        if not self.plan.subspace:
            return self._model
        return _Model(self.plan.encoded, self.record, mixes=False)

    @cached_property
    def mean(self) -> Array:
        signed = self._model.table("mean", 1, self.plan.bands)[0]
        return np.asarray(signed + (0 if self.plan.signed else 32768))

    @cached_property
    def rows(self) -> Array:
        return self._model.rows(self.plan.bands)

    @cached_property
    def components(self) -> Array:
        """The principal components: the rows, before a subspace plan mixes them."""
        return self._unmixed.rows(self.plan.bands)

    @cached_property
    def filters(self) -> list[Filter]:
        """One for each of the plan's gases."""
        return unpack_filters(self.plan, partial(self._model.table, "filters"))

    def _sizes(self, setting: int) -> Array:
        settings = self._unmixed.table("settings", 8, self._unmixed.description.slots)
        octave, eighth = np.divmod(settings[setting, : self.rank], 8)
        return np.asarray((1 + eighth / 8) * 2**octave / UNITS_PER_CODE)

    @cached_property
    def deviations(self) -> Array:
        """Of each component, in codes, as far as the quantiser lets it show."""
        return _DEVIATION_PER_MAGNITUDE * self._sizes(_START_SCALE)

    @cached_property
    def roughness(self) -> Array:
        """The same for each component's differences between neighbours."""
        return _ROUGHNESS_PER_MAGNITUDE * self._sizes(_ACTIVITY)

    def measured(self, lines: Array, columns: Array) -> Array:
        """For each pixel, which rows it measures."""
        window, others = self.plan.window, max(self.rank - self.shared, 1)
        group = np.asarray(lines % window * window + (lines + columns) % window)[..., None]
        rows = np.arange(self.rank) - self.shared
        return np.asarray((rows < 0) | ((rows - group * self.each) % others < self.each))

    def read_patch(
        self, line: int, column: int, count: int, level: int, check: int, payload: bytes
    ) -> "Patch | None":
        """None if the patch is malformed, or is not what the encoder meant."""
        if not 1 <= count <= MOST_ITEMS:
            return None
        data, rare = ffi.from_buffer("uint8_t[]", payload), _USUAL_RARE
        unit = _unit(line, column, count, level, check, data)
        while True:
            patch = Patch(
                self,
                int(line),
                int(column),
                np.empty((count, self.rank), np.int32),
                np.empty(count, np.uint8),
                np.empty(count, np.uint16),
                np.empty((rare, self.plan.bands), np.int32),
                np.empty((count, lib.HYG_EXTRAS), np.int32),
            )
            rare = lib.hyg_read_patch(self._model.handle, unit, patch._pixels())
            if rare <= len(patch.remainders):
                return patch if rare >= 0 else None


@dataclass(frozen=True)
class Patch:
    """The pixels of one unit, in the order that they were coded."""

    basis: Basis
    line: int  # of the first pixel
    column: int
    measurements: Array  # pixels x rows, in 1/UNITS_PER_CODE of a code
    status: Array  # ORDINARY, RARE, VOID or CLOUD
    levels: Array
    remainders: Array  # a row for each rare pixel, in codes, or cloud shape; and perhaps some spare
    extras: Array  # a clear pixel's index for each gas, or a cloud's shape and gain

    def _pixels(self) -> Any:
        arrays = {
            "int32_t[]": (self.measurements, self.remainders, self.extras),
            "uint8_t[]": (self.status,),
            "uint16_t[]": (self.levels,),
        }
        values, remainders, extras, statuses, levels = (
            ffi.from_buffer(kind, array) for kind, group in arrays.items() for array in group
        )
        room = len(self.remainders)
        return ffi.new("hyg_pixels *", [values, statuses, levels, remainders, room, extras])

    @cached_property
    def _places(self) -> tuple[Array, Array]:
        plan, pitch = self.basis.plan, self.basis.plan.pitch
        left = self.column - self.column % plan.block
        columns = np.arange(
            left + (self.column - left) % pitch, min(left + plan.block, plan.samples), pitch
        )
        first = (self.column - left) // pitch
        down, across = np.divmod(np.arange(first, first + len(self.status)), len(columns))
        return self.line + pitch * down, columns[across]

    @property
    def lines(self) -> Array:
        return self._places[0]

    @property
    def columns(self) -> Array:
        return self._places[1]

    @property
    def values(self) -> Array:
        """In codes. A row that a pixel does not measure holds the encoder's prediction of it."""
        return np.multiply(self.measurements, 1 / UNITS_PER_CODE, dtype=np.float32)

    @property
    def steps(self) -> Array:
        """In codes."""
        octave, fraction = np.divmod(self.levels, 128)
        return np.asarray((1 + fraction / 128) * 2.0**octave)

    def _as_unit(self) -> Any:
        return _unit(self.line, self.column, len(self.status), 0, 0, _NO_PAYLOAD)

    def smoothed(self) -> "Patch":
        """The patch with some of its quantiser's error taken out, by its own pixels alone.

        Rare pixels stay as they are. So does a bounded scene, whose remainder needs the rebuild.
        """
        if self.basis.plan.goal == Goal.BOUND:
            return self
        values = np.empty_like(self.measurements)
        output = ffi.from_buffer("int32_t[]", values)
        lib.hyg_smooth_patch(self.basis._model.handle, self._as_unit(), self._pixels(), output)
        return replace(self, measurements=values)

    def place(self, cube: Array, top: int, left: int) -> None:
        """Write the integer rebuild into a window of codes whose corner is (`top`, `left`)."""
        window = _window(self.basis.plan, cube, top, left)
        lib.hyg_place_patch(self.basis._model.handle, self._as_unit(), self._pixels(), window)


@lru_cache(maxsize=4)
def _plain_model(plan: bytes) -> _Model:
    return _Model(plan, b"")


class Corrector:
    """Adds remainders to the `placed` pixels of `cube`, which holds full-width lines from `top`.

    `voids` marks the placed pixels that are void or cloud. A patch is placed whole or not at all,
    except for pixels that are marked `unknown`: they have arrived, but their pattern has not. A
    patch with any such pixel is taken on trust.
    """

    def __init__(
        self, plan: Plan, cube: Array, top: int, placed: Array, voids: Array, unknown: Array
    ) -> None:
        if not placed.shape == voids.shape == unknown.shape == cube.shape[:2]:
            raise TypeError("each mask needs an entry for each pixel of the cube")
        presence = np.ascontiguousarray(placed, np.uint8) + (placed & voids)  # see hyg_presence
        presence[unknown] = lib.HYG_UNKNOWN
        self._model = _plain_model(plan.encoded)
        self._presence = ffi.from_buffer("uint8_t[]", presence)
        self._cube, self._window = cube, _window(plan, cube, top, 0)

    def add(self, line: int, column: int, count: int, check: int, payload: bytes) -> bool:
        """Return False, having changed nothing, if the unit cannot be used.

        That is if it is malformed or not what the encoder meant; if it has a relative limit and
        needs a pixel that is not there; or, in format 3, if it was made for other pixels.
        """
        data = ffi.from_buffer("uint8_t[]", payload)
        unit = _unit(line, column, count, 0, check, data)
        return bool(lib.hyg_add_remainder(self._model.handle, unit, self._window, self._presence))
