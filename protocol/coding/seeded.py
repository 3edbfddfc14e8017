"""Seeded numbers, which both sides draw alike. See "Seeded numbers" in docs/format-1.md."""

from hycube.protocol.jit import inlined

# Each use of seeded numbers draws from a stream of its own. The last two are format 2's.
ROWS, PROBES, ORDER, PICKS, PILOTS, MIXING, RUNS = range(1, 8)
_GOLDEN = 0x9E3779B9  # 2**32 over the golden ratio: its multiples keep the streams far apart


@inlined
def mix(value: int) -> int:
    """A 32-bit hash, in which every bit of the value moves about half of the result's."""
    value &= 0xFFFFFFFF
    value = ((value ^ (value >> 16)) * 0x7FEB352D) & 0xFFFFFFFF
    value = ((value ^ (value >> 15)) * 0x846CA68B) & 0xFFFFFFFF
    return value ^ (value >> 16)


@inlined
def draw(seed: int, stream: int, index: int) -> int:
    """A seeded 32-bit number. It is a function of its position, so it needs no state."""
    return mix(mix(seed + stream * _GOLDEN) + index)
