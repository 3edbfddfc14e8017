"""Gathers a stream's lines into whole segments, so that the bytes do not depend on the pushes."""

from collections.abc import Iterator

import numpy as np

from hycube.protocol.base import Array

NO_TIME = 2**64 - 1

Part = tuple[Array, Array | None]  # contiguous lines, and their times if any has one


class SegmentBuffer:
    def __init__(self, segment: int) -> None:
        self._segment = segment  # lines
        self._parts: list[Part] = []
        self._count = 0  # lines in the parts

    def add(self, lines: Array, times: Array | None) -> Iterator[Part]:
        """Gives the segments that are now whole. The rest is copied, as the caller may reuse it."""

        def part(start: int, stop: int) -> Part:
            return lines[start:stop], None if times is None else times[start:stop]

        start = min(-self._count % self._segment, len(lines))
        stop = len(lines) - (len(lines) - start) % self._segment
        self._keep(*part(0, start))
        if self._count == self._segment:
            yield from self.drain()
        if start < stop:
            whole, stamps = part(start, stop)
            yield np.ascontiguousarray(whole), stamps
        self._keep(*part(stop, len(lines)))

    def drain(self) -> Iterator[Part]:
        """Gives the waiting lines, if there are any, as a segment that may be short."""
        parts, self._parts, self._count = self._parts, [], 0
        if not parts:
            return
        times = None
        if any(stamps is not None for _, stamps in parts):
            times = np.concatenate(
                [
                    np.full(len(lines), NO_TIME, np.uint64) if stamps is None else stamps
                    for lines, stamps in parts
                ]
            )
        yield np.ascontiguousarray(np.concatenate([lines for lines, _ in parts])), times

    def _keep(self, lines: Array, times: Array | None) -> None:
        if len(lines):
            self._parts.append((lines.copy(), times))
            self._count += len(lines)
