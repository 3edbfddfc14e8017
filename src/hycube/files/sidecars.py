"""The files that GDAL keeps beside a raster, found without importing it."""

import re
from pathlib import Path

from hycube.files.text import read_text

# Most .aux.xml files hold only statistics, which change nothing that hycube reads.
_TELLING = re.compile(
    r"(?i)<(NoDataValue|Scale|Offset|SRS|GeoTransform|GCPList|UnitType|Description)\b"
    r'|key="(wavelength|central_wavelength|fwhm|bbl|line_off)'
)


def telling_sidecars(data: Path) -> list[Path]:
    """Those that can change GDAL's view of a file's place, scale, wavelengths or mask."""
    notes, mask = (data.with_name(data.name + suffix) for suffix in (".aux.xml", ".msk"))
    found = [notes] if notes.is_file() and _TELLING.search(read_text(notes)) else []
    return [*found, mask] if mask.is_file() else found
