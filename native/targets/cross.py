"""Builds native/ for a target, and runs its programs under QEMU."""

import re
import shutil
import struct
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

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
}


def run(command: Sequence[object], folder: Path | None = None) -> str:
    done = subprocess.run(
        [str(part) for part in command],
        cwd=folder,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=900,
    )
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
    if not missing and "bare-metal" in text:
        found = run([tool(target), "-print-file-name=picolibc.specs"]).strip()
        return [] if Path(found).is_absolute() else ["picolibc"]
    return missing


@dataclass(frozen=True)
class Case:
    job: Job
    cube: Array  # lines x samples x bands
    lines_per_push: int = 1
    pull_size: int = 4096

    def packed(self) -> bytes:
        """As native/tests/encode_cases.c reads it."""
        job, link = self.job, self.job.link
        numbers = (
            *(len(job.plan), len(job.metadata), job.scene, job.lines, job.bip),
            *(KINDS.index(link.kind), link.apid, link.spacecraft, link.virtual_channel),
            *(RANDOMISERS.index(link.randomiser), link.rs_depth, frame_length(link)),
            *(job.packet_count, job.frame_count, job.portable),
            *(len(self.cube), self.lines_per_push, self.pull_size),
        )
        lines = self.cube if job.bip else self.cube.transpose(0, 2, 1)
        samples = np.ascontiguousarray(lines).view(np.uint16).astype(">u2").tobytes()
        return struct.pack(">18I", *numbers) + job.plan + job.metadata + samples


@dataclass(frozen=True)
class Build:
    folder: Path

    @classmethod
    def make(cls, folder: Path, target: str | None, *options: str) -> "Build":
        if target:
            options += (f"-DCMAKE_TOOLCHAIN_FILE={NATIVE / 'targets' / target}.cmake",)
        run(
            [
                "cmake",
                "-S",
                NATIVE,
                "-B",
                folder,
                "-DHYCUBE_PROGRAMS=ON",
                "-DHYCUBE_WERROR=ON",
                *options,
            ]
        )
        run(["cmake", "--build", folder, "--parallel", "2"])
        return cls(folder)

    def command(self, program: str, *emulator_options: str) -> list[str]:
        emulator = list(filter(None, (self.folder / "emulator.txt").read_text().split(";")))
        return [*emulator[:1], *emulator_options, *emulator[1:], str(self.folder / program)]

    def run(self, program: str) -> str:
        return run(self.command(program), self.folder)

    def write_cases(self, cases: Sequence[Case]) -> None:
        (self.folder / "cases.bin").write_bytes(b"".join(case.packed() for case in cases))

    def encode(self, cases: Sequence[Case]) -> tuple[list[bytes], list[str]]:
        """Each case's dump, and the kernel that made it."""
        self.write_cases(cases)
        rows = re.findall(r"^case (\w+) (\d+)", self.run("encode_cases"), re.MULTILINE)
        with (self.folder / "dumps.bin").open("rb") as file:
            return [file.read(int(size)) for _, size in rows], [kernel for kernel, _ in rows]
