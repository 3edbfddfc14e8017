"""What an operator may state about a dump's framing. Imports nothing heavy."""

from dataclasses import dataclass

from hycube.protocol.base import allow

STANDARDS = ("tm", "aos", "uslp")
RANDOMISERS = ("long", "short")  # in the order of the C enumeration
DEPTHS = (1, 2, 3, 4, 5, 8)  # of Reed-Solomon interleaving
SHORTEST_FRAME = 32
LONGEST_FRAME = 2048
LONGEST_INSERT = 256  # octets; bounds the search for an AOS frame's first header pointer


@dataclass(frozen=True, kw_only=True)
class Framing:
    """Settles what a dump leaves open. The reader works out every field that is None.

    `frames` is "tm", "aos", "uslp", or "none" to look for packets only. `frame_length` is in
    octets, without marker and parity; USLP frames state their own. `frame_crc` says whether frames
    end in a CRC. `rs_depth` is the Reed-Solomon interleaving depth, or 0 for no parity.
    `randomiser` is "long", "short" or "none".

    For AOS and USLP frames, `insert_zone` is the octets between the primary header and the data
    field, with any header error control and security header. For AOS frames, `control_field` says
    whether an operational control field follows the data field. `kiss` says whether the stream is
    in KISS frames.
    """

    frames: str | None = None
    frame_length: int | None = None
    frame_crc: bool | None = None
    rs_depth: int | None = None
    randomiser: str | None = None
    insert_zone: int | None = None
    control_field: bool | None = None
    kiss: bool | None = None

    def __post_init__(self) -> None:
        allow(self.frames in (None, "none", *STANDARDS), "the frames must be tm, aos, uslp or none")
        allow(
            self.frame_length in (None, *range(SHORTEST_FRAME, LONGEST_FRAME + 1)),
            f"the frame length must be {SHORTEST_FRAME} to {LONGEST_FRAME}",
        )
        allow(self.rs_depth in (None, 0, *DEPTHS), "the Reed-Solomon depth must be 0 to 5, or 8")
        allow(
            self.randomiser in (None, "none", *RANDOMISERS),
            "the randomiser must be long, short or none",
        )
        allow(
            self.insert_zone in (None, *range(LONGEST_INSERT + 1)),
            f"the insert zone must be 0 to {LONGEST_INSERT} octets",
        )
        allow(
            self.insert_zone is None or self.frames in (None, "aos", "uslp"),
            "the insert zone is a setting of AOS and USLP frames",
        )
        allow(
            self.control_field is None or self.frames in (None, "aos"),
            "the control field is a setting of AOS frames; others say whether they have one",
        )


def randomisers_to_try(framing: Framing) -> list[str | None]:
    return [name for name in (None, *RANDOMISERS) if framing.randomiser in (None, name or "none")]
