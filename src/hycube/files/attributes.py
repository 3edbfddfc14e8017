"""What attributes and neighbouring variables say of a cube's bands and values.

CF's names come first. The others are those of rioxarray, EMIT, PACE, PRISMA, NEON and HYPSO.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from hycube.files.cube import DIVISOR, GAINS, IGNORE, OFFSETS, UNITS, is_number
from hycube.files.nodata import number_text
from hycube.files.variables import Container, Variable, only_counts, plain_name, text_of
from hycube.protocol.base import Array, require

CARRIED = "envi_"  # starts the name of an attribute that holds metadata for which CF has no name
PLAIN_TITLE = "hyperspectral cube"  # the long_name of our own outputs, which says nothing new
_LIST_NAMES = {
    "wavelength": r"(^|_)(wave_?lengths?|wvl|wl|wav|lambda|band_?cent(er|re)s?)"
    r"(_?(3d|nm|um|cent(er|re)s?))?$",
    "fwhm": r"(^|_)(fwhms?|bandpass|band_?widths?)$",
    "bbl": r"^(bbl|good_wavelengths)$",
    "band names": r"^band_names?$",
    GAINS: r"^data_gain_values$",
    OFFSETS: r"^data_offset_values$",
}
# Only as the cube's own attributes, since these names could mean anything elsewhere.
_RIOXARRAY_LISTS = {"long_name": "band names", "scales": GAINS, "offsets": OFFSETS}
_PRISMA_LISTS = {"wavelength": "list_cw_{}", "fwhm": "list_fwhm_{}"}
_WAVELENGTH_UNITS = re.compile(r"(?i)[nuµμ]m|(nano|micro)met(er|re)s?|microns?")
_FILL_NAMES = (
    "fillvalue",
    "missing_value",
    "data_ignore_value",
    "nodata",
    "no_data_value",
    "nodatavals",
)
_UNIT_NAMES = (
    "wavelength_units",
    "wavelengths_units",
    "wavelength_unit",
    "radiation_wavelength_unit",
)


@dataclass(frozen=True)
class BandList:
    """A list that may have an entry for each of the cube's bands."""

    key: str  # of the metadata
    name: str
    values: Array
    units: str = ""
    dimension: str = ""
    is_the_cubes: bool = False  # as one of its attributes, or by a dimension that they share


def _list_key(name: str) -> str | None:
    found = [key for key, names in _LIST_NAMES.items() if re.search(names, plain_name(name))]
    return found[-1] if found else None  # "good_wavelengths" matches the first too


def _prisma_detector(cube: Variable) -> str | None:
    match = re.fullmatch(r"(vnir|swir)_cube", plain_name(cube.name))
    return match[1] if match else None


def _as_numbers(value: Any) -> Array:
    """An attribute's numbers, which may be written as text. Empty if it holds anything else."""
    values = np.ravel(value)
    if values.dtype.kind in "uif":
        return values
    words = re.findall(r"[^\s,{}\[\]]+", text_of(value))
    return np.array(words if all(map(is_number, words)) else [], np.float64)


def _wavelength_units(container: Container, cube: Variable) -> str:
    """Those that the cube or the root states for a list that has none of its own."""
    shared = (
        value for name, value in container.attributes.items() if plain_name(name) in _UNIT_NAMES
    )
    return cube.text(*_UNIT_NAMES) or text_of(next(shared, "nm" if _prisma_detector(cube) else ""))


def _as_selected(container: Container, values: Array) -> Array:
    """xarray leaves an attribute whole when it selects or reorders bands, but rioxarray's band
    coordinate still numbers them from 1."""
    named = {each.name: each for each in container.variables}
    if "spatial_ref" in named and (band := named.get("band")) and band.dtype.kind in "ui":
        numbers = band.values()
        if len(numbers) and numbers.min() >= 1 and numbers.max() <= len(values):
            container.used.add(band.name)
            return np.asarray(values[numbers - 1])
    return values


def _attribute_lists(container: Container, cube: Variable) -> Iterator[BandList]:
    prisma = {name.format(_prisma_detector(cube)): key for key, name in _PRISMA_LISTS.items()}
    for attributes, is_own in ((cube.attributes, True), (container.attributes, False)):
        for name, value in attributes.items():
            key = prisma.get(plain_name(name)) or _list_key(name)
            if is_own and np.ndim(value):
                key = _RIOXARRAY_LISTS.get(name, key)
            if key and not name.startswith(CARRIED):
                values = np.ravel(value) if key == "band names" else _as_numbers(value)
                values = _as_selected(container, values) if is_own else values
                yield BandList(key, name, values, is_the_cubes=is_own)


def _band_values(variable: Variable) -> Array:
    """NaN for a band that the list has no value for."""
    values = variable.values()
    if not variable.is_numeric:
        return values
    absent = np.isin(variable[(slice(None),) * len(variable.shape)].ravel(), fill_values(variable))
    return np.where(absent, np.nan, values) if absent.any() else values


def _band_labels(container: Container, dimension: str) -> Variable | None:
    """The band axis's coordinate, unless it only counts the bands."""
    for each in container.variables:
        if dimension and each.dimensions == (dimension,) == (each.name.rpartition("/")[2],):
            return None if only_counts(each) else each
    return None


def _variable_key(variable: Variable) -> str | None:
    is_coordinate = variable.dimensions == (variable.name.rpartition("/")[2],)
    if variable.text("standard_name").endswith("radiation_wavelength") or (
        is_coordinate and _WAVELENGTH_UNITS.fullmatch(variable.text("units"))
    ):
        return "wavelength"
    return _list_key(variable.name)


def band_lists(container: Container, cube: Variable) -> list[BandList]:
    """Every list that could describe the cube's bands, whichever axis they lie along."""
    lists = list(_attribute_lists(container, cube))
    for key in _LIST_NAMES:

        def fits(each: Variable, key: str = key) -> bool:
            size = int(np.prod(each.shape))
            usable = each.is_numeric or key == "band names"
            is_list = size in each.shape and size in cube.shape
            return usable and is_list and each is not cube and _variable_key(each) == key

        for each in container.nearest(cube, fits):
            dimension = each.dimensions[int(np.argmax(each.shape))]
            shared = bool(dimension) and dimension in cube.dimensions
            units = each.text("units", "unit")
            lists.append(BandList(key, each.name, _band_values(each), units, dimension, shared))
    return lists


def band_fields(
    container: Container, cube: Variable, lists: list[BandList], axis: int, warnings: list[str]
) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key in _LIST_NAMES:
        fitting = [
            each for each in lists if each.key == key and len(each.values) == cube.shape[axis]
        ]
        elsewhere = set(cube.dimensions) - {cube.dimensions[axis], ""}
        fitting = [each for each in fitting if each.dimension not in elsewhere]
        fitting = [each for each in fitting if each.is_the_cubes] or fitting
        fitting = [each for each in fitting if each.dimension] or fitting  # it follows any slicing
        # Of several, the plainest name: "wavelength" before "radiation_wavelength".
        fitting = [each for each in fitting if plain_name(each.name).rstrip("s") == key] or fitting
        container.used.update(each.name for each in fitting)
        if len({tuple(each.values.tolist()) for each in fitting}) > 1:
            names = ", ".join(each.name for each in fitting)
            warnings.append(f"{container.title} has several {key} lists ({names}); none is carried")
        elif fitting:
            values = fitting[0].values
            fields[key] = values.astype(int) if values.dtype.kind == "b" else values
            units = fitting[0].units or _wavelength_units(container, cube)
            if key == "wavelength" and units:
                fields["wavelength units"] = units
                for owner in (cube, container):
                    container.use(owner, *_UNIT_NAMES)
    labels = _band_labels(container, cube.dimensions[axis])
    if labels is not None and not {"wavelength", "band names"} & set(fields):
        fields["band names"] = labels.values()
        container.used.add(labels.name)
    return fields


def fill_values(cube: Variable) -> list[Any]:
    """The values that a variable's attributes give for "no data", the usual one first."""
    stated = (each for each in map(cube.attribute, _FILL_NAMES) if each is not None)
    values = [value for each in stated for value in _as_numbers(each)]
    return list({number_text(value): value for value in values}.values())


def _numbers(container: Container, name: str, value: Any, bands: int) -> Array:
    values = _as_numbers(value)
    require(
        values.size in (1, bands),
        f"{container.title}: the attribute {name} must be one number, or one for each band",
    )
    return np.resize(values, bands)


def _prisma_scale(container: Container, detector: str) -> tuple[float, float] | None:
    """Level 1 divides by its scale factor and subtracts its offset; level 2 spans a range."""
    root = {plain_name(name): np.ravel(value) for name, value in container.attributes.items()}
    ends = [f"l2scale{detector}{end}" for end in ("min", "max")]
    low, high = map(root.get, ends)
    if low is not None and high is not None:
        container.use(container, *ends)
        return (float(high[0]) - float(low[0])) / 65535, float(low[0])
    if (divisor := root.get(f"scalefactor_{detector}")) is not None and divisor[0]:
        container.use(container, f"scalefactor_{detector}", f"offset_{detector}")
        return 1 / float(divisor[0]), 0 - float(root.get(f"offset_{detector}", [0])[0])
    return None


def value_fields(container: Container, cube: Variable, bands: int) -> dict[str, Any]:
    """Units, scale, description and ignore value. The samples stay as they are stored."""
    fields: dict[str, Any] = {}
    for name, value in cube.attributes.items():
        plain, texts = plain_name(name), {text_of(each) for each in np.ravel(value)}
        if name in ("scale_factor", "add_offset"):  # CF's own spelling alone means CF's rule
            key = GAINS if name == "scale_factor" else OFFSETS
            fields[key] = _numbers(container, name, value, bands)
        elif plain == "scale_factor" and cube.attribute("data_ignore_value") is not None:  # NEON
            fields[DIVISOR] = number_text(_numbers(container, name, value, 1)[0])
        elif name.startswith(CARRIED):
            fields[name.removeprefix(CARRIED).replace("_", " ")] = value
        elif plain in ("units", "unit") and len(texts) == 1:
            fields[UNITS] = texts.pop()
        elif name == "long_name" and texts == {PLAIN_TITLE}:
            pass
        elif plain in ("description", "long_name") and np.ndim(value) == 0:
            if fields.setdefault("description", text_of(value)) != text_of(value):
                continue
        else:
            continue
        container.used.add(name)
    if (detector := _prisma_detector(cube)) and (scale := _prisma_scale(container, detector)):
        fields |= {GAINS: [scale[0]] * bands, OFFSETS: [scale[1]] * bands}
    if fills := fill_values(cube):
        fields[IGNORE] = number_text(fills[0])
    container.use(cube, *_FILL_NAMES)
    if cube.masked:
        container.use(cube, "valid_range", "valid_min", "valid_max")
    return {key: value for key, value in fields.items() if np.ndim(value) or value != ""}
