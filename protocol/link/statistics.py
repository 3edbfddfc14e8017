"""What the reader met on the way to our packets."""

from collections import Counter
from dataclasses import dataclass, field
from typing import TypeAlias

from hycube.protocol.link.transfer.layouts import Layout

Address: TypeAlias = tuple[int, int]  # spacecraft, virtual channel

_TELLING_MARKERS = 4  # so many do not come by chance


@dataclass
class LinkStatistics:
    opening: bytes = b""  # the stream's first octets, which may show that it is no dump at all
    octets: int = 0
    unrecognised_octets: int = 0
    frames: int = 0
    damaged_frames: int = 0
    idle_frames: int = 0
    corrected_frames: int = 0
    corrected_octets: int = 0
    inverted: bool = False
    bit_shifted: bool = False
    layouts: Counter[Layout] = field(default_factory=Counter)  # frames of each
    channels: Counter[Address] = field(default_factory=Counter)  # frames of each
    foreign_packets: Counter[int] = field(default_factory=Counter)  # by APID
    wrapped_packets: int = 0  # ours, found inside other packets
    encapsulations: int = 0
    idle_encapsulations: int = 0  # a run of fill octets counts once
    kiss_frames: int = 0
    barren_markers: int = 0  # exact sync markers that no frame could be found behind
    has_data_field: bool = False  # whether the packets showed where any frame's data field lies
    lacks_data_field: bool = False  # whether, for some channel, that had to be guessed
    odd_trailer: int = 0  # octets after a data field that no option of the standards explains

    def doubts(self) -> list[str]:
        """What the reader had to guess or could not read, with the options that settle it."""
        sentences = {
            f"{self.barren_markers:,} sync markers are followed by no frame that can be read: "
            "state the framing with --frames, --frame-length, --rs-depth and --randomiser": (
                self.barren_markers >= _TELLING_MARKERS and not self.frames
            ),
            "where packets lie in the frames is ambiguous, and was guessed: state it with "
            "--frame-length, --frame-crc, --insert-zone and --control-field": (
                self.lacks_data_field and not self.has_data_field
            ),
            f"frames end in {self.odd_trailer} octets that pass as no CRC or Reed-Solomon parity, "
            "so they were read unchecked: --frame-length, --frame-crc and --rs-depth say what "
            "these are": self.odd_trailer,
        }
        return [sentence for sentence, holds in sentences.items() if holds]
