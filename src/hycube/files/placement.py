"""The metadata that puts a cube on the map.

ENVI's keys are used wherever they say the right thing. They cannot express every transform or
coordinate system, so hycube adds keys of its own, which other readers of a header pass over.
"""

import math
import re

from hycube.files.cube import Metadata, is_number
from hycube.files.nodata import number_text

TRANSFORM = "geotransform"  # GDAL's six numbers, where "map info" cannot hold them
CRS = "crs"  # "EPSG:N" or WKT, where "coordinate system string" cannot hold it
CONTROL_POINTS = "control points"  # sample, line, x, y and z of each in turn
RPC = "rpc"  # GDAL's rational polynomial model, as "NAME: VALUES"
ENVI_KEYS = ("map info", "coordinate system string", "projection info", "geo points", "rpc info")
OWN_KEYS = (TRANSFORM, CRS, CONTROL_POINTS, RPC)
PLACE_KEYS = (*ENVI_KEYS, *OWN_KEYS)


def _line_step(map_info: list[str]) -> tuple[float, float]:
    """How far east and north the next line lies, as GDAL reads "map info"."""
    width, height = float(map_info[5]), float(map_info[6])
    stated = re.search(r"rotation\s*=\s*([^,\s]+)", ",".join(map_info))
    degrees = float(stated[1]) if stated and is_number(stated[1]) else 0.0
    if abs(degrees) == 180:  # GDAL's way to write a south-up image
        return 0.0, height
    angle = math.radians(degrees if math.isfinite(degrees) else 0)
    return math.sin(angle) * width, -math.cos(angle) * height


def from_line(metadata: Metadata, first_line: int) -> Metadata:
    """The metadata of the part of a cube that starts at this line, counted from 0."""
    moved = dict(metadata)
    if not first_line:
        return moved

    def items(key: str) -> list[str]:
        value = moved.get(key)
        return list(value) if isinstance(value, list) else []

    def add(key: str, places: slice, amount: float) -> None:
        values = items(key)
        if values and all(map(is_number, values[places])):
            values[places] = [number_text(float(value) + amount) for value in values[places]]
            moved[key] = values

    steps = {}
    if len(map_info := items("map info")) >= 7 and all(map(is_number, map_info[1:7])):
        steps["map info"] = zip((3, 4), _line_step(map_info), strict=True)
    if len(transform := items(TRANSFORM)) == 6 and all(map(is_number, transform)):
        steps[TRANSFORM] = zip((0, 3), (float(transform[2]), float(transform[5])), strict=True)
    for key, corner in steps.items():
        for place, step in corner:
            add(key, slice(place, place + 1), step * first_line)
    add(CONTROL_POINTS, slice(1, None, 5), -first_line)
    add("geo points", slice(1, None, 4), -first_line)
    add("rpc info", slice(0, 1), -first_line)
    if model := items(RPC):
        for index, (name, _, value) in enumerate(item.partition(":") for item in model):
            if name == "LINE_OFF" and is_number(value):
                model[index] = f"{name}: {number_text(float(value) - first_line)}"
        moved[RPC] = model
    if is_number(start := moved.get("y start")):
        moved["y start"] = number_text(float(str(start)) + first_line)
    return moved
