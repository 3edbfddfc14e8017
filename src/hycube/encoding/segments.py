"""Gathers a stream's lines into whole segments, so that the bytes do not depend on the pushes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hycube.encoder.job import NO_TIME
from hycube.protocol.base import Array


class Part(NamedTuple):
    """Consecutive lines, with what was lent beside them."""

    lines: Array
    times: Array | None = None  # one for each line
    clouds: Array | None = None  # lines x samples, nonzero for cloud

    def cut(self, start: int, stop: int) -> "Part":
        times, clouds = (None if each is None else each[start:stop] for each in self[1:])
        return Part(self.lines[start:stop], times, clouds)

    def copy(self) -> "Part":
        times, clouds = (None if each is None else each.copy() for each in self[1:])
        return Part(self.lines.copy(), times, clouds)


def _joined(arrays: list[Array | None], counts: list[int], blank: int) -> Array | None:
    """None if all are; otherwise those that are None stand for `blank` on so many lines."""
    model = next((each for each in arrays if each is not None), None)
    if model is None:
        return None
    return np.concatenate(
        [
            np.full((count, *model.shape[1:]), blank, model.dtype) if each is None else each
            for each, count in zip(arrays, counts, strict=True)
        ]
    )


class SegmentBuffer:
    def __init__(self, segment: int) -> None:
        self._segment = segment  # lines
        self._parts: list[Part] = []
        self._count = 0  # lines in the parts

    def add(self, part: Part) -> Iterator[Part]:
        """Gives the segments that are now whole. The rest is copied, as the caller may reuse it."""
        count = len(part.lines)
        start = min(-self._count % self._segment, count)
        stop = count - (count - start) % self._segment
        self._keep(part.cut(0, start))
        if self._count == self._segment:
            yield from self.drain()
        if start < stop:
            yield part.cut(start, stop)
        self._keep(part.cut(stop, count))

    def drain(self) -> Iterator[Part]:
        """Gives the waiting lines, if there are any, as a segment that may be short."""
        parts, self._parts, self._count = self._parts, [], 0
        if parts:
            counts = [len(part.lines) for part in parts]
            yield Part(
                np.concatenate([part.lines for part in parts]),
                _joined([part.times for part in parts], counts, NO_TIME),
                _joined([part.clouds for part in parts], counts, 0),
            )

    def _keep(self, part: Part) -> None:
        if len(part.lines):
            self._parts.append(part.copy())
            self._count += len(part.lines)
