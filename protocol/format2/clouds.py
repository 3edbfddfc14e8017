"""Which pixels a plan's rules mark as cloud. See "Clouds" in docs/format-2.md."""

import numpy as np

from hycube.protocol.base import Array


def marked_by_rules(rules: tuple[tuple[int, int], ...], codes: Array) -> Array:
    """For int16 or uint16 codes whose last axis is the bands: the pixels above every rule."""
    marked = np.full(codes.shape[:-1], bool(rules))
    for band, code in rules:
        marked &= codes[..., band] > np.uint16(code).view(codes.dtype)
    return marked
