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
        help="udp://HOST:PORT to bind, or tcp://HOST:PORT to connect and reconnect to",
    )
    add = parser.add_argument_group("outputs").add_argument
    add(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="FOLDER",
        help="for the recording and the scenes; give the same one again to go on",
    )
    add("--format", choices=CUBE_FORMATS, help="of the cubes and masks (default: hdr, for ENVI)")
    add("--html", action="store_true", help="write a page for each scene as well as its JSON")
    add("--plan", type=Path, help="the uplinked plan, in case a scene loses its own")
    add = parser.add_argument_group("limits").add_argument
    add(
        "--silence",
        type=float,
        metavar="SECONDS",
        help=f"write a scene that has been quiet so long (default: {ListenOptions.silence:g})",
    )
    add("--duration", type=float, metavar="SECONDS", help="stop after so long (default: at Ctrl-C)")
    add(
        "--max-open",
        type=int,
        metavar="N",
        help=f"scenes that may be arriving at once (default: {ListenOptions.max_open})",
    )
    add("--max-disk", type=float, metavar="GIB", help="of the folder (default: what the disk has)")
    add("--max-gib", type=float, metavar="GIB", help="do not decode a larger cube (default: 16)")
    add("--workers", type=int, metavar="N", help="threads (default: one a core, up to 8)")
    add_framing(parser)
