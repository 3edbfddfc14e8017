"""A report's keys and values, as people read them."""

from typing import Any


def shown(value: Any) -> str:
    """A report's value, for people."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.5g}"
    if isinstance(value, dict):
        return ", ".join(f"{label(key)}: {shown(item)}" for key, item in value.items()) or "none"
    if isinstance(value, list):
        items = [
            " to ".join(map(str, item)) if isinstance(item, list) else shown(item) for item in value
        ]
        return (
            "; ".join(items[:12]) + (f"; and {len(items) - 12} more" if items[12:] else "")
            or "none"
        )
    return "none" if value is None else str(value)


def rounded(value: float) -> str:
    """To three digits, and with no exponent where it is large."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def share(part: int, whole: int) -> str:
    """A percentage that never rounds a few to none, or most to all."""
    if part in (0, whole):
        return "100%" if part else "0%"
    if 1000 * part < whole:
        return "under 0.1%"
    return "over 99.9%" if 1000 * part > 999 * whole else f"{part / whole:.1%}"


def listed(clauses: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(clauses[:-1]), clauses[-1]]))


def label(key: str) -> str:
    return key.replace("_", " ").replace("apid", "APID")
