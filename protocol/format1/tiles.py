"""The payload of a tile packet, written and read. See "Tile packets" in docs/format-1.md."""

import numpy as np

from hycube.protocol.base import Array
from hycube.protocol.coding.entropy import (
    WINDOW,
    end_writer,
    expand,
    get_bits,
    get_value,
    put_bits,
    put_value,
    start_reader,
)
from hycube.protocol.coding.prediction import MOST_ITEMS
from hycube.protocol.jit import kernel


@kernel
def write_tile(
    output: Array, indices: Array, scale_codes: Array, first: int, packet_bytes: int
) -> tuple[int, int]:
    """Code measurements from `first` until the packet is full; return its size and their count.

    A negative scale code marks a source that the tile lacks.
    """
    writer = (0, WINDOW, 0)
    for code in scale_codes:
        writer = put_bits(writer, output, int(code >= 0), 1)
        if code >= 0:
            writer = put_bits(writer, output, code, 8)
    full, end = writer[2] + packet_bytes, first
    while end < min(indices.shape[1], first + MOST_ITEMS) and writer[2] < full:
        for source, code in enumerate(scale_codes):
            if code >= 0:
                writer = put_value(writer, output, indices[source, end], expand(code))
        end += 1
    return end_writer(writer, output), end - first


@kernel
def read_tile(data: Array, sources: int, count: int) -> tuple[Array, Array]:
    """Return which sources the tile has, and the packet's indices (sources x count)."""
    reader = start_reader(data)
    present, scales = np.zeros(sources, np.bool_), np.zeros(sources, np.int64)
    for source in range(sources):
        reader, flag = get_bits(reader, data, 1)
        reader, code = get_bits(reader, data, 8 * flag)
        present[source], scales[source] = flag, expand(code)
    indices = np.zeros((sources, count), np.float32)
    for item in range(count):
        for source in range(sources):
            if present[source]:
                reader, indices[source, item] = get_value(reader, data, scales[source])
    return present, indices
