"""The detector's pattern for a plan that is made from a cube.

The ground learns it with the encoder's own method. The basis is then designed on the cube with the
pattern undone, as if there were none: a plan is for scenes long enough to pay for its pattern.
"""

import numpy as np

from hycube.encoder.twin.format2.learning.learner import corrected, learn_record
from hycube.planning.trials import CodedCube
from hycube.protocol.base import Array
from hycube.protocol.format2.plan import Plan
from hycube.protocol.scaling import Scaling

# That are learnt from. More lines hardly improve the pattern, and the samples must fit in memory.
MOST_LINES, MOST_VALUES = 128, 1 << 25


def learnt_pattern(cube: CodedCube, plan: Plan) -> bytes:
    """The pattern's record, from lines spread over the cube; empty if there is none to speak of."""
    lines, samples, bands = cube.shape
    count = min(lines, MOST_LINES, max(MOST_VALUES // (samples * bands), 1))
    chosen = np.linspace(0, lines - 1, count).round().astype(int).tolist()
    codes = np.concatenate([cube.read(line, line + 1) for line in chosen])
    return learn_record(plan, np.ascontiguousarray(codes))


def without_pattern(cube: CodedCube, plan: Plan) -> CodedCube:
    """A stand-in for the whole cube, with the plan's pattern undone."""
    scaling = Scaling.of(plan)

    def read(start: int, stop: int) -> Array:
        raw = np.ascontiguousarray(cube.read(start, stop))
        is_void = raw[..., [scaling.void_band]] == scaling.void_code
        return np.where(is_void, raw, corrected(plan, raw))

    return cube.stand_in(read, *cube.shape[:2])
