"""Where every layer of a reader puts what it finds."""

from dataclasses import dataclass, field

from hycube.protocol.link import scraps
from hycube.protocol.link.statistics import LinkStatistics


@dataclass
class Findings:
    is_live: bool  # whether packets are wanted while the stream still goes on
    statistics: LinkStatistics = field(default_factory=LinkStatistics)
    packets: list[tuple[bytes, bool]] = field(default_factory=list)  # with whether each is intact
    # On a live link: how many frames were missing so far, at each packet that was handed over.
    missing_at: list[int] = field(default_factory=list)
    scraps: list[bytes] = field(default_factory=list)
    _scrap_octets: int = 0
    _noted: int = 0  # how many of `packets` have their entry in `missing_at`

    def add_missing_frames(self, count: int) -> None:
        """The count is negative when frames turn up after all."""
        self._note()
        self.statistics.missing_frames += count

    def add_scrap(self, scrap: bytes) -> None:
        """On a live link it takes its place among the packets, to be kept with them."""
        if self.is_live:
            self.packets.append((scraps.wrapped(scrap), False))
        elif self._scrap_octets < scraps.MOST_OCTETS:
            self.scraps.append(scrap)
            self._scrap_octets += len(scrap)

    def hand_over(self) -> list[tuple[bytes, bool]]:
        self._note()
        found, self.packets, self._noted = self.packets, [], 0
        self.statistics.our_octets += sum([len(packet) for packet, intact in found if intact])
        return found

    def _note(self) -> None:
        if self.is_live:
            self.missing_at += [self.statistics.missing_frames] * (len(self.packets) - self._noted)
            self._noted = len(self.packets)
