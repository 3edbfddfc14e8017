"""GeoTIFF, through rasterio. GDAL itself translates map information to and from ENVI's form."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from hycube.files import envi
from hycube.files.cube import IGNORE, Metadata, Source, as_metadata, extra, is_number
from hycube.protocol.base import Array, HycubeError, require

MAP_KEYS = ("map info", "coordinate system string", "projection info")
_BAND_TAGS = ("wavelength", "fwhm", "bbl")
_CACHE_BYTES = 128 << 20


@contextmanager
def _rasterio() -> Iterator[Any]:
    rasterio = extra("rasterio", "geotiff", "GeoTIFF")
    with warnings.catch_warnings(), rasterio.Env(GDAL_PAM_ENABLED="NO", GDAL_CACHEMAX=_CACHE_BYTES):
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        try:
            yield rasterio
        except rasterio.errors.RasterioError as error:
            raise HycubeError(f"GeoTIFF: {error.__cause__ or error}") from error


def _map_fields(rasterio: Any, dataset: Any) -> Metadata:
    if dataset.crs is None and dataset.transform.is_identity:
        return {}
    with TemporaryDirectory() as folder:
        place = {"crs": dataset.crs, "transform": dataset.transform}
        rasterio.open(Path(folder, "map.img"), "w", "ENVI", 2, 2, 1, dtype="uint8", **place).close()
        fields = envi.read_header(Path(folder, "map.hdr"))[0]
    return {key: fields[key] for key in MAP_KEYS if key in fields}


def _placement(rasterio: Any, metadata: Metadata) -> dict[str, Any]:
    if "map info" not in metadata:
        return {}
    with TemporaryDirectory() as folder:
        fields = {key: metadata[key] for key in MAP_KEYS if key in metadata}
        Path(folder, "map.hdr").write_text(
            envi.header_text((2, 2, 1), np.dtype("u1"), fields), "utf-8"
        )
        Path(folder, "map.img").write_bytes(bytes(4))
        with rasterio.open(Path(folder, "map.img")) as dataset:
            return {"crs": dataset.crs, "transform": dataset.transform}


def open_geotiff(path: Path) -> Source:
    with _rasterio() as rasterio:
        dataset = rasterio.open(path.resolve(), driver="GTiff")
        fields: dict[str, Any] = {
            key: value
            for key, value in dataset.tags().items()
            if key != "AREA_OR_POINT" and not key.startswith(("TIFFTAG", "Band_"))
        }
        fields |= _map_fields(rasterio, dataset)
        tags = [dataset.tags(band) for band in dataset.indexes]
    for key in _BAND_TAGS:
        if all(key in band for band in tags):
            fields[key] = [band[key] for band in tags]
    if units := tags[0].get("wavelength_units", fields.pop("wavelength_units", None)):
        fields["wavelength units"] = units
    if any(dataset.descriptions):
        fields["band names"] = [name or "" for name in dataset.descriptions]
    if set(dataset.scales) != {1} or any(dataset.offsets):
        fields |= {"data gain values": dataset.scales, "data offset values": dataset.offsets}
    if dataset.nodata is not None:
        fields[IGNORE] = f"{dataset.nodata:.17g}"

    def read(start: int, stop: int) -> Array:
        with _rasterio():
            block = dataset.read(window=((start, stop), (0, dataset.width)))
        return np.asarray(block).transpose(1, 2, 0)

    require("complex" not in dataset.dtypes[0], f"{path} holds complex samples")
    shape = (dataset.height, dataset.width, dataset.count)
    metadata = envi.scene_fields(as_metadata(fields))
    return Source(shape, np.dtype(dataset.dtypes[0]), read, metadata, (path,))


def create_geotiff(
    path: Path, shape: tuple[int, ...], dtype: np.dtype[Any], metadata: Metadata
) -> int:
    """Make an uncompressed, pixel-interleaved file, and return where its samples start."""
    lines, samples, bands = shape
    options = {
        "interleave": "pixel",
        "blockysize": 1,
        "bigtiff": "if_safer",
        "endianness": "little",
    }
    with _rasterio() as rasterio:
        options |= _placement(rasterio, metadata) | {"photometric": "minisblack"}
        with rasterio.open(
            path, "w", "GTiff", samples, lines, bands, dtype=dtype.name, **options
        ) as file:
            _describe(file, metadata)
        with rasterio.open(path) as file:
            first, last = (
                int(file.get_tag_item(f"BLOCK_OFFSET_0_{line}", "TIFF", bidx=1) or 0)
                for line in (0, lines - 1)
            )
    require(
        first and last - first == (lines - 1) * samples * bands * dtype.itemsize,
        "GDAL could not lay the GeoTIFF out in order; the disk may be full",
    )
    return first


def _describe(file: Any, metadata: Metadata) -> None:
    def per_band(key: str) -> list[str]:
        items = metadata.get(key, [])
        return list(items) if len(items) == file.count else []

    if is_number(metadata.get(IGNORE)):
        try:
            file.nodata = float(str(metadata[IGNORE]))
        except ValueError:  # the samples' type cannot hold it, so none of them has it
            file.nodata = None
    for band, name in enumerate(per_band("band names"), 1):
        file.set_band_description(band, name)
    units = (
        {"wavelength_units": metadata["wavelength units"]} if "wavelength units" in metadata else {}
    )
    for key in _BAND_TAGS:
        for band, value in enumerate(per_band(key), 1):
            file.update_tags(band, **{key: value}, **units)
    for key, attribute in (("data gain values", "scales"), ("data offset values", "offsets")):
        if (values := per_band(key)) and all(map(is_number, values)):
            setattr(file, attribute, [float(value) for value in values])
    skipped = (*MAP_KEYS, IGNORE, "wavelength units", "ns", "bidx")
    file.update_tags(
        **{
            key: text
            for key, text in metadata.items()
            if isinstance(text, str) and key not in skipped
        }
    )
