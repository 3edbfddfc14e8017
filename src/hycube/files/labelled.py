"""Finds the cube among named arrays, and which of its axes are lines, samples and bands."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hycube.files import envi
from hycube.files.attributes import BandList, band_fields, band_lists, fill_values, value_fields
from hycube.files.band_variables import stacked_bands
from hycube.files.cube import AXES, IGNORE, Source, as_metadata, can_hold
from hycube.files.grids import grid_fields, map_axis
from hycube.files.left_out import left_out, of_the_scene
from hycube.files.nodata import with_mask
from hycube.files.variables import (
    Container,
    Variable,
    choose_name,
    only_counts,
    plain_name,
    text_of,
)
from hycube.protocol.base import Array, require
from hycube.protocol.masks import MEANINGS

_SPECTRAL = re.compile(r"(?i)band|wave|wvl|wl$|lambda|spectr|channel")
_LINES = re.compile(r"(?i)(^|_|^n)(lines?|rows?|scans?|frames?|(down|along)_?track)$")
_SAMPLES = re.compile(r"(?i)(^|_|^n)(samples?|col(umn)?s?|pixels?|a?cross_?track)($|_)")
_GEOGRAPHIC = re.compile(r"(lat(itude)?|lon(gitude)?)(_.*)?")


def _can_be_cube(variable: Variable) -> bool:
    """Three axes, beside any of length one, such as a single time."""
    long_axes = sum(size != 1 for size in variable.shape)
    return variable.is_numeric and len(variable.shape) >= 3 >= long_axes


def cubes_in(container: Container) -> dict[str, Variable]:
    cubes = [each for each in container.variables if _can_be_cube(each)]
    return {each.name: each for each in (*stacked_bands(container), *cubes)}


def choose_cube(container: Container, wanted: str | None) -> Variable:
    cubes = cubes_in(container)
    images = {each.name: each for each in container.variables if len(each.shape) == 2}
    what = "cube: a 3-D array of real numbers, or 2-D variables numbered by band"
    if wanted is None:
        # An array wins over families such as quality_1 and quality_2 beside it.
        cubes = {name: cube for name, cube in cubes.items() if cube in container.variables} or cubes
        what += f"; --variable takes one image ({', '.join(list(images)[:8])})" if images else ""
    elif not any(wanted.strip("/") in (name, name.rpartition("/")[2]) for name in cubes):
        cubes = {name: each for name, each in images.items() if each.is_numeric} | cubes
    return cubes[choose_name(container.title, list(cubes), wanted, what)]


def _with_three_axes(cube: Variable) -> Variable:
    """Drop axes of length one from a longer shape; give an image one band."""
    if len(cube.shape) == 3:
        return cube
    is_image = len(cube.shape) == 2
    by_need = sorted(
        range(len(cube.shape)),
        key=lambda axis: (
            cube.shape[axis] != 1,
            bool(_SPECTRAL.search(cube.dimensions[axis])),
            axis,
        ),
    )
    kept = sorted(by_need[-3:])

    def adapted(read: Any) -> Any:
        def read_three(index: tuple[Any, ...]) -> Array:
            full = tuple(index[kept.index(a)] if a in kept else 0 for a in range(len(cube.shape)))
            return np.asarray(read(full))[..., None] if is_image else np.asarray(read(full))

        return read_three if read else None

    return replace(
        cube,
        shape=(*(cube.shape[axis] for axis in kept), 1)[:3],
        dimensions=(*(cube.dimensions[axis] for axis in kept), "band")[:3],
        read=adapted(cube.read),
        masked=adapted(cube.masked),
    )


def _roles(container: Container, cube: Variable) -> list[str]:
    """ "y", "x" or "" for each axis, by its coordinate or its name."""

    def role(dimension: str) -> str:
        by_name = "x" if _SAMPLES.search(dimension) else "y" if _LINES.search(dimension) else ""
        return map_axis(container, cube, dimension) or by_name

    return [role(dimension) for dimension in cube.dimensions]


def _band_axis(cube: Variable, roles: list[str], lists: list[BandList]) -> int | None:
    """By the first kind of evidence that points to one axis alone."""
    waves = [each for each in lists if each.key == "wavelength"]
    axes = range(3)
    evidence = (
        [
            a
            for a in axes
            if any(w.is_the_cubes and w.dimension == cube.dimensions[a] != "" for w in waves)
        ],
        [a for a in axes if _SPECTRAL.search(cube.dimensions[a])],
        [a for a in axes if not roles[a]] if {"x", "y"} <= set(roles) else [],
        [a for a in axes if not roles[a] and any(len(w.values) == cube.shape[a] for w in waves)],
    )
    return next((found[0] for found in evidence if len(found) == 1), None)


def _axes(roles: list[str], band_axis: int) -> tuple[int, ...]:
    """Lines come before samples, unless their names say otherwise."""
    first, second = (axis for axis in range(3) if axis != band_axis)
    if (roles[first], roles[second]) == ("x", "y"):
        first, second = second, first
    return first, second, band_axis


def _without_no_data(source: Source, cube: Variable, axes: tuple[int, ...]) -> Source:
    """One fill value is the ignore value as it stands; anything more goes through a mask."""
    fills = [value for value in fill_values(cube) if can_hold(value, source.dtype)]
    if cube.masked is None and len(fills) == len(fill_values(cube)) <= 1:
        return source
    if not fills or not can_hold(source.metadata[IGNORE], source.dtype):
        source.metadata.pop(IGNORE, None)
    if cube.masked is None and not fills:
        return source

    def masked(start: int, stop: int) -> Array:
        index = _lines(axes, start, stop)
        found = (
            cube.masked(index) if cube.masked else np.isin(cube[index], np.array(fills, cube.dtype))
        )
        return found.transpose(axes)

    return with_mask(source, masked, f"the fill values or valid range of {cube.name}", fills)


def _lines(axes: tuple[int, ...], start: int, stop: int) -> tuple[slice, ...]:
    return tuple(slice(start, stop) if axis == axes[0] else slice(None) for axis in range(3))


def _left_out(container: Container, cube: Variable) -> list[str]:
    """Other cubes are not named, since the user has chosen among them."""
    parts = [each for each in container.variables if each.name in cube.parts]

    def is_lost(each: Variable) -> bool:
        name = each.name.rpartition("/")[2]
        is_cube = each.name == cube.name or each.shape == cube.shape or each in parts
        is_our_mask = each.text("flag_meanings").startswith(MEANINGS[0])
        is_bare_axis = each.text("name").startswith("This is a netCDF dimension")
        is_count = each.dimensions == (name,) and only_counts(each)
        return not (is_cube or is_our_mask or is_bare_axis or is_count)

    lost = [each.name for each in container.variables if is_lost(each)]
    located = [name for name in lost if _GEOGRAPHIC.fullmatch(plain_name(name))]
    seen = {
        "the geolocation arrays": located,
        "the cube's attributes": of_the_scene(
            name for each in (cube, *parts) for name in each.attributes
        ),
        "the variables": [name for name in lost if name not in located],
        "the attributes": of_the_scene(container.attributes),
    }
    return left_out(container.title, seen, container.used)


def open_labelled(
    container: Container,
    variable: str | None,
    interleave: str | None,
    paths: tuple[Path, ...] = (),
    *,
    bands_last: bool = False,
) -> Source:
    """`bands_last` says that this is the format's custom, so that assuming it needs no warning."""
    cube, warnings = _with_three_axes(choose_cube(container, variable)), list[str]()
    container = container.around(cube)
    lists, roles = band_lists(container, cube), _roles(container, cube)
    band_axis = _band_axis(cube, roles, lists)
    if interleave is None and band_axis is None and not bands_last:
        warnings.append(
            f"{container.title} names no band axis; the last is assumed (see --interleave)"
        )
    axes = AXES[interleave] if interleave else _axes(roles, 2 if band_axis is None else band_axis)
    lines, samples, bands = (cube.shape[axis] for axis in axes)
    require(lines and samples and bands, f"{cube.name} is empty: its shape is {cube.shape}")
    fields = value_fields(container, cube, bands)
    fields |= band_fields(container, cube, lists, axes[2], warnings)
    fields |= grid_fields(container, cube, axes, paths, warnings)
    warnings += _left_out(container, cube)
    dtype = cube.dtype.newbyteorder("=")
    source = Source(
        (lines, samples, bands),
        dtype,
        lambda start, stop: np.asarray(cube[_lines(axes, start, stop)], dtype).transpose(axes),
        envi.scene_fields(as_metadata(fields)),
        paths,
        warnings,
        text_of(container.attributes.get(envi.ORIGIN.replace(" ", "_"), "")),
    )
    return _without_no_data(source, cube, axes)
