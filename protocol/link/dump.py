"""Reads a dump as a ground station delivers it, and yields the hycube packets in it."""

from collections.abc import Iterable, Iterator

from hycube.protocol.link.captures.flows import Flows
from hycube.protocol.link.captures.records import Records
from hycube.protocol.link.findings import Findings
from hycube.protocol.link.framing import Framing
from hycube.protocol.link.scanning.scanner import Scanner
from hycube.protocol.link.streams import Streams

CHUNK = 1 << 19  # octets that are gathered before they are read; their copies still fit a cache
_LIVE_CHUNK = 1 << 18
_OPENING = 16  # octets; enough for any file's signature


class DumpReader:
    """Yields (packet, intact), each packet as it was sealed. One not intact only seems ours."""

    def __init__(self, framing: Framing | None = None, *, is_live: bool = False) -> None:
        self.findings = Findings(is_live)
        self.statistics = self.findings.statistics
        self.scraps = self.findings.scraps  # see `scraps`; all are there after `finish`
        self._captured = Streams(is_live=is_live)
        self._records = Records(Flows(self._captured, self.statistics))
        batch = _LIVE_CHUNK if is_live else CHUNK
        self._scanner = Scanner(framing or Framing(), self.findings, batch)

    @property
    def awaits_resend(self) -> bool:
        """Whether a file lacks parts that its sender will be asked for."""
        return self._scanner.awaits_resend

    def read(self, chunks: Iterable[bytes]) -> Iterator[tuple[bytes, bool]]:
        """Read more of the stream.

        It may be cut into chunks anywhere, except that a capture which follows something else is
        only noticed at the start of a chunk.
        """
        statistics = self.statistics
        for chunk in chunks:
            if statistics.octets < _OPENING:
                statistics.opening += chunk[: _OPENING - statistics.octets]
            statistics.octets += len(chunk)
            self._scanner.feed(self._records.peel(chunk))
            yield from self.findings.hand_over()

    def catch_up(self) -> Iterator[tuple[bytes, bool]]:
        """Read all that has been gathered, but for the look-ahead."""
        return self._drain(is_final=False)

    def finish(self) -> Iterator[tuple[bytes, bool]]:
        self._scanner.feed(self._records.peel(b"", is_final=True))
        yield from self._drain(is_final=True)

    def _drain(self, *, is_final: bool) -> Iterator[tuple[bytes, bool]]:
        for _, data in self._captured.read():
            self._scanner.feed(data)
            yield from self.findings.hand_over()
        yield from self._scanner.drain(is_final=is_final)
