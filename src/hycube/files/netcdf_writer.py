"""CF NetCDF output. The bands come first, which is the order that GDAL and QGIS need."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from hycube.files.cf import CUBE, MASK, describe
from hycube.files.cube import Metadata, extra
from hycube.files.envi import ORIGIN
from hycube.files.hierarchical import NETCDF_LOCK
from hycube.protocol.base import Array, HycubeError


def storable(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The NetCDF type that holds every value of this one."""
    name = f"{dtype.kind}{dtype.itemsize}"
    return np.dtype({"b1": "u1", "f2": "f4"}.get(name, name))


@contextmanager
def _library(name: Path) -> Iterator[None]:
    try:
        with NETCDF_LOCK:
            yield
    except (RuntimeError, OSError) as error:
        cause = getattr(error, "strerror", error)
        raise HycubeError(f"writing {name}: {cause}; the disk may be full") from error


class NetcdfWriter:
    def __init__(
        self,
        path: Path,
        final_name: Path,
        shape: tuple[int, ...],
        dtype: np.dtype[Any],
        metadata: Metadata,
        origin: str,
        warnings: list[str],
        *,
        with_mask: bool,
    ) -> None:
        netcdf, self._warnings = extra("netCDF4", "hdf5", "writing NetCDF"), warnings
        described = describe(shape, dtype, metadata, warnings)
        described.keep_lines_in_order()
        self._name = final_name
        fill = described.cube.pop("_FillValue", None)
        # Without a fill value of its own, a variable wider than a byte has NetCDF's default.
        has_default = fill is None and dtype.itemsize > 1
        self._default_fill = netcdf.default_fillvals[dtype.str[1:]] if has_default else None
        with _library(self._name):
            self._file = file = netcdf.Dataset(path, "w")
            file.setncatts(described.root | ({ORIGIN.replace(" ", "_"): origin} if origin else {}))
            for name, size in zip(("y", "x", "band"), shape, strict=True):
                file.createDimension(name, size)
            for name, each in described.coordinates.items():
                kind = str if each.values.dtype.kind == "U" else each.values.dtype
                variable = file.createVariable(name, kind, each.dimensions)
                variable.setncatts(each.attributes)
                variable[...] = each.values

            def add(name: str, kind: Any, axes: tuple[str, ...], attributes: Any, fill: Any) -> Any:
                variable = file.createVariable(name, kind, axes, fill_value=fill, contiguous=True)
                variable.set_auto_maskandscale(False)
                for key, value in attributes.items():
                    set_one = (
                        variable.setncattr_string if isinstance(value, list) else variable.setncattr
                    )
                    set_one(key, value)
                auxiliary = [
                    other
                    for other, each in described.coordinates.items()
                    if other not in axes and set(each.dimensions) <= set(axes)
                ]
                variable.setncatts({"coordinates": " ".join(auxiliary)} if auxiliary else {})
                return variable

            file.set_fill_off()  # every sample gets written
            self._cube = add(CUBE, dtype, ("band", "y", "x"), described.cube, fill)
            self._mask = add(MASK, "u1", ("y", "x"), described.mask, None) if with_mask else None

    def write(self, top: int, left: int, block: Array, mask: Array | None = None) -> None:
        block = block.reshape(*block.shape[:2], -1)
        place = (slice(top, top + block.shape[0]), slice(left, left + block.shape[1]))
        if self._default_fill is not None and (block == self._default_fill).any():
            self._warnings.append(
                f"some samples are {self._default_fill}, NetCDF's default fill value; "
                "netCDF4 and GDAL will take them for no data"
            )
            self._default_fill = None
        with _library(self._name):
            self._cube[:, *place] = np.ascontiguousarray(block.transpose(2, 0, 1), self._cube.dtype)
            if self._mask is not None and mask is not None:
                self._mask[place] = mask

    def close(self) -> None:
        with _library(self._name):
            self._file.close()
