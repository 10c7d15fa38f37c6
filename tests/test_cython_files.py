"""Cython's included files share one namespace, so each says in a comment which others it needs."""

import re
from pathlib import Path

import pytest

CSRC = Path(__file__).parents[1] / "csrc"
INCLUDED = re.findall(r'^include "(.+)"', (CSRC / "kernels.pyx").read_text("utf-8"), re.MULTILINE)


def code_of(name):
    return re.sub(r'(?s:""".*?""")|#.*', "", (CSRC / name).read_text("utf-8"))


def defined_in(name):
    """The classes, structs, functions and constants at the top level."""
    code = code_of(name)
    names = re.findall(r"^(?:cdef|def)\b[^=(:\n]*?(\w+)(?:\[\w+\])* *[=(:]", code, re.MULTILINE)
    enums = " ".join(re.findall(r"^cdef enum:\n((?:    .*\n)+)", code, re.MULTILINE))
    return {*names, *re.findall(r"\b[A-Z][A-Z_]+\b", enums)} - {"enum", "solve"}


def needed_by(name):
    used = set(re.findall(r"(?<![.\w])\w+", code_of(name))) - defined_in(name)
    return {other for other in INCLUDED if other != name and used & defined_in(other)}


@pytest.mark.parametrize("name", INCLUDED)
def test_a_file_names_what_it_needs_and_comes_after_it(name):
    text = (CSRC / name).read_text("utf-8")
    line = re.search(r"^# Needs:(.*\n(?:#  .*\n)*)", text, re.MULTILINE)
    assert set(re.findall(r"\w+/\w+\.pxi", line[1] if line else "")) == needed_by(name)
    assert needed_by(name) <= set(INCLUDED[: INCLUDED.index(name)])
