"""Builds native/ for a target, and runs its programs under QEMU."""

import re
import shutil
import struct
import subprocess
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path

import numpy as np

from hycube.encoder.backends import open_backend
from hycube.encoder.job import Job
from hycube.protocol.base import Array
from hycube.protocol.link.frames import KINDS, RANDOMISERS, frame_length

NATIVE = Path(__file__).resolve().parent.parent
# Each target, and the projection kernel that it should choose.
TARGETS = {
    "cortex-m4": "dsp",
    "cortex-m7": "dsp",
    "rv32imc": "portable",
    "armv7": "neon",
    "aarch64": "neon",
    "powerpc": "portable",
    "leon3": "portable",
}
SANITIZED = ("-DHYCUBE_SANITIZE=ON", "-DCMAKE_C_FLAGS_RELEASE=-O1")  # CMake's options


def run(command: Sequence[object], folder: Path | None = None) -> str:
    try:
        done = subprocess.run(
            [str(part) for part in command],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=900,
        )
    except subprocess.TimeoutExpired as error:
        raise RuntimeError(f"{command[0]} did not end") from error
    if done.returncode:
        raise RuntimeError(f"{command[0]} gave {done.returncode}:\n{done.stdout}{done.stderr}")
    return done.stdout + done.stderr


def tool(target: str, name: str = "gcc") -> str:
    return (
        re.findall(r"\S+-(?=gcc)", (NATIVE / "targets" / f"{target}.cmake").read_text())[0] + name
    )


def missing_tools(target: str) -> list[str]:
    text = (NATIVE / "targets" / f"{target}.cmake").read_text()
    missing = [
        name
        for name in ("cmake", tool(target), *re.findall(r"qemu-[\w-]+", text))
        if not shutil.which(name)
    ]
    if not missing and "picolibc" in text:
        found = run([tool(target), "-print-file-name=picolibc.specs"]).strip()
        return [] if Path(found).is_absolute() else ["picolibc"]
    return missing


class Action(IntEnum):
    """As in native/tests/encode_cases.c."""

    PUSH = 0
    PUSH_TIMED = 1
    SKIP = 2
    FLUSH = 3
    FINISH = 4


@dataclass(frozen=True)
class Case:
    """A scene, and the calls that encode it."""

    job: Job
    cube: Array  # lines x samples x bands
    lines_per_push: int = 1
    pull_size: int = 4096  # octets
    steps: int = 0  # for hycube_pull_limited; 0 uses hycube_pull
    times: Array | None = None  # a uint64 for each line
    flush_after: int = 0  # pushes; 0 for never
    skip_after: int = 0  # pushes; 0 for never
    skipped: int = 3  # lines
    upset: tuple[int, int, int] = (0, 0, 0)  # call, aim and seed: see native/tests/upset.h
    clouds: Array | None = None  # a mask of lines x samples

    def _calls(self) -> Iterator[tuple[Action, int, Array, Array | None, Array | None]]:
        """Each action, with its count, its lines, their times and their clouds."""
        lines = self.cube if self.job.bip else self.cube.transpose(0, 2, 1)
        for pushes, start in enumerate(range(0, len(lines), self.lines_per_push), 1):
            part = slice(start, start + self.lines_per_push)
            times = None if self.times is None else self.times[part]
            action = Action.PUSH if times is None else Action.PUSH_TIMED
            clouds = None if self.clouds is None else self.clouds[part]
            yield action, len(lines[part]), np.ascontiguousarray(lines[part]), times, clouds
            if pushes == self.flush_after:
                yield Action.FLUSH, 0, lines[:0], None, None
            if pushes == self.skip_after:
                yield Action.SKIP, self.skipped, lines[:0], None, None
        yield Action.FINISH, 0, lines[:0], None, None

    def on_host(self, backend: str = "native") -> bytes:
        """The dump that the Python package makes of the same calls."""
        encoder, dump = open_backend(backend, self.job), b""
        for action, count, lines, times, clouds in self._calls():
            if action <= Action.PUSH_TIMED:
                dump += encoder.push(lines, times, clouds)
            elif action == Action.SKIP:
                dump += encoder.skip(count)
            else:
                dump += encoder.flush() if action == Action.FLUSH else encoder.finish()
        return dump

    def packed(self) -> Iterator[bytes]:
        """As native/tests/encode_cases.c reads it."""
        job, link = self.job, self.job.link
        route = (link.remainder_apid is not None) + 2 * (link.remainder_channel is not None)
        numbers = (
            *(len(job.plan), len(job.metadata), len(link.secondary_header)),
            *(job.scene, job.lines, job.bip),
            *(KINDS.index(link.kind), link.apid, link.spacecraft, link.virtual_channel),
            *(RANDOMISERS.index(link.randomiser), link.rs_depth, frame_length(link)),
            *(job.packet_count, job.frame_count, job.portable, link.max_packet or 0),
            *(route, link.remainder_apid or 0, link.remainder_channel or 0),
            *(link.repair, self.clouds is not None),
            *(self.pull_size, self.steps, *self.upset),
        )
        yield struct.pack(f">{len(numbers)}I", *numbers)
        yield job.plan + job.metadata + link.secondary_header
        for action, count, lines, times, clouds in self._calls():
            yield struct.pack(">2I", action, count)
            yield lines.view(np.uint16).astype(">u2").tobytes()
            yield b"" if times is None else times.astype(">u8").tobytes()
            yield b"" if clouds is None else clouds.astype(np.uint8).tobytes()


@dataclass(frozen=True)
class Outcome:
    """What a build made of a case."""

    dump: bytes
    kernel: str
    workspace: int  # bytes, as the target reports it
    calls: int  # into the encoder, after hycube_init
    restarts: int


@dataclass(frozen=True)
class Build:
    folder: Path

    @classmethod
    def make(
        cls, folder: Path, target: str | None, *options: str, programs: Sequence[str] = ("all",)
    ) -> "Build":
        """`target` is None for the host. `options` go to CMake."""
        options = (
            "-DHYCUBE_PROGRAMS=ON",
            "-DHYCUBE_WERROR=ON",
            "-DCMAKE_RULE_MESSAGES=OFF",
            *options,
        )
        if target:
            options += (f"-DCMAKE_TOOLCHAIN_FILE={NATIVE / 'targets' / target}.cmake",)
        run(["cmake", "-S", NATIVE, "-B", folder, *options])
        run(["cmake", "--build", folder, "--parallel", "2", "--target", *programs])
        return cls(folder)

    def command(self, program: str, *qemu_options: str) -> list[str]:
        command = []
        for word in filter(None, (self.folder / "emulator.txt").read_text().split(";")):
            command += [word, *qemu_options] if word.startswith("qemu-") else [word]
        return [*command, str(self.folder / program)]

    def run(self, program: str, *qemu_options: str) -> str:
        return run(self.command(program, *qemu_options), self.folder)

    def encode(self, cases: Sequence[Case], *qemu_options: str) -> list[Outcome]:
        with (self.folder / "cases.bin").open("wb") as file:
            file.write(len(cases).to_bytes(4))
            file.writelines(part for case in cases for part in case.packed())
        rows = re.findall(
            r"^case (\w+) size (\d+) workspace (\d+) calls (\d+) restarts (\d+)",
            self.run("encode_cases", *qemu_options),
            re.MULTILINE,
        )
        (self.folder / "cases.bin").unlink()
        with (self.folder / "dumps.bin").open("rb") as file:
            return [
                Outcome(file.read(int(size)), kernel, *map(int, numbers))
                for kernel, size, *numbers in rows
            ]
