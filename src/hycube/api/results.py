"""What decoding returns."""

from dataclasses import dataclass
from typing import Any

from hycube.decoding.detector import DetectorPattern
from hycube.files.cube import Metadata
from hycube.protocol.base import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Decoded:
    """A decoded scene.

    mask: for each pixel, 0 if all of its data arrived, 1 if some is missing, 2 if some was corrupt,
        3 if it is a quick look outside the error bound, 4 if the sensor dropped its line, and 5 if
        it was marked as cloud and sent only coarsely.
    abundances: lines x samples x `endmember_names`, or None.
    times: each line's time in the flight software's own unit, as uint64; 2**64 - 1 for a line that
        has none. None if no line has one.
    gases: lines x samples x `gas_names`, or None. The amount of each gas that the encoder measured,
        in the units of its absorption spectrum; NaN for a pixel that is lost, cloud or void.
    pattern: the detector's pattern, if the encoder sent one. It has the arrays `offset`, `gain` and
        `stuck`, each samples x bands. `data` holds raw counts, so there is no need to apply it.
    """

    data: Array
    metadata: Metadata
    mask: Array
    abundances: Array | None
    endmember_names: tuple[str, ...]
    report: dict[str, Any]
    times: Array | None = None
    gases: Array | None = None
    gas_names: tuple[str, ...] = ()
    pattern: DetectorPattern | None = None
