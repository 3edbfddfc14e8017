"""One seeded trial of *namesakes*: scenes of format 3 with one id, one plan and similar content.

Each scene that comes out must be one scene in all its good pixels, and each that arrived whole must
come out whole.
"""

from collections.abc import Callable
from functools import cache
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
from layers import ALL_FRAMINGS as FRAMINGS
from link_faults import split_packets
from numpy.random import Generator
from synthetic import landscape

import hycube
from campaign.oracle import GOOD, REMAINDER, REPAIR
from campaign.trials import pass_through
from hycube.protocol.base import Array

SHAPE = (48, 48, 24)
DOUBT = "may be from another scene"  # the ground's words where it cannot be sure

# The plan's options, and the link's.
DESIGNS = {
    "rate": ({"rate": 2}, {}),
    "fixed plan": ({"rate": 2}, {}),
    "lossless": ({"max_error": 0}, {}),
    "own APID, fragments": ({"max_error": 1}, {"remainder_apid": 101, "max_packet": 400}),
    "repair": ({"max_error": 0}, {"repair": 15}),
}
# How the scenes open: with so many lines that are blank, or that are the same in all of them.
OPENINGS = {"different": (0, 0), "blank": (9, 0), "equal": (0, 10), "mostly equal": (0, 40)}


class Namesake(NamedTuple):
    packets: list[bytes]
    clean: Array


def _cube(opening: str, number: int) -> Array:
    blank, equal = OPENINGS[opening]
    noise = np.random.default_rng(number).integers(0, 30, SHAPE, np.uint16)
    noise[:equal] = 0
    cube = landscape(0, SHAPE) + noise
    cube[:blank] = 0
    return cube


@cache
def _namesake(design: str, opening: str, number: int) -> Namesake:
    goal, route = DESIGNS[design]
    link = hycube.Link(kind="packets", **route)
    if design == "fixed plan":
        plan = hycube.make_plan(landscape(0, SHAPE), link=link, segment=8, **goal)
    else:
        plan = hycube.make_plan(geometry=SHAPE[1:], dtype="u2", link=link, segment=8, **goal)
    encoder = hycube.Encoder(plan, link=link, scene=1)
    dump = encoder.push(_cube(opening, number)) + encoder.finish()
    return Namesake(split_packets(dump), hycube.decode(dump, solver="linear").data)


Sent = list[bytes]


def _in_turn(_: Generator, scenes: list[Sent]) -> Sent:
    return [each for scene in scenes for each in scene]


def _interleaved(_: Generator, scenes: list[Sent]) -> Sent:
    return [each for row in zip_longest(*scenes) for each in row if each]


def _remainders_last(rng: Generator, scenes: list[Sent]) -> Sent:
    """They come in a later pass, the last scene's first."""
    early = [each for each in _in_turn(rng, scenes) if each[7] & 15 != REMAINDER]
    return early + [each for each in _in_turn(rng, scenes[::-1]) if each[7] & 15 == REMAINDER]


def _spliced(rng: Generator, scenes: list[Sent]) -> Sent:
    """One pass ends within a scene, and the next starts about as far into another."""
    cut = int(rng.integers(len(scenes[0])))
    return scenes[0][:cut] + scenes[1][cut + rng.integers(3) :]


ORDERS = {
    "in turn": _in_turn,
    "interleaved": _interleaved,
    "remainders last": _remainders_last,
    "spliced": _spliced,
}


def _sources(result: hycube.Decoded, scenes: list[Namesake]) -> set[int]:
    """The scenes that all of a result's good pixels agree with."""
    good = result.mask == GOOD
    return {
        number
        for number, scene in enumerate(scenes)
        if np.array_equal(result.data[good], scene.clean[: len(good)][good])
    }


def _check(results: list[hycube.Decoded], scenes: list[Namesake], whole: set[int]) -> str:
    complete, is_doubted = set(), False
    for result in results:
        sources = _sources(result, scenes)
        if result.report["complete"]:
            assert sources, "complete, but not one scene"
            assert not result.mask.any(), "complete, but pixels were lost"
            complete |= sources
        elif not sources:
            is_doubted = any(DOUBT in warning for warning in result.report["warnings"])
            assert is_doubted, "good pixels of two scenes are in one cube, with no warning"
    assert whole <= complete, "a scene arrived whole, but is not complete"
    if is_doubted:
        return "joined, with a warning"
    return "kept apart, some whole" if complete else "kept apart, with losses flagged"


def namesake_trial(
    seed: int, decode_all: Callable[..., list[hycube.Decoded]] = hycube.decode_all
) -> str:
    """Returns the outcome in words, or raises. Tests give a `decode_all` that misbehaves."""
    rng = np.random.default_rng([2, seed])
    design, opening, order = (str(rng.choice(list(each))) for each in (DESIGNS, OPENINGS, ORDERS))
    scenes = [_namesake(design, opening, number) for number in range(rng.integers(2, 4))]
    packets = ORDERS[order](rng, [scene.packets for scene in scenes])
    passage = pass_through(rng, lambda name: FRAMINGS[name].wrap(packets), may_rewrite=True)
    arrived = {packets[index] for index in passage.certain}
    whole = {
        number
        for number, scene in enumerate(scenes)
        if all(each in arrived or each[7] & 15 == REPAIR for each in scene.packets)
    }
    try:
        try:
            results = decode_all(
                passage.dump, solver="linear", workers=1, **FRAMINGS[passage.framing].options
            )
        except hycube.HycubeError:
            assert not whole, "refused, although a scene arrived whole"
            return "refused"
        return _check(results, scenes, whole)
    except Exception as error:
        error.add_note(
            f"seed {seed}: {design}; {opening}; {order}; {passage.framing}; {passage.faults}"
        )
        raise
