"""Plans that need no scene, only the sensor's geometry and its type of sample."""

from typing import Any

import numpy as np

from hycube.conditioning.budget import limits_of_own_codes
from hycube.conditioning.intake import check_size
from hycube.conditioning.ranges import is_own_code
from hycube.files.raw import sample_type
from hycube.planning.format2.fitted import FittedDesigner
from hycube.planning.options import Options, check_link
from hycube.planning.planner import BOUND_WINS, bound_of, check_measurements
from hycube.planning.science import science_of
from hycube.planning.workspace import for_small_processor
from hycube.protocol.base import allow
from hycube.protocol.link.frames import Link
from hycube.protocol.plans import AnyPlan
from hycube.protocol.scaling import Scaling


def _scaling_of(dtype: Any) -> Scaling:
    allow(dtype is not None, "a plan from a geometry needs the samples' dtype, such as uint16")
    kind = sample_type(dtype)
    allow(
        kind.kind in "bui" and is_own_code(kind),
        f"a plan for {kind.name} samples needs a cube, to scale them to 16 bits; "
        "a geometry will do for integers of 8 or 16 bits",
    )
    return Scaling(kind.kind == "i")


def plan_for_geometry(
    geometry: Any, dtype: Any, options: Options, link: Link
) -> tuple[AnyPlan, list[str]]:
    """The plan for (samples, bands) of a type, and the warnings."""
    allow(
        np.shape(geometry) == (2,) and all(hasattr(n, "__index__") and n > 0 for n in geometry),
        "the geometry is two whole numbers from 1: samples and bands",
    )
    samples, bands = map(int, geometry)
    check_link(link, options.version)
    check_size((1, samples, bands))
    check_measurements(options, bands)
    scaling = _scaling_of(dtype)
    if options.blind:
        from hycube.planning.format1.blind import blind_plan

        plan = blind_plan(samples, bands, scaling, options)
        return for_small_processor(plan) if options.measurements else plan, []
    allow(options.is_format2, "endmembers, random matrices and the uniform scheme need a cube")
    science = science_of(options.cloud_above, options.keep_gas, bands, scaling, {})
    designer = FittedDesigner(samples, bands, scaling, options, science)
    if bound := bound_of(options, bands):
        return designer.bounded(limits_of_own_codes(bound)), [BOUND_WINS] if options.rate else []
    return designer.for_one_pass(), []
