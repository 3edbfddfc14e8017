"""The fields that every plan takes from the cube's geometry, and the size of its packets."""

from dataclasses import replace
from typing import Any

import numpy as np

from hycube.planning.options import Options
from hycube.protocol.base import ceil_div
from hycube.protocol.coding.entropy import LEVELS
from hycube.protocol.format1.plan import Plan
from hycube.protocol.scaling import Scaling

CONTROL_AIM = 0.985  # of the rate: single-pass control may end a little over what it aims at
SHORT_PACKET, LONG_PACKET = 2048, 8192  # octets


def level_of(step: float) -> int:
    """The level nearest to a step in measurement units."""
    mantissa, exponent = np.frexp(max(step, 4.0))
    return min(int(128 * (exponent - 4) + np.rint(256 * mantissa)), LEVELS - 1)


def code_fields(samples: int, bands: int, scaling: Scaling) -> dict[str, Any]:
    return {
        "samples": samples,
        "bands": bands,
        "signed": scaling.signed,
        "has_void": scaling.void_code is not None,
        "void_band": scaling.void_band,
        "void_code": (scaling.void_code or 0) & 0xFFFF,
    }


def with_packets(plan: Plan, bits_per_pixel: float, options: Options) -> Plan:
    """Size the packets and their blocks. A square patch has the fewest unpredicted pixels."""
    pitch = options.pitch(plan.window)
    packet_bytes = int(np.clip(32 * bits_per_pixel, SHORT_PACKET, LONG_PACKET))
    side = np.sqrt(8 * packet_bytes / max(bits_per_pixel, 0.5)) * pitch
    blocks = int(np.clip(round(plan.samples / side), 1, 256))
    return replace(
        plan, pitch=pitch, packet_bytes=packet_bytes, block=ceil_div(plan.samples, blocks)
    )
