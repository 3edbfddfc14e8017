"""A cube that is stored as one two-dimensional variable for each band: Lt_378, Lt_382, ..."""

import re
from collections import defaultdict
from typing import Any

import numpy as np

from hycube.files.attributes import fill_values
from hycube.files.variables import Container, Variable, text_of
from hycube.protocol.base import Array

_NUMBERED = re.compile(r"(?P<stem>.*?[^\d./])[_ -]?(?P<number>\d+(\.\d+)?)(nm)?")
_PER_BAND = (
    "wavelength",
    "radiation_wavelength",
    "fwhm",
    "bandwidth",
    "scale_factor",
    "add_offset",
)
_NEUTRAL = {"scale_factor": 1, "add_offset": 0}
_WAVELENGTHS_NM = (200, 20000)  # numbers in this range that do not count up name wavelengths


def _attributes(bands: list[Variable], numbers: list[float]) -> dict[str, Any]:
    """Those that all bands agree on, and lists of those that describe a band."""
    merged = {
        name: value
        for name, value in bands[0].attributes.items()
        if all(text_of(band.attributes.get(name, "")) == text_of(value) for band in bands)
    }
    for name in _PER_BAND:
        values = [band.attributes.get(name, _NEUTRAL.get(name)) for band in bands]
        stated = any(name in band.attributes for band in bands)
        if stated and all(
            np.size(each) == 1 and np.ravel(each).dtype.kind in "uif" for each in values
        ):
            merged[name] = np.concatenate([np.ravel(value) for value in values])
    low, high = _WAVELENGTHS_NM
    named = low <= numbers[0] and numbers[-1] <= high and (np.diff(numbers) != 1).any()
    if named and not {"wavelength", "radiation_wavelength"} & set(merged):
        merged |= {"wavelength": numbers, "wavelength_units": "nm"}
    return merged | {"band_names": [band.name.rpartition("/")[2] for band in bands]}


def _stack(name: str, numbered: dict[float, Variable]) -> Variable:
    numbers = sorted(numbered)
    bands = [numbered[number] for number in numbers]
    dtype = np.result_type(*{band.dtype for band in bands})

    def read(index: tuple[Any, ...]) -> Array:
        return np.stack([band[index[:2]] for band in bands], axis=-1)[..., index[2]]

    def masked(index: tuple[Any, ...]) -> Array:
        masks = [
            band.masked(index[:2]) if band.masked else np.isin(band[index[:2]], fill_values(band))
            for band in bands
        ]
        return np.stack(masks, axis=-1)[..., index[2]]

    one_fill = len({str(fill_values(band)) for band in bands}) == 1
    return Variable(
        name,
        (*bands[0].shape, len(bands)),
        dtype,
        read,
        (*bands[0].dimensions, "band"),
        _attributes(bands, numbers),
        None if one_fill and not any(band.masked for band in bands) else masked,
        tuple(band.name for band in bands),
    )


def stacked_bands(container: Container) -> list[Variable]:
    """A cube for each family of numbered images of one size, under the name that they share."""
    families: dict[tuple[Any, ...], dict[float, Variable]] = defaultdict(dict)
    for each in container.variables:
        if len(each.shape) == 2 and each.is_numeric and (match := _NUMBERED.fullmatch(each.name)):
            families[match["stem"], each.shape, each.dimensions][float(match["number"])] = each
    return [_stack(stem, family) for (stem, *_), family in families.items() if len(family) > 1]
