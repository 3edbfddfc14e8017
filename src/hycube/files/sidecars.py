"""The files that GDAL and ENVI keep beside a raster, found without importing GDAL."""

import re
from pathlib import Path

from hycube.files import envi
from hycube.files.text import read_text

# Most .aux.xml files hold only statistics, which change nothing that hycube reads.
_TELLING = re.compile(
    r"(?i)<(NoDataValue|Scale|Offset|SRS|GeoTransform|GCPList|UnitType|Description)\b"
    r'|key="(wavelength|central_wavelength|fwhm|bbl|line_off)'
)
# Overviews and statistics, which a viewer makes again from the samples. They follow the whole name.
_CACHES = (".ovr", ".ovr.aux.xml", ".msk.ovr", ".aux.xml", ".sta", ".enp")
# World files, polynomials and Imagine's overviews. They take the place of the suffix.
_BY_STEM = (".aux", ".rrd")
_BY_TIFF_STEM = (".tfw", ".tifw", ".tiffw", ".wld", ".tab", ".rpb", "_rpc.txt")


def telling_sidecars(data: Path) -> list[Path]:
    """Those that can change GDAL's view of a file's place, scale, wavelengths or mask."""
    notes, mask = (data.with_name(data.name + suffix) for suffix in (".aux.xml", ".msk"))
    found = [notes] if notes.is_file() and _TELLING.search(read_text(notes)) else []
    return [*found, mask] if mask.is_file() else found


def stale_sidecars(data: Path) -> tuple[list[Path], list[Path]]:
    """What a new file of this name would inherit: caches, and files that may be someone's work."""
    endings = _BY_STEM + (_BY_TIFF_STEM if data.suffix.lower().startswith(".tif") else ())
    names = [data.stem + ending for ending in endings] + [f"{data.name}.aux"]
    kept = [*telling_sidecars(data), *envi.existing(data.parent, names)]
    caches = envi.existing(data.parent, [data.name + ending for ending in _CACHES])
    return [path for path in caches if path not in kept and path.name.startswith(data.name)], kept
