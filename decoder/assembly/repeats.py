"""Takes apart scenes of formats 1 and 2 that share an APID, an id and a plan, as after a reboot.

Two different units for one place, *rivals*, show that there is more than one scene. A cut is made
only where a scene can be seen to end or begin, so a single wrong unit never splits a scene.
"""

from itertools import pairwise

import numpy as np

from hycube.decoder.assembly.log import fields_of, first_of_each, groups, opens_unit
from hycube.protocol.base import Array
from hycube.protocol.link.packets import Kind

_IMAGE_KINDS = (Kind.PIXELS, Kind.TILE, Kind.PATCH)
DISORDER = 0.1  # if a larger share of counts step back, order does not tell the scenes apart


def _image_units(rows: Array) -> tuple[Array, Array, Array]:
    """The indices of the rows that open a unit of the image, and each one's line and place."""
    indices = np.flatnonzero(opens_unit(rows) & np.isin(rows["kind"], _IMAGE_KINDS))
    line, column, _, _, first, _ = fields_of(rows[indices], Kind.TILE)
    return indices, line, line << 32 | column << 16 | first * (rows["kind"][indices] == Kind.TILE)


def count_rivals(rows: Array) -> int:
    indices, _, places = _image_units(rows)
    return len(first_of_each(places, rows["digest"][indices])) - len(first_of_each(places))


def doubt_without_ties(rows: Array, *, seems_whole: bool) -> str | None:
    """Signs that a scene's distinct packets, in order of arrival, were not sent in one go.

    These formats cannot prove that a resent packet or a late remainder is the scene's own.
    """
    if len(first_of_each(rows["apid"], rows["count"])) < len(rows):
        return "some of its packets have one count but different contents"
    remainders = np.flatnonzero(rows["kind"] == Kind.REMAINDER)
    others = len(rows) - len(remainders)
    # A small scene's one remainder follows all of its patches, but not its end.
    is_late = len(remainders) and remainders[0] == others and Kind.END in rows["kind"]
    if is_late or (len(remainders) and remainders[-1] == len(remainders) - 1):
        return "its remainder came apart from it, which only format 3 can check"
    for own in groups(rows["apid"]) if seems_whole else ():
        if np.ptp(rows["count"][own]) >= len(own):
            return "its packets' counts skip although no pixel is missing"
    return None


def split_scenes(rows: Array) -> list[Array]:
    """The rows of each scene, from those of one key in order of arrival."""
    if not count_rivals(rows):
        return [rows]
    is_remainder = rows["kind"] == Kind.REMAINDER
    others = rows[~is_remainder]
    scenes = np.split(others, _cuts(others))
    steps = np.concatenate([np.diff(scene["count"]) for scene in scenes])
    if len(scenes) == 1 or np.count_nonzero(steps < 0) > DISORDER * len(steps):
        return [rows]
    # Remainders may travel apart from their scenes. Unless they clearly come in as many runs as
    # there are scenes, none is used: a quick look is better than another scene's corrections.
    runs = _remainder_runs(rows[is_remainder])
    if len(runs) != len(scenes):
        return scenes
    return [np.concatenate(pair) for pair in zip(scenes, runs, strict=True)]


def _cuts(rows: Array) -> list[int]:
    indices, lines, places = _image_units(rows)
    after_end = np.flatnonzero(rows["kind"] == Kind.END) + 1
    headers = np.cumsum(rows["kind"] == Kind.HEADER)[indices]
    ends = np.cumsum(rows["kind"] == Kind.END)[indices]
    restarts = (np.diff(headers) > 0) & (np.diff(ends) == 0) & (lines[1:] == 0)
    at_header = np.flatnonzero(rows["kind"] == Kind.HEADER)[headers[:-1][restarts]]
    edges = sorted({0, *after_end.tolist(), *at_header.tolist(), len(rows)})
    cuts, taken = [], dict[int, int]()
    for start, end in pairwise(edges):
        inside = slice(*np.searchsorted(indices, (start, end)))
        digests = rows["digest"][indices[inside]].tolist()
        stretch = dict(zip(places[inside].tolist(), digests, strict=True))
        if any(taken.get(place, digest) != digest for place, digest in stretch.items()):
            cuts.append(start)
            taken = {}
        taken |= stretch
    return cuts


def _remainder_runs(rows: Array) -> list[Array]:
    """Cut wherever the remainder goes back up the image."""
    indices = np.flatnonzero(opens_unit(rows))
    _, line, column, _, _ = fields_of(rows[indices], Kind.REMAINDER)
    return np.split(rows, indices[1:][np.diff(line << 16 | column) <= 0])
