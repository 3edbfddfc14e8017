"""Writes the record of a fixed basis. See "Basis" in docs/format-2.md."""

from collections.abc import Sequence

import numpy as np

from hycube.protocol.base import Array
from hycube.protocol.coding.entropy import TableWriter
from hycube.protocol.format2.gases import Filter

FIELD_BITS = 9


def write_basis(
    *,
    settings: Array,
    mean: Array,
    mean_step: int = 1,
    vectors: Array,
    shared: int,
    each: int,
    outside: float,
    filters: Sequence[Filter] = (),
) -> bytes:
    """`mean` times `mean_step` is in codes. `outside` is the energy, in squared codes, that the
    basis leaves of a usual pixel; one that leaves much more is rare."""
    mantissa, exponent = np.frexp(max(outside, 1.0))
    log_code = min(int(8 * (exponent - 2) + 16 * mantissa), 2**FIELD_BITS - 1)
    writer = TableWriter()
    for number in (len(vectors), shared, each, log_code):
        writer.bits(number, FIELD_BITS)
    writer.bits(0, 1)  # no gains
    for vector in (*settings, np.clip(mean * mean_step, -65535, 65535)):
        writer.vector(vector)
    for gas_filter in filters:
        gas_filter.write(writer)
    for vector in vectors:
        writer.vector(vector)
    return writer.finish()
