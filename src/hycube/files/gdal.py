"""GDAL, through rasterio, and its view of a place translated to and from a cube's metadata."""

import re
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from hycube.files import envi
from hycube.files.cube import CACHE_BYTES, Metadata, extra
from hycube.files.nodata import number_text
from hycube.files.placement import CONTROL_POINTS, CRS, ENVI_KEYS, RPC, TRANSFORM
from hycube.protocol.base import HycubeError

# Two transforms are the same if they agree to this share of a pixel at the corner, and as
# closely after so many pixels. ENVI headers keep fifteen digits.
_SAME_PIXELS, _SAME_OVER_PIXELS = 1e-3, 65536
_LOCK = threading.RLock()  # neither GDAL's datasets nor Python's warning filters suit threads
EXACT_INTEGERS = 2**53  # rasterio passes a no-data value as a float, which is exact up to here


@contextmanager
def gdal(purpose: str, *, sidecars: bool = False) -> Iterator[Any]:
    """Gives rasterio, and turns its errors into ours. `sidecars` lets GDAL use .aux.xml files."""
    rasterio = extra("rasterio", "geotiff", purpose)
    errors = (rasterio.errors.RasterioError, rasterio.errors.CRSError, rasterio._err.CPLE_BaseError)
    settings = {"GDAL_PAM_ENABLED": sidecars, "GDAL_CACHEMAX": CACHE_BYTES}
    with _LOCK, warnings.catch_warnings(), rasterio.Env(**settings):
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        warnings.simplefilter("ignore", rasterio.errors.NodataShadowWarning)
        try:
            yield rasterio
        except errors as error:
            raise HycubeError(f"{purpose}: {error.__cause__ or error}") from error


@dataclass(frozen=True)
class Place:
    """Where an image lies, in rasterio's types and under the names of its arguments."""

    crs: Any = None
    transform: Any = None
    gcps: Any = None
    rpcs: Any = None  # GDAL's own dictionary of text

    @classmethod
    def of(cls, dataset: Any) -> "Place":
        points, system = dataset.gcps
        transform = None if dataset.transform.is_identity else dataset.transform
        return cls(dataset.crs or system, transform, points or None, dataset.tags(ns="RPC") or None)


def _read_envi_keys(rasterio: Any, fields: Metadata) -> Place:
    """Ask GDAL what these keys mean, by giving them to it in the header of a tiny image."""
    with TemporaryDirectory() as folder:
        header = envi.header_text((2, 2, 1), np.dtype("u1"), fields)
        Path(folder, "map.hdr").write_text(header, "utf-8")
        Path(folder, "map.img").write_bytes(bytes(4))
        with rasterio.open(Path(folder, "map.img")) as dataset:
            return Place.of(dataset)


def _write_envi_keys(rasterio: Any, crs: Any, transform: Any) -> Metadata:
    with TemporaryDirectory() as folder:
        place = {"crs": crs, "transform": transform}
        rasterio.open(Path(folder, "map.img"), "w", "ENVI", 2, 2, 1, dtype="uint8", **place).close()
        fields = envi.read_header(Path(folder, "map.hdr"))[0]
    return {key: fields[key] for key in ENVI_KEYS if key in fields}


def composed(outer: Any, inner: Any) -> Any:
    """`inner`, then `outer`. Releases of the affine package disagree on the operator for this."""
    matrices = (np.reshape((*each[:6], 0, 0, 1), (3, 3)) for each in (outer, inner))
    return type(outer)(*np.matmul(*matrices).ravel()[:6].tolist())


def _same_transform(ours: Any, theirs: Any) -> bool:
    if theirs is None or ours.is_degenerate:
        return False
    a, b, c, d, e, f = composed(~ours, theirs)[:6]
    drift = max(abs(a - 1), abs(b), abs(d), abs(e - 1)) * _SAME_OVER_PIXELS
    return bool(max(abs(c), abs(f), drift) < _SAME_PIXELS)


def _crs_text(rasterio: Any, crs: Any) -> str:
    code = crs.to_epsg(confidence_threshold=100)
    if code and rasterio.crs.CRS.from_epsg(code) == crs:
        return f"EPSG:{code}"
    return str(crs.to_wkt())


def place_fields(rasterio: Any, place: Place) -> Metadata:
    """ENVI's keys if GDAL reads them back as the same place, and our own for the rest."""
    fields: Metadata = {}
    read_back = Place()
    if place.transform is not None:
        fields = _write_envi_keys(rasterio, place.crs, place.transform)
        read_back = _read_envi_keys(rasterio, fields)
        if not _same_transform(place.transform, read_back.transform):
            fields = {TRANSFORM: [number_text(value) for value in place.transform.to_gdal()]}
            read_back = Place()
    if place.crs and read_back.crs != place.crs:
        fields[CRS] = _crs_text(rasterio, place.crs)
    if place.gcps:
        rows = ((each.col, each.row, each.x, each.y, each.z or 0) for each in place.gcps)
        fields[CONTROL_POINTS] = [number_text(value) for row in rows for value in row]
    if place.rpcs:
        fields[RPC] = [f"{name}: {values}" for name, values in place.rpcs.items()]
    return fields


def read_crs(rasterio: Any, text: str) -> Any:
    """From "EPSG:N" or WKT only: GDAL would take other text for the name of a file or a URL."""
    if code := re.fullmatch(r"EPSG:(\d{1,9})", text):
        return rasterio.crs.CRS.from_epsg(int(code[1]))
    return rasterio.crs.CRS.from_wkt(text)


def place_of(rasterio: Any, metadata: Metadata, warnings: list[str]) -> Place:
    """The inverse of `place_fields`. A key that makes no sense is left out, with a warning."""
    fields = {key: metadata[key] for key in ENVI_KEYS if key in metadata}
    place = _read_envi_keys(rasterio, fields) if fields else Place()
    if place.crs and not (place.crs.is_geographic or place.crs.is_projected):
        place = replace(place, crs=None)  # GDAL's reading of an "Arbitrary" map
    point = rasterio.control.GroundControlPoint
    readers: dict[str, Callable[[Any], dict[str, Any]]] = {
        CRS: lambda text: {"crs": read_crs(rasterio, text)},
        TRANSFORM: lambda items: {"transform": rasterio.Affine.from_gdal(*map(float, items))},
        CONTROL_POINTS: lambda items: {
            "gcps": [
                point(line, sample, *where)
                for sample, line, *where in np.array(items, float).reshape(-1, 5).tolist()
            ]
        },
        RPC: lambda items: {"rpcs": dict(item.split(": ") for item in items)},
    }
    for key, read in readers.items():
        try:
            place = replace(place, **read(metadata[key])) if key in metadata else place
        except (TypeError, ValueError):
            warnings.append(f"the metadata's '{key}' cannot be understood, so it is left out")
    return place
