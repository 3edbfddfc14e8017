"""A plan in the words of the reports."""

from typing import Any

from hycube.protocol.format1.plan import Family, Plan


def plan_summary(plan: Plan) -> dict[str, Any]:
    summary: dict[str, Any] = {"samples": plan.samples, "bands": plan.bands}
    if plan.family == Family.UNIFORM:
        summary |= {"scheme": "uniform", "sampling": plan.sampling / 65536, "tile": plan.block}
    else:
        summary |= {
            "scheme": "hyca",
            "matrices": plan.family.name.lower(),
            "blind": plan.has_pilots,
            "rank": plan.rank,
            "measurements": plan.measurements,
            "window": plan.window,
            "spread": plan.pitch > 1,
        }
    return summary | {"endmembers": list(plan.notes.names), "plan_bytes": len(plan.encoded)}
