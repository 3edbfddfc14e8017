"""Codes raw lines from a pipe, whose length need not be known."""

from typing import IO, Any

import numpy as np

from hycube.encoding.preparing import Written, clipping_warnings
from hycube.encoding.streaming import Encoder
from hycube.files.clouds import open_cloud_mask
from hycube.files.cube import BLOCK_VALUES
from hycube.protocol.base import require
from hycube.protocol.plans import read_any_plan
from hycube.protocol.scaling import Scaling


def write_piped(
    file: IO[bytes],
    pipe: IO[bytes],
    layout: str,
    dtype: np.dtype[Any] | None,
    shape: tuple[int, ...] | None,
    *,
    plan: bytes,
    cloud_mask: Any = None,
    **settings: Any,
) -> Written:
    """Without a `dtype`, samples have the plan's usual type. `settings` are those of `Encoder`."""
    chosen = read_any_plan(plan)
    geometry, dtype = (chosen.samples, chosen.bands), dtype or Scaling.of(chosen).usual_dtype
    require(dtype.kind in "buif", f"samples of type {dtype} are not real numbers")
    require(
        shape is None or shape[1:] == geometry,
        f"the plan is for {chosen.samples} samples x {chosen.bands} bands, not the shape given",
    )
    encoder = Encoder(plan, layout=layout, lines=shape[0] if shape else None, **settings)
    mask = None if cloud_mask is None else open_cloud_mask(cloud_mask, None, chosen.samples)
    line_values, lines = chosen.samples * chosen.bands, 0
    line_size = line_values * dtype.itemsize
    while data := pipe.read(line_size * max(BLOCK_VALUES // line_values, 1)):
        lines += len(data) // line_size
        require(
            len(data) % line_size == 0,
            f"the input ends within a line, after {lines:,} whole ones of {line_size:,} bytes: "
            "check the plan's geometry and --dtype",
        )
        values = np.frombuffer(data, dtype).reshape(-1, *geometry[:: 1 if layout == "bip" else -1])
        clouds = mask.read(lines - len(values), lines) if mask else None
        file.write(encoder.push(values, clouds=clouds))
    require(lines, "the input holds no lines")
    file.write(encoder.finish())
    warnings = clipping_warnings(encoder.clipped)
    if shape and lines != shape[0]:
        warnings.append(f"the input had {lines:,} lines, not the {shape[0]:,} of its shape")
    if mask and lines != mask.shape[0]:
        warnings.append(f"the input had {lines:,} lines, but the cloud mask {mask.shape[0]:,}")
    return Written(chosen, encoder.scene or 0, lines, dtype, warnings)
