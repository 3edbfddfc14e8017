"""What each part may import, and the public surface that releases promise to keep."""

import ast
import dataclasses
import inspect
import re
import sys

import pytest
from support import ROOT

import hycube
from hycube import research
from hycube.api.decoding import _Decoding
from hycube.api.encoding import _Design
from hycube.cli.parser import build_parser

ALLOWED = {
    "protocol": {"hycube.protocol", "numpy", "numba", "msgpack"},
    "encoder": {"hycube.protocol", "hycube.encoder", "numpy"},
    "decoder": {"hycube.protocol", "hycube.decoder", "numpy", "scipy", "pywt"},
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("folder", ALLOWED)
def test_imports_follow_the_layers(folder):
    names = [name.split(".") for path in (ROOT / folder).rglob("*.py") for name in imports(path)]
    found = {".".join(parts[: 1 + (parts[0] == "hycube")]) for parts in names}
    assert "numpy" in found
    assert found - sys.stdlib_module_names <= ALLOWED[folder]


def _parameters(name, function):
    for index, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind == parameter.VAR_KEYWORD:
            options = _Design if parameter.name == "design" else _Decoding
            yield from (f"{name}({option}=)" for option in options.__annotations__)
        elif parameter.name != "self" and not parameter.name.startswith("_"):
            place = "" if parameter.kind == parameter.KEYWORD_ONLY else f"{index}: "
            default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
            yield f"{name}({place}{parameter.name}{default})"


def python_surface():
    for module in (hycube, research):
        for short in module.__all__:
            name, value = f"{module.__name__}.{short}", getattr(module, short)
            yield name
            if not (inspect.isclass(value) and issubclass(value, Exception)):
                yield from _parameters(name, value)
            if inspect.isclass(value) and not dataclasses.is_dataclass(value):
                for method in (each for each in vars(value) if not each.startswith("_")):
                    yield f"{name}.{method}"
                    yield from _parameters(f"{name}.{method}", getattr(value, method))


def command_surface():
    (commands,) = (action for action in build_parser()._actions if action.dest == "command")
    for command, parser in commands.choices.items():
        for action in parser._actions:
            for flag in action.option_strings:
                yield from (
                    f"hycube {command} {flag} {each}".rstrip() for each in action.choices or [""]
                )


def c_surface():
    header = re.sub(r"/\*.*?\*/", "", (ROOT / "native/include/hycube.h").read_text(), flags=re.S)
    for statement in re.split(
        r"[;{}]|,\s*(?=HYCUBE_)", re.sub(r"(?m)^#.*|extern \"C\"", "", header)
    ):
        if words := statement.split():
            yield "hycube.h: " + " ".join(words)


def surface():
    return {*python_surface(), *command_surface(), *c_surface()}


def test_the_public_surface_is_the_promised_one():
    """A line of the file is never changed or removed. A new one is a new promise."""
    promised = set((ROOT / "tests/golden/surface.txt").read_text().splitlines())
    assert promised - surface() == set(), "a promise is broken"
    assert surface() - promised == set(), "add these to surface.txt, or make them private"
