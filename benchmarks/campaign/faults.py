"""Damages a dump, and keeps account of what is left of each block.

A block is what the link sends as one: a frame with its marker and parity, or a bare packet.
"""

from collections.abc import Callable, Iterable
from itertools import accumulate, groupby
from typing import NamedTuple

from link_faults import foreign_packet, inverted, shifted, with_bit_errors
from numpy.random import Generator


class Span(NamedTuple):
    """A stretch of the damaged dump."""

    data: bytes
    block: int | None = None  # the block that it comes from, if any
    intact: bool = False  # whether it is all of that block, unchanged


class Damaged(NamedTuple):
    dump: bytes
    intact: set[int]  # blocks of which a whole, unchanged copy arrived
    remains: set[int]  # blocks of which anything arrived
    longest_row: int  # the most intact blocks that stand in a row, with nothing between them


Fault = Callable[[Generator, list[Span]], list[Span]]


def _size(spans: list[Span]) -> int:
    return sum(len(span.data) for span in spans)


def _split(spans: list[Span], at: int) -> tuple[list[Span], list[Span]]:
    for index, end in enumerate(accumulate(len(span.data) for span in spans)):
        if at < end:
            data, block, _ = spans[index]
            if not (inside := at - (end - len(data))):
                return spans[:index], spans[index:]
            before, after = Span(data[:inside], block), Span(data[inside:], block)
            return [*spans[:index], before], [after, *spans[index + 1 :]]
    return spans, []


def _inserted(rng: Generator, spans: list[Span], make: Callable[[], Span]) -> list[Span]:
    result = list(spans)
    for _ in range(rng.integers(1, 6) if spans else 0):
        result.insert(int(rng.integers(len(result) + 1)), make())
    return result


def _lose(rng: Generator, spans: list[Span]) -> list[Span]:
    share = rng.choice([0.03, 0.1, 0.3])
    return [span for span in spans if rng.random() > share]


def _repeat(rng: Generator, spans: list[Span]) -> list[Span]:
    return _inserted(rng, spans, lambda: spans[rng.integers(len(spans))])


def _shuffle(rng: Generator, spans: list[Span]) -> list[Span]:
    return [spans[index] for index in rng.permutation(len(spans))]


def _add_foreign_packets(rng: Generator, spans: list[Span]) -> list[Span]:
    return _inserted(rng, spans, lambda: Span(foreign_packet(rng)))


def _add_garbage(rng: Generator, spans: list[Span]) -> list[Span]:
    return _inserted(rng, spans, lambda: Span(rng.bytes(rng.integers(1, 900))))


def _flip_bits(rng: Generator, spans: list[Span]) -> list[Span]:
    error_rate = 10 ** rng.uniform(-5.5, -4)
    noisy = (with_bit_errors(rng, span.data, error_rate) for span in spans)
    return [
        Span(data, span.block, span.intact and data == span.data)
        for span, data in zip(spans, noisy, strict=True)
    ]


def _overwrite(rng: Generator, spans: list[Span]) -> list[Span]:
    size = int(rng.integers(1, 3000))
    before, rest = _split(spans, int(rng.integers(_size(spans) + 1)))
    filler = (rng.bytes(size), bytes(size), b"\xff" * size, b"")[rng.integers(4)]
    return [*before, Span(filler), *_split(rest, size)[1]]


def _cut(rng: Generator, spans: list[Span]) -> list[Span]:
    at = int(rng.integers(_size(spans) + 1))
    return _split(spans, at)[0] if rng.random() < 0.7 else _split(spans, at // 8)[1]


def _shift(rng: Generator, spans: list[Span]) -> list[Span]:
    """The spans keep their sizes, so each is only about where its block now lies."""
    data = shifted(b"".join(span.data for span in spans), int(rng.integers(1, 8)))
    ends = accumulate(len(span.data) for span in spans)
    moved = [
        span._replace(data=data[end - len(span.data) : end])
        for span, end in zip(spans, ends, strict=True)
    ]
    return [*moved, Span(data[-1:])]


def _slip(rng: Generator, spans: list[Span]) -> list[Span]:
    before, after = _split(spans, int(rng.integers(_size(spans) + 1)))
    return [*before, *_shift(rng, after)]


def _invert(_: Generator, spans: list[Span]) -> list[Span]:
    return [span._replace(data=inverted(span.data)) for span in spans]


# In the order in which they are applied.
FAULTS: dict[str, Fault] = {
    "lose": _lose,
    "repeat": _repeat,
    "shuffle": _shuffle,
    "foreign packets": _add_foreign_packets,
    "garbage": _add_garbage,
    "bit errors": _flip_bits,
    "burst": _overwrite,
    "cut": _cut,
    "slip": _slip,
    "shift": _shift,
    "invert": _invert,
}
BIT_FAULTS = {"slip", "shift", "invert"}  # only some framings can be found again after these


def damaged(rng: Generator, blocks: list[bytes], faults: Iterable[str]) -> Damaged:
    spans = [Span(data, index, True) for index, data in enumerate(blocks)]
    for name in sorted(faults, key=list(FAULTS).index):
        spans = FAULTS[name](rng, spans)
    rows = (len(list(row)) for intact, row in groupby(spans, lambda span: span.intact) if intact)
    return Damaged(
        b"".join(span.data for span in spans),
        {span.block for span in spans if span.intact},
        {span.block for span in spans if span.block is not None},
        max(rows, default=0),
    )
