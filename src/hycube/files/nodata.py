"""Samples that hold no data. Files mark them in many ways; a cube has one, its ignore value."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hycube.files.cube import IGNORE, Source, can_hold, ignore_value, is_number
from hycube.protocol.base import Array, allow

MaskReader = Callable[[int, int], Array]  # True where the samples of these lines hold no data
_SPARES = 256  # values tried at each end of an integer type; every value of an 8-bit one


def number_text(value: Any) -> str:
    """Every digit that the value has, and no point in a whole number of ordinary size."""
    number = value.item() if isinstance(value, np.generic) else value
    return str(number).removesuffix(".0")


def with_ignore_value(source: Source, value: float | str) -> Source:
    """The user's ignore value, in place of the file's own."""
    allow(is_number(value), f"the ignore value {value!r} is not a number")
    text = number_text(value).strip()
    allow(
        can_hold(text, source.dtype),
        f"samples of type {source.dtype.name} cannot have the ignore value {text}",
    )
    own = ignore_value(source.metadata, source.dtype)
    source.metadata[IGNORE] = text
    if own is not None and own != ignore_value(source.metadata, source.dtype):
        source.warnings.append(f"the file's own ignore value, {own}, now counts as data")
    return source


def _unused_value(source: Source, masked: MaskReader, preferred: Sequence[Any]) -> Any:
    """A value that no valid sample has, or None. Finding one may take a pass over the cube."""
    candidates = [value for value in preferred if can_hold(value, source.dtype)]
    if source.dtype.kind == "f":
        candidates.append(np.nan)
        if np.isnan(float(candidates[0])):
            return np.nan
    else:
        limits = np.iinfo(source.dtype)
        for step in range(_SPARES):
            candidates += [limits.max - step, limits.min + step]
    unused = np.array([source.dtype.type(value) for value in candidates])
    for start, block in source.blocks():
        valid = block[~masked(start, start + len(block))]
        unused = unused[~np.isin(unused, valid[np.isin(valid, unused)])]
    return unused[0] if len(unused) else None


def with_mask(
    source: Source, masked: MaskReader, what: str, preferred: Sequence[Any] = ()
) -> Source:
    """Give the masked samples the ignore value. `what` names the mask in warnings.

    A source without an ignore value gets one that no valid sample has, if possible a `preferred`.
    """
    metadata, warnings = dict(source.metadata), source.warnings
    if IGNORE not in metadata:
        unused = _unused_value(source, masked, preferred)
        if unused is None:
            warnings.append(f"{what} is not carried: the samples leave no value free to mark it")
            return source
        metadata[IGNORE] = number_text(unused)
    ignore = ignore_value(metadata, source.dtype)
    marker = float(str(metadata[IGNORE])) if ignore is None else ignore
    message = f"the samples left out by {what} are read as the ignore value, {metadata[IGNORE]}"

    def read(start: int, stop: int) -> Array:
        block = source.read(start, stop)
        changed = masked(start, stop) & (block != marker) & np.isfinite(block)
        if not changed.any():
            return block
        if message not in warnings:
            warnings.append(message)
        return np.where(changed, source.dtype.type(marker), block)

    return replace(source, read=read, metadata=metadata)
