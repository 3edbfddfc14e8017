"""Maps of the gases that a plan keeps, and the return of their plumes to the rebuilt spectra.

Each clear pixel brings the output that a gas's matched filter gave on board. That is the map. The
rebuilt spectrum has lost most of a plume, so it is moved along the gas's signature until the filter
gives the same output on it. Any filter that resembles the encoder's then finds the plume too.
"""

from dataclasses import dataclass

import numpy as np

from hycube.decoder.rebuild.canvas import Canvas
from hycube.protocol.base import Array
from hycube.protocol.format2 import payloads
from hycube.protocol.format2.gases import absorption_scales, signature_of

# The measurements carry the part of a signature that lies within the basis, so most of that part
# is not added again. With all of it, the filter's noise would leak into the strong components.
CARRIED = 0.7
LEAST_ANSWER = 0.1  # of the filter to what is added, as a share of its answer to the signature
ALIKE = 0.02  # gases whose filters tell them apart by less than this share are moved as one


@dataclass(frozen=True)
class _Gases:
    """Of one basis. Each array has a row for each gas, and outputs are in the filters' steps."""

    weights: Array  # for each band: the output for one code
    offsets: Array  # the output for the basis's mean
    units: Array  # the amount of gas for an output of 1; NaN if the filter cannot see it
    moves: Array  # for each band: the codes that raise this output by 1, and no other

    @classmethod
    def of(cls, basis: payloads.Basis) -> "_Gases":
        plan = basis.plan
        weights, signatures = np.zeros((2, len(plan.gases), plan.bands))
        for gas, each in enumerate(basis.filters):
            weights[gas, each.bands] = each.weights / 2.0**each.shift
            signatures[gas] = signature_of(plan.gases[gas], basis.mean - plan.zero - each.dark)
        answers = np.vecdot(weights, signatures)[:, None]
        signatures = np.divide(signatures, answers, where=answers > 0, out=np.zeros_like(weights))
        within = signatures @ np.linalg.pinv(basis.rows) @ basis.rows
        added = (signatures - CARRIED * within) * (signatures != 0)
        kept = np.vecdot(weights, added)[:, None]
        added = np.divide(added, kept, where=kept > LEAST_ANSWER, out=signatures)
        units = 1 / np.where(answers > 0, answers, np.nan)[:, 0] / absorption_scales(plan)
        moves = np.linalg.pinv(added @ weights.T, ALIKE) @ added
        return cls(weights, weights @ basis.mean, units, moves)


class Plumes:
    """For some lines of a canvas, whose codes must be rebuilt but lack pattern and remainder."""

    def __init__(self, canvas: Canvas, lines: slice) -> None:
        count = len(canvas.plan.gases)
        sent = np.zeros((canvas.status.size, count), np.int32)
        for _, patch in canvas.patches():
            inside, pixels = canvas.locate(patch.lines, patch.columns)
            sent[pixels] = patch.extras[inside, :count]
        outputs = sent.reshape(*canvas.box.shape, count)[lines]
        self._codes = canvas.codes[lines]
        # Lines x samples x gases, in the units of their files; NaN where nothing was measured.
        self.maps: Array = np.full(outputs.shape, np.nan, np.float32)
        self._shortfalls: list[tuple[int, Array, Array, Array]] = []
        known: dict[int, _Gases] = {}
        clears, owners = canvas.clear[lines], canvas.basis_of[lines]
        for line, (clear, places) in enumerate(zip(clears, owners, strict=True)):
            for place in np.unique(places[clear]).tolist():
                gases = known[place] = known.get(place) or _Gases.of(canvas.bases[place])
                columns = np.flatnonzero(clear & (places == place))
                with np.errstate(over="ignore"):
                    self.maps[line, columns] = outputs[line, columns] * gases.units
                found = self._codes[line, columns] @ gases.weights.T - gases.offsets
                self._shortfalls.append(
                    (line, columns, outputs[line, columns] - found, gases.moves)
                )

    def restore(self, wanted: Array | None = None) -> None:
        """Put the plumes into the canvas's codes: of all clear pixels, or only of those wanted."""
        limits = np.iinfo(self._codes.dtype)
        for line, columns, shortfalls, moves in self._shortfalls:
            chosen = slice(None) if wanted is None else wanted[line, columns]
            moved = self._codes[line, columns[chosen]] + np.rint(shortfalls[chosen] @ moves)
            self._codes[line, columns[chosen]] = moved.clip(limits.min, limits.max)
