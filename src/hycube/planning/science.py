"""What a plan says of clouds and gases, from the options that name them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from typing import Any

import numpy as np

from hycube.files.cube import Metadata
from hycube.files.gases import Gas, read_gas
from hycube.protocol.base import Array, OptionError, allow
from hycube.protocol.format2.plan import MOST_CLOUD_RULES, MOST_GASES
from hycube.protocol.scaling import Scaling

# A filter's work grows with the cube of its bands, and its sample must have many pixels for each.
MOST_GAS_BANDS = 256
STRONGEST = 32767  # the plan's entry for a gas's strongest band


@dataclass(frozen=True)
class Science:
    """The plan's fields of these names; `notes` goes among its other notes."""

    cloud_rules: tuple[tuple[int, int], ...] = ()
    gases: tuple[tuple[int, ...], ...] = ()
    notes: dict[str, Any] = field(default_factory=dict)


def _rule(band: Any, value: Any, bands: int, scaling: Scaling) -> tuple[int, int]:
    """The band, and the 16 bits of the highest code that does not exceed the value."""
    allow(
        hasattr(band, "__index__") and 0 <= band < bands,
        f"cloud_above names band {band}, but the bands are numbered 0 to {bands - 1}",
    )
    allow(math.isfinite(value), f"cloud_above needs a finite value for band {band}")
    codes = np.iinfo(scaling.dtype)
    highest_clear = min(max((value - scaling.offset) / scaling.gain, codes.min), codes.max)
    return int(band), math.floor(highest_clear) & 0xFFFF


def _cloud_rules(given: Any, bands: int, scaling: Scaling) -> tuple[tuple[int, int], ...]:
    try:
        pairs = given.items() if isinstance(given, Mapping) else given
        limits = [(band, float(value)) for band, value in pairs]
    except (TypeError, ValueError) as error:
        raise OptionError("cloud_above must give a value for each of some bands") from error
    allow(len(limits) <= MOST_CLOUD_RULES, f"cloud_above takes at most {MOST_CLOUD_RULES} bands")
    return tuple(_rule(band, value, bands, scaling) for band, value in limits)


def gas_list(given: Any) -> list[Any]:
    """`keep_gas` is one spectrum or several, and each is a file's name or a run of numbers."""
    if given is None:
        return []
    if isinstance(given, str | PathLike) or not np.iterable(given):
        return [given]
    items = list(given)
    return [items] if items and isinstance(items[0], int | float | np.number) else items


def _entries(gas: Gas, usable: Array) -> tuple[tuple[int, ...], float]:
    """The plan's entries, and the absorption that an entry of 1 stands for."""
    absorption = gas.absorption * usable
    allow(absorption.any(), f"the gas {gas.name} absorbs only in bands that are marked as bad")
    absorption[np.argsort(-abs(absorption), kind="stable")[MOST_GAS_BANDS:]] = 0
    peak = float(abs(absorption).max())
    return tuple(np.rint(absorption / peak * STRONGEST).astype(int).tolist()), peak / STRONGEST


def science_of(
    cloud_above: Any, keep_gas: Any, bands: int, scaling: Scaling, metadata: Metadata
) -> Science:
    """`metadata` is the cube's, for its wavelengths and bad bands; it may be empty."""
    rules = () if cloud_above is None else _cloud_rules(cloud_above, bands, scaling)
    spectra = gas_list(keep_gas)
    allow(len(spectra) <= MOST_GASES, f"keep_gas takes at most {MOST_GASES} gases")
    usable = np.array(metadata.get("bbl", [1]), np.float64) != 0
    gases, described = [], []
    for number, spectrum in enumerate(spectra, 1):
        gas = read_gas(spectrum, bands, metadata)
        entries, scale = _entries(gas, usable)
        gases.append(entries)
        # A file's name need not be valid Unicode, as the notes must be.
        described.append([gas.name.encode(errors="replace").decode() or f"gas {number}", scale])
    return Science(rules, tuple(gases), {"gases": described} if described else {})
