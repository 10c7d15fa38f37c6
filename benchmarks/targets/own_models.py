"""Row F: the work of rows A, C and E on a user's file, whose code is compiled at run time."""

import functools
import importlib.resources
import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import denguekit as dk
from denguekit.codegen import kernel_for

from . import control, fractional, ordinary
from .contest import Claim, Contest, Entry, relative_error
from .peers.equations import OUTPUTS, VARIED

OWN, BUILT_IN = "a user's file", "the built-in"


def source(name: str) -> str:
    """A built-in's file with its recovered states renamed. An exact copy would reuse the built-in's code."""
    text = (importlib.resources.files("denguekit") / "library" / "models" / f"{name}.toml").read_text("utf-8")
    return re.sub(r"\bR_([mfh])\b", r"Immune_\1", text)


@functools.cache
def own(name: str) -> dk.Model:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "own.toml")
        path.write_text(source(name), "utf-8")
        model = dk.load_model(path)
    for for_control in (False, True):
        assert not kernel_for(model, for_control).built_in
        assert kernel_for(dk.load_model(name), for_control).built_in
    return model


def fresh(text: str, code: str) -> Any:
    """Run code in a new process with an empty cache, `model` loaded from the text, and return its `result`."""
    script = (
        f"import denguekit as dk, json\nmodel = dk.load_model('own.toml')\n{code}\nprint(json.dumps(result))"
    )
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "own.toml").write_text(text, "utf-8")
        environment = os.environ | {"DENGUEKIT_CACHE": str(Path(folder, "cache"))}
        output = subprocess.check_output([sys.executable, "-c", script], cwd=folder, env=environment)
        assert any(Path(folder, "cache").iterdir()), "nothing was compiled"
    return json.loads(output)


def _first_run(work: Any, years: int, options: str) -> Entry:
    values = dict(zip((*VARIED, "alpha"), work.samples[0].tolist(), strict=False))
    code = (
        f"run = dk.simulate(model.with_values({values}), range(1, {years + 1}), {options})\n"
        f"result = [run[name].tolist() for name in {OUTPUTS}]"
    )
    call = partial(fresh, source(work.model.name), code)
    return Entry(f"`simulate({options})`", call, lambda result: relative_error(result, work.reference[:, 0]))


def _first_comparison() -> Entry:
    code = (
        f"comparison = dk.compare_strategies(model.with_values({control.VALUES}), threads=1)\n"
        f"result = [comparison[name].objective for name in {control.STRATEGIES}]"
    )
    return Entry("`compare_strategies()`", partial(fresh, source("awareness"), code), control.score)


def _beside(label: str, name: str, enter: Callable[..., Entry], limit: float | None = None) -> Contest:
    entrants = {OWN: lambda: enter(model=own(name)), BUILT_IN: enter}
    work = f"The work of {label}, on a copy of `{name}` with states renamed"
    return Contest(f"F, {label}", work, entrants, [Claim(OWN, BUILT_IN, most=1.5)], limit)


def row_f(quick: bool) -> Iterator[Contest]:
    sex, memory = ordinary.work(quick), fractional.work(quick)
    yield _beside("A", "sex", partial(sex.ours, method="rk4", step=1 / 32))
    yield _beside("C fast", "sex-fractional", partial(memory.rectangle, "fast"))
    yield _beside("C direct", "sex-fractional", partial(memory.rectangle, "direct"))
    yield _beside("E", "awareness", control.ours, control.LIMIT)
    entrants = {
        "a first run of A": partial(_first_run, sex, ordinary.YEARS, "method='rk4', step=1/32"),
        "a first run of C": partial(_first_run, memory, memory.years, "method='rectangle', step=0.01"),
        "a first comparison of E": _first_comparison,
    }
    yield Contest(
        "F, first",
        "From starting Python to the first result on a user's file, with an empty cache; compilation included",
        entrants,
        [Claim(name, most=2) for name in entrants],
        limit=1e-3,
    )
