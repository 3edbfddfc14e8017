"""The integer rebuild of a strip: patches first, then remainders, each checked as it is read."""

import math
import mmap
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from hycube.decoder.boxes import Box
from hycube.decoder.rebuild.raw_codes import Stamps
from hycube.decoder.rebuild.strips import PatchUnit, Strip
from hycube.protocol import masks
from hycube.protocol.base import Array, HycubeError
from hycube.protocol.format2 import payloads
from hycube.protocol.format2.plan import Plan
from hycube.protocol.lanes import lane_pixels

NO_BASIS = -1  # as an index, the entry after those of the bases
# A patch may reach far beyond the canvas. Once so many canvases' worth of pixels are kept, further
# patches are read again when they are needed.
KEPT_CANVASES = 2


def _mapped(shape: tuple[int, ...]) -> Array:
    """16-bit zeros that go back to the system when freed. The C library would keep a few strips'
    worth for each thread, and so let memory grow with the scene."""
    memory = mmap.mmap(-1, 2 * math.prod(shape), access=mmap.ACCESS_COPY)
    with suppress(AttributeError, OSError):  # only Linux has these pages, and not always
        memory.madvise(mmap.MADV_HUGEPAGE)
    return np.frombuffer(memory, np.uint16).reshape(shape)


class Canvas:
    """A padded strip's codes, and what is known of each pixel. All arrays cover `box`."""

    def __init__(self, plan: Plan, strip: Strip, *, smooths: bool) -> None:
        self._smooths = smooths  # whether each patch evens out some of its quantiser's error
        self.plan, self.box, self._strip = plan, strip.padded, strip
        shape = self.box.shape
        self.codes = _mapped((*shape, plan.bands)).view(np.int16 if plan.signed else np.uint16)
        self.bases: list[payloads.Basis] = []
        self.basis_of = np.full(shape, NO_BASIS, np.int32)  # each pixel's place in `bases`
        self.status = np.full(shape, payloads.ORDINARY, np.uint8)
        # The units that passed their checks: the basis's place, the unit, and its patch if kept.
        self._good: list[tuple[int, PatchUnit, payloads.Patch | None]] = []
        self._room = KEPT_CANVASES * self.status.size  # pixels of patches that may yet be kept
        self._places: dict[int, range] = {}  # by basis id
        self._stamps = Stamps(strip.pattern, shape)
        self._unread = list(strip.patches)
        self._contested = np.zeros(shape, np.bool_)  # two good patches gave the pixel
        self._failed = np.zeros(shape, np.bool_)  # a damaged or failing patch claimed it

    def places_of(self, basis: int) -> range:
        """Where in `bases` the candidates for this id are."""
        if basis not in self._places:
            first = len(self.bases)
            for record in self._strip.records[basis]:
                with suppress(HycubeError):  # if it is malformed, its patches are corrupt
                    self.bases.append(payloads.Basis(self.plan, record))
            self._places[basis] = range(first, len(self.bases))
        return self._places[basis]

    @property
    def placed(self) -> Array:
        """The pixels that exactly one good patch gave."""
        return np.asarray((self.basis_of != NO_BASIS) & ~self._contested)

    def locate(self, lines: Array, columns: Array) -> tuple[Array | slice, Array]:
        """Which of a unit's pixels are on the canvas, and their places in its raster order."""
        inside: Array | slice = slice(None)
        if lines[0] < self.box.top or lines[-1] >= self.box.bottom:
            inside = (lines >= self.box.top) & (lines < self.box.bottom)
        return inside, (lines[inside] - self.box.top) * self.plan.samples + columns[inside]

    def place(self, box: Box) -> None:
        """Read the patches that reach into these lines, unless that has been done."""
        units, self._unread = self._unread, []
        for unit in units:
            if unit.line >= box.bottom or unit.last_line < box.top:
                self._unread.append(unit)
            elif not unit.payload or (self._strip.records[unit.basis] and not self._place(unit)):
                line, column = np.array([[unit.line], [unit.column]])
                claimed = lane_pixels(self.plan, line, column, np.arange(unit.count))
                self._failed.ravel()[self.locate(*claimed)[1]] = True

    def _read(self, place: int, unit: PatchUnit) -> payloads.Patch | None:
        patch = self.bases[place].read_patch(
            unit.line, unit.column, unit.count, unit.level, unit.check, unit.payload
        )
        return patch.smoothed() if patch and self._smooths else patch

    def _place(self, unit: PatchUnit) -> bool:
        for place in self.places_of(unit.basis):
            if patch := self._read(place, unit):
                patch.place(self.codes, self.box.top, 0)
                inside, pixels = self.locate(patch.lines, patch.columns)
                owners = self.basis_of.ravel()
                self._contested.ravel()[pixels[owners[pixels] != NO_BASIS]] = True
                owners[pixels], self.status.ravel()[pixels] = place, patch.status[inside]
                self._stamps.note(unit.payload, unit.column, pixels)
                self._room -= unit.count
                self._good.append((place, unit, patch if self._room >= 0 else None))
                return True
        return False

    def patches(self, only: int | None = None) -> Iterator[tuple[int, payloads.Patch]]:
        """The good patches, or `only` those of one basis, each with its basis's place."""
        for place, unit, kept in self._good:
            if only in (None, place) and (patch := kept or self._read(place, unit)):
                yield place, patch

    def of_basis(self, values: list[int], lines: slice) -> Array:
        """For each pixel of these lines, the value that goes with its basis; 0 without one."""
        return np.array([*values, 0])[self.basis_of[lines]]

    def mask(self) -> Array:
        mask = np.full(self.box.shape, masks.MISSING, np.uint8)
        mask[self._failed | self._contested] = masks.CORRUPT
        mask[self._strip.dropped] = masks.DROPPED
        mask[self.placed] = masks.ARRIVED
        mask[self.placed & (self.status == payloads.CLOUD)] = masks.CLOUD
        return mask

    @property
    def _is_void_or_cloud(self) -> Array:
        return np.asarray((self.status == payloads.VOID) | (self.status == payloads.CLOUD))

    @property
    def clear(self) -> Array:
        """The placed pixels that are neither void nor cloud."""
        return np.asarray(self.placed & ~self._is_void_or_cloud)

    def apply_pattern(self, mask: Array) -> None:
        """Turn the held lines into raw codes, and flag the pixels whose pattern did not arrive."""
        is_held = np.zeros(self.box.shape, np.bool_)
        is_held[self._strip.held.within(self.box)] = True
        guessed = self._stamps.apply(self.codes, is_held, self._strip.nearest_pattern)
        mask[guessed & self.clear] = masks.MISSING

    def add_remainders(self, mask: Array) -> None:
        """Bring a bounded scene within its bound, and flag the pixels that stay outside it."""
        held, lines = self._strip.held, self._strip.held.within(self.box)[0]
        placed, has_no_remainder = self.placed[lines], self._is_void_or_cloud[lines]
        lacks_pattern = placed & (mask[lines] == masks.MISSING)
        is_rebuilt = placed & ~lacks_pattern
        corrector = payloads.Corrector(
            self.plan, self.codes[lines], held.top, is_rebuilt, has_no_remainder, lacks_pattern
        )
        outcome = np.full(placed.size, masks.QUICK_LOOK, np.uint8)
        for unit in self._strip.remainders:
            start = (unit.line - held.top) * self.plan.samples + unit.column
            run = slice(start, start + unit.count)
            if self.plan.relative and not is_rebuilt.ravel()[run].all():
                continue  # its steps follow from the rebuild of every one of its pixels
            added = corrector.add(unit.line, unit.column, unit.count, unit.check, unit.payload)
            outcome[run] = masks.ARRIVED if added else masks.CORRUPT
        np.copyto(mask[lines], outcome.reshape(held.shape), where=is_rebuilt & ~has_no_remainder)
