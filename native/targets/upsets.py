"""The upset campaign: flips one bit of the workspace between two calls, and decodes the dump.

The encoder runs under the address and undefined-behaviour sanitizers, and restarts when it reports
an upset. A flip may cost two segments, so long as the ground's mask says so. It fails the campaign
if it crashes or hangs the encoder, costs more, or leaves a wrong pixel or time unflagged.
"""

import argparse
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import numpy as np
from cross import NATIVE, SANITIZED, Build, Case, Outcome

import hycube
from hycube.encoder.job import NO_TIME, Job
from hycube.protocol.base import Array

sys.path.insert(0, str(NATIVE.parent / "benchmarks"))
from detectors import Detector
from synthetic import landscape

SEGMENT, SEGMENTS, SAMPLES, BANDS = 8, 6, 56, 24
MOST_DAMAGED = 2  # segments
AIMS = 4  # see native/tests/upset.h
BATCH = 100  # flips for each run of the program
GOOD, DROPPED, CLOUD = 0, 4, 5  # in a mask
# A restart fits anew and finds its step anew, so a lossy pixel need not equal the clean decode's.
# It is wrong if its error, or its segment's, is this many times the worst without an upset.
PIXEL_ERROR_RATIO, SEGMENT_ERROR_RATIO = 2.0, 1.5
# After a restart the header and the basis are sent again, which in so short a scene takes up to a
# bit from every measurement if it is to hold its rate.
REPAYING_ERROR_RATIO = 2.0

DESIGNS = {
    "fitted": ({"rate": 2.0}, {"snr": 45, "spread": True}, {"measurements": 6}),
    "bounded": ({"max_error": 0}, {"max_error": 4}, {"max_error": 20}),
    "raw": ({"rate": 3.0}, {"max_error": 0}, {"max_error": 4}),
    "fixed": ({"rate": 2.0}, {"measurements": 6, "window": 2}, {"max_error": 4}),
    "science": ({"rate": 3.0}, {"snr": 45}, {"max_error": 4}),
}
# For that last kind: about a third of the pixels count as cloud, and one gas is kept.
SCIENCE = {"cloud_above": {5: 2900}, "keep_gas": -np.sin(np.arange(BANDS) ** 2).clip(0)}
LINKS = (
    hycube.Link(kind="packets", remainder_apid=101, repair=10),
    hycube.Link(kind="frames", frame_length=256, max_packet=300, secondary_header=b"time"),
    hycube.Link(kind="cadu", rs_depth=1, remainder_channel=1),
)


@dataclass(frozen=True)
class Scene:
    """A case, with what the ground should make of it."""

    name: str
    case: Case
    design: dict[str, float]
    unlearnt: Case | None  # the case without pattern learning, if it has a pattern to learn

    @property
    def sent(self) -> Array:
        """For each line of the scene, whether the sensor gave it."""
        case = self.case
        first = case.skip_after * case.lines_per_push
        lines = np.arange(case.job.lines)
        return np.asarray((lines < first) | (lines >= first + len(lines) - len(case.cube)))


@dataclass(frozen=True)
class Findings:
    """What the ground made of a dump. Errors are root mean squares over pixels called good."""

    pixel_error: float
    segment_error: float
    largest_error: int  # of a sample
    damaged: int  # segments with a flagged pixel
    wrong_lines: int  # with a time, or a gap, that the sensor did not give


def scenes() -> list[Scene]:
    """Each design on each link. The materials change halfway, so that a fit has work to do."""
    shape = (SEGMENT * SEGMENTS // 2, SAMPLES, BANDS)
    calibrated = np.concatenate([landscape(seed, shape) for seed in (1, 2)])
    rng, made = np.random.default_rng(0), []
    for kind, designs in DESIGNS.items():
        cube = Detector.made_up(0, *shape[1:]).counts(calibrated) if kind == "raw" else calibrated
        source = {"cube": cube} if kind == "fixed" else {"geometry": shape[1:], "dtype": "uint16"}
        source |= SCIENCE if kind == "science" else {}
        plans = [hycube.make_plan(**source, segment=SEGMENT, **design) for design in designs]
        for number, (choice, link) in enumerate(product(range(len(designs)), LINKS)):
            skips, lines = number % 2, int(rng.choice([2, 8] if kind == "fixed" else [8, 16]))
            pushes = max(SEGMENT // lines, 1)  # a flush or a gap ends a segment, so align them
            case = Case(
                Job(plans[choice], lines=len(cube) + skips * SEGMENT, bip=number > 4, link=link),
                cube,
                lines_per_push=lines,
                pull_size=int(rng.choice([64, 259, 4096])),
                steps=(0, 1, 1, 5)[number % 4],
                times=rng.integers(0, NO_TIME, len(cube), np.uint64),
                flush_after=number % 3 * pushes,
                skip_after=2 * skips * pushes,
                skipped=SEGMENT,
            )
            name = f"{kind} {designs[choice]}, {link.kind}, steps {case.steps}"
            unlearnt = None
            if kind == "raw":
                plain = hycube.make_plan(
                    **source, segment=SEGMENT, pattern=False, **designs[choice]
                )
                unlearnt = replace(case, job=replace(case.job, plan=plain))
            made.append(Scene(name, case, designs[choice], unlearnt))
    return made


def examine(scene: Scene, dump: bytes) -> Findings:
    result, case, sent = hycube.decode(dump, solver="linear", workers=1), scene.case, scene.sent
    good = result.mask[sent] == GOOD
    errors = (result.data[sent] - case.cube.astype(np.float64)) * good[..., None]
    squares = (errors**2).mean(axis=2)
    counts = good.reshape(SEGMENTS, -1).sum(axis=1)
    whole = (good | (result.mask[sent] == CLOUD)).reshape(SEGMENTS, -1).all(axis=1)
    times = np.full(len(sent), NO_TIME, np.uint64) if result.times is None else result.times
    wrong_times = (times[sent] != case.times) & (times[sent] != NO_TIME)
    wrong_gaps = (result.mask == np.where(sent, DROPPED, GOOD)[:, None]).any(axis=1)
    return Findings(
        pixel_error=float(np.sqrt(squares.max())),
        segment_error=float(
            np.sqrt((squares.reshape(SEGMENTS, -1).sum(axis=1) / np.maximum(counts, 1)).max())
        ),
        largest_error=int(np.abs(errors).max()),
        damaged=int((~whole).sum()),
        wrong_lines=int(wrong_times.sum() + wrong_gaps.sum()),
    )


def faults(scene: Scene, clean: Findings, found: Findings, restarts: int = 0) -> list[str]:
    checks = {
        f"{found.damaged} segments are damaged": found.damaged > MOST_DAMAGED,
        f"{found.wrong_lines} lines have a wrong time or gap": found.wrong_lines > 0,
    }
    if (limit := scene.design.get("max_error")) is not None:
        checks[f"a good sample is off by {found.largest_error}"] = found.largest_error > limit
    else:
        allowed = REPAYING_ERROR_RATIO if restarts and "rate" in scene.design else 1
        pixel = found.pixel_error / clean.pixel_error / allowed
        segment = found.segment_error / clean.segment_error / allowed
        checks[f"a good pixel has {pixel:.1f} times the error"] = pixel > PIXEL_ERROR_RATIO
        checks[f"a segment has {segment:.1f} times the error"] = segment > SEGMENT_ERROR_RATIO
    return [text for text, broken in checks.items() if broken]


def _outcomes(build: Build, cases: list[Case]) -> Iterator[Outcome | str]:
    """A case that ends the program gives its message; the others of its batch are run again."""
    try:
        yield from build.encode(cases)
    except RuntimeError as error:
        if len(cases) == 1:
            yield f"the encoder crashed or hung: {error}"
        else:
            yield from _outcomes(build, cases[: len(cases) // 2])
            yield from _outcomes(build, cases[len(cases) // 2 :])


def campaign(build: Build, seeds: range) -> tuple[Counter[str], list[str]]:
    """How often each outcome came about, and a line for each flip that failed."""
    every = scenes()
    runs = build.encode([scene.case for scene in every])
    cleans = [examine(scene, run.dump) for scene, run in zip(every, runs, strict=True)]
    # A restart forgets the learnt pattern, so the lines after it fare as they would without one.
    plains = [
        examine(scene, build.encode([scene.unlearnt])[0].dump) if scene.unlearnt else clean
        for scene, clean in zip(every, cleans, strict=True)
    ]
    tally: Counter[str] = Counter()
    failures = [
        f"{scene.name}: damaged with no upset"
        for scene, clean in zip(every, cleans, strict=True)
        if clean.damaged or faults(scene, clean, clean)
    ]
    for start in range(0, len(seeds), BATCH):
        batch, cases = seeds[start : start + BATCH], []
        for seed in batch:
            rng, index = np.random.default_rng(seed), seed % len(every)
            upset = (1 + rng.integers(runs[index].calls), rng.integers(AIMS), rng.integers(2**32))
            cases.append(replace(every[index].case, upset=upset))
        for seed, outcome in zip(batch, _outcomes(build, cases), strict=True):
            index = seed % len(every)
            has_restarted = isinstance(outcome, Outcome) and outcome.restarts
            clean = (plains if has_restarted else cleans)[index]
            kind, broken = _judge(every[index], runs[index], clean, outcome)
            tally[kind] += 1
            failures += [f"seed {seed}, {every[index].name}: {text}" for text in broken]
    return tally, failures


def _judge(
    scene: Scene, clean_run: Outcome, clean: Findings, outcome: Outcome | str
) -> tuple[str, list[str]]:
    if isinstance(outcome, str):
        return "crashed", [outcome]
    if outcome.dump == clean_run.dump and not outcome.restarts:
        return "changed nothing", []
    try:
        found = examine(scene, outcome.dump)
    except hycube.HycubeError as error:
        return "refused", [f"the ground refused the dump: {error}"]
    caught = "caught on board" if outcome.restarts else "passed on board"
    return f"{caught}, {found.damaged} segments flagged", faults(
        scene, clean, found, outcome.restarts
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--flips", type=int, default=2000, help="default: %(default)s")
    parser.add_argument("--first", type=int, default=0, help="the first seed; default: 0")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        build = Build.make(Path(folder), None, *SANITIZED, programs=["encode_cases"])
        tally, failures = campaign(build, range(arguments.first, arguments.first + arguments.flips))
    for outcome, flips in sorted(tally.items()):
        print(f"{flips:6} {outcome}")
    print("\n".join(failures) or "no flip failed")
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
