"""The scenes that every build of the C encoder must code to the host's bytes."""

from dataclasses import replace
from functools import cache

import numpy as np
from cross import Case
from kernel_cases import kernel_cases
from plans import (
    EXTREMES,
    hard_cube,
    random_bus,
    random_design,
    random_format3,
    random_link,
    random_plan,
    with_repair,
)
from raw import raw_cube
from support import landscape, scene

import hycube
from hycube.encoder.job import NO_TIME, Job
from hycube.protocol.format2.plan import Goal, Plan, design
from hycube.protocol.plans import read_any_plan

DESIGNS = (
    {"rate": 0.5},
    {"matrices": "subspace", "measurements": 5, "spread": True},
    {"matrices": "random", "blind": True, "window": 3},
    {"scheme": "uniform", "endmembers": 4, "tile": 24, "rate": 1.0},
)
KINDS = (*EXTREMES, "smooth", "mixture", "void")
# Lines, samples and bands: one of each, and one more or less than the kernels take at once.
ODD_SHAPES = ((1, 1, 1), (1, 70, 3), (40, 1, 17), (2, 17, 1), (3, 15, 65), (5, 33, 130))


def case_of(rng, plan, cube, link):
    job = Job(plan, rng.bytes(40), 7, len(cube) * int(rng.integers(2)), rng.random() < 0.5, link)
    case = Case(
        replace(job, portable=rng.random() < 0.2),
        cube,
        lines_per_push=int(rng.integers(1, 20)),
        pull_size=int(rng.choice([16, 100, 5000])),
        steps=int(rng.choice([0, 0, 1, 20])),
        flush_after=int(rng.integers(4)),
    )
    if isinstance(read_any_plan(plan), Plan) and rng.random() < 0.4:
        times = rng.integers(0, NO_TIME, len(cube), np.uint64)
        return replace(case, times=times, skip_after=int(rng.integers(3)))
    return case


def designed_cases(cube, links=("packets", "frames", "cadu")):
    """A fitted and a bounded plan, and fixed ones of both formats and schemes."""
    geometry = {"geometry": cube.shape[1:], "dtype": cube.dtype, "segment": 25}
    plans = [hycube.make_plan(**geometry, **goal) for goal in ({"rate": 0.5}, {"max_error": 2})]
    plans += [hycube.make_plan(cube, **options) for options in DESIGNS]
    rng = np.random.default_rng(0)
    return [
        Case(Job(plan, link=random_link(rng, links[index % len(links)])), cube, 25, steps=index % 2)
        for index, plan in enumerate(plans)
    ]


def rare_cube(rng, lines, plan):
    """Every pixel after the first line is unlike any other."""
    cube = hard_cube(rng, plan, lines, "noise")
    cube[0] = 1000
    return cube


@cache
def made_up_cases():
    rng, cases = np.random.default_rng(1), designed_cases(landscape((50, 37, 45)))
    for case in list(cases):
        plan = read_any_plan(case.job.plan)
        cubes = [hard_cube(rng, plan, 27, kind) for kind in EXTREMES] + [rare_cube(rng, 9, plan)]
        cases += [case_of(rng, case.job.plan, cube, random_link(rng)) for cube in cubes]
    for index, (lines, samples, bands) in enumerate(ODD_SHAPES * 2):
        goal = Goal(index % len(Goal))
        plan = design(goal=goal, samples=samples, bands=bands, rate=256 * bands, signed=index > 5)
        cube = hard_cube(rng, plan, lines, "mixture")
        cases.append(case_of(rng, plan.encoded, cube, random_bus(rng)))
    for index in range(110):
        plan = random_plan(rng) if index % 5 < 2 else random_design(rng)
        cube = hard_cube(rng, plan, int(rng.integers(1, 30)), KINDS[index % len(KINDS)])
        cases.append(case_of(rng, plan.encoded, cube, random_bus(rng)))
    return cases + format3_cases(rng) + kernel_cases()


def format3_cases(rng):
    """Raw counts with a pattern to learn or brought by the plan; and any plan, mask and repair."""
    raw = raw_cube(0, (48, 40, 32))
    geometry = {"geometry": raw.shape[1:], "dtype": raw.dtype, "segment": 24}
    plans = [hycube.make_plan(**geometry, **goal) for goal in ({"rate": 2.0}, {"max_error": 0})]
    plans.append(hycube.make_plan(raw, max_error=2))
    cases = [Case(Job(plan, bip=bool(i % 2)), raw, 24, steps=i) for i, plan in enumerate(plans)]
    for index in range(30):
        plan = random_format3(rng)
        cube = hard_cube(rng, plan, int(rng.integers(1, 30)), KINDS[index % len(KINDS)])
        case = case_of(rng, plan.encoded, cube, with_repair(rng, random_bus(rng)))
        cases.append(replace(case, clouds=rng.random(cube.shape[:2]) < 0.3 if index % 2 else None))
    return cases


@cache
def real_cases():
    return designed_cases(scene("jasper_ridge"))


@cache
def host_dumps(cases):
    return [case.on_host() for case in cases()]


def differing(outcomes, cases):
    """The numbers of the cases whose dumps are not the host's."""
    pairs = zip(outcomes, host_dumps(cases), strict=True)
    return [index for index, (outcome, dump) in enumerate(pairs) if outcome.dump != dump]
