"""The scene header: length, plan and metadata in segments, with parity over them."""

import math
from dataclasses import dataclass

import numpy as np

from hycube.protocol.base import ceil_div
from hycube.protocol.link.packets import Kind, overhead
from hycube.protocol.plans import plan_size

MOST_METADATA = 8_000_000
SPACING = 128  # the header is sent again after so many times its own size


@dataclass(frozen=True)
class Segmentation:
    segments: int
    segment_size: int
    classes: int
    packets: int

    @classmethod
    def of(cls, size: int, frame_data: int) -> "Segmentation":
        """Cut a header for frames that hold `frame_data` octets each (0 for bare packets)."""
        extra = overhead(Kind.HEADER)
        segments = ceil_div(size, min(1024, math.isqrt(extra * size)))
        segment_size = ceil_div(size, segments)
        burst = ceil_div(frame_data - 1, segment_size + extra) + 1 if frame_data else 1
        classes = min(burst, segments)
        return cls(segments, segment_size, classes, segments + ceil_div(burst, classes) * classes)

    @property
    def octets(self) -> int:
        return self.packets * (self.segment_size + overhead(Kind.HEADER))


def join_header(lines: int, plan: bytes, metadata: bytes) -> bytes:
    return lines.to_bytes(3) + plan + metadata


def split_header(header: bytes) -> tuple[int, bytes, bytes]:
    end = 3 + plan_size(header[3:11])
    return int.from_bytes(header[:3]), header[3:end], header[end:]


def _xor(segments: list[bytes]) -> bytes:
    table = np.frombuffer(b"".join(segments), np.uint8).reshape(len(segments), -1)
    return bytes(np.bitwise_xor.reduce(table))


def header_bodies(header: bytes, frame_data: int) -> list[tuple[tuple[int, ...], bytes]]:
    """The fields and payload of each header packet."""
    cut = Segmentation.of(len(header), frame_data)
    size = cut.segment_size
    parts = [
        header[at : at + size].ljust(size, b"\0") for at in range(0, cut.segments * size, size)
    ]
    parity = [_xor(parts[start :: cut.classes]) for start in range(cut.classes)]
    parts += [parity[index % cut.classes] for index in range(cut.segments, cut.packets)]
    return [((len(header) - 1, index, cut.classes), part) for index, part in enumerate(parts)]


def recover_header(size: int, classes: int, parts: dict[int, bytes]) -> bytes | None:
    """Rebuild a header from its packets' payloads, by index, if no class lacks two of them."""
    segments = ceil_div(size, len(next(iter(parts.values()))))
    if len(parts) < segments or not classes:
        return None
    parity = {index % classes: part for index, part in parts.items() if index >= segments}
    found = dict(parts)
    for index in range(segments):
        if index not in found:
            others = [found.get(i) for i in range(index % classes, segments, classes) if i != index]
            others.append(parity.get(index % classes))
            if None in others:
                return None
            found[index] = _xor([part for part in others if part is not None])
    return b"".join(found[index] for index in range(segments))[:size]
