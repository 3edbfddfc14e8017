"""The named arrays of an HDF5, NetCDF, Zarr or MATLAB file, or of xarray, in one form."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hycube.protocol.base import Array, require


def plain_name(name: str) -> str:
    """A name without its groups, in lower case, and with one underscore between its words."""
    return re.sub(r"[\s_-]+", "_", name.rpartition("/")[2].lower()).strip("_")


def text_of(value: Any) -> str:
    """An attribute as text. HDF5 often holds text as bytes, and in an array of one."""
    items = np.ravel(value).tolist()
    return " ".join(
        item.decode(errors="replace") if isinstance(item, bytes) else str(item) for item in items
    ).strip("\0 ")


def as_attributes(given: Mapping[Any, Any]) -> dict[str, Any]:
    """Zarr and xarray allow any object as an attribute. A ragged list is kept as its text."""

    def regular(value: Any) -> Any:
        try:
            np.shape(value)
        except ValueError:
            return str(value)
        return value

    return {str(name): regular(value) for name, value in given.items() if value is not None}


@dataclass(frozen=True, eq=False)
class Variable:
    """Slicing gives the values as they are stored. Nothing is read until then."""

    name: str  # with its groups: "sensor_band_parameters/wavelengths"
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Callable[[Any], Any]
    dimensions: tuple[str, ...]  # "" for one without a name
    attributes: Mapping[str, Any] = field(default_factory=dict)
    # Where the format's own reader finds no data in a slice, if one value does not tell.
    masked: Callable[[Any], Array] | None = None
    parts: tuple[str, ...] = ()  # the variables that are its bands, if it was put together

    @classmethod
    def of(cls, name: str, array: Array) -> "Variable":
        return cls(name, array.shape, array.dtype, array.__getitem__, ("",) * array.ndim)

    def __getitem__(self, index: Any) -> Array:
        return np.asarray(self.read(index))

    @property
    def group(self) -> str:
        return self.name.rpartition("/")[0]

    @property
    def is_numeric(self) -> bool:
        return self.dtype.kind in "buif"

    def attribute(self, *names: str) -> Any:
        """The first of these attributes, in any spelling that has the same `plain_name`."""
        plain = {plain_name(name): value for name, value in self.attributes.items()}
        return next((plain[name] for name in names if name in plain), None)

    def text(self, *names: str) -> str:
        value = self.attribute(*names)
        return "" if value is None else text_of(value)

    def values(self) -> Array:
        """All of a small variable, flattened, and unpacked as CF says."""
        values = self[(slice(None),) * len(self.shape)].ravel()
        if self.is_numeric and {"scale_factor", "add_offset"} & set(self.attributes):
            gain, offset = (
                self.attributes.get("scale_factor", 1),
                self.attributes.get("add_offset", 0),
            )
            return np.asarray(values * np.ravel(gain)[0] + np.ravel(offset)[0])
        return values


def only_counts(coordinate: Variable) -> bool:
    """Whether a coordinate merely numbers its axis, from 0, 1 or the first pixel's centre."""
    if len(coordinate.shape) != 1 or not coordinate.is_numeric or not coordinate.shape[0]:
        return False
    values = coordinate.values().astype(np.float64)
    return bool(values[0] in (0, 0.5, 1) and (np.diff(values) == 1).all())


@dataclass(frozen=True)
class Container:
    """A file's variables, from all of its groups, and the attributes of its root and groups."""

    title: str  # for messages
    variables: list[Variable]
    attributes: Mapping[str, Any] = field(default_factory=dict)  # a group's as "group/name"
    used: set[str] = field(default_factory=set)  # the variables and attributes carried so far

    def use(self, owner: "Variable | Container", *names: str) -> None:
        """Tick off those of its attributes that have these names, in any spelling."""
        self.used.update(name for name in owner.attributes if plain_name(name) in names)

    def around(self, cube: Variable) -> "Container":
        """Without the attributes of groups that the cube is not in."""
        attributes = {
            name: value
            for name, value in self.attributes.items()
            if cube.name.startswith(name[: name.rfind("/") + 1])
        }
        return replace(self, attributes=attributes)

    def nearest(self, cube: Variable, wanted: Callable[[Variable], object]) -> list[Variable]:
        """Of the wanted variables, those that share the most groups with the cube."""

        def shared(other: Variable) -> int:
            groups = cube.group.split("/")
            depths = range(1, len(groups) + 1)
            return sum(other.name.startswith("/".join(groups[:depth]) + "/") for depth in depths)

        found = [each for each in self.variables if wanted(each)]
        most = max(map(shared, found), default=0)
        return [each for each in found if shared(each) == most]

    def named(self, cube: Variable, name: str) -> Variable | None:
        found = self.nearest(cube, lambda each: plain_name(each.name) == plain_name(name))
        return found[0] if found else None


def choose_name(title: object, names: list[str], wanted: str | None, what: str) -> str:
    """The one name that fits. A user may leave out its groups, or join them with points."""
    listed = ", ".join(names)
    require(names, f"{title} holds no {what}")
    if wanted is not None:
        path = wanted.strip("/")
        matches = [name for name in names if path in (name, name.replace("/", "."))]
        names = matches or [name for name in names if name.endswith(f"/{path}")]
        require(names, f"{title} has no cube called {wanted!r}; it has {listed}")
    require(len(names) == 1, f"{title} holds several cubes ({listed}): choose with --variable")
    return names[0]
