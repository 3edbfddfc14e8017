"""The public surface that releases promise to keep."""

import dataclasses
import inspect
import json
import re

import numpy as np
from support import ROOT, cli, landscape

import hycube
from hycube import research
from hycube.api.decoding import _Decoding
from hycube.api.encoding import _Design
from hycube.cli.parser import build_parser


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
                    if callable(member := getattr(value, method)):
                        yield from _parameters(f"{name}.{method}", member)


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


def key_paths(value, path=""):
    if isinstance(value, list):
        for item in value:
            yield from key_paths(item, f"{path}[]")
    elif isinstance(value, dict) and not path.endswith("packets_by_apid"):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from key_paths(item, f"{path}.{key}")


# A design of each kind, since a report's keys may depend on it.
DESIGNS = {
    "default": "--rate 2",
    "random": "--matrices random --measurements 4",
    "uniform": "--scheme uniform --endmembers 3",
    "bounded": "--max-error 2",
}


def json_surface(capsys, designs=DESIGNS):
    def keys(name, command):
        capsys.readouterr()
        cli(*command.split(), "--json")
        printed = json.loads(capsys.readouterr().out)
        return {f"JSON of {name}: {path}" for path in key_paths(printed)}

    np.save("c.npy", landscape((64, 60, 24)))
    found = keys("unmix", "unmix c.npy -o e.csv --count 3")
    for kind, design in designs.items():
        found |= keys(f"plan, {kind}", f"plan c.npy -o p {design}")
        found |= keys(f"encode, {kind}", f"encode c.npy -o d {design}")
        found |= keys(f"inspect, {kind}", "inspect d")
        found |= keys(f"decode, {kind}", "decode d -o o.npy")
    limit = "--max-error 2" if "bounded" in designs else ""
    return found | keys("compare", f"compare c.npy o.npy {limit}")


def test_the_public_surface_is_the_promised_one(capsys, tmp_path, monkeypatch):
    """A line of the file is never changed or removed. A new one is a new promise."""
    monkeypatch.chdir(tmp_path)
    promised = set((ROOT / "tests/golden/surface.txt").read_text().splitlines())
    surface = {*python_surface(), *command_surface(), *c_surface(), *json_surface(capsys)}
    (tmp_path / "surface.txt").write_text("\n".join(sorted(promised | surface)) + "\n")
    once_required = {re.sub(r"=.*\)$", ")", line) for line in surface}
    assert promised - surface - once_required == set(), "a promise is broken"
    assert surface - promised == set(), f"make these private, or adopt {tmp_path}/surface.txt"
