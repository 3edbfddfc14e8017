"""The flight encoder's workspace, which only the C library can size."""

from bisect import bisect_left
from dataclasses import replace
from importlib import import_module

from hycube.encoder.job import Job
from hycube.protocol.base import ceil_div
from hycube.protocol.format2 import plan as format2
from hycube.protocol.link.frames import Link
from hycube.protocol.plans import AnyPlan

SMALL_WORKSPACE = 128 << 10  # octets: what a microcontroller can spare
SHORT_UNIT = 2048  # octets


def has_native_encoder() -> bool:
    try:
        import_module("hycube.encoder.native")
    except ImportError:
        return False
    return True


def workspace_of(plan: AnyPlan, link: Link) -> int:
    """In octets. Long metadata needs a little more room for its packets; this covers any."""
    from hycube.encoder.native import workspace_size

    return workspace_size(Job(plan.encoded, bytes(1 << 20), link=link))


def for_small_processor(plan: AnyPlan) -> AnyPlan:
    """The plan with fewer blocks and shorter units, if that is what a small workspace needs.

    Each block holds an open unit, so this saves memory for a few per cent of the rate.
    """

    def is_large(candidate: AnyPlan) -> bool:
        return workspace_of(candidate, Link(kind="cadu", rs_depth=8)) > SMALL_WORKSPACE

    def narrowed(blocks: int) -> AnyPlan:
        block = ceil_div(plan.samples, blocks)
        if isinstance(plan, format2.Plan):
            return replace(plan, unit_bytes=SHORT_UNIT, block=block)
        return replace(plan, packet_bytes=SHORT_UNIT, block=block)

    if not has_native_encoder() or not is_large(plan):
        return plan
    counts = range(1, ceil_div(plan.samples, plan.block) + 1)
    most = bisect_left(counts, True, key=lambda blocks: is_large(narrowed(blocks)))
    return narrowed(most) if most else plan
