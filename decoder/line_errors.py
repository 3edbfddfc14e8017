"""How far from the truth the lines of a tile are expected to be."""

from typing import NamedTuple

from hycube.protocol.base import Array


class LineErrors(NamedTuple):
    """Root mean squares, one for each line."""

    error: Array  # NaN where no clear pixel arrived
    signal: Array  # of the decoded samples; NaN also where they are all equal, as in a blank line

    def scaled(self, gain: float) -> "LineErrors":
        return LineErrors(self.error * gain, self.signal * gain)

    def of(self, lines: slice | Array) -> "LineErrors":
        return LineErrors(self.error[lines], self.signal[lines])
