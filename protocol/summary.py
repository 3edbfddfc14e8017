"""A plan in the words of the reports."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from hycube.protocol.bound import Bound
from hycube.protocol.format2 import plan as format2
from hycube.protocol.plans import AnyPlan

if TYPE_CHECKING:
    from hycube.protocol.format1 import plan as format1


def plan_summary(plan: AnyPlan) -> dict[str, Any]:
    design = _format2_design(plan) if isinstance(plan, format2.Plan) else _format1_design(plan)
    return {"samples": plan.samples, "bands": plan.bands, **design, "plan_bytes": len(plan.encoded)}


def _format1_design(plan: format1.Plan) -> dict[str, Any]:
    family = plan.family.name.lower()
    design: dict[str, Any]
    if family == "uniform":
        design = {"scheme": "uniform", "sampling": plan.sampling / 65536, "tile": plan.block}
    else:
        design = {
            "scheme": "hyca",
            "matrices": family,
            "blind": plan.has_pilots,
            "rank": plan.rank,
            "measurements": plan.measurements,
            "window": plan.window,
            "spread": plan.pitch > 1,
        }
    return {"format": 1, **design, "endmembers": list(plan.notes.names)}


def gas_names(plan: AnyPlan) -> tuple[str, ...]:
    """Of the gases that a plan keeps. Flight software may leave them unnamed."""
    if not isinstance(plan, format2.Plan):
        return ()
    names = [f"gas {number}" for number in range(1, len(plan.gases) + 1)]
    described = plan.notes.get("gases")
    for place, entry in enumerate(described[: len(names)] if isinstance(described, list) else ()):
        match entry:
            case [str(name), *_] if name:
                names[place] = name
    return tuple(names)


def _cloud_rule(plan: format2.Plan, band: int, bits: int) -> dict[str, Any]:
    """In the cube's units."""
    code = int.from_bytes(bits.to_bytes(2), signed=plan.signed)
    return {"band": band, "value": code * plan.gain + plan.offset}


def _format2_design(plan: format2.Plan) -> dict[str, Any]:
    """Each fitted basis has its own rank, so `rank` and `measurements` are upper limits."""
    design: dict[str, Any] = {
        "format": plan.version,
        "scheme": "hyca",
        "matrices": "subspace" if plan.subspace else "matched",
        "blind": False,
        "fitted_on_board": not plan.basis,
        "segment": plan.segment,
        "goal": plan.goal.name.lower(),
        "rank": plan.most_rank,
        "measurements": plan.measurements or plan.most_rank,
        "window": plan.window,
        "spread": plan.spread,
        "endmembers": [],
    }
    if plan.version > 2:
        design["learns_pattern"] = plan.learns_pattern
        design["pattern_in_plan"] = bool(plan.pattern)
        design["cloud_above"] = [_cloud_rule(plan, *rule) for rule in plan.cloud_rules]
        design["gases"] = list(gas_names(plan))
    if bound := Bound.of(plan):
        limit = bound.max_error
        design["max_error"] = list(limit) if isinstance(limit, tuple) else limit
        design["relative_error"] = bound.relative_error
    return design
