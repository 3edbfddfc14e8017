"""GeoTIFF output. GDAL lays the file out, and the samples are then written straight into it."""

from pathlib import Path
from typing import Any

import numpy as np

from hycube.files.cube import GAINS, IGNORE, OFFSETS, UNITS, Metadata, ignore_value, is_number
from hycube.files.envi import ORIGIN
from hycube.files.gdal import EXACT_INTEGERS, gdal, place_of
from hycube.files.placement import PLACE_KEYS
from hycube.protocol.base import require

BAND_TAGS = ("wavelength", "fwhm", "bbl")
_PLAIN_LAYOUT = {
    "interleave": "pixel",
    "blockysize": 1,
    "bigtiff": "if_safer",
    "endianness": "little",
    "photometric": "minisblack",
}


def create_geotiff(
    path: Path,
    name: Path,
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
    metadata: Metadata,
    origin: str,
    warnings: list[str],
) -> int:
    """Make an uncompressed, pixel-interleaved file, and return where its samples start.

    `name` is the one that it will have, for messages.
    """
    lines, samples, bands = shape
    with gdal(f"writing {name}") as rasterio:
        place = place_of(rasterio, metadata, warnings)
        options = _PLAIN_LAYOUT | {"dtype": dtype.name, "transform": place.transform}
        if place.gcps and place.transform is not None:
            warnings.append("a GeoTIFF cannot have control points beside its transform")
        with rasterio.open(path, "w", "GTiff", samples, lines, bands, **options) as file:
            if place.gcps and place.transform is None:
                file.gcps = (place.gcps, place.crs or rasterio.crs.CRS())
            elif place.crs:
                file.crs = place.crs
            file.update_tags(ns="RPC", **place.rpcs or {})
            _describe(file, metadata | ({ORIGIN: origin} if origin else {}), warnings)
        with rasterio.open(path) as file:
            first, last = (
                int(file.get_tag_item(f"BLOCK_OFFSET_0_{line}", "TIFF", bidx=1) or 0)
                for line in (0, lines - 1)
            )
    require(
        first and last - first == (lines - 1) * samples * bands * dtype.itemsize,
        f"GDAL could not lay out {name}; the disk may be full",
    )
    return first


def _describe(file: Any, metadata: Metadata, warnings: list[str]) -> None:
    def per_band(key: str) -> list[str]:
        items = metadata.get(key, [])
        return list(items) if len(items) == file.count else []

    dtype = np.dtype(file.dtypes[0])
    ignore = ignore_value(metadata, dtype)
    if ignore is not None and dtype.kind != "f" and abs(int(ignore)) >= EXACT_INTEGERS:
        warnings.append(f"GDAL cannot be given the ignore value {ignore}; only the header has it")
    elif ignore is not None:
        file.nodata = ignore.item()
    elif dtype.kind == "f" and str(metadata.get(IGNORE)).lower() == "nan":
        file.nodata = np.nan
    for band, name in enumerate(per_band("band names"), 1):
        file.set_band_description(band, name)
    units = (
        {"wavelength_units": metadata["wavelength units"]} if "wavelength units" in metadata else {}
    )
    for key in BAND_TAGS:
        for band, value in enumerate(per_band(key), 1):
            file.update_tags(band, **{key: value}, **units)
    for key, attribute in ((GAINS, "scales"), (OFFSETS, "offsets")):
        if (values := per_band(key)) and all(map(is_number, values)):
            setattr(file, attribute, [float(value) for value in values])
    if isinstance(unit := metadata.get(UNITS), str):
        file.units = [unit] * file.count
    # "ns" and "bidx" are arguments of update_tags itself.
    skipped = (*PLACE_KEYS, IGNORE, UNITS, "wavelength units", "ns", "bidx")
    texts = {key: text for key, text in metadata.items() if isinstance(text, str)}
    file.update_tags(**{key: text for key, text in texts.items() if key not in skipped})
