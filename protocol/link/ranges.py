"""A set of whole numbers, kept as ranges."""

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterator


class Ranges:
    """Each range includes its start but not its end. Ranges that touch become one."""

    def __init__(self) -> None:
        self.total = 0  # numbers in the set
        self._starts, self._ends = array("q"), array("q")

    def __len__(self) -> int:
        return len(self._starts)

    def __iter__(self) -> Iterator[tuple[int, int]]:
        return zip(self._starts, self._ends, strict=True)

    @property
    def lacking(self) -> int:
        """How many numbers between the least and the greatest are not in the set."""
        return self._ends[-1] - self._starts[0] - self.total if self else 0

    def add(self, start: int, end: int) -> None:
        first, last = bisect_left(self._ends, start), bisect_right(self._starts, end)
        if first < last:
            start, end = min(start, self._starts[first]), max(end, self._ends[last - 1])
            self.total -= sum(self._ends[first:last]) - sum(self._starts[first:last])
        self._starts[first:last], self._ends[first:last] = array("q", [start]), array("q", [end])
        self.total += end - start

    def overlaps(self, start: int, end: int) -> bool:
        return bisect_right(self._ends, start) < bisect_left(self._starts, end)
