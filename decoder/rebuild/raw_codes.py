"""Turns a strip's corrected codes back into raw ones, by the pattern that each patch names."""

import numpy as np

from hycube.protocol.base import Array
from hycube.protocol.format2.pattern import PIECE_COLUMNS, Stamp, Versions, check_of, stamp_of

NONE = -1  # in place of a version or a stamp; as an index, the entry after the stamps'


class Stamps:
    """Which version of the pattern each pixel of a canvas was corrected with."""

    def __init__(self, versions: Versions, shape: tuple[int, int]) -> None:
        self._versions, self._plan = versions, versions.plan
        self._places: dict[tuple[Stamp, int], int] = {}  # by a stamp and its block's first column
        self._place_of = np.full(shape, NONE, np.int32)
        self._is_given = np.zeros(shape, np.bool_)  # by a patch, with or without a stamp

    def note(self, payload: bytes, column: int, pixels: Array) -> None:
        """Take note of a good patch, and of its pixels' places in the canvas's raster order."""
        self._is_given.ravel()[pixels] = True
        if stamp := stamp_of(self._plan, payload):
            key = stamp, column - column % self._plan.block
            self._place_of.ravel()[pixels] = self._places.setdefault(key, len(self._places))

    def _version_of(self, fallback: int | None) -> Array:
        """A pixel without a patch takes the version of the latest pixel that has one."""
        given = np.flatnonzero(self._is_given)
        if not len(given):
            return np.full(self._is_given.shape, NONE if fallback is None else fallback)
        latest = np.maximum.accumulate(
            np.where(self._is_given.ravel(), np.arange(self._is_given.size), given[0])
        )
        named = np.array([*(stamp.version for stamp, _ in self._places), NONE])
        return np.asarray(named[self._place_of.ravel()[latest]].reshape(self._is_given.shape))

    def apply(self, codes: Array, chosen: Array, fallback: int | None = None) -> Array:
        """Apply the pattern to the chosen pixels, in place. Returns those for which it is only a
        guess. `fallback` is the version to use if the canvas has no patch at all."""
        if not self._places and fallback is None:
            return np.zeros(chosen.shape, np.bool_)
        version_of = np.where(chosen, self._version_of(fallback), NONE)
        guessed, versions = version_of != NONE, set(np.unique(version_of).tolist()) - {NONE}
        starts: dict[int, tuple[int, int]] = {}  # by version: its pivot and ceiling
        seals: dict[tuple[int, int], int] = {}  # by version and column, where they are known
        for first in self._versions.columns:
            columns = slice(first, first + PIECE_COLUMNS)
            for version, table in self._versions.tables(first, versions):
                here = version_of[:, columns] == version
                table.apply(codes, first, here)
                if table.is_known:
                    guessed[:, columns] &= ~here
                    starts[version] = table.pivot, table.ceiling
                    seals |= {(version, first + at): seal for at, seal in enumerate(table.seals)}
        # A stamp can be tested only if its whole block is known. One that fails means that these
        # pieces are not the ones that the patch was made with.
        fails = np.zeros(len(self._places) + 1, np.bool_)
        for (stamp, left), place in self._places.items():
            block = range(left, min(left + self._plan.block, self._plan.samples))
            if all((stamp.version, column) in seals for column in block):
                known = (seals[stamp.version, column] for column in block)
                fails[place] = check_of(*starts[stamp.version], known) >> 1 != stamp.check
        return np.asarray(guessed | (fails[self._place_of] & chosen))
