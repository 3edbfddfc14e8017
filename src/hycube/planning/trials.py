"""Real encodes of candidate plans, on a cube or on a smaller one that stands in for it."""

import math
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import IO

import numpy as np

from hycube.encoder.backends import open_backend
from hycube.encoder.job import Job
from hycube.files.cube import BLOCK_VALUES
from hycube.planning.allowance import link_octets, packet_octets, packet_room
from hycube.protocol.base import Array
from hycube.protocol.format2 import plan as format2
from hycube.protocol.link.frames import Link
from hycube.protocol.link.packets import Kind, read_head, size_of
from hycube.protocol.plans import AnyPlan

SMALL_VALUES = 1 << 23  # a cube up to this size can be held in memory, and tried many times

Reader = Callable[[int, int], Array]  # gives the lines from a start up to a stop


def lines_together(plan: AnyPlan) -> int:
    """The encoder must be lent a multiple of so many lines, except at the end."""
    return plan.segment if isinstance(plan, format2.Plan) and not plan.basis else 1


def version_of(plan: AnyPlan) -> int:
    return plan.version if isinstance(plan, format2.Plan) else 1


def block_lines(plan: AnyPlan) -> int:
    """How many lines to read and push at a time."""
    together = lines_together(plan)
    return together * max(BLOCK_VALUES // (together * plan.samples * plan.bands), 1)


def default_scene_id(job: Job, content: int) -> int:
    """From all that decides a dump's bytes, so that the same dump can be made again, and yet
    different ones can be mixed. `content` is a checksum of the samples."""
    # A plan ends with its own CRC, which would cancel the rest of it here.
    settings = job.plan[:-4] + job.metadata + job.lines.to_bytes(4) + repr(job.link).encode()
    return zlib.crc32(settings, content)


class DumpFile:
    """The output. Each trial on the whole cube is written to it, since the last is usually the
    one that is wanted, and need then not be coded again."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self.holds: Job | None = None  # whose whole dump is in the file

    def record(self, job: Job, chunks: Iterable[bytes]) -> Iterator[bytes]:
        self.holds = None
        self._file.seek(0)
        self._file.truncate()
        for chunk in chunks:
            self._file.write(chunk)
            yield chunk
        self.holds = job


@dataclass(frozen=True)
class CodedCube:
    """A cube as the encoder sees it. `job` lacks the plan."""

    read: Reader  # of the codes
    shape: tuple[int, int, int]
    job: Job
    backend: str = "native"
    progress: Callable[[int, int], None] = lambda _done, _total: None
    content: int | None = None  # a checksum of the samples, where the scene id follows from them
    output: DumpFile | None = None
    clouds: Reader | None = None  # of the cloud mask
    is_stand_in: bool = False

    @property
    def is_small(self) -> bool:
        return math.prod(self.shape) <= SMALL_VALUES

    def job_for(self, plan: AnyPlan) -> Job:
        job = replace(self.job, plan=plan.encoded)
        if self.content is None:
            return job
        return replace(job, scene=default_scene_id(job, self.content))

    def encode(self, plan: AnyPlan) -> Iterator[bytes]:
        job = self.job_for(plan)
        chunks = self._chunks(job, block_lines(plan))
        return self.output.record(job, chunks) if self.output else chunks

    def _chunks(self, job: Job, step: int) -> Iterator[bytes]:
        """Feed the encoder in the layout that the lines already have, to save a copy."""
        encoder, bip = None, True
        for start in range(0, self.shape[0], step):
            stop = min(start + step, self.shape[0])
            lines, clouds = (
                self.read(start, stop),
                self.clouds(start, stop) if self.clouds else None,
            )
            if encoder is None:
                bip = lines.strides[2] <= lines.strides[1]
                encoder = open_backend(self.backend, replace(job, bip=bip))
            lines = np.ascontiguousarray(lines if bip else lines.transpose(0, 2, 1))
            yield encoder.push(lines, None, clouds)
            self.progress(stop, self.shape[0])
        assert encoder is not None
        yield encoder.finish()

    def budget(self, rate: float) -> int:
        """The octets on the link that a rate in bits a sample allows."""
        return int(rate * math.prod(self.shape) / 8)

    def room(self, rate: float) -> int:
        """The packet octets that it allows."""
        return packet_room(self.job.link, self.budget(rate))

    def rate_of(self, octets: int) -> float:
        return 8 * link_octets(self.job.link, octets) / math.prod(self.shape)

    def on(self, link: Link) -> "CodedCube":
        return replace(self, job=replace(self.job, link=link))

    def in_memory(self) -> "CodedCube":
        codes = self.read(0, self.shape[0])
        return replace(self, read=lambda start, stop: codes[start:stop])

    def stand_in(self, read: Reader, lines: int, samples: int) -> "CodedCube":
        shape, job = (lines, samples, self.shape[2]), replace(self.job, lines=lines)
        return CodedCube(read, shape, job, self.backend, is_stand_in=True)

    def held(self, codes: Array) -> "CodedCube":
        """A stand-in that is in memory."""
        return self.stand_in(lambda start, stop: codes[start:stop], len(codes), codes.shape[1])

    def narrowed(self, plan: AnyPlan) -> AnyPlan:
        """The plan for this cube's width, if it stands in for a wider one."""
        samples = self.shape[1]
        if samples == plan.samples:
            return plan
        is_tiled = not isinstance(plan, format2.Plan) and plan.sampling > 0
        return replace(
            plan, samples=samples, block=plan.block if is_tiled else min(plan.block, samples)
        )

    def octets(self, plan: AnyPlan, lines: int) -> int:
        """The packet octets that a scene of so many lines takes, judging by this cube."""
        if (lines, plan.samples) == self.shape[:2]:
            return packet_octets(self.job.link, self.encode(plan))
        # What is sent once, the header and the pattern, must not be multiplied with the rest.
        link = replace(self.job.link, kind="packets", secondary_header=b"")
        bare = replace(self, job=replace(self.job, link=link, lines=lines))
        total = pattern = 0
        for packet in _packets(bare.encode(self.narrowed(plan))):
            total += len(packet)
            pattern += len(packet) * (read_head(packet)[3] == Kind.PATTERN)
        pattern += pattern * link.repair // 100
        rest = max(total - pattern - bare._header_octets(self.narrowed(plan)), 0)
        rest = rest * lines * plan.samples // (self.shape[0] * self.shape[1])
        return self._header_octets(plan) + pattern + rest

    def _header_octets(self, plan: AnyPlan) -> int:
        no_lines = open_backend(self.backend, replace(self.job, plan=plan.encoded)).finish()
        return packet_octets(self.job.link, [no_lines])


def _packets(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """A back end that is drained gives whole packets."""
    for chunk in chunks:
        start = 0
        while start < len(chunk):
            yield chunk[start : (start := start + size_of(chunk, start))]
