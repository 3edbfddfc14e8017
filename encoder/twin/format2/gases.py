"""Reads the gases' filters and codes their outputs: the twin of gases.c."""

from collections.abc import Sequence

from hycube.encoder.twin.arithmetic import clamp
from hycube.encoder.twin.format2.writer import WORD, Writer
from hycube.protocol.base import Array, require
from hycube.protocol.coding.entropy import SCALE_ONE, TableReader, adapt
from hycube.protocol.coding.seeded import mix
from hycube.protocol.format2.gases import FIELD_BITS, LARGEST_SHIFT, Filter

LARGEST_INDEX = 1 << 24
SCALE_SHIFT = 4  # a scale follows a plume over 16 pixels


def read_filter(reader: TableReader, bands: int) -> Filter:
    first, count, shift, dark = (reader.bits(FIELD_BITS) for _ in range(4))
    is_sound = 1 <= count <= bands - first and shift <= LARGEST_SHIFT
    require(is_sound, "encoder: the plan is damaged or inconsistent")
    return Filter(first, shift, dark, reader.vectors(1, count)[0].clip(-32768, 32767))


class GasCoder:
    """For one patch."""

    def __init__(self, writer: Writer, filters: Sequence[Filter]) -> None:
        self._writer, self._filters = writer, filters
        self._scales = [SCALE_ONE] * len(filters)

    def code(self, centred: Array, digest: int) -> int:
        """Code a spectrum less the mean, and return the patch's new digest."""
        for gas, each in enumerate(self._filters):
            output = int(centred[each.bands] @ each.weights) + (1 << each.shift >> 1)
            index = clamp(output >> each.shift, -LARGEST_INDEX, LARGEST_INDEX)
            self._writer.value(index, self._scales[gas])
            self._scales[gas] = adapt(self._scales[gas], index, SCALE_SHIFT)
            digest = (int(mix(digest)) + index) & WORD
        return digest
