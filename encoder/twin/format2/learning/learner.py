"""The learner's stages, and the decisions between them: the twin of learner/learner.c."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hycube.encoder.twin.arithmetic import clamp
from hycube.encoder.twin.format2.learning.gather import CLASSES, Classes
from hycube.encoder.twin.format2.learning.lines import CHUNK, RawLines
from hycube.encoder.twin.format2.learning.probe import Probe
from hycube.encoder.twin.format2.learning.stuck import is_seen, stuck_in
from hycube.encoder.twin.format2.learning.subspace import seeded_subspace, train
from hycube.encoder.twin.format2.learning.units import Version, step_code_for
from hycube.encoder.twin.format2.pattern import Pattern
from hycube.encoder.twin.format2.sample import Lines
from hycube.protocol.base import Array, ceil_div
from hycube.protocol.format2.plan import Goal, Plan

FEWEST_BANDS = 16  # with fewer, a pattern could hardly be told from the scene
FEWEST_LINES = 4  # that a probe needs
ACTIVE_PAUSE, IDLE_PAUSE = 32, 128  # a probe follows the last by half the lines so far, up to these
REFRESH, BOUNDED_REFRESH = 4096, 1024  # lines after which the pattern is sent whole again
LIKELY_LINES = 256  # a scene of unknown length goes on as long again, and at least so long
PIVOT_REACH = 16384  # codes: half the distance from the pivot over which a gain acts
RATE_SHARE = 3  # a version takes at most a third of the rate of the lines that it serves
UNIT_OCTETS = 128  # of the budget, for each unit besides its code
STUCK_OCTETS = 4  # that a stuck element takes in a unit, at most
VERSION_AGE = 16  # lines: so that few versions ever rest on each other
EXPERIENCED = 64  # lines, after which an update is a sign of drift, or of a futile search
WARINESS, MOST_WARINESS = 24, 72  # logs: what such an update adds to the bar of later probes...
CALMING_LINES = 16  # ...which then sinks by one in so many lines

Unit = tuple[tuple[int, ...], bytes]  # fields and payload


class Learner:
    def __init__(self, plan: Plan, pattern: Pattern, expected_lines: int) -> None:
        self._plan, self._pattern, self._expected_lines = plan, pattern, expected_lines
        self._classes = Classes(pattern)
        self._refresh = BOUNDED_REFRESH if plan.goal == Goal.BOUND else REFRESH
        self._due = 0  # the line from which on the next probe is made
        self._age = 0  # lines since the pattern was sent whole, and more for each version
        self._experience = 0  # lines learnt from so far
        self._wariness = 0  # log: how much more than usual a probe must find, after updates
        self._tolerance = 0  # log of the squared error in a sample that the goal accepts anyway
        self._spare = 0  # octets of the budget that are left

    def learn(
        self, held: Lines, segment_lines: int, line: int, level: int | None, budget: int
    ) -> Iterator[Unit]:
        """The units of a new version, if one pays. The segment opens `held`, at `line`."""
        plan, pattern, lines = self._plan, self._pattern, RawLines(held)
        ahead = self._expected_lines - line
        horizon = clamp(ahead if ahead > 0 else max(line, LIKELY_LINES), len(held), self._refresh)
        if plan.goal == Goal.RATE:
            budget = min(budget, (plan.rate * plan.samples * horizon >> 11) // RATE_SHARE)
        self._spare = clamp(budget, 0, 2**31 - 1) - UNIT_OCTETS * ceil_div(plan.samples, CHUNK)
        self._age += segment_lines if self._age else 0
        self._wariness = clamp(self._wariness - segment_lines // CALMING_LINES, 0, MOST_WARINESS)
        # The first version waits for half an octet an element. Improving on it takes a whole one.
        needed = plan.samples * plan.bands >> (not pattern.is_active)
        can_learn = len(held) >= FEWEST_LINES and self._spare > needed
        is_stale = can_learn and self._age > self._refresh
        is_whole, ceiling = is_stale or not pattern.is_active, pattern.ceiling
        if self._spare < 0:
            return
        if can_learn and line >= self._due:
            is_stale |= self._probe(lines, line, level, horizon)
        if not (is_stale or pattern.is_active):
            return
        news = self._scan(RawLines(held.part(0, segment_lines)), is_whole)
        if is_stale or news or pattern.ceiling != ceiling:
            base = line if is_whole else pattern.id
            version = self._version(lines, news, is_whole, is_stale, horizon)
            for first in range(0, plan.samples, CHUNK):
                columns = range(first, min(first + CHUNK, plan.samples))
                payload = version.code(columns)
                yield (line, base, first, len(columns), pattern.check(first, columns.stop)), payload
            if is_stale and not is_whole and self._experience >= EXPERIENCED:
                self._wariness += WARINESS
            self._experience += len(held)
            self._age = (0 if is_whole else self._age) + VERSION_AGE
            pattern.id, pattern.is_active = line, True
            pattern.set_plateau()

    def record(self, held: Lines) -> bytes:
        """A whole pattern as a plan carries it; empty if none pays."""
        lines, self._spare = RawLines(held), 2**31 - 1
        if len(held) < FEWEST_LINES or not self._probe(lines, 0, None, self._refresh):
            return b""
        version = self._version(lines, self._scan(lines, True), True, True, self._refresh)
        return version.code(range(self._plan.samples))

    def _probe(self, lines: RawLines, line: int, level: int | None, horizon: int) -> bool:
        """A second round repeats the test on other lines, since two may be alike by chance."""
        pattern = self._pattern
        for is_second in (False, True):
            probe = Probe.of(lines, pattern, is_second)
            if not is_second and (pattern.saturation is None or probe.highest > pattern.ceiling):
                pattern.saturation = probe.saturation
                pattern.plateau = pattern.ceiling
            if probe.apart:  # blank, hidden or frozen lines tell nothing
                self._due = line + min(line // 2, ACTIVE_PAUSE if pattern.is_active else IDLE_PAUSE)
            # A pattern that is still in the lines would have raised the level.
            self._tolerance = probe.tolerance(level if pattern.is_active else None)
            wariness = self._wariness if pattern.is_active else None
            if not probe.pays(line, wariness, self._tolerance, horizon):
                return False
        return True

    def _scan(self, segment: RawLines, is_whole: bool) -> set[int]:
        """Brings the stuck elements up to date. Returns the columns that have news."""
        pattern, classes, news = self._pattern, self._classes, set()
        for column, known in enumerate(pattern.stuck):
            found = stuck_in(segment, column, known)
            is_unlearnt = self._experience and not classes.counts[column].any()
            if found != known or (is_whole and found) or (is_unlearnt and is_seen(segment, column)):
                news.add(column)
                pattern.stuck[column] = found if self._spare >= STUCK_OCTETS * len(found) else {}
                self._spare -= STUCK_OCTETS * len(pattern.stuck[column])
                for which in range(CLASSES):
                    means = classes.means[column, which : which + 1]
                    means[:] = pattern.filled(means, slice(column, column + 1))
                if known.items() - found.items():  # the class means know nothing of that element
                    classes.counts[column] = 0
        return news

    def _version(
        self, lines: RawLines, news: set[int], is_whole: bool, is_stale: bool, horizon: int
    ) -> Version:
        classes, subspace = self._classes, seeded_subspace(self._plan.bands)
        for tests in (False, True):
            subspace, _ = train(subspace, lines, classes, tests=tests, solves=False)
        classes.gather(lines, subspace)
        subspace, sampled = train(subspace, lines, classes, tests=True, solves=True)
        if is_whole and sampled:  # offsets at the dark level have the least of the gains in them
            means = np.array([solution.mean for solution in sampled.values()])
            self._pattern.pivot = int(max(means.min(), means.max() - PIVOT_REACH))
        subspace, sampled = train(subspace, lines, classes, tests=True, solves=True)
        code = step_code_for(max(subspace.noise, self._tolerance), horizon)
        return Version(classes, subspace, sampled, news, is_whole, is_stale, code, self._spare)


def learn_record(plan: Plan, codes: Array) -> bytes:
    """The pattern for a plan to carry, from lines x samples x bands of 16-bit codes that are spread
    over a cube. It is empty if none pays."""
    if plan.bands < FEWEST_BANDS:
        return b""
    blank = replace(plan, pattern=b"", learns_pattern=True)
    return Learner(blank, Pattern(blank), 0).record(Lines(blank, codes.view("u2")))


def corrected(plan: Plan, codes: Array) -> Array:
    """Such codes with the plan's pattern undone: what its basis is to describe."""
    pattern, lines = Pattern(plan), RawLines(Lines(plan, codes.view("u2")))
    result = codes.copy()
    for line in range(len(codes) if pattern.is_active else 0):
        signed = pattern.undo(lines.codes(line, slice(None)), slice(None))
        result[line] = signed + (0 if plan.signed else 32768)
    return result
