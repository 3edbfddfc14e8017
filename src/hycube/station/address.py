"""Where a pass comes from."""

import ipaddress
from typing import NamedTuple
from urllib.parse import urlsplit

from hycube.protocol.base import OptionError, allow


class Address(NamedTuple):
    protocol: str  # "udp" is bound here; "tcp" is a server to connect to
    host: str
    port: int

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.protocol}://{host}:{self.port}"


def _is_multicast(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_multicast
    except ValueError:  # a name
        return False


def parse_address(text: str) -> Address:
    """The host is never guessed: an empty one would open the port to every network."""
    malformed = f"{text!r} is not an address such as udp://127.0.0.1:5000 or tcp://HOST:PORT"
    try:
        parts = urlsplit(text)
        host, port = parts.hostname or "", parts.port
        host.encode("idna")
    except ValueError:
        raise OptionError(malformed) from None
    surplus = parts.path.strip("/") or parts.query or parts.fragment or "@" in parts.netloc
    if parts.scheme not in ("udp", "tcp") or not host or port is None or surplus:
        raise OptionError(malformed)
    allow(port or parts.scheme == "udp", "a TCP server's port is 1 to 65535")
    allow(not _is_multicast(host), f"{host} is a multicast group, and listen does not join groups")
    return Address(parts.scheme, host, port)
