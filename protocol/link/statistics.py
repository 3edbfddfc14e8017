"""What the reader met on the way to our packets."""

from collections import Counter
from dataclasses import dataclass, field

from hycube.protocol.link.transfer.headers import Address
from hycube.protocol.link.transfer.layouts import Layout
from hycube.protocol.link.unread import Samples

_TELLING_MARKERS = 4  # so many do not come by chance
_TELLING_FRAMES = 16  # whose pointers would have shown a chain of packets


@dataclass
class LinkStatistics:
    opening: bytes = b""  # the stream's first octets, which may show that it is no dump at all
    octets: int = 0
    unrecognised_octets: int = 0
    our_octets: int = 0  # in intact packets
    frames: int = 0
    damaged_frames: int = 0
    missing_frames: int = 0  # by their counts; a damaged frame is missing too
    idle_frames: int = 0
    streamed_frames: int = 0  # read as a stream of bytes, not as packets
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
    is_capture: bool = False  # whether any of the stream is a pcap or pcapng file
    captured_packets: int = 0  # of UDP and TCP
    cut_captured_packets: int = 0  # of which the capture kept only the start
    unknown_link_type: int | None = None
    cfdp_files: int = 0
    missing_file_octets: int = 0
    barren_markers: int = 0  # exact sync markers that no frame could be found behind
    has_data_field: bool = False  # whether the packets showed where any frame's data field lies
    lacks_data_field: bool = False  # whether, for some channel, that had to be guessed
    odd_trailer: int = 0  # octets after a data field that no option of the standards explains
    unused_parity: int = 0  # octets after each frame that may be parity, where frames were damaged
    opaque_frames: int = 0  # in which no chain of packets was found
    samples: Samples = field(default_factory=Samples)

    def layers(self) -> dict[str, int]:
        """For a report: what was lost of frames, and what captures and files held."""
        return {
            "missing_frames": self.missing_frames,
            "captured_packets": self.captured_packets,
            "cfdp_files": self.cfdp_files,
            "cfdp_missing_bytes": self.missing_file_octets,
        }

    def doubts(self) -> list[str]:
        """What the reader had to guess or could not read, with the options that settle it."""
        sentences = {
            f"the capture kept only the start of {self.cut_captured_packets:,} packets: capture "
            "them whole, as tcpdump -s 0 does": self.cut_captured_packets,
            f"the capture has packets of link type {self.unknown_link_type}, which hycube does "
            "not read: capture on an Ethernet or IP interface": self.unknown_link_type is not None,
            "this is a packet capture without UDP or TCP packets": (
                self.is_capture and not self.captured_packets and self.unknown_link_type is None
            ),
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
            f"each frame is followed by {self.unused_parity} octets that may be parity of a code "
            "that hycube does not decode, so damaged frames were not corrected: let the modem "
            "decode it": self.unused_parity and not self.corrected_frames,
            f"no packets can be made out in {self.opaque_frames:,} frames, so these may be "
            "encrypted: give the decrypted frames, or their packets": (
                self.opaque_frames >= _TELLING_FRAMES and not self.our_octets
            ),
        }
        doubts = [sentence for sentence, holds in sentences.items() if holds]
        total = max(self.octets, 1)
        unread = self.samples.likely_layer(
            self.unrecognised_octets / total, self.our_octets / total
        )
        return [unread, *doubts] if unread else doubts
