"""The fields that every plan takes from the cube's geometry, and the size of its packets."""

from bisect import bisect_left
from dataclasses import replace
from typing import Any

import numpy as np

from hycube.conditioning.sample import Sample
from hycube.encoder.job import Job
from hycube.planning.options import Options
from hycube.protocol.base import ceil_div
from hycube.protocol.format1.entropy import LEVELS
from hycube.protocol.format1.plan import Plan
from hycube.protocol.link.frames import Link

SMALL_WORKSPACE = 128 << 10
SHORT_PACKET = 2048


def level_of(step: float) -> int:
    """The level nearest to a step in measurement units."""
    mantissa, exponent = np.frexp(max(step, 4.0))
    return min(int(128 * (exponent - 4) + np.rint(256 * mantissa)), LEVELS - 1)


def rate_field(bits_per_pixel: float) -> int:
    return min(max(int(256 * bits_per_pixel), 1), 1 << 23)


def pitch_of(window: int, options: Options) -> int:
    """The distance between a packet's pixels."""
    return max(window, 2) if options.spread else 1


def sample_fields(sample: Sample) -> dict[str, Any]:
    return {
        "samples": sample.samples,
        "bands": sample.bands,
        "signed": sample.codes.dtype.kind == "i",
        "has_void": sample.void_code is not None,
        "void_band": sample.void_band,
        "void_code": (sample.void_code or 0) & 0xFFFF,
    }


def with_packets(plan: Plan, bits_per_pixel: float, options: Options) -> Plan:
    """Size the packets and their blocks. A square patch has the fewest unpredicted pixels."""
    pitch = pitch_of(plan.window, options)
    packet_bytes = int(np.clip(32 * bits_per_pixel, SHORT_PACKET, 8192))
    side = np.sqrt(8 * packet_bytes / max(bits_per_pixel, 0.5)) * pitch
    blocks = int(np.clip(round(plan.samples / side), 1, 256))
    plan = replace(
        plan, pitch=pitch, packet_bytes=packet_bytes, block=ceil_div(plan.samples, blocks)
    )
    if not options.measurements or _is_small(plan):
        return plan

    # Whoever fixes the measurements has a processor in mind. Each block holds an open packet, so
    # fewer blocks may fit a microcontroller, for a few per cent of the rate.
    def narrowed(count: int) -> Plan:
        return replace(plan, packet_bytes=SHORT_PACKET, block=ceil_div(plan.samples, count))

    most = bisect_left(range(1, blocks + 1), True, key=lambda count: not _is_small(narrowed(count)))
    return narrowed(most) if most else plan


def _is_small(plan: Plan) -> bool:
    """Whatever the link and the metadata."""
    from hycube.encoder.native import workspace_size

    job = Job(plan.encoded, bytes(1 << 16), link=Link(kind="cadu", rs_depth=8))
    return workspace_size(job) <= SMALL_WORKSPACE
