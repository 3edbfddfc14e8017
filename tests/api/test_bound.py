"""The error bound is a guarantee: for any cube, type, limit and plan, and whatever else is lost."""

import re
import warnings
from typing import Any, NamedTuple

import numpy as np
import pytest
from link_faults import split_packets

import hycube

TYPES = ("u1", "i1", "u2", "i2", "u2", "i2", "u4", "i4", "i8", "f4", "f8")
GOOD, QUICK_LOOK = 0, 3
LOSABLE_KINDS = (5, 6, 7)  # basis, patch and remainder
CASES_A_TEST = 50


def _smooth(rng, shape):
    lines, samples, bands = np.ogrid[: shape[0], : shape[1], : shape[2]]
    waves = np.sin(lines / 5 + bands / 9) * np.cos(samples / 7 + rng.random() * bands / 4)
    return (0.5 + 0.4 * waves + rng.normal(0, 0.002, shape)).clip(0, 1)


# Each gives values from 0 to 1, which are then stretched over the range of the type.
CONTENTS = {
    "smooth": _smooth,
    "noise": lambda rng, shape: rng.random(shape),
    "both ends": lambda rng, shape: rng.integers(0, 2, shape).astype(float),
    "flat": lambda rng, shape: np.full(shape, rng.choice([0, 0.5, 1])),
    "saturated": lambda rng, shape: (3 * _smooth(rng, shape) - 1).clip(0, 1),
    "spikes": lambda rng, shape: np.where(rng.random(shape) < 0.01, 1, _smooth(rng, shape) / 50),
    "chequered": lambda _, shape: np.indices(shape).sum(axis=0) % 2.0,
    "near the middle": lambda rng, shape: 0.5 + rng.normal(0, 1e-4, shape),
}


class Case(NamedTuple):
    cube: np.ndarray
    metadata: dict[str, Any]
    bound: dict[str, Any]
    design: dict[str, Any]
    planned_on: np.ndarray | None  # the cube of a fixed plan
    must_accept: bool

    @property
    def limits(self):
        """Of each sample."""
        share = self.bound.get("relative_error", 0) / 100
        return np.maximum(self.bound.get("max_error", 0), share * abs(self.cube.astype(float)))


def _range_of(rng, dtype):
    if dtype.kind == "f":
        high = 10 ** rng.uniform(-6, 9)
        return high * rng.choice([-1, 0, 0.9]), high
    limits = np.iinfo(dtype)
    if dtype.itemsize <= 2:
        return limits.min, limits.max
    low = int(rng.choice([0, max(limits.min, -(2**40)), 10**9]))
    return low, min(low + int(2 ** rng.uniform(8, 32)), limits.max)


def _cube(rng, shape, dtype, low, high):
    values = low + (high - low) * CONTENTS[rng.choice(list(CONTENTS))](rng, shape)
    return (values if dtype.kind == "f" else np.rint(values)).astype(dtype)


def _bound(rng, bands, code):
    """Limits of each kind. `code` is what one 16-bit code is worth if the range fills them."""

    def limits(count):
        codes = rng.choice([0, 0, 1, 2, 5, 40, 1000, 70000], count)
        return codes if code == 0 else (codes + rng.uniform(0.1, 2, count)) * code

    absolute, by_band = {"max_error": limits(1).item()}, {"max_error": limits(bands).tolist()}
    relative = {"relative_error": float(rng.choice([0.001, 0.1, 1, 7.5, 50]))}
    return (absolute, absolute, by_band, relative, relative | absolute, relative | by_band)[
        rng.integers(6)
    ]


def case(seed):
    rng = np.random.default_rng(seed)
    shape = tuple(int(rng.choice([1, 2, *rng.integers(3, 40, 6)])) for _ in range(3))
    if rng.random() < 0.04:
        shape = (3, 4, int(rng.integers(257, 400)))  # more bands than a basis may have rows
    dtype = np.dtype(rng.choice(TYPES))
    low, high = _range_of(rng, dtype)
    fits_codes = dtype.kind != "f" and high - low <= 65535
    code = 0 if fits_codes else (high - low) / 65535
    cube, bound = _cube(rng, shape, dtype, low, high), _bound(rng, shape[2], code)
    metadata = {}
    if shape[2] > 2 and rng.random() < 0.25:
        metadata["bbl"] = [1, 0, *rng.integers(0, 2, shape[2] - 2).tolist()]
    design = {"spread": True} if rng.random() < 0.15 else {}
    planned_on = None
    if rng.random() < 0.3:  # on another scene altogether
        planned_on = _cube(rng, (9, *shape[1:]), dtype, low, high)
        planned_on[0, 0], planned_on[1, 0] = low, high
    elif rng.random() < 0.7:
        design["segment"] = int(rng.integers(1, 12))
    # Half a code is the least that rounding can cost; two leave room for any sensible scaling.
    must_accept = np.min(bound.get("max_error", 0)) >= 2 * code
    # A fixed plan's scaling may leave out its own cube's wild values, which this one can share.
    must_accept &= planned_on is None or dtype.itemsize <= 2
    return Case(cube, metadata, bound, design, planned_on, must_accept)


def encoded(trial):
    options = trial.bound | trial.design | {"link": "packets"}
    if trial.planned_on is not None:
        options = {"plan": hycube.make_plan(trial.planned_on, **options), "link": "packets"}
    return hycube.encode(hycube.Cube(data=trial.cube, metadata=trial.metadata), **options)


def excess(trial, result):
    """By how much each pixel's worst sample passes its limit."""
    assert (result.data.shape, result.data.dtype) == (trial.cube.shape, trial.cube.dtype)
    return (abs(result.data.astype(float) - trial.cube.astype(float)) - trial.limits).max(axis=2)


def with_losses(rng, dump):
    """The dump less some of its data packets, and whether any were lost."""
    packets = split_packets(dump)
    kept = [each for each in packets if each[7] & 15 not in LOSABLE_KINDS or rng.random() > 0.2]
    return b"".join(kept), len(kept) < len(packets)


def check(seed):
    """Returns what the case exercised."""
    trial = case(seed)
    try:
        dump = encoded(trial)
    except hycube.HycubeError as error:
        if trial.must_accept or not re.search("least|cannot be kept within the bound", str(error)):
            raise
        return "refused"
    result = hycube.decode(dump, workers=1)
    assert not result.mask.any()
    assert (excess(trial, result) <= 0).all()
    damaged, lost_any = with_losses(np.random.default_rng(seed), dump)
    try:
        result = hycube.decode(damaged, workers=1)
    except hycube.HycubeError:
        assert lost_any
        return "whole"
    assert (excess(trial, result)[result.mask == GOOD] <= 0).all()
    return "in part" if 0 < np.mean(result.mask == GOOD) < 1 else "whole"


@pytest.mark.parametrize("first", range(0, 4 * CASES_A_TEST, CASES_A_TEST))
def test_every_good_pixel_is_within_its_limit(first):
    outcomes = []
    for seed in range(first, first + CASES_A_TEST):
        with warnings.catch_warnings(action="ignore", category=hycube.HycubeWarning):
            try:
                outcomes.append(check(seed))
            except Exception as error:
                error.add_note(f"seed {seed}")
                raise
    assert outcomes.count("in part") >= 5
    assert outcomes.count("refused") <= CASES_A_TEST // 4


@pytest.mark.parametrize("dtype", ["u1", "u2", "i2"])
@pytest.mark.parametrize("shape", [(64, 64, 32), (16, 40, 224), (300, 100, 3)])
@pytest.mark.parametrize("link", ["packets", "frames"])
def test_pure_noise_comes_back_exactly_and_grows_by_a_tenth_at_most(dtype, shape, link):
    limits = np.iinfo(dtype)
    cube = np.random.default_rng(0).integers(limits.min, limits.max, shape, dtype, endpoint=True)
    dump = hycube.encode(cube, max_error=0, link=link)
    growth = len(dump) / cube.nbytes
    assert growth <= 1.1
    assert hycube.decode(dump).data.tobytes() == cube.tobytes()


def test_a_quick_look_is_flagged_because_it_does_break_the_bound():
    cube = np.random.default_rng(0).integers(0, 4000, (20, 30, 16), np.uint16)
    packets = split_packets(hycube.encode(cube, max_error=1, link="packets"))
    result = hycube.decode(b"".join(each for each in packets if each[7] & 15 != 7))
    assert (result.mask == QUICK_LOOK).all()
    assert abs(result.data - cube.astype(int)).max() > 1
