"""One seeded trial: frame a scene, damage it, decode it, and hold the result to the oracle.

Two sets of packets bracket what a decoder can have. Those whose blocks all arrived intact are
*certain*, and it must use them. Those of whose blocks something arrived are *possible*, and it may.
When whole blocks are lost and nothing else, the two are one, and the mask is known exactly.
Both sets include what repair can rebuild.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from framings import Framed
from layers import ALL_FRAMINGS as FRAMINGS
from numpy.random import Generator

import hycube
from campaign.faults import BIT_FAULTS, FAULTS, damaged
from campaign.oracle import CORRUPT, DROPPED, GOOD, MISSING, QUICK_LOOK, Outcome
from campaign.subjects import SUBJECTS, Subject, subject
from hycube.protocol.base import Array

Decode = Callable[..., hycube.Decoded]

LEAST_SNR = 20  # decibels; every subject's clean decode is well above it
# The linear estimate from mixed rows weighs them by a noise that it averages over the
# packets that arrived. That moves a good pixel by up to this share of the scene's RMS error.
NOISE_DRIFT = 0.25
# Where good pixels cannot be exact, their RMS error may grow by these factors.
GROWTH_WITHOUT_NEIGHBOURS = 1.5  # under the default solver
GROWTH_WITHOUT_PILOTS = 4  # a blind scene's basis is then learnt from as few as 40 pairs
TM_COUNTS = 256  # among more frames than this, the count no longer undoes a shuffle
DEFAULT_SOLVER_SHARE = 0.2  # of the trials; it is slower


class Case(NamedTuple):
    subject: str
    framing: str
    faults: list[str]
    dump: bytes
    certain: set[int]
    possible: set[int]
    with_default_solver: bool

    def __str__(self) -> str:
        return f"{self.subject}; {self.framing}; {', '.join(self.faults)}"


@cache
def _framed(name: str, framing: str) -> Framed:
    return FRAMINGS[framing].wrap(subject(name).packets)


def _packets_within(framed: Framed, blocks: set[int]) -> set[int]:
    lacking = (each for index, each in enumerate(framed.carried) if index not in blocks)
    return set().union(*framed.carried) - set().union(*lacking)


def _rhythm_needed(framing: str) -> int:
    """Frames without markers are found by their rhythm, which takes so many intact in a row."""
    if "without markers or CRC" in framing:
        return 6
    return 0 if FRAMINGS[framing].searches_bits or framing == "KISS" else 3


def _faults_for(framing: str) -> list[str]:
    """Those after which the reader still promises to use every intact block."""
    exempt = set() if FRAMINGS[framing].searches_bits else set(BIT_FAULTS)
    if "without markers or CRC" in framing:  # only packets that run on show such frames
        exempt.add("shuffle")
    if FRAMINGS[framing].needs_order:
        exempt |= {"shuffle", "repeat"}
    return [each for each in FAULTS if each not in exempt]


class Passage(NamedTuple):
    """What became of some packets on a link."""

    framing: str
    faults: list[str]
    dump: bytes
    certain: set[int]
    possible: set[int]
    touched: set[int]  # the packets of which any octet may have arrived


def pass_through(rng: Generator, frame: Callable[[str], Framed], *, may_rewrite: bool) -> Passage:
    """Pick a framing and up to three faults."""
    framing = str(
        rng.choice(
            [key for key, each in FRAMINGS.items() if may_rewrite or not each.rewrites_packets]
        )
    )
    offered = _faults_for(framing)
    faults = sorted(set(rng.choice([*offered, "lose", "lose"], rng.integers(1, 4)).tolist()))
    framed = frame(framing)
    dump, intact, remains, longest_row = damaged(rng, framed.blocks, faults)
    if longest_row < _rhythm_needed(framing):
        intact = set()
    if "shuffle" in faults and "TM" in framing and len(framed.blocks) > TM_COUNTS:
        intact = set()
    certain, possible = (_packets_within(framed, blocks) for blocks in (intact, remains))
    touched = set().union(*(framed.carried[block] for block in remains))
    return Passage(framing, faults, FRAMINGS[framing].record(dump, rng), certain, possible, touched)


def case(seed: int) -> Case:
    rng = np.random.default_rng([0, seed])
    name = list(SUBJECTS)[seed % len(SUBJECTS)]
    scene = subject(name)
    may_rewrite = scene.packet_version > 1 and not scene.secondary_size
    *passed, certain, possible, touched = pass_through(
        rng, partial(_framed, name), may_rewrite=may_rewrite
    )
    certain, possible = (
        certain | scene.rebuilt_from(certain),
        possible | scene.rebuilt_from(touched),
    )
    return Case(name, *passed, certain, possible, rng.random() < DEFAULT_SOLVER_SHARE)


def _errors(scene: Subject, data: Array) -> Array:
    """Of each sample. A void must come back as one, and nothing else may."""
    truth = scene.cube[: len(data)].astype(np.float64)
    both_void = np.isnan(truth) & np.isnan(data)
    return np.nan_to_num(np.where(both_void, 0, abs(data - truth)), nan=np.inf)


def _rms(values: Array) -> float:
    return float(np.sqrt(np.nanmean(np.square(values, dtype=np.float64)))) if values.size else 0.0


def _check_mask(mask: Array, least: Outcome, most: Outcome) -> None:
    lines = len(mask)
    assert lines == len(most.mask) or not least.has_length, f"the scene has {lines} lines"
    assert (least.mask[lines:] == MISSING).all(), "lines that arrived were cut off"
    worth = np.zeros(256, np.int8)
    worth[[MISSING, CORRUPT, QUICK_LOOK, GOOD, DROPPED]] = 1, 1, 2, 3, 3
    owed, allowed = least.mask[:lines], most.mask[:lines]
    flagged, passed = worth[mask] < worth[owed], worth[mask] > worth[allowed]
    assert not flagged.any(), f"{flagged.sum()} pixels whose data arrived are flagged"
    assert not passed.any(), f"{passed.sum()} pixels whose data was lost are not flagged"
    assert (allowed[mask == DROPPED] == DROPPED).all(), "lines that were sent are called dropped"
    assert not (allowed[mask == GOOD] == DROPPED).any(), "dropped lines are called good"


def _check_values(scene: Subject, result: hycube.Decoded, *, exact: bool, has_pilots: bool) -> None:
    lines, good, quick = len(result.mask), result.mask == GOOD, result.mask == QUICK_LOOK
    clean, errors = scene.clean.data[:lines], _errors(scene, result.data)
    usual = _rms(_errors(scene, scene.clean.data)[scene.clean.mask == GOOD])
    assert usual <= _rms(scene.cube) * 10 ** (-LEAST_SNR / 20), "the clean decode is far off"
    if scene.limits is not None:
        limits = np.broadcast_to(scene.limits, scene.cube.shape)[:lines]
        assert (errors <= limits)[good].all(), "a good pixel breaks the bound"
        expected = scene.quick_look[:lines][quick]
        assert np.array_equal(result.data[quick], expected, equal_nan=True), "wrong quick look"
    if exact and has_pilots:
        moved = np.nan_to_num(abs(result.data[good] - clean[good].astype(np.float64)))
        drift = NOISE_DRIFT * usual if scene.drifts else 0
        worst = np.sqrt(np.mean(moved**2, axis=1)).max(initial=0)
        assert worst <= drift, f"a good pixel moved by {worst:.3g} from the clean decode"
    growth = GROWTH_WITHOUT_NEIGHBOURS if has_pilots else GROWTH_WITHOUT_PILOTS
    allowed = growth * max(_rms(_errors(scene, clean)[good]), usual)
    assert _rms(errors[good]) <= allowed, f"good pixels are off by {_rms(errors[good]):.3g}"


def _check_result(trial: Case, scene: Subject, result: hycube.Decoded, *, exact: bool) -> None:
    least, most = scene.oracle.outcome(trial.certain), scene.oracle.outcome(trial.possible)
    # A blind scene with under half of its pilots has too poor a basis to call anything good.
    if scene.oracle.share_of_pilots(trial.certain) < 0.5:
        least.mask[:] = MISSING
    if not scene.oracle.share_of_pilots(trial.possible):
        most.mask[:] = MISSING
    least.mask[:, scene.oracle.columns_without_pattern(trial.certain)] = MISSING
    assert result.data.shape == (*result.mask.shape, scene.cube.shape[2])
    _check_mask(result.mask, least, most)
    _check_values(scene, result, exact=exact, has_pilots=least.has_pilots)
    if result.report["complete"]:
        assert np.array_equal(result.mask, scene.clean.mask), "complete, but pixels were lost"
        assert most.has_header, "complete, but the header was lost"
    else:
        assert scene.needed - trial.certain, "everything arrived, but not complete"


def _check_refusal(trial: Case, scene: Subject, decode: Decode, reason: str) -> str:
    if not scene.oracle.has_any_measurement(trial.certain):
        return "refused, with no data left"
    has_header = scene.oracle.outcome(trial.certain).has_header
    assert not has_header, f"refused although header and data arrived: {reason}"
    if scene.cube.dtype.kind == "u":  # other types need the metadata, which a plan lacks
        result = decode(solver=scene.exact_solver, plan=scene.oracle.plan.encoded)
        _check_result(trial, scene, result, exact=True)
    return "refused, with no header left"


def _check(trial: Case, scene: Subject, decode: Decode) -> str:
    try:
        result = decode(solver=scene.exact_solver)
    except hycube.HycubeError as error:
        return _check_refusal(trial, scene, decode, str(error))
    assert scene.oracle.outcome(trial.possible).has_header, "decoded without a header"
    _check_result(trial, scene, result, exact=True)
    if trial.with_default_solver and scene.exact_solver:
        _check_result(trial, scene, decode(), exact=False)
    return "complete" if result.report["complete"] else "decoded, with losses flagged"


def damage_trial(seed: int, decode: Decode = hycube.decode) -> str:
    """Returns the outcome in words, or raises. Tests give a `decode` that misbehaves."""
    trial = case(seed)
    options = {"workers": 1} | FRAMINGS[trial.framing].options
    try:
        return _check(trial, subject(trial.subject), partial(decode, trial.dump, **options))
    except Exception as error:
        error.add_note(f"seed {seed}: {trial}")
        raise
