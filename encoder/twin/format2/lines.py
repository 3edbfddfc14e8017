"""Codes each pixel of a line straight into the open patch of its block of columns: see patch.c.

A square patch has the fewest pixels without neighbours. Keeping one open for each block gives such
patches without storing lines. With a pitch, a block has one for each place in the pattern.
"""

from collections.abc import Callable

import numpy as np

from hycube.encoder.twin.downlink import CODE_END, Downlink
from hycube.encoder.twin.format2 import rare
from hycube.encoder.twin.format2.allowance import Allowance
from hycube.encoder.twin.format2.basis import Basis
from hycube.encoder.twin.format2.patch import CLEAR, CLOUD, UNMEASURED, VOID, Patch
from hycube.encoder.twin.format2.pattern import Pattern
from hycube.encoder.twin.format2.remainder import PatchKey, Pixel, RemainderCoder
from hycube.encoder.twin.rate import RateControl
from hycube.protocol.base import Array, ceil_div
from hycube.protocol.coding.prediction import MOST_ITEMS
from hycube.protocol.format2.plan import Goal, Plan
from hycube.protocol.link.packets import FIELDS, Kind

LEAST_UNIT = 1024  # octets; under a smaller cap, fragments cost less than shorter patches
SKIPPED_FACTOR = 32  # a pixel is rare if the rows that it skips are so much worse than usual
PATCH_FIELDS = sum(FIELDS[Kind.PATCH])  # octets


class LineCoder:
    """Holds the open units. `basis` and its id must be set, and changed only while none is open."""

    basis: Basis
    basis_id: int
    before_patch: Callable[[], None] | None = None  # sends what must not come after a patch

    def __init__(
        self, plan: Plan, downlink: Downlink, rate: RateControl, allowance: Allowance, apid: int
    ) -> None:
        self._plan, self._downlink, self._rate, self._allowance = plan, downlink, rate, allowance
        self._patches: dict[PatchKey, Patch] = {}
        self._usual_skipped = 0  # running mean of the squared error of rows that a pixel skips
        self.pattern = Pattern(plan)  # to be changed only while no unit is open
        self.remainder = RemainderCoder(plan, downlink, apid)

    def _full_size(self) -> int:
        """The payload at which a patch is closed.

        Under a cap, it stops a little short of a whole number of packets, so that its last pixel
        seldom needs a fragment of its own.
        """
        body, margin = self._downlink.longest_body, 16 + self.basis.rank
        return min(self._plan.unit_bytes, ceil_div(LEAST_UNIT, body) * body - margin - PATCH_FIELDS)

    def code(self, line: int, counts: Array, voids: Array, clouds: Array | None = None) -> None:
        """`counts` are signed codes as the sensor gave them. `voids` includes the `clouds`."""
        plan, basis, level = self._plan, self.basis, self._rate.level
        spectra = self.pattern.undo(counts, slice(None))
        measurements, outsides = basis.measure(spectra)
        is_measured, full = basis.measured(plan.window, line), self._full_size()
        threshold = rare.threshold(plan, basis.outside, level)
        for column, spectrum in enumerate(spectra):
            self.remainder.close_if_full()
            key = (column // plan.block, line % plan.pitch, column % plan.block % plan.pitch)
            if key not in self._patches:
                self._patches[key] = Patch(plan, basis, self.pattern, line, column, level)
            patch = self._patches[key]
            state = self._state(voids[column], clouds is not None and clouds[column])
            before = patch.writer.size
            patch.begin(level, state)
            if state == CLOUD:
                # Or the rate control would try to pay for a line of cloud out of its clear pixels.
                self._rate.symbols += basis.shared + basis.each
                if (octets := patch.code_cloud(spectrum, self._allowance.room > 0)) >= 0:
                    self._allowance.charge(octets)
            elif state == CLEAR:
                skipped = patch.code(measurements[column], is_measured[column % plan.window])
                patch.code_gases(spectrum)
                self._rate.symbols += basis.shared + basis.each
            if plan.goal == Goal.BOUND:
                place, taken = (line, column, key, not patch.items), patch.writer.size - before
                rebuilt = None if state in (VOID, CLOUD) else self._rebuilt_counts(patch, column)
                pixel = Pixel(*place, taken, counts[column], rebuilt, state == CLEAR)
                self.remainder.code(pixel, self.pattern.saturation)
            elif state == CLEAR:
                is_suspect = self._is_unusual(skipped, threshold) or outsides[column] > threshold
                self._code_rare(patch, spectrum, is_suspect)
            patch.end()
            if patch.items == MOST_ITEMS or patch.writer.size >= full:
                self._close(key)

    def _state(self, is_void: bool, is_cloud: bool) -> int:
        if is_void and not is_cloud:
            return VOID
        return UNMEASURED if self.remainder.credit < 0 else CLOUD if is_cloud else CLEAR

    def _rebuilt_counts(self, patch: Patch, column: int) -> Array:
        rebuilt = self.basis.rebuild(patch.values)[None]
        return np.asarray(self.pattern.apply(rebuilt, slice(column, column + 1))[0])

    def _is_unusual(self, skipped: int, threshold: int) -> bool:
        """Whether a pixel's skipped rows are far from their prediction. Learns what is usual."""
        usual = self._usual_skipped
        if skipped:
            self._usual_skipped = usual - (usual >> 6) + (skipped >> 6) if usual else skipped
        return usual > 0 and skipped > SKIPPED_FACTOR * usual + threshold

    def _code_rare(self, patch: Patch, spectrum: Array, is_suspect: bool) -> None:
        remainder, before = None, patch.writer.size
        if is_suspect and self._allowance.room > 0:
            wanted = spectrum - self.basis.rebuild(patch.values)
            remainder = rare.find(self._plan, self.basis, self._rate.level, wanted)
        patch.code_rare(remainder)
        if remainder:
            self._rate.symbols += self._plan.bands
            self._allowance.charge(patch.writer.size - before)

    def _close(self, key: PatchKey) -> None:
        if self.before_patch:
            self.before_patch()
        self._downlink.send(Kind.PATCH, *self._patches.pop(key).unit(self.basis_id))

    def close(self) -> None:
        for key in sorted(self._patches):
            self._close(key)
        self.remainder.close()

    def open_octets(self) -> int:
        """The packet octets that the open patches would take if they were closed now."""
        sizes = (PATCH_FIELDS + patch.writer.size + CODE_END for patch in self._patches.values())
        return sum(map(self._downlink.packet_octets, sizes))
