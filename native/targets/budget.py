"""Prints the sizes of three Cortex-M4 builds, and fails if one is over a budget."""

import argparse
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

SWITCHES = re.findall(r"HYCUBE_(NO_\w+)\)", (NATIVE / "src/base/switches.h").read_text())
# Each build's switches, and its budget for code. All budgets are in bytes.
BUILDS = {
    "smallest": (SWITCHES, 18 << 10),
    "formats 1 and 2": (["NO_FORMAT3", "NO_LOOK_AHEAD"], 40 << 10),
    "everything": ([], 60 << 10),
}
STACK_BUDGET = 1 << 10
SAMPLES, BANDS = 640, 224  # of the scene that the workspaces are for, which has coded frames
WORKSPACE_BUDGETS = {
    "fitted": 384 << 10,
    "learning": (384 << 10) + 12 * SAMPLES * BANDS,
    "fixed": 384 << 10,
    "nine measurements": 128 << 10,
}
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


def options_for(switches: list[str]) -> list[str]:
    return [f"-DHYCUBE_{switch}=ON" for switch in switches]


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
    """Of all that a firmware links if it calls every public function that flight needs."""
    public = set(re.findall(r"\b(hycube_\w+)\(", (NATIVE / "include/hycube.h").read_text()))
    public.remove("hycube_unused_field")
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
    """As the target itself reports them: three at 0.25 bit/sample, and the most at nine
    measurements with a window of 2 under a fixed plan."""
    cube = landscape(0, (24, SAMPLES, BANDS))
    designs = [{"matrices": name} for name in ("matched", "subspace", "random")]
    designs.append({"matrices": "random", "blind": True})
    geometry = {"geometry": cube.shape[1:], "dtype": cube.dtype, "rate": 0.25}
    plans = [
        hycube.make_plan(**geometry, pattern=False),
        hycube.make_plan(**geometry),
        hycube.make_plan(cube, rate=0.25),
        *(hycube.make_plan(cube, measurements=9, window=2, **design) for design in designs),
    ]
    cases = [Case(Job(plan, link=hycube.Link(kind="cadu")), cube[:1]) for plan in plans]
    fitted, learning, fixed, *nine = (outcome.workspace for outcome in build.encode(cases))
    return dict(zip(WORKSPACE_BUDGETS, (fitted, learning, fixed, max(nine)), strict=True))


def breaches(found: Footprint, code_budget: int, spaces: dict[str, int]) -> list[str]:
    foreign = sorted(name for name in found.undefined if not ALLOWED.fullmatch(name))
    checks = {
        f"code and constants take {found.code} bytes, over {code_budget}": found.code > code_budget,
        f"writable static data takes {found.writable} bytes": found.writable > 0,
        "the compiler gave no call graph; a compiler cache may have lost it": found.stack is None,
        f"the stack takes {found.stack} bytes": (found.stack or 0) > STACK_BUDGET,
        f"undefined symbols: {foreign}": bool(foreign),
    }
    for name, size in spaces.items():
        checks[f"the {name} workspace takes {size} bytes"] = size > WORKSPACE_BUDGETS[name]
    return [text for text, broken in checks.items() if broken]


def measured(target: str, switches: list[str]) -> Footprint:
    with tempfile.TemporaryDirectory() as folder:
        build = Build.make(Path(folder), target, *options_for(switches), programs=["hycube"])
        return footprint(build, target)


def check_budgets() -> list[str]:
    broken = []
    for name, (switches, code_budget) in BUILDS.items():
        with tempfile.TemporaryDirectory() as folder:
            options = options_for(switches)
            build = Build.make(Path(folder), "cortex-m4", *options, programs=["encode_cases"])
            found, spaces = footprint(build, "cortex-m4"), {} if switches else workspaces(build)
        broken += [f"{name}: {text}" for text in breaches(found, code_budget, spaces)]
        print(f"cortex-m4, {name}: code {found.code}, stack {found.stack}", flush=True)
        for plan, size in spaces.items():
            print(f"  {plan} workspace {size}")
    return broken


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", action="store_true", help="also each switch and each target")
    if parser.parse_args().tables:
        whole = measured("cortex-m4", []).code
        for switch in SWITCHES:
            print(f"HYCUBE_{switch} saves {whole - measured('cortex-m4', [switch]).code}")
        for target in TARGETS:
            found = measured(target, [])
            print(f"{target}: code {found.code}, stack {found.stack}", flush=True)
    broken = check_budgets()
    print("\n".join(f"over budget on Cortex-M4, {text}" for text in broken) or "within budget")
    return bool(broken)


if __name__ == "__main__":
    sys.exit(main())
