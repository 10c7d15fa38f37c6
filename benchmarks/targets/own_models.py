"""A user's file, whose code is compiled at run time: its speed beside a built-in's, and the wait for a first result."""

import itertools
import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import denguekit as dk
from denguekit.codegen import kernel_for

from . import control, fractional, ordinary
from .contest import Choice, Claim, Contest, Entry
from .patches import COUPLINGS, STATES_A_PATCH, patches
from .suite import SUITE, loaded, source, with_order

OWN, BUILT_IN = "a user's file", "the built-in"
# The peak is not ru_maxrss, which a child inherits from the process that started it. Linux only.
_SCRIPT = """import json, warnings, denguekit as dk
warnings.simplefilter("error", dk.ResultWarning)
model = dk.load_model("own.toml")
{code}
print(next(line for line in open("/proc/self/status") if line.startswith("VmHWM")).split()[1])
"""


def renamed(name: str) -> str:
    """A model's file with some states renamed. An exact copy of a built-in would reuse its code."""
    return re.sub(r"\bS_([mh])\b", r"Susceptible_\1", source(name))


def _beside(label: str, name: str, enter: Callable[..., Entry], limit: float | None = None) -> Contest:
    model = loaded(renamed(name))
    for for_control in (False, True):
        assert not kernel_for(model, for_control).built_in
        assert kernel_for(dk.load_model(name), for_control).built_in
    entries = {OWN: enter(model=model), BUILT_IN: enter()}
    work = f"On a copy of `{name}` with states renamed"
    return Contest(f"own, {label}", work, entries, [Claim(OWN, BUILT_IN, most=1.5)], limit)


def own(choice: Choice) -> Iterator[Contest]:
    sex, memory = ordinary.many_runs(choice.quick), fractional.fifty_years(choice.quick)
    yield _beside("defaults", "sex", sex.ours, ordinary.SLACK * 1e-6)
    yield _beside("rk4", "sex", partial(sex.ours, method="rk4", step=1 / 32))
    yield _beside("fast history", "sex-fractional", partial(memory.rectangle, "fast"))
    yield _beside("direct history", "sex-fractional", partial(memory.rectangle, "direct"))
    yield _beside("control", "awareness", control.ours, control.LIMIT)


class Fresh(Entry):
    """Code in a new process with an empty cache, and `model` loaded from the text. Its result is not scored."""

    megabytes = 0.0  # at the peak, the interpreter's included

    def __init__(self, text: str, code: str) -> None:
        super().__init__(f"`{code}`", partial(self._run, text, code), lambda _: 0)

    def _run(self, text: str, code: str) -> None:
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "own.toml").write_text(text, "utf-8")
            package = str(Path(dk.__file__).parents[1])
            environment = os.environ | {"DENGUEKIT_CACHE": str(Path(folder, "cache")), "PYTHONPATH": package}
            command = [sys.executable, "-c", _SCRIPT.format(code=code)]
            found = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        if found.returncode:
            raise dk.SolverError(found.stderr.strip().rpartition("\n")[2])
        self.megabytes = json.loads(found.stdout) * 1024 / 1e6


def _simulation(name: str) -> str:
    every, count, *_ = SUITE[name]
    return f"dk.simulate(model, [{every:g} * k for k in range({count + 1})])"


def first(choice: Choice) -> Iterator[Contest]:
    small = [name for name in choice.models if len(loaded(source(name)).states) <= 30]
    large, stiff = patches(200 // STATES_A_PATCH), "dk.simulate(model, range(11), method='rodas4')"
    limits = {
        **{name: (Fresh(renamed(name), _simulation(name)), 1) for name in small},
        "fractional seasonal": (Fresh(with_order(renamed("seasonal")), _simulation("seasonal")), 1),
        "200 states": (Fresh(large, "dk.simulate(model, range(11))"), 5),
        "200 states, stiff": (Fresh(large, stiff), 5),
        "200 states, fractional": (Fresh(with_order(large), "dk.simulate(model, range(11))"), 5),
        "200 states, R0": (Fresh(large, "dk.r0(model)"), 5),
        "seven strategies": (Fresh(renamed("awareness"), "dk.compare_strategies(model, threads=1)"), 2),
    }
    yield Contest(
        "first",
        "From starting Python to the first result on a user's file, with an empty cache; compilation included",
        {name: entry for name, (entry, _) in limits.items()},
        [Claim(name, most=seconds) for name, (_, seconds) in limits.items()],
    )


def growth(choice: Choice) -> Iterator[Contest]:
    counts = (13, 25) if choice.quick else (13, 125)
    calls = {
        "simulate": "dk.simulate(model, range(11))",
        "r0": "dk.r0(model)",
        "rodas4": "dk.simulate(model, range(11), method='rodas4')",
    }
    for (label, code), coupling in itertools.product(calls.items(), ["ring"] if choice.quick else COUPLINGS):
        entries = {f"{n * STATES_A_PATCH:,} states": Fresh(patches(n, coupling), code) for n in counts}
        smallest, largest = entries

        def notes(entries: dict[str, Fresh] = entries) -> str:
            peaks = (f"{entry.megabytes:.0f} MB for {name}" for name, entry in entries.items())
            return f"The peak memory is {' and '.join(peaks)}, without any process that compiles."

        yield Contest(
            f"growth, {label}, {coupling}",
            f"From starting Python to the first result on patches in a {coupling}, with an empty cache",
            entries,
            [Claim(largest, smallest, most=round(counts[-1] / counts[0], 1))],
            notes=notes,
        )
