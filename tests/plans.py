"""Arbitrary valid plans and hard cubes, made without the planner."""

import numpy as np

from hycube.encoder.backends import open_backend
from hycube.encoder.job import Job
from hycube.protocol.format1.plan import Family, GroundNotes, Plan
from hycube.protocol.link.frames import Link

EXTREMES = ("zero", "maximum", "alternating", "noise")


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
    settings = np.vstack(
        [
            rng.integers(-30, 31, (4, measurements)),
            rng.integers(0, 9, measurements),
            rng.integers(0, 17, measurements),
            rng.integers(0, 216, (2, measurements)),
        ]
    )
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
        }[kind]()
        .clip(low, high)
        .astype(dtype)
    )
    if kind in ("noise", "smooth"):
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


def run_encoder(plan, cube, backend="native", chunk=1000, **job):
    job = Job(plan.encoded, **job)
    encoder = open_backend(backend, job)
    lines = np.ascontiguousarray(cube if job.bip else cube.transpose(0, 2, 1))
    parts = [encoder.push(lines[start : start + chunk]) for start in range(0, len(lines), chunk)]
    return b"".join(parts) + encoder.finish()
