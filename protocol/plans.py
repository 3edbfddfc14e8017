"""Reads a plan of any format version."""

from __future__ import annotations

from typing import TYPE_CHECKING, TypeAlias

from hycube.protocol.format2 import plan as format2

if TYPE_CHECKING:
    from hycube.protocol.format1 import plan as format1

AnyPlan: TypeAlias = "format1.Plan | format2.Plan"


def read_any_plan(data: bytes) -> AnyPlan:
    """Format 1 is imported only when it is met, since its tables need numba."""
    if format2.is_plan(data):
        return format2.read_plan(data)
    from hycube.protocol.format1 import plan as format1

    return format1.read_plan(data)


def plan_size(start: bytes) -> int:
    """The whole size of a plan, from its first eight octets."""
    return int.from_bytes(start[5:8])
