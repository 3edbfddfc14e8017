"""Writes the record of a fitted basis. See "Basis" in docs/format-2.md."""

from typing import NamedTuple

import numpy as np

from hycube.encoder.twin.arithmetic import power, rounded
from hycube.encoder.twin.format2.basis import ROW_BITS, SETTINGS, flip_of
from hycube.encoder.twin.format2.model import Model
from hycube.encoder.twin.format2.survey import Survey
from hycube.encoder.twin.format2.writer import Writer
from hycube.protocol.base import Array, ceil_div
from hycube.protocol.coding.entropy import VALUE_BYTES
from hycube.protocol.format2.plan import Goal, Plan
from hycube.protocol.format2.records import FIELD_BITS

RECORD_HEAD = 8  # octets that the C keeps before a record, where a carry stops
FILTER_FIELDS_SIZE = 8  # octets
ALIGNMENT = 32  # octets: the C rounds every buffer up to this


class Shape(NamedTuple):
    rank: int
    shared: int  # the first rows, which every pixel measures
    each: int  # how many of the others a pixel measures


def share_rows(plan: Plan, rank: int) -> Shape:
    """A window shares out the weakest quarter of the rows, or with mixtures all of them."""
    groups, sent = plan.window**2, min(plan.measurements, rank)
    if groups == 1 or sent == rank:
        return Shape(sent or rank, sent or rank, 0)
    if plan.subspace:
        each = sent or rank - rank // 8
        return Shape(min(rank, groups * each), 0, each)
    if sent:
        each = ceil_div(sent, 4)
        return Shape(min(rank, sent - each + groups * each), sent - each, each)
    each = ceil_div(rank // 4, 4)
    return Shape(rank, rank - 4 * each, each)


def record_room(plan: Plan) -> int:
    """The octets that the C has for a record: about one an entry."""
    settings = SETTINGS * (plan.most_rank + 2) * 3
    vectors = (plan.most_rank + 4 * VALUE_BYTES) * (plan.bands + 2)
    vectors += len(plan.gases) * (FILTER_FIELDS_SIZE + VALUE_BYTES * (plan.bands + 1))
    return ceil_div(RECORD_HEAD + 64 + settings + vectors, ALIGNMENT) * ALIGNMENT


def write_record(model: Model, survey: Survey, mean: Array, shape: Shape, level: int) -> bytes:
    plan, components, writer = model.plan, model.components[: shape.rank], Writer()
    for number in (*shape, model.outside(shape.rank)):
        writer.bits(number, FIELD_BITS)
    writer.bits(int(plan.goal == Goal.BOUND), 1)
    if plan.goal == Goal.BOUND:
        writer.vector(model.gains.codes)
    for setting in np.array([survey.settings(row, level) for row in range(shape.rank)]).T:
        writer.vector(setting)
    writer.vector(mean + flip_of(plan))
    for gas_filter in model.filters:
        gas_filter.write(writer)
    for row, component in enumerate(components):
        # A vector for which there may be no room is sent as zeros, which take next to none.
        worst = RECORD_HEAD + 16 + VALUE_BYTES * (plan.bands + 1)
        zeros = (shape.rank - row) * (plan.bands // 64 + 3)
        fits = writer.size + worst + zeros <= record_room(plan)
        length = power(model.vector_length(row, level)) if fits else 0
        writer.vector(rounded(component.row * length, ROW_BITS))
    return writer.finish()
