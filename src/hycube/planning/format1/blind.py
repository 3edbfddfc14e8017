"""Blind plans: from the seed and the geometry alone. The encoder's rate control finds the step."""

import math
from dataclasses import replace

import numpy as np

from hycube.planning.format1.layout import CONTROL_AIM, code_fields, level_of, with_packets
from hycube.planning.format2.fitted import rate_field
from hycube.planning.options import Options
from hycube.planning.search import COARSEST, find_level
from hycube.planning.trials import CodedCube
from hycube.planning.tuning import too_small
from hycube.protocol.format1.matrices import units_per_code
from hycube.protocol.format1.plan import Family, GroundNotes, Plan, code_of_size
from hycube.protocol.scaling import Scaling

USUAL_MEASUREMENTS = 9
BITS_PER_MEASUREMENT = 8.5  # without a rate: fine enough not to limit the result
_OCTAVE = 128  # levels


def blind_plan(samples: int, bands: int, scaling: Scaling, options: Options) -> Plan:
    count = options.measurements or min(USUAL_MEASUREMENTS, bands)
    window, unit = options.window or 2, units_per_code(bands)
    # A predictor for images with no favoured direction, and sizes typical of 12-bit radiance.
    start = [16, 16, -6, 6, 4, 16, code_of_size(2000 * unit), code_of_size(100 * unit)]
    bits = options.rate * bands if options.rate else BITS_PER_MEASUREMENT * count
    plan = Plan(
        **code_fields(samples, bands, scaling),
        family=Family.RANDOM,
        rank=0,
        measurements=count,
        shared=0,
        window=window,
        groups=window**2,
        first_shift=1,
        block=samples,
        level=level_of(4 * unit),
        seed=options.seed or 0,
        rate=rate_field(CONTROL_AIM * bits if options.rate else bits),
        has_pilots=True,
        settings=np.tile(np.array(start, np.int64)[:, None], count),
        mean=np.zeros(bands, np.int64),
        vectors=np.zeros((0, bands), np.int64),
        notes=GroundNotes(gain=scaling.gain, offset=scaling.offset),
    )
    return with_packets(plan, bits, options)


def steered(plan: Plan, rate: float, cube: CodedCube, as_given: CodedCube) -> Plan:
    """The plan with its controller's aim moved until this cube lands just under the rate.

    `as_given` is the cube before its frames were shortened for that rate.
    """

    def aiming(level: int) -> Plan:
        """The search's levels stand for the aim, from twice the plan's downwards."""
        return replace(plan, rate=rate_field(plan.rate / 256 * 2 ** (1 - level / _OCTAVE)))

    def excess(level: int) -> float:
        return math.log(cube.octets(aiming(level), cube.shape[0]) / cube.room(rate))

    level = find_level(excess, _OCTAVE, 0, 0.015, -math.log(2) / _OCTAVE)
    if level is None:
        raise too_small(rate, as_given.rate_of(as_given.octets(aiming(COARSEST), cube.shape[0])))
    return aiming(level)
