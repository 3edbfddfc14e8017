"""Prints each target's size, and fails if a Cortex-M4 build is over a budget."""

import re
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from cross import NATIVE, TARGETS, Build, Case, run, tool

import hycube
from hycube.encoder.job import Job

sys.path.insert(0, str(NATIVE.parent / "benchmarks"))
from synthetic import landscape

# In bytes. The workspaces are for 640 samples x 224 bands, with coded frames.
CODE_BUDGET, FIXED_PLANS_CODE_BUDGET, STACK_BUDGET = 40 << 10, 24 << 10, 1 << 10
WORKSPACE_BUDGETS = {"fitted": 384 << 10, "fixed": 384 << 10, "nine measurements": 128 << 10}
FIXED_PLANS_ONLY = "-DHYCUBE_FIXED_PLANS_ONLY=ON"
ALLOWED = re.compile(
    r"mem(cpy|set|move)|__aeabi_(u?[il]div(mod)?|l(lsl|lsr|asr|mul)|u?lcmp|mem(cpy|set|move|clr)[48]?)"
    r"|__(u?(div|mod)|ashl|ashr|lshr|mul|clz)[sd]i[23]"
)
# The call graph does not reach into libgcc; its 64-bit division, the deepest, takes 56 bytes.
HELPER_STACK = 64


@dataclass(frozen=True)
class Footprint:
    code: int  # bytes, with constants
    writable: int  # bytes of static data
    undefined: set[str]
    stack: int | None  # bytes; None where the compiler gives no call graph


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
    """Of all that a firmware links if it calls every public function."""
    public = set(re.findall(r"\b(hycube_\w+)\(", (NATIVE / "include/hycube.h").read_text()))
    roots = [f"-Wl,--undefined={name}" for name in sorted(public)]
    flags = re.findall(r"CMAKE_C_FLAGS:STRING=(.*)", (build.folder / "CMakeCache.txt").read_text())
    linked = build.folder / "linked.o"
    linking = [*flags[0].split(), "-r", "-nostdlib", "-Wl,--gc-sections", *roots]
    run([tool(target), *linking, build.folder / "libhycube.a", "-o", linked])
    code, data, zeroed = map(int, run([tool(target, "size"), linked]).splitlines()[-1].split()[:3])
    undefined = set(re.findall(r" U (\S+)$", run([tool(target, "nm"), linked]), re.MULTILINE))
    graph = "".join(path.read_text() for path in build.folder.glob("CMakeFiles/hycube.dir/**/*.ci"))
    return Footprint(code, data + zeroed, undefined, worst_stack(graph) if graph else None)


def workspaces(build: Build) -> dict[str, int]:
    """As the target itself reports them: two at 0.25 bit/sample, and the most at nine
    measurements with a window of 2 under a fixed plan."""
    cube = landscape(0, (24, 640, 224))
    designs = [{"matrices": name} for name in ("matched", "subspace", "random")]
    designs.append({"matrices": "random", "blind": True})
    plans = [
        hycube.make_plan(geometry=cube.shape[1:], dtype=cube.dtype, rate=0.25),
        hycube.make_plan(cube, rate=0.25),
        *(hycube.make_plan(cube, measurements=9, window=2, **design) for design in designs),
    ]
    cases = [Case(Job(plan, link=hycube.Link(kind="cadu")), cube[:1]) for plan in plans]
    fitted, fixed, *nine = (outcome.workspace for outcome in build.encode(cases))
    return dict(zip(WORKSPACE_BUDGETS, (fitted, fixed, max(nine)), strict=True))


def breaches(found: Footprint, code_budget: int, spaces: dict[str, int]) -> list[str]:
    foreign = sorted(name for name in found.undefined if not ALLOWED.fullmatch(name))
    checks = {
        f"code and constants take {found.code} bytes, over {code_budget}": found.code > code_budget,
        f"writable static data takes {found.writable} bytes": found.writable > 0,
        f"the stack takes {found.stack} bytes": found.stack is None or found.stack > STACK_BUDGET,
        f"undefined symbols: {foreign}": bool(foreign),
    }
    for name, size in spaces.items():
        checks[f"the {name} workspace takes {size} bytes"] = size > WORKSPACE_BUDGETS[name]
    return [text for text, broken in checks.items() if broken]


def main() -> int:
    broken = []
    builds = [("cortex-m4", (FIXED_PLANS_ONLY,)), *((target, ()) for target in TARGETS)]
    for target, options in builds:
        with tempfile.TemporaryDirectory() as folder:
            build = Build.make(Path(folder), target, *options, programs=["encode_cases"])
            found = footprint(build, target)
            spaces = workspaces(build) if target == "cortex-m4" and not options else {}
        if target == "cortex-m4":
            broken += breaches(found, FIXED_PLANS_CODE_BUDGET if options else CODE_BUDGET, spaces)
        print(
            f"{target:10} code {found.code:6}  data {found.writable}  stack {found.stack}",
            *options,
            *(f" {name} workspace {size}" for name, size in spaces.items()),
            flush=True,
        )
    print("\n".join(f"over budget on Cortex-M4: {text}" for text in broken) or "within budget")
    return bool(broken)


if __name__ == "__main__":
    sys.exit(main())
