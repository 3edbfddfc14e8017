"""The options of listen."""

from pathlib import Path
from typing import Any

from hycube.cli.flags.common import add_command
from hycube.cli.flags.framing import add_framing
from hycube.station.settings import CUBE_FORMATS, ListenOptions


def add_listen(commands: Any) -> None:
    parser = add_command(
        commands,
        "listen",
        "record a live pass, and write each scene as it arrives",
        "udp://127.0.0.1:5000 -o pass",
        "tcp://modem.example:4000 -o pass --html --max-disk 200",
    )
    parser.add_argument(
        "address",
        metavar="ADDRESS",
        help="udp://HOST:PORT receives datagrams at that address of this machine; "
        "tcp://HOST:PORT connects to a server, and again whenever the connection is lost",
    )
    add = parser.add_argument_group("outputs").add_argument
    add(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="FOLDER",
        help="where the recording and the scenes go; give the same folder again to go on",
    )
    add(
        "--format",
        choices=CUBE_FORMATS,
        help="the file format of cubes and masks (default: hdr, which is ENVI)",
    )
    add("--html", action="store_true", help="also write each scene's report as a web page")
    add("--plan", type=Path, help="the plan that was sent up, for scenes whose own copy is lost")
    add = parser.add_argument_group("limits").add_argument
    add(
        "--silence",
        type=float,
        metavar="SECONDS",
        help=f"after so long without data, write a scene as it is, and say that the link is "
        f"silent (default: {ListenOptions.silence:g})",
    )
    add("--duration", type=float, metavar="SECONDS", help="stop after so long (default: at Ctrl-C)")
    add(
        "--max-open",
        type=int,
        metavar="N",
        help=f"scenes that may be arriving at once (default: {ListenOptions.max_open})",
    )
    add(
        "--max-disk",
        type=float,
        metavar="GIB",
        help="the most that the folder may hold (default: all free space)",
    )
    add(
        "--max-gib",
        type=float,
        metavar="GIB",
        help="keep the packets of a larger cube, but do not decode it (default: 16)",
    )
    add(
        "--workers",
        type=int,
        metavar="N",
        help="threads that decode (default: one a core, up to 8)",
    )
    add_framing(parser)
