"""What came of one scene, before its plan is known."""

from collections import Counter, defaultdict

import numpy as np

from hycube.decoder.assembly import log, streams
from hycube.decoder.assembly.accounts import Account
from hycube.decoder.assembly.accounts import Gap as Gap
from hycube.decoder.assembly.fragments import whole_units
from hycube.decoder.assembly.repeats import count_rivals
from hycube.protocol.base import Array
from hycube.protocol.header import recover_header
from hycube.protocol.link.packets import FIELDS, Kind, SceneKey

_WITHOUT_PAYLOAD = (Kind.END, Kind.GAP)
# By kind, the fewest octets of a unit. No unit of an unknown kind is long enough.
_LEAST_SIZE = np.full(256, 2**31)
_LEAST_SIZE[list(Kind)] = [sum(FIELDS[kind]) + (kind not in _WITHOUT_PAYLOAD) for kind in Kind]
# Format 2 has a check on each unit, and a unit whose values are all expected may need no octets.
_LEAST_SIZE[[Kind.PATCH, Kind.REMAINDER]] -= 1


class Arrivals:
    """`rows` has the scene's intact packets, and `damaged` those that only seem to be its own.

    Packets that repair has rebuilt count in `repaired` alone. `unplaced` counts the packets that
    were left out because they could as well be another scene's.
    """

    def __init__(
        self, key: SceneKey, rows: Array, damaged: Array, spool: log.Spool, unplaced: int = 0
    ) -> None:
        self.key, self.spool, self.unplaced = key, spool, unplaced
        self.is_tied = bool(rows["place"][0] != log.UNTIED)
        if self.is_tied:
            streams.continue_counts(rows)
        apids, counts = np.unique(rows["apid"][~rows["is_rebuilt"]], return_counts=True)
        self.by_apid = Counter[int](dict(zip(apids.tolist(), counts.tolist(), strict=True)))
        self.rows: Array = rows[log.first_of_each(rows["apid"], rows["count"], rows["digest"])]
        self.repaired = int(np.count_nonzero(self.rows["is_rebuilt"]))
        self.repair_packets = int(np.count_nonzero(self.rows["kind"] == Kind.REPAIR))
        self.packets, self.duplicates = len(self.rows) - self.repaired, len(rows) - len(self.rows)
        units = log.without_copies(whole_units(rows[rows["kind"] != Kind.REPAIR], spool))
        self._units = units[units["size"] >= _LEAST_SIZE[units["kind"]]]
        self._claims = damaged[log.opens_unit(damaged)]
        self.damaged = len(damaged) + len(units) - len(self._units)
        self.rivals = count_rivals(self._units)
        ends = zip(*(each.tolist() for each in self.fields(Kind.END)), strict=True)
        self.end: tuple[int, ...] | None = max(ends, default=None)  # lines, pilot pairs
        self.account = Account(self.rows, spool) if self.is_tied else None
        self.gaps = self.account.gaps() if self.account else []

    def units(self, kind: Kind) -> Array:
        return np.asarray(self._units[self._units["kind"] == kind])

    def fields(self, kind: Kind) -> list[Array]:
        return log.fields_of(self.units(kind), kind)

    def table(self, kind: Kind, *, with_damaged: bool = False) -> list[Array]:
        """Columns of the payloads' offsets and sizes, and of the kind's fields.

        A damaged packet has size 0. Its fields are trusted only to name the cause of a loss.
        """
        rows = self.units(kind)
        if with_damaged:
            rows = np.concatenate([rows, self._claims[self._claims["kind"] == kind]])
        return [*log.payloads_of(rows, kind), *log.fields_of(rows, kind)]

    @property
    def has_only_remainder(self) -> bool:
        return 0 < len(self.units(Kind.REMAINDER)) == len(self._units)


def recover_messages(table: list[Array], spool: log.Spool) -> list[bytes]:
    """The headers or basis records that these pieces make: one, unless their repeats disagree.

    The columns are each piece's offset and size, the message's size less one, index and classes.
    """
    by_shape: dict[tuple[int, int, int], list[tuple[int, bytes]]] = defaultdict(list)
    for offset, size, last, index, classes in zip(*(each.tolist() for each in table), strict=True):
        by_shape[last + 1, classes, size].append((index, spool.read(offset, size)))
    messages = (
        recover_header(size, classes, dict(order))
        for (size, classes, _), pieces in by_shape.items()
        for order in (pieces[::-1], pieces)  # the earliest of each piece wins, then the latest
    )
    return [message for message in dict.fromkeys(messages) if message]
