"""Says what a reader saw in a file and did not carry into the cube's metadata.

A reader lists every name that it meets, and ticks off those that it uses. So nothing is dropped in
silence, even from a layout that hycube has never met.
"""

import re
from collections.abc import Iterable, Mapping

_OPENING = "some metadata of "
_MOST_NAMED = 16  # of one kind, in the warning
# These say how the file is stored or which program stored it, and nothing about the scene.
_HOUSEKEEPING = re.compile(
    r"_(?!Unsigned).*|CLASS|NAME|(DIMENSION|REFERENCE)_LIST|(?i:dimension_labels|conventions)"
    r"|coordinates|hycube_origin|MATLAB_.*|HDFEOSVersion"
    r"|GDAL|(GDAL_)?AREA_OR_POINT|STATISTICS_.*|Band_\d+|IMAGE_STRUCTURE|(DERIVED_)?SUBDATASETS"
    r"|TIFFTAG_([XY]?RESOLUTION.*|SOFTWARE)"
    r"|samples|lines|bands|header_offset|(file|data)_type|interleave|byte_order"
)


def of_the_scene(names: Iterable[str]) -> list[str]:
    """Those of some attributes' or tags' names that a user could miss."""
    return [name for name in names if not _HOUSEKEEPING.fullmatch(name.rpartition("/")[2])]


def left_out(title: str, seen: Mapping[str, Iterable[str]], used: Iterable[str] = ()) -> list[str]:
    """A warning, or none. `seen` has the names of each kind of thing, such as "attributes"."""
    parts, used = [], set(used)
    for kind, names in seen.items():
        lost = [name for name in dict.fromkeys(names) if name not in used]
        more = f" and {len(lost) - _MOST_NAMED} more" if len(lost) > _MOST_NAMED else ""
        parts += [f"{kind} {', '.join(lost[:_MOST_NAMED])}{more}"] if lost else []
    return [f"{_OPENING}{title} is not carried: {'; '.join(parts)}"] if parts else []


def about_samples(warnings: Iterable[str]) -> list[str]:
    """For a command that only reads a cube, and so loses none of its metadata."""
    return [text for text in warnings if not text.startswith(_OPENING)]
