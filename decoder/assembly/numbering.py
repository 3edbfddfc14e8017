"""Numbers the packets of a scene of format 1 or 2, whose counts wrap after 16,384.

The order of arrival cannot tell an outage of 10,000 packets from a resent packet that lies 6,384
back. The image can, because it is sent from the top down. So the packets that name their line,
the *anchors*, are numbered in the order of their lines. Every other packet is numbered along with
an anchor that it arrived beside, or else takes a number that is still free.
"""

import numpy as np

from hycube.decoder.assembly.log import fields_of, opens_unit
from hycube.protocol.base import Array
from hycube.protocol.link.packets import COUNT_MODULUS, Kind

SHORT_STEP = COUNT_MODULUS // 16  # counts; a step so short is taken to hide no wrap
USUAL_LEAPS = 4  # times the median step in lines: a longer one spans an outage
LONGEST_SCENE = 1 << 26  # packets; an estimate beyond this is nonsense, and is not used


def _nearest(counts: Array, guesses: Array | int) -> Array:
    """The numbers nearest to the guesses that equal the counts but for wraps."""
    half = COUNT_MODULUS // 2
    return np.asarray(guesses + (counts - guesses + half) % COUNT_MODULUS - half)


def _anchors(rows: Array) -> tuple[Array, Array]:
    """The anchors' indices and lines, from the top of the image down.

    Remainders are sent strictly in that order, and patches only roughly, so remainders are
    preferred.
    """
    indices = np.flatnonzero(opens_unit(rows) & (rows["kind"] == Kind.REMAINDER))
    lines, columns = fields_of(rows[indices], Kind.REMAINDER)[1:3]
    if not len(indices):
        is_image = np.isin(rows["kind"], (Kind.PIXELS, Kind.TILE, Kind.PATCH))
        indices = np.flatnonzero(opens_unit(rows) & is_image)
        lines, columns = fields_of(rows[indices], Kind.PATCH)[:2]  # the three open alike
    order = np.lexsort((columns, lines))
    return indices[order], lines[order]


def _guess_steps(counts: Array, lines: Array) -> Array:
    """The packets from each anchor to the next, if every line took as many as is usual."""
    steps, leaps = _nearest(np.diff(counts), 0), np.diff(lines)
    if not leaps.any():
        return np.zeros_like(leaps)
    usual = (abs(steps) <= COUNT_MODULUS // 4) & (
        leaps <= USUAL_LEAPS * np.median(leaps[leaps > 0])
    )
    guesses = leaps * max(steps[usual].sum(), 0) // max(leaps[usual].sum(), 1)
    return np.asarray(guesses * (guesses.sum() <= LONGEST_SCENE))


class _Numbers:
    """The numbers that are taken so far."""

    def __init__(self, taken: Array) -> None:
        self._anchored, self._others = np.sort(taken), set[int]()
        self.low, self.high = int(self._anchored[0]), int(self._anchored[-1])
        self.has_end = False  # whether `high` is the scene's last

    def _is_free(self, number: int) -> bool:
        place = self._anchored.searchsorted(number)
        is_anchored = place < len(self._anchored) and self._anchored[place] == number
        is_past_end = self.has_end and number > self.high
        return not (is_anchored or is_past_end or number in self._others)

    def take(self, guess: int, length: int, *, is_near: bool) -> int:
        """The first number for a chain of packets: the guess, give or take whole wraps.

        The guess stands if it comes from a packet that `is_near`. Else gaps are filled first.
        """
        first = guess
        if not (is_near and self._is_free(guess)):
            lowest = self.low - COUNT_MODULUS + (guess - self.low) % COUNT_MODULUS
            first = min(
                filter(self._is_free, range(lowest, self.high + COUNT_MODULUS, COUNT_MODULUS)),
                key=lambda each: (max(self.low - each, each - self.high, 0), abs(each - guess)),
                default=guess,
            )
        self._others.update(range(first, first + length))
        self.low, self.high = min(self.low, first), max(self.high, first + length - 1)
        return first


def packet_numbers(rows: Array) -> Array:
    """The count of each row, continued past its wraps.

    The rows are the distinct packets of one scene and APID, in order of arrival.
    """
    counts = rows["count"] % COUNT_MODULUS
    # A chain is a run of packets that arrived with consecutive counts.
    starts = np.flatnonzero(np.append(True, np.diff(counts) % COUNT_MODULUS != 1))
    lengths = np.diff(starts, append=len(rows))
    chains = np.repeat(np.arange(len(starts)), lengths)
    within = np.arange(len(rows)) - starts[chains]
    anchors, lines = _anchors(rows)
    if not len(anchors):
        anchors = lines = np.zeros(1, np.int64)
    guesses = np.where(
        np.diff(chains[anchors]) == 0, np.diff(anchors), _guess_steps(counts[anchors], lines)
    )
    steps = _nearest(np.diff(counts[anchors]), guesses)
    firsts, is_anchored = np.zeros(len(starts), np.int64), np.zeros(len(starts), np.bool_)
    firsts[chains[anchors]] = np.cumsum([counts[anchors[0]], *steps]) - within[anchors]
    is_anchored[chains[anchors]] = True
    numbers = _Numbers((firsts[chains] + within)[is_anchored[chains]])
    ends = set(chains[rows["kind"] == Kind.END].tolist())
    numbers.has_end = bool(is_anchored[list(ends)].any())
    # A loose chain goes by the chain before it or the next anchored one, whichever is nearer.
    # `forward` has each chain's start if no step went back, or by a wrap or more.
    forward = np.cumsum(np.diff(counts, prepend=0) % COUNT_MODULUS)[starts]
    anchored, loose = np.flatnonzero(is_anchored), np.flatnonzero(~is_anchored)
    next_anchored = np.append(anchored, -1)[anchored.searchsorted(loose)]
    for chain, later in zip(loose.tolist(), next_anchored.tolist(), strict=True):
        neighbour = max(chain - 1, 0)
        distance = forward[chain] - forward[neighbour] - lengths[neighbour]
        if later > chain and (not chain or forward[later] - forward[chain] < distance):
            neighbour, distance = later, forward[later] - forward[chain]
        guess = int(firsts[neighbour] + forward[chain] - forward[neighbour])
        firsts[chain] = numbers.take(guess, int(lengths[chain]), is_near=distance <= SHORT_STEP)
        numbers.has_end |= chain in ends
    return np.asarray(firsts[chains] + within)
