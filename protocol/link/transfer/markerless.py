"""Finds frames that have no sync markers by the even spacing of their headers.

Most of a header is the same in every frame of a channel, while its count changes. Sorting all
places by those constant bits brings each header next to the following one. A randomiser restarts
with each frame, so what recurs without it recurs with it too.
"""

import numpy as np

from hycube.protocol.base import Array
from hycube.protocol.link.frames import FRAME_HEAD
from hycube.protocol.link.framing import LONGEST_FRAME, SHORTEST_FRAME
from hycube.protocol.link.transfer.layouts import LONGEST_GAP

LONGEST_STRIDE = LONGEST_FRAME + LONGEST_GAP  # octets from one frame's start to the next's
MOST_INTERLEAVED = 8  # virtual channels that take turns, which puts like headers further apart
_MOST_RECURRENCES = 64  # that are worth trying in one window of data
# For TM and for AOS: the bits of a header that recur, and the octets of its counts, which do not.
_HEADERS = (((255, 255, 0, 0, 0xF8), (3, 2)), ((255, 255, 255), (4,)))
_LOW = 2**32  # a sorting key has the header's bits above this, and a place or a distance below


def find_recurrences(data: bytes) -> list[tuple[list[int], int]]:
    """Places from which a header recurs at one distance, and that distance; the likeliest first."""
    octets = np.frombuffer(data, np.uint8)
    if len(octets) < FRAME_HEAD + SHORTEST_FRAME:
        return []
    found = [each for header in _HEADERS for each in _recurrences(octets, *header)]
    found.sort(key=lambda each: (-each[0], each[1][0]))
    return [(places, distance) for _, places, distance in found[:_MOST_RECURRENCES]]


def _recurrences(
    octets: Array, masks: tuple[int, ...], counters: tuple[int, ...]
) -> list[tuple[float, list[int], int]]:
    """Each recurrence's support, places and distance."""
    count = len(octets) - FRAME_HEAD
    keys = np.zeros(count, np.int64)
    for at, mask in enumerate(masks):
        if mask:
            keys = keys << 8 | octets[at : at + count] & mask
    keys = np.sort(keys * _LOW + np.arange(count))
    distances = np.diff(keys)  # beyond any limit where the header's bits change
    near = (distances >= SHORTEST_FRAME) & (distances <= MOST_INTERLEAVED * LONGEST_STRIDE)
    keys, distances = keys[:-1][near], distances[near]
    places = keys % _LOW
    changed = np.zeros(len(places), np.uint8)
    for at in counters:  # where a virtual channel's count is stuck, the master channel's serves
        changed = np.where(changed, changed, octets[places + at] ^ octets[places + distances + at])
    # Chance gives many pairs. One counts alone only in a short window, or if its count steps by
    # one, which changes a run of low bits under any randomiser.
    is_step = (changed & (changed + 1) == 0) & (distances <= LONGEST_STRIDE)
    weights = 1 + is_step + (count < 3 * LONGEST_STRIDE)
    places, groups = places[changed != 0], (keys - places + distances)[changed != 0]
    names, members = np.unique(groups, return_inverse=True)
    support = np.bincount(members, weights[changed != 0])
    best = np.argsort(-support, kind="stable")[:_MOST_RECURRENCES]
    return [
        (float(support[index]), places[members == index].tolist(), int(names[index]) % _LOW)
        for index in best[support[best] > 1].tolist()
    ]
