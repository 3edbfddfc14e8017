"""From a strip's units to its codes."""

from dataclasses import dataclass

from hycube.decoder.boxes import Box
from hycube.decoder.effort import Effort
from hycube.decoder.line_errors import LineErrors
from hycube.decoder.rebuild.canvas import Canvas
from hycube.decoder.rebuild.choices import Choices
from hycube.decoder.rebuild.expected_error import line_errors
from hycube.decoder.rebuild.strips import Strip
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


@dataclass(frozen=True)
class StripTask:
    """Rebuilds strips. The solvers are loaded only for one that leaves them something to do."""

    plan: Plan
    choices: Choices

    def __call__(self, strip: Strip) -> RebuiltStrip:
        canvas = Canvas(self.plan, strip, smooths=self.choices.solver != "linear")
        lines = strip.core.within(strip.padded)[0]
        canvas.place(strip.held)
        mask, placed, status = canvas.mask(), canvas.placed[lines], canvas.status[lines]
        unsettled, errors = ~placed, None
        if self.plan.goal == Goal.BOUND:
            canvas.add_remainders(mask)
        else:
            errors = line_errors(canvas, lines)
            is_revised = canvas.of_basis([*map(self.choices.revises, canvas.bases)], lines) > 0
            unsettled |= is_revised & (status == payloads.ORDINARY)
        effort = Effort()
        if unsettled.any():
            from hycube.decoder.rebuild.refining import refine

            canvas.place(strip.padded)
            effort = refine(canvas, strip, unsettled, self.choices)
        void, rare = (placed & (status == kind) for kind in (payloads.VOID, payloads.RARE))
        ranks = canvas.of_basis([basis.rank for basis in canvas.bases], lines).max(axis=1)
        return RebuiltStrip(
            strip.core, canvas.codes[lines], mask[lines], void, rare, ranks, effort, errors
        )
