"""From a strip's units to its codes."""

from dataclasses import dataclass

from hycube.decoder.boxes import Box
from hycube.decoder.effort import Effort
from hycube.decoder.line_errors import LineErrors
from hycube.decoder.rebuild.canvas import Canvas
from hycube.decoder.rebuild.choices import SolverChoices
from hycube.decoder.rebuild.expected_error import line_errors
from hycube.decoder.rebuild.gases import Plumes
from hycube.decoder.rebuild.strips import Strip
from hycube.protocol import masks
from hycube.protocol.base import Array
from hycube.protocol.format2 import payloads
from hycube.protocol.format2.plan import Goal, Plan


@dataclass(frozen=True)
class RebuiltStrip:
    core: Box
    codes: Array  # lines x samples x bands; a void pixel's are arbitrary
    mask: Array  # lines x samples, of the values in `masks`
    void: Array  # pixels for which the sensor had no data
    rare: Array  # pixels outside the basis, which were sent in full
    ranks: Array  # of each line's basis; 0 where nothing arrived
    effort: Effort
    errors: LineErrors | None  # to expect, in codes; None in a bounded scene
    gases: Array | None  # lines x samples x gases; NaN where none was measured


@dataclass(frozen=True)
class StripTask:
    """Rebuilds strips. The solvers are loaded only for one that leaves them something to do."""

    plan: Plan
    choices: SolverChoices

    def _solve(self, canvas: Canvas, strip: Strip, lines: slice) -> Effort:
        """Fill the pixels that did not arrive, and improve those that the choices ask for."""
        unsettled = ~canvas.placed[lines]
        if self.plan.goal != Goal.BOUND:
            is_revised = canvas.of_basis([*map(self.choices.revises, canvas.bases)], lines) > 0
            unsettled |= is_revised & (canvas.status[lines] == payloads.ORDINARY)
        if not unsettled.any():
            return Effort()
        from hycube.decoder.rebuild.refining import refine

        canvas.place(strip.padded)
        return refine(canvas, strip, unsettled, self.choices)

    def __call__(self, strip: Strip) -> RebuiltStrip:
        """The encoder's steps in reverse: it took the pattern out of the raw codes before all
        else, but it found the remainders by comparing raw codes."""
        canvas = Canvas(self.plan, strip, smooths=self.choices.solver != "linear")
        lines, is_bounded = strip.core.within(strip.padded)[0], self.plan.goal == Goal.BOUND
        canvas.place(strip.held)
        errors = None if is_bounded else line_errors(canvas, lines)
        effort, mask = self._solve(canvas, strip, lines), canvas.mask()
        plumes = Plumes(canvas, lines) if self.plan.gases else None
        if plumes and not is_bounded:
            plumes.restore()
        canvas.apply_pattern(mask)
        if is_bounded:
            canvas.add_remainders(mask)
        if plumes and is_bounded:  # a pixel that has its remainder has its plume already
            plumes.restore(mask[lines] != masks.ARRIVED)
        placed, status = canvas.placed[lines], canvas.status[lines]
        return RebuiltStrip(
            core=strip.core,
            codes=canvas.codes[lines],
            mask=mask[lines],
            void=placed & (status == payloads.VOID),
            rare=placed & (status == payloads.RARE),
            ranks=canvas.of_basis([basis.rank for basis in canvas.bases], lines).max(axis=1),
            effort=effort,
            errors=errors,
            gases=plumes.maps if plumes else None,
        )
