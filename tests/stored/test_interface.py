"""Every name, argument, command and flag of a release is still there."""

import functools
import inspect
import json
import re
from pathlib import Path

import pytest

import denguekit as dk
from denguekit.cli import main

RELEASED = json.loads((Path(__file__).parent / "format-1" / "interface.json").read_text())


def attributes(owner):
    declared = {name for base in owner.__mro__ for name in inspect.get_annotations(base)}
    return {*dir(owner), *declared}


def test_names():
    paths = [name.split(".") for name in RELEASED["names"]]
    assert {path[0] for path in paths} <= set(dk.__all__)
    assert [p for p in paths if len(p) == 2 and p[1] not in attributes(getattr(dk, p[0]))] == []


@pytest.mark.parametrize(
    "name", [name for name, arguments in RELEASED["names"].items() if arguments is not None]
)
def test_arguments(name):
    parameters = inspect.signature(functools.reduce(getattr, name.split("."), dk)).parameters
    today = [p for p in parameters.values() if p.name != "self"]
    released = RELEASED["names"][name]
    positional = released[: released.index("*")] if "*" in released else released
    assert [p.name for p in today if p.kind is p.POSITIONAL_OR_KEYWORD][: len(positional)] == [
        argument.partition("=")[0] for argument in positional
    ]
    defaults = dict(argument.partition("=")[::2] for argument in released if argument != "*")
    for argument, default in defaults.items():
        assert not default or repr(parameters[argument].default) == default
    assert {p.name for p in today if p.default is p.empty} <= defaults.keys() <= parameters.keys()


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_flags(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    assert set(RELEASED["commands"][command]) <= set(re.findall(r"--[\w-]+", capsys.readouterr().out))
