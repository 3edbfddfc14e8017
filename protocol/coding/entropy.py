"""The range coder and its quantiser, for both formats. See "Entropy code" in docs/format-1.md.

A range code is one long number. Each value narrows the interval in which that number lies, in
proportion to how likely the value was, so an expected value costs far less than a bit. Nothing is
learnt here: the caller gives each value a *scale*, the magnitude that it expects, and the scale
picks a fixed table. The table codes a *token*, the magnitude's high part; its low bits and its
sign *bypass* the table, at one bit each.

A writer is (low, span, position) and a reader is (offset, span, position): the interval's start or
the number's place in it, the interval's length, and the next octet. Each step returns the new
state. Everything fits a signed 64-bit integer.
"""

from typing import TypeAlias

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros

from hycube.protocol.base import Array, require
from hycube.protocol.jit import inlined, kernel

Coder: TypeAlias = tuple[int, int, int]

WINDOW = 1 << 62  # a new code's span; the bit above it takes a carry
RANGE_FLOOR = 1 << 30  # a shorter span sends out four octets; it still has room for any token
ESCAPE = 31  # the last token: the whole magnitude follows it
ACTIVITY_LIMIT = 8191  # the most that a magnitude counts for, so that scales fit 23 bits
SCALE_ONE = 1024  # a scale is an expected magnitude in 1/1024
SCALE_LIMIT = ACTIVITY_LIMIT * SCALE_ONE
VALUE_BYTES = 7  # the most that one value can cost: a token of 15 bits and an escape of 37
LEVELS = 2560  # 128 an octave, over 20 octaves
VECTOR_LIMIT = 65535  # of a vector's entries: 16 bits and a sign
VECTOR_ORDERS = 4  # a vector's entries are predicted as zero, level, sloping or decaying
START_SCALE_UNIT = 128  # a run of values opens with the power of two that multiplies this scale

_TABLE_COUNT = 44  # four for each of ten octaves of scale, and four for all larger scales
_FIRST_BYPASSED = 40  # from this table on, zero's token covers as many magnitudes as the others
_TOTAL = 1 << 15  # a table's frequencies add up to this
_SHARED_OUT = _TOTAL - (ESCAPE + 1)  # what is left once every token has a frequency of 1


def _build_tables() -> Array:
    """Cumulative frequencies. Each table is a logistic law with its scales' mean magnitude."""
    tables = np.zeros((_TABLE_COUNT, ESCAPE + 2), np.int32)
    for index, cumulative in enumerate(tables):
        mean = (9 + 2 * (index & 3)) << min(index >> 2, 9)  # in 1/2048
        # The odds of a larger magnitude fall by `ratio` a token; this fraction fits its root.
        root = (mean * (mean + 640) << 16) // (mean * (mean + 1984) + 2621440)
        ratio = root * root >> 16
        odds = (ratio if index >= _FIRST_BYPASSED else root) << 8
        for token in range(1, ESCAPE + 1):
            cumulative[token] = _SHARED_OUT + token - 2 * _SHARED_OUT * odds // ((1 << 24) + odds)
            odds = odds * ratio >> 16
        cumulative[ESCAPE + 1] = _TOTAL
    return tables


TABLES = _build_tables()


@inlined
def log2(value: int) -> int:
    return 63 - int(leading_zeros(np.int64(value)))


@inlined
def expand(code: int) -> int:
    """The size that a log code, in eighths of an octave, stands for."""
    return (8 + (code & 7)) << (code >> 3) >> 3


@inlined
def log_code(value: int) -> int:
    """The log code of a size, rounded down."""
    octave = log2(max(value, 1))
    return 8 * octave + ((value << 3 >> octave) & 7)


@inlined
def step_at(level: int) -> int:
    """The quantiser's step, in sixteenths of a measurement unit."""
    return (128 + (level & 127)) << (level >> 7) >> 1


@inlined
def reciprocal_at(level: int) -> int:
    """Steps in a measurement unit, in 1/2**32, so that quantising needs no division."""
    return (1 << 36) // step_at(level)


@inlined
def quantise(value: int, reciprocal: int, rounding: int) -> int:
    """`rounding` is in 1/32 of a step: 16 rounds to nearest, and less widens the zero bin."""
    size = (abs(value) * reciprocal + (rounding << 27)) >> 32
    return -size if value < 0 else size


@inlined
def adapt(scale: int, value: int, shift: int) -> int:
    """Move a scale towards a value's magnitude, by 1/2**shift of the way."""
    return scale + ((min(abs(value), ACTIVITY_LIMIT) * SCALE_ONE - scale) >> shift)


@inlined
def _table_for(scale: int) -> tuple[int, int]:
    """A scale's table, and how many low bits of a magnitude bypass it."""
    padded = min(max(scale, 0), SCALE_LIMIT) + 4
    octave = log2(padded) - 2
    return 4 * min(octave, 10) + ((padded >> octave) & 3), max(octave - 9, 0)


@inlined
def _emit(output: Array, position: int, point: int, size: int) -> int:
    """Write a point's first `size` octets, after carrying into those already written."""
    if point >= WINDOW:
        carry = position - 1
        while output[carry] == 255:
            output[carry] = 0
            carry -= 1
        output[carry] += 1
    for index in range(size):
        output[position + index] = (point >> (54 - 8 * index)) & 255
    return position + size


@inlined
def put_bits(writer: Coder, output: Array, bits: int, count: int) -> Coder:
    low, span, position = writer
    span >>= count
    low += span * bits
    if span < RANGE_FLOOR:
        return (low & (RANGE_FLOOR - 1)) << 32, span << 32, _emit(output, position, low, 4)
    return low, span, position


@kernel
def _put_escape(writer: Coder, output: Array, value: int) -> Coder:
    length = log2(abs(value))
    rest, half = abs(value) - (1 << length), length // 2
    writer = put_bits(writer, output, length << 1 | (value < 0), 6)
    writer = put_bits(writer, output, rest >> half, length - half)
    return put_bits(writer, output, rest & ((1 << half) - 1), half)


@inlined
def put_value(writer: Coder, output: Array, value: int, scale: int) -> Coder:
    low, span, position = writer
    table, bypass = _table_for(scale)
    token = min(abs(value) >> bypass, ESCAPE)
    start, end = TABLES[table, token], TABLES[table, token + 1]
    low, span = low + (span >> 15) * start, (span >> 15) * (end - start)
    if token == ESCAPE:
        return _put_escape((low, span, position), output, value)
    span >>= bypass
    low += span * (abs(value) - (token << bypass))
    return put_bits((low, span, position), output, int(value < 0), int(value != 0))


@kernel
def end_writer(writer: Coder, output: Array) -> int:
    """Write the shortest number in the range, and return the size of the whole code."""
    low, span, position = writer
    size = 1
    while -(-low & -(WINDOW >> 8 * size)) >= low + span:
        size += 1
    return _emit(output, position, -(-low & -(WINDOW >> 8 * size)), size)


@inlined
def _next_word(data: Array, position: int) -> int:
    """The 32 bits that start two bits before `position`; zeros lie beyond both ends."""
    bits = 0
    for index in range(position - 1, position + 4):
        bits = bits << 8 | (data[index] if 0 <= index < len(data) else 0)
    return (bits >> 2) & 0xFFFFFFFF


@kernel
def start_reader(data: Array) -> Coder:
    return _next_word(data, 0) << 32 | _next_word(data, 4), WINDOW, 8


@inlined
def _take_bits(offset: int, span: int, count: int) -> tuple[int, int, int]:
    span >>= count
    bits = 0
    for place in range(count - 1, -1, -1):
        bit = int(offset >= span << place)
        offset -= bit * (span << place)
        bits |= bit << place
    return offset, span, bits


@inlined
def get_bits(reader: Coder, data: Array, count: int) -> tuple[Coder, int]:
    offset, span, bits = _take_bits(reader[0], reader[1], count)
    position = reader[2]
    if span < RANGE_FLOOR:
        offset = min(offset, span) << 32 | _next_word(data, position)
        return (offset, span << 32, position + 4), bits
    return (offset, span, position), bits


@kernel
def _get_escape(reader: Coder, data: Array) -> tuple[Coder, int]:
    reader, head = get_bits(reader, data, 6)
    length = head >> 1
    reader, high = get_bits(reader, data, length - length // 2)
    reader, low = get_bits(reader, data, length // 2)
    size = 1 << length | high << (length // 2) | low
    return reader, -size if head & 1 else size


@inlined
def get_value(reader: Coder, data: Array, scale: int) -> tuple[Coder, int]:
    offset, span, position = reader
    table, bypass = _table_for(scale)
    unit, token = span >> 15, 0
    while token < ESCAPE and offset >= unit * TABLES[table, token + 1]:
        token += 1
    offset -= unit * TABLES[table, token]
    span = unit * (TABLES[table, token + 1] - TABLES[table, token])
    if token == ESCAPE:
        return _get_escape((offset, span, position), data)
    offset, span, bits = _take_bits(offset, span, bypass)
    size = token << bypass | bits
    reader, negative = get_bits((offset, span, position), data, int(size != 0))
    return reader, -size if negative else size


@inlined
def _vector_guess(order: int, last: int, before: int) -> int:
    return (0, last, 2 * last - before, last >> 1)[order]


@kernel
def put_vector_as(writer: Coder, output: Array, vector: Array, head: int) -> Coder:
    """`head` holds the predictor (2 bits), the shift less one (2) and the first scale (4)."""
    order, shift, start = head >> 6, (head >> 4) & 3, head & 15
    for bits, count in ((order, 2), (shift, 2), (start, 4)):
        writer = put_bits(writer, output, bits, count)
    scale, last, before = START_SCALE_UNIT << start, 0, 0
    for entry in vector:
        residual = entry - _vector_guess(order, last, before)
        writer = put_value(writer, output, residual, scale)
        scale = adapt(scale, residual, shift + 1)
        last, before = entry, last
    return writer


@kernel
def _put_vector(writer: Coder, output: Array, vector: Array) -> Coder:
    """Write a vector with whichever predictor and adaptation make it shortest."""
    scratch = np.empty(VALUE_BYTES * len(vector) + 16, np.uint8)
    best_head, best_bits = 0, 1 << 40
    for order in range(VECTOR_ORDERS):
        opening = 0
        for index in range(1, min(len(vector), 9)):
            before = vector[index - 2] if index > 1 else 0
            opening += abs(vector[index] - _vector_guess(order, vector[index - 1], before))
        for shift in range(4):
            head = order << 6 | shift << 4 | min(log2(opening + 1), 15)
            _, span, size = put_vector_as((0, WINDOW, 0), scratch, vector, head)
            if 8 * size - log2(span) < best_bits:
                best_head, best_bits = head, 8 * size - log2(span)
    return put_vector_as(writer, output, vector, best_head)


@kernel
def _get_vector(reader: Coder, data: Array, vector: Array) -> Coder:
    reader, order = get_bits(reader, data, 2)
    reader, shift = get_bits(reader, data, 2)
    reader, start = get_bits(reader, data, 4)
    scale, last, before = START_SCALE_UNIT << start, 0, 0
    for index in range(len(vector)):
        reader, residual = get_value(reader, data, scale)
        vector[index] = residual + _vector_guess(order, last, before)
        scale = adapt(scale, residual, shift + 1)
        last, before = vector[index], last
    return reader


class TableWriter:
    """Writes a plan's coded tables, or any other range code, into a buffer that grows."""

    def __init__(self) -> None:
        self._output = np.zeros(0, np.uint8)
        self.state = (0, WINDOW, 0)

    def room(self, values: int) -> Array:
        """The buffer, with room for so many more values."""
        needed = self.state[2] + VALUE_BYTES * values + 16
        if needed > len(self._output):
            self._output = np.concatenate([self._output, np.zeros(needed, np.uint8)])
        return self._output

    def bits(self, value: int, count: int) -> None:
        self.state = put_bits(self.state, self.room(1), value, count)

    def octets(self, data: bytes) -> None:
        for octet in data:
            self.bits(octet, 8)

    def vector(self, vector: Array) -> None:
        self.state = _put_vector(self.state, self.room(len(vector)), np.array(vector, np.int64))

    def finish(self) -> bytes:
        output = self.room(1)
        return output[: end_writer(self.state, output)].tobytes()


class TableReader:
    """Reads a plan's coded tables."""

    def __init__(self, data: bytes) -> None:
        self._data = np.frombuffer(data, np.uint8)
        self._state = start_reader(self._data)

    def bits(self, count: int) -> int:
        self._state, value = get_bits(self._state, self._data, count)
        return value

    def octets(self, count: int) -> bytes:
        return bytes(self.bits(8) for _ in range(count))

    def vectors(self, count: int, length: int) -> Array:
        vectors = np.zeros((count, length), np.int64)
        for vector in vectors:
            self._state = _get_vector(self._state, self._data, vector)
        require((abs(vectors) <= VECTOR_LIMIT).all(), "the plan has a table entry out of range")
        return vectors
