"""Arbitrary valid plans and hard cubes, made without the planner."""

import dataclasses

import numpy as np

from hycube.encoder.backends import open_backend
from hycube.encoder.job import NO_TIME, Job
from hycube.protocol.format1.plan import Family, GroundNotes, Plan
from hycube.protocol.format2 import plan as format2
from hycube.protocol.format2.records import write_basis
from hycube.protocol.link.frames import Link

EXTREMES = ("zero", "maximum", "alternating", "noise")


def random_settings(rng, rows):
    return np.vstack(
        [
            rng.integers(-30, 31, (4, rows)),
            rng.integers(0, 9, rows),
            rng.integers(0, 17, rows),
            rng.integers(0, 216, (2, rows)),
        ]
    )


def random_plan(rng, family=None, **fixed):
    def pick(name, low, high):
        return fixed.pop(name, None) or int(rng.integers(low, high + 1))

    family = Family(rng.integers(4)) if family is None else family
    uniform = family == Family.UNIFORM
    bands, window = pick("bands", 1, 40), 1 if uniform else pick("window", 1, 8)
    measurements = pick("measurements", 1, min(bands, 19))
    shared, groups, rank = 0, window**2, int(rng.integers(1, min(bands, 24) + 1))
    if family >= Family.MATCHED:
        groups = int(rng.integers(1, window**2 + 1))
        most = min(measurements, (bands - measurements) // max(groups - 1, 1))
        shared = measurements - (0 if uniform else int(rng.integers(most + 1)))
        rank = shared + groups * (measurements - shared)
    settings = random_settings(rng, measurements)
    largest = min(32767, 65535 // bands) if uniform else rng.choice([2, 300, 65535])
    fields = {
        "samples": pick("samples", 1, 50),
        "block": pick("block", 8, 24) if uniform else pick("block", 1, 40),
        "packet_bytes": int(rng.choice([16, 100, 2048])),
        "level": int(rng.integers(2560 if rng.random() < 0.3 else 1500)),
        "first_shift": pick("first_shift", 1, 5),
        "mean_step": pick("mean_step", 1, 3),
        "seed": int(rng.integers(2**32)),
        "rate": int(rng.choice([0, rng.integers(1, 256 * 8 * measurements)])),
        "signed": bool(rng.integers(2)),
    }
    if uniform:
        fields |= {"shift": int(rng.integers(20)), "sampling": int(rng.integers(1, 65537))}
    else:
        fields |= {
            "probes": int(rng.integers(5)),
            "pitch": int(rng.choice([1, 1, window * rng.integers(1, 8 // window + 1)])),
            "alarm": int(2 ** rng.uniform(0, 24)),
            "has_pilots": bool(rng.integers(2)),
            "has_void": bool(rng.integers(2)),
            "void_band": int(rng.integers(bands)),
            "void_code": 7,
        }
    return Plan(
        family=family,
        bands=bands,
        rank=rank,
        measurements=measurements,
        shared=shared,
        window=window,
        groups=groups,
        settings=settings,
        mean=rng.integers(-20000, 30000, bands),
        vectors=rng.integers(-largest, largest + 1, (rank, bands)),
        notes=GroundNotes(deviations=np.full(rank, 80), roughness=np.full(rank, 70)),
        **(fields | fixed),
    )


def random_record(rng, bands, most_rank):
    rank = int(rng.integers(1, most_rank + 1))
    shared = int(rng.choice([rank, rng.integers(rank)]))
    largest = rng.choice([2, 300, 65535])
    return write_basis(
        settings=random_settings(rng, rank),
        mean=rng.integers(-20000, 30000, bands),
        vectors=rng.integers(-largest, largest + 1, (rank, bands)),
        shared=shared,
        each=int(rng.integers(min(1, rank - shared), rank - shared + 1)),
        outside=2 ** rng.uniform(0, 40),
    )


def random_design(rng, goal=None, fixed_basis=None, **given):
    """A plan of format 2."""

    def pick(low, high):
        return int(rng.integers(low, high + 1))

    def sometimes(value):
        return value if rng.random() < 0.35 else type(value)()

    bands = given.get("bands") or pick(1, 40)
    most_rank = given.get("most_rank") or pick(1, min(bands, 14))
    goal = format2.Goal(pick(0, 4)) if goal is None else goal
    fields = {
        "samples": pick(1, 50),
        "bands": bands,
        "signed": bool(pick(0, 1)),
        "segment": pick(1, 8 if rng.random() < 0.5 else 40),
        "most_rank": most_rank,
        "measurements": sometimes(pick(1, most_rank)),
        "window": 1 + sometimes(pick(1, 7)),
        "subspace": sometimes(True),
        "spread": sometimes(True),
        "seed": pick(0, 2**32 - 1),
        "block": pick(1, 50),
        "unit_bytes": int(rng.choice([16, 200, 4096])),
        "rate": 1 + int(256 * bands * 2 ** rng.uniform(-5, 3)),
        "level": pick(0, 2559 if rng.random() < 0.2 else 1100),
        "snr": pick(0, 90 * 256),
        "zero": sometimes(int(rng.choice([-(2**31), -40000, 500, 9000, 2**31 - 1]))),
        "has_void": bool(pick(0, 1)),
        "void_band": pick(0, bands - 1),
        "void_code": int(rng.choice([0, 7])),
        "max_error": int(rng.choice([0, 0, 1, 5, 300, 65535])),
        "band_limits": sometimes(tuple(int(2**x) - 1 for x in rng.uniform(0, 9, bands))),
        "relative": sometimes(int(2 ** rng.uniform(10, 23))),
        "slack": pick(0, 1),
    }
    if rng.random() < 0.25 if fixed_basis is None else fixed_basis:
        fields["basis"] = random_record(rng, bands, most_rank)
    return format2.Plan(goal=goal, **(fields | given))


def random_format3(rng, goal=None, **given):
    """A plan of format 3, with some of its additions."""
    plan = random_design(rng, goal, version=3, **given)
    rules = zip(rng.integers(plan.bands, size=4), rng.integers(8000, 9500, 4), strict=True)
    gases = rng.integers(-30000, 1, (4, plan.bands)) * (rng.random((4, plan.bands)) < 0.5)
    return dataclasses.replace(
        plan,
        learns_pattern=rng.random() < 0.7,
        cloud_rules=tuple((int(band), int(code)) for band, code in rules)[
            : rng.choice([0, 0, 1, 4])
        ],
        gases=() if plan.basis else tuple(map(tuple, gases.tolist()))[: rng.choice([0, 0, 1, 4])],
    )


def with_repair(rng, link):
    return dataclasses.replace(link, repair=int(rng.choice([0, 0, 1, 10, 100])))


def _mixture(rng, shape):
    """A few materials of falling strength, others from a random line on, and some odd pixels."""
    strengths = 2 ** rng.uniform(3, 11) * 0.5 ** np.arange(8)
    shares = rng.normal(0, 0.3, (*shape[:2], 8)).cumsum(0).cumsum(1) * strengths
    first, second = (shares @ rng.normal(0, 0.2, (8, shape[2])).cumsum(1) for _ in range(2))
    changed = np.arange(shape[0])[:, None, None] >= rng.integers(2 * shape[0])
    cube = 9000 + np.where(changed, second, first) + rng.normal(0, 3, shape)
    odd = rng.random(shape[:2]) < 0.02
    cube[odd] += rng.normal(0, 500, (odd.sum(), shape[2])).cumsum(1)
    return cube + 20000 * (rng.random(shape) < 0.01 / shape[2])


def hard_cube(rng, plan, lines, kind):
    """Lines x samples x bands."""
    dtype = np.int16 if plan.signed else np.uint16
    low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
    shape = (lines, plan.samples, plan.bands)
    cube = (
        {
            "zero": lambda: np.zeros(shape),
            "maximum": lambda: np.full(shape, high),
            "alternating": lambda: np.where(np.indices(shape).sum(axis=0) % 2, high, low),
            "noise": lambda: rng.integers(low, high + 1, shape),
            "smooth": lambda: 9000 + rng.normal(0, 40, shape).cumsum(0).cumsum(1),
            "mixture": lambda: _mixture(rng, shape),
            "void": lambda: np.full(shape, plan.void_code),
        }[kind]()
        .clip(low, high)
        .astype(dtype)
    )
    if kind in ("noise", "smooth", "mixture"):
        cube[rng.random(shape[:2]) < 0.1, plan.void_band] = plan.void_code
    return cube


def random_link(rng, kind=None):
    rs_depth = int(rng.choice([1, 2, 3, 4, 5, 8]))
    return Link(
        kind=kind or str(rng.choice(["packets", "frames", "cadu"])),
        apid=int(rng.integers(2047)),
        spacecraft=int(rng.integers(1024)),
        virtual_channel=int(rng.integers(8)),
        rs_depth=rs_depth,
        frame_length=rs_depth * int(rng.integers(32, 224)),
        randomiser=str(rng.choice(["long", "short"])),
    )


def random_bus(rng, kind=None):
    """A link that may also cap packets, add a secondary header, and route the remainder apart."""
    link = random_link(rng, kind)
    options = {
        "max_packet": int(rng.choice([128, 300, 1500])),
        "secondary_header": rng.bytes(int(rng.choice([1, 10, 64]))),
        "remainder_apid": int(rng.choice([link.apid, 7, 2046])),
        "remainder_channel": int(rng.integers(8)),
    }
    return dataclasses.replace(link, **{k: v for k, v in options.items() if rng.random() < 0.4})


def random_calls(rng, plan, lines):
    """Calls for `run_calls` that push so many lines, with flushes; in format 2, times and gaps."""
    calls, is_format2 = [], isinstance(plan, format2.Plan)
    while lines:
        count = min(lines, int(rng.choice([rng.integers(1, 20), 1000])))
        times = rng.integers(0, NO_TIME, count, np.uint64)
        times[rng.random(count) < 0.1] = NO_TIME
        calls.append(("push", count, times if is_format2 and rng.random() < 0.5 else None))
        if rng.random() < 0.3:
            calls.append(("flush",))
        if is_format2 and rng.random() < 0.2:
            calls.append(("skip", int(rng.integers(4))))
        lines -= count
    return [*calls, ("finish",)]


def run_calls(plan, cube, calls, backend="native", **job):
    """The bytes that each call gives."""
    job = Job(plan.encoded, **job)
    encoder, parts = open_backend(backend, job), []
    lines = np.ascontiguousarray(cube if job.bip else cube.transpose(0, 2, 1))
    for name, *arguments in calls:
        if name == "push":
            arguments[0], lines = np.split(lines, arguments[:1])
        parts.append(getattr(encoder, name)(*arguments))
    return parts


def run_encoder(plan, cube, backend="native", chunk=1000, **job):
    job = Job(plan.encoded, **job)
    encoder = open_backend(backend, job)
    lines = np.ascontiguousarray(cube if job.bip else cube.transpose(0, 2, 1))
    parts = [encoder.push(lines[start : start + chunk]) for start in range(0, len(lines), chunk)]
    return b"".join(parts) + encoder.finish()
