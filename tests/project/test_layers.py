"""What each folder may import, read from the table in docs/architecture.md. Imports inside
functions count, and so do those that only a type checker sees."""

import ast
import re
import subprocess
import sys
import tomllib
from graphlib import CycleError, TopologicalSorter

import pytest
from support import ROOT, landscape

import hycube

TOP_FOLDERS = ("src/hycube", "protocol", "encoder", "decoder")


def module_of(path):
    parts = (
        path.relative_to(ROOT / "src" if path.is_relative_to(ROOT / "src") else ROOT)
        .with_suffix("")
        .parts
    )
    parts = parts[:-1] if parts[-1] == "__init__" else parts
    return ".".join(parts if parts[0] == "hycube" else ("hycube", *parts))


MODULES = {module_of(path): path for top in TOP_FOLDERS for path in (ROOT / top).rglob("*.py")}


def imported_names(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports are absolute"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def own_imports(source):
    names = (name for name in imported_names(source) if name.split(".")[0] == "hycube")
    return {name if name in MODULES else name.rpartition(".")[0] for name in names}


GRAPH = {name: own_imports(path.read_text()) - {name} for name, path in MODULES.items()}


def part_of(module):
    """The package itself only lists the API's names, and its main module is the command line."""
    return {"": "hycube", "__main__": "cli"}.get(part := "".join(module.split(".")[1:2]), part)


def allowed():
    rows = re.findall(
        r"^\| `(?:src/hycube/)?(\w+)/` \|.*\| (.*) \|$",
        (ROOT / "docs/architecture.md").read_text(),
        re.MULTILINE,
    )
    return {part: set(re.findall(r"`(\w+)`", others)) for part, others in rows}


def circle_in(graph):
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return None


@pytest.mark.parametrize("part", sorted({part_of(name) for name in MODULES} - {"hycube"}))
def test_a_folder_imports_what_the_table_says(part):
    found = {part_of(other) for name in GRAPH if part_of(name) == part for other in GRAPH[name]}
    assert found - {part, "hycube"} == allowed()[part]


def test_only_the_top_layer_imports_the_package_itself():
    assert {part_of(name) for name in GRAPH if "hycube" in GRAPH[name]} <= {"cli"}


def test_there_is_no_circle_among_folders_or_files():
    assert circle_in(allowed()) is None
    assert circle_in(GRAPH) is None


def test_a_circle_through_a_function_would_be_found():
    lazy = own_imports("def f():\n    from hycube.files import cube\n")
    assert circle_in(GRAPH | {"hycube.protocol.base": lazy})


def test_the_two_directions_never_meet():
    def reach(part):
        return {part}.union(*map(reach, allowed()[part]))

    assert not reach("decoding") & {"encoding", "planning", "conditioning", "encoder"}
    assert "decoding" not in reach("encoding")


def test_every_package_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    assert set(listed) == {name for name, path in MODULES.items() if path.stem == "__init__"}


def test_the_ground_and_the_twin_work_without_the_c_encoder(tmp_path):
    cube = landscape((24, 20, 16))
    hycube.write_cube(tmp_path / "scene.hdr", cube)
    (tmp_path / "native.dump").write_bytes(hycube.encode(tmp_path / "scene.hdr", max_error=2))
    program = """
import sys
sys.modules["hycube.encoder._native"] = None
import hycube
from hycube.cli import main
assert main("-q encode scene.hdr -o twin.dump --max-error 2 --backend numba".split()) == 0
assert hycube.compare(hycube.read_cube("scene.hdr"), hycube.decode("twin.dump"))["max_error"] == 2
"""
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
    assert (tmp_path / "twin.dump").read_bytes() == (tmp_path / "native.dump").read_bytes()
