"""Prints each target's size, and fails if the Cortex-M4 build is over a budget.

With --instructions it also counts instructions per sample under QEMU, which takes some minutes.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from cross import NATIVE, TARGETS, Build, Case, run, tool

import hycube
from hycube.encoder.job import Job
from hycube.protocol.base import Array

sys.path.insert(0, str(NATIVE.parent / "benchmarks"))
from synthetic import landscape

CODE_BUDGET, STACK_BUDGET, WORKSPACE_BUDGET = 24 << 10, 1 << 10, 128 << 10
ALLOWED = re.compile(
    r"mem(cpy|set|move)|__aeabi_(u?[il]div(mod)?|l(lsl|lsr|asr|mul)|u?lcmp|mem(cpy|set|move|clr)[48]?)"
    r"|__(u?(div|mod)|ashl|ashr|lshr|mul|clz)[sd]i[23]"
)
# The call graph does not reach into libgcc; its 64-bit division, the deepest, takes 56 bytes.
HELPER_STACK = 64


@dataclass(frozen=True)
class Footprint:
    code: int
    writable: int
    undefined: set[str]
    stack: int | None


def worst_stack(graph: str) -> int:
    """From gcc's call graph. Recursion, indirect calls and dynamic frames have no bound."""
    frames = re.findall(r'title: "([^"]+)" label: "[^"]*?(\d+) bytes \(([\w,]+)\)', graph)
    calls = set(re.findall(r'sourcename: "([^"]+)" targetname: "([^"]+)"', graph))
    if not frames or "__indirect_call" in graph or any(kind != "static" for *_, kind in frames):
        raise ValueError("the stack has no bound")
    sizes = {name: int(size) for name, size, _ in frames}

    def depth(name: str, path: tuple[str, ...]) -> int:
        if name in path:
            raise ValueError(f"the stack has no bound: {name} is recursive")
        below = (depth(callee, (*path, name)) for caller, callee in calls if caller == name)
        return sizes.get(name, HELPER_STACK) + max(below, default=0)

    return max(depth(name, ()) for name in sizes)


def footprint(build: Build, target: str) -> Footprint:
    library = build.folder / "libhycube.a"
    code, data, zeroed = map(
        int, run([tool(target, "size"), "-t", library]).splitlines()[-1].split()[:3]
    )
    symbols = re.findall(r" (\w) (\S+)$", run([tool(target, "nm"), library]), re.MULTILINE)
    undefined = {name for kind, name in symbols if kind == "U"}
    undefined -= {name for kind, name in symbols if kind != "U"}
    graph = "".join(path.read_text() for path in build.folder.glob("CMakeFiles/hycube.dir/**/*.ci"))
    return Footprint(code, data + zeroed, undefined, worst_stack(graph) if graph else None)


def workspaces(build: Build) -> dict[str, int]:
    """As the target itself reports them: 640 samples x 224 bands, q = 9, window 2, coded frames."""
    cube = landscape(0, (24, 640, 224))
    designs = {name: {"matrices": name} for name in ("matched", "subspace", "random")}
    designs["blind"] = {"matrices": "random", "blind": True}
    plans = [
        hycube.make_plan(cube, measurements=9, window=2, **design) for design in designs.values()
    ]
    build.write_cases([Case(Job(plan, link=hycube.Link(kind="cadu")), cube[:1]) for plan in plans])
    sizes = re.findall(r"workspace (\d+)", build.run("encode_cases"))
    return dict(zip(designs, map(int, sizes), strict=True))


def breaches(found: Footprint, spaces: dict[str, int]) -> list[str]:
    foreign = sorted(name for name in found.undefined if not ALLOWED.fullmatch(name))
    checks = {
        f"code and constants take {found.code} bytes": found.code > CODE_BUDGET,
        f"writable static data takes {found.writable} bytes": found.writable > 0,
        f"the stack takes {found.stack} bytes": found.stack is None or found.stack > STACK_BUDGET,
        f"undefined symbols: {foreign}": bool(foreign),
        f"workspaces take {spaces} bytes": max(spaces.values()) > WORKSPACE_BUDGET,
    }
    return [text for text, broken in checks.items() if broken]


def instructions_per_sample(build: Build, plan: bytes, cube: Array) -> float:
    """Single-steps QEMU, and counts from entering hycube_pull until its caller resumes."""
    build.write_cases([Case(Job(plan), cube)])
    reading, writing = os.pipe()
    step = (
        "-one-insn-per-tb" if "one-insn" in run([build.command("")[0], "--help"]) else "-singlestep"
    )
    command = build.command("encode_cases", step, "-d", "exec,nochain", "-D", f"/dev/fd/{writing}")
    quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    count, inside = 0, False
    with (
        subprocess.Popen(command, cwd=build.folder, pass_fds=[writing], **quiet),
        os.fdopen(reading, "rb") as log,
    ):
        os.close(writing)
        for line in log:
            inside = b"] hycube_pull" in line or (inside and b"] drain" not in line)
            count += inside
    return count / cube.size


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instructions", action="store_true")
    counting, broken = parser.parse_args().instructions, []
    cube = landscape(0, (64, 64, 224))
    plan = hycube.make_plan(cube, measurements=9)
    for target, kernel in TARGETS.items():
        with tempfile.TemporaryDirectory() as folder:
            build = Build.make(Path(folder), target)
            found = footprint(build, target)
            line = f"{target:10} {kernel:9} code {found.code:6}  data {found.writable}"
            line += f"  stack {found.stack}"
            if counting:
                line += (
                    f"  instructions/sample {instructions_per_sample(build, plan, cube[:12]):.1f}"
                )
            if target == "cortex-m4":
                spaces = workspaces(build)
                broken, line = breaches(found, spaces), f"{line}  workspaces {spaces}"
            print(line, flush=True)
    print("\n".join(f"over budget on Cortex-M4: {text}" for text in broken) or "within budget")
    return bool(broken)


if __name__ == "__main__":
    sys.exit(main())
