"""Any raster that GDAL opens: GeoTIFF, JPEG 2000, ISIS3, PDS, VRT and the rest."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from hycube.files import envi
from hycube.files.cube import GAINS, IGNORE, OFFSETS, PER_BAND, UNITS, Metadata, Source, as_metadata
from hycube.files.gdal import EXACT_INTEGERS, Place, gdal, place_fields
from hycube.files.geotiff import BAND_TAGS
from hycube.files.left_out import left_out, of_the_scene
from hycube.files.nodata import number_text, with_mask
from hycube.files.placement import PLACE_KEYS
from hycube.files.tiff_stacks import open_line_pages, page_order, recorded_array, stated_samples
from hycube.files.variables import choose_name
from hycube.protocol.base import Array, HycubeError, allow, require

_MOST_OPEN_PAGES = 500  # half of the usual limit on open files
_BAND_LISTS = {"bandwidth": "fwhm"} | {name: name for name in BAND_TAGS}  # by the bands' own tags
_BAND_KEYS = _BAND_LISTS | dict.fromkeys(
    ("wavelength_unit", "wavelength_units"), "wavelength units"
)
_PLAIN_RECORDS = ({"shape"}, {"shape", "axes"})


def _lower(tags: dict[str, str]) -> dict[str, str]:
    return {name.lower(): text for name, text in tags.items()}


def _spectral_fields(dataset: Any) -> dict[str, Any]:
    """From the bands' own tags, which ISIS spells in its way, or else GDAL's IMAGERY domain."""

    def gathered(tags: list[dict[str, str]], names: dict[str, str]) -> dict[str, Any]:
        complete = (name for name in names if all(name in band for band in tags))
        return {names[name]: [band[name] for band in tags] for name in complete}

    own = [_lower(dataset.tags(band)) for band in dataset.indexes]
    fields = gathered(own, _BAND_LISTS)
    if units := own[0].get("wavelength_units", own[0].get("wavelength_unit")):
        fields["wavelength units"] = units
    if "wavelength" not in fields:
        imagery = [_lower(dataset.tags(band, ns="IMAGERY")) for band in dataset.indexes]
        if found := gathered(imagery, {"central_wavelength_um": "wavelength", "fwhm_um": "fwhm"}):
            fields |= found | {"wavelength units": "Micrometers"}
    return fields


def _described(rasterio: Any, dataset: Any) -> Metadata:
    """What GDAL knows of a raster, under ENVI's keys. The ignore value is left to `_masked`."""
    header = {
        name.replace("_", " ").lower(): text for name, text in dataset.tags(ns="ENVI").items()
    }
    fields: dict[str, Any] = {
        key: envi.parse_value(key, text)
        for key, text in header.items()
        if key not in (*PLACE_KEYS, IGNORE) and text.count("{") == text.count("}")
    }
    for name, text in dataset.tags().items():
        if name != "AREA_OR_POINT" and not name.startswith(("TIFFTAG", "Band_")):
            fields["wavelength units" if name == "wavelength_units" else name] = text
    fields = {key: value for key, value in as_metadata(fields).items() if key not in PLACE_KEYS}
    fields |= _spectral_fields(dataset) | place_fields(rasterio, Place.of(dataset))
    if any(dataset.descriptions):
        fields["band names"] = [name or "" for name in dataset.descriptions]
    if set(dataset.scales) != {1} or any(dataset.offsets):
        fields |= {GAINS: dataset.scales, OFFSETS: dataset.offsets}
    if len(set(dataset.units)) == 1 and dataset.units[0]:
        fields[UNITS] = dataset.units[0]
    return as_metadata(fields)


def _left_out(rasterio: Any, dataset: Any, fields: Metadata) -> list[str]:
    tags = dataset.tags()
    description = tags.get("TIFFTAG_IMAGEDESCRIPTION", "")
    if description.startswith("ImageJ=") or set(recorded_array(description)) in _PLAIN_RECORDS:
        del tags["TIFFTAG_IMAGEDESCRIPTION"]
    band_tags = [
        name
        for band in dataset.indexes
        for name in dataset.tags(band)
        if _BAND_KEYS.get(name.lower()) not in fields
    ]
    domains = {*dataset.tag_namespaces(), *dataset.tag_namespaces(1)} - {"", "ENVI", "RPC"}
    domains -= {"IMAGERY"} if "wavelength" in fields else set()
    has_colours = rasterio.enums.ColorInterp.palette in dataset.colorinterp
    units = sorted(set(map(str, dataset.units)))
    seen = {
        "the tags": of_the_scene(name for name in tags if name.startswith("TIFFTAG")),
        "the bands' tags": of_the_scene(band_tags),
        "the bands' differing units": units if len(units) > 1 else [],
        "GDAL's domains": of_the_scene(sorted(domains)),
        "the first band's": ["colour table"] if has_colours else [],
    }
    return left_out(Path(dataset.name).name, seen)


def _masked(source: Source, dataset: Any) -> Source:
    """Apply GDAL's masks: a value for each band, a mask band, alpha, or a format's own rule."""
    kinds = {tuple(flag.name for flag in flags) for flags in dataset.mask_flag_enums}
    stated = list(dict.fromkeys(number_text(v) for v in dataset.nodatavals if v is not None))
    is_exact = source.dtype.kind == "f" or all(abs(float(v)) < EXACT_INTEGERS for v in stated)
    if kinds in ({("all_valid",)}, {("nodata",)}) and len(stated) <= 1 and is_exact:
        source.metadata |= {IGNORE: stated[0]} if stated else {}
        return source

    def masked(start: int, stop: int) -> Array:
        with gdal(f"reading the mask of {dataset.name}", sidecars=True):
            flags = dataset.read_masks(window=((start, stop), (0, dataset.width)))
        return np.asarray(flags == 0).transpose(1, 2, 0)

    source.metadata.pop(IGNORE, None)
    return with_mask(source, masked, f"the mask of {Path(dataset.name).name}", stated)


def _source_of(rasterio: Any, dataset: Any, path: Path) -> Source:
    require(not any("complex" in name for name in dataset.dtypes), f"{path} holds complex samples")
    dtype, mixed = np.result_type(*set(dataset.dtypes)), len(set(dataset.dtypes)) > 1
    warnings = [f"the bands have different types, and all are read as {dtype}"] if mixed else []

    def read(start: int, stop: int) -> Array:
        window = ((start, stop), (0, dataset.width))
        with gdal(f"reading {path}", sidecars=True):
            if mixed:
                block = [dataset.read(band, window=window) for band in dataset.indexes]
            else:
                block = dataset.read(window=window)
        return np.asarray(block, dtype).transpose(1, 2, 0)

    fields = _described(rasterio, dataset)
    warnings += _left_out(rasterio, dataset, fields)
    source = Source(
        (dataset.height, dataset.width, dataset.count),
        dtype,
        read,
        envi.scene_fields(fields),
        (path, *map(Path, dataset.files)),
        warnings,
        str(fields.get(envi.ORIGIN, "")),
    )
    return _masked(source, dataset)


def _stacked_pages(rasterio: Any, path: Path, names: list[str]) -> Source:
    """A TIFF with a page for each band."""
    page = lru_cache(_MOST_OPEN_PAGES)(lambda index: rasterio.open(names[index]))

    def form(index: int) -> tuple[Any, ...]:
        return page(index).shape, page(index).dtypes, str(page(index).nodata)

    require(
        page(0).count == 1 and all(form(index) == form(0) for index in range(len(names))),
        f"{path} has {len(names)} pages that are not the bands of one cube: "
        f"choose a page with --variable 1 to {len(names)}",
    )
    first = _source_of(rasterio, page(0), path)
    height, width = page(0).shape

    def read(start: int, stop: int) -> Array:
        with gdal(f"reading {path}", sidecars=True):
            window = ((start, stop), (0, width))
            block = [page(index).read(1, window=window) for index in range(len(names))]
        return np.array(block).transpose(1, 2, 0)

    metadata = {key: value for key, value in first.metadata.items() if key not in PER_BAND}
    first.warnings += left_out(str(path), {"the pages' own": first.metadata}, metadata)
    return replace(first, shape=(height, width, len(names)), read=read, metadata=metadata)


def _open_stack(rasterio: Any, dataset: Any, path: Path, interleave: str | None) -> Source | None:
    """A TIFF's pages as one array, or None if it is a single image."""
    names = list(_parts(dataset).values())
    description = dataset.tags().get("TIFFTAG_IMAGEDESCRIPTION", "")
    order, is_stated = page_order(description, (len(names) or 1, *dataset.shape))
    is_one_line = order != "bsq" and recorded_array(description)["shape"] == [1, *dataset.shape]
    if not names and not is_one_line:
        return None
    if (interleave or order) == "bsq":
        source = _stacked_pages(rasterio, path, names or [dataset.name])
    else:
        source = open_line_pages(path, description, interleave or order)
    if not interleave and not is_stated:
        taken = "bands" if order == "bsq" else "lines, with the bands last"
        count = len(names) or 1
        source.warnings.append(
            f"the {count} pages of {path} are taken as {taken} (see --interleave)"
        )
    return source


def _parts(dataset: Any) -> dict[str, str]:
    """GDAL's name for each page or subdataset, by the name that a user chooses it with."""
    tags = dataset.tags(ns="SUBDATASETS")
    names = [tags[f"SUBDATASET_{number}_NAME"] for number in range(1, len(tags) // 2 + 1)]
    short = [name.rpartition(":")[2].strip('"/') for name in names]
    if dataset.driver == "GTiff" or len(set(short)) < len(names):
        short = [str(number) for number in range(1, len(names) + 1)]
    return dict(zip(short, names, strict=True))


def _require_no_hidden_pages(dataset: Any, path: Path) -> None:
    """ImageJ and tifffile can store a stack behind one page, of which GDAL sees only that page."""
    description = dataset.tags().get("TIFFTAG_IMAGEDESCRIPTION", "")
    stated = stated_samples(description, dataset.height * dataset.width)
    # GDAL copies the description to files that it cuts from such a stack, but makes them smaller.
    fits_the_file = stated * np.dtype(dataset.dtypes[0]).itemsize <= path.stat().st_size
    require(
        stated <= dataset.height * dataset.width * dataset.count or not fits_the_file,
        f"{path} holds a stack of images behind one page, and GDAL sees only the first: "
        "save it with a page for each band, or as .npy",
    )


def open_raster(path: Path, variable: str | None = None, interleave: str | None = None) -> Source:
    with gdal(f"reading {path}", sidecars=True) as rasterio:
        dataset = rasterio.open(path.resolve())
        parts = _parts(dataset)
        may_be_stack = dataset.driver == "GTiff" and variable is None
        if may_be_stack and (stack := _open_stack(rasterio, dataset, path, interleave)):
            return stack
        allow(interleave is None, f"{path} states its own interleave")
        allow(parts or variable is None, f"{path} has no variables")
        if variable is not None or not dataset.count:
            dataset = rasterio.open(parts[choose_name(path, list(parts), variable, "raster")])
            return _source_of(rasterio, dataset, path)
        source = _source_of(rasterio, dataset, path)
        _require_no_hidden_pages(dataset, path)
    if len(parts) > 1:
        source.warnings.append(f"{path} holds more rasters ({', '.join(parts)}): see --variable")
    return source


def with_sidecars(source: Source, data: Path, sidecars: list[Path]) -> Source:
    """Add to an ENVI cube whatever the .aux.xml and .msk files change in GDAL's view of it."""
    source.paths += (*sidecars,)
    views = []
    try:
        for used in (False, True):
            with gdal(f"reading {sidecars[0]}", sidecars=used) as rasterio:
                dataset = rasterio.open(data.resolve(), driver="ENVI")
                views.append(_described(rasterio, dataset))
    except HycubeError as error:
        source.warnings.append(f"{sidecars[0]} is left unread: {error}")
        return source
    without, changed = views[0], envi.scene_fields(views[1])
    metadata = dict(source.metadata)
    if any(without.get(key) != changed.get(key) for key in PLACE_KEYS):
        without = {key: value for key, value in without.items() if key not in PLACE_KEYS}
        metadata = {key: value for key, value in metadata.items() if key not in PLACE_KEYS}
    metadata |= {key: value for key, value in changed.items() if without.get(key) != value}
    return _masked(replace(source, metadata=metadata), dataset)


def gdal_refusal(path: Path) -> str | None:
    """Why GDAL cannot open a file, or None if it can."""
    try:
        with gdal("trying GDAL's formats") as rasterio, rasterio.open(path.resolve()) as dataset:
            # GDAL reads a faulty ENVI header as wrong pixels, where our reader names the fault.
            return "is an ENVI file" if dataset.driver == "ENVI" else None
    except HycubeError as error:
        unknown = "not recognized as" in str(error)
        return "is in no format that GDAL knows" if unknown else str(error)
