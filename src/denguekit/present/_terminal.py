"""What the commands print about models, a study and a benchmark."""

import shlex
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypedDict

from .._checks import short_repr
from .._text import one_line
from ..model import Model, initial
from ._numbers import format_duration
from ._tables import text_table

_FORMULAS = (
    *(
        "functions",
        "definitions",
        "transitions",
        "equations",
        "new_infections",
        "events",
        "past",
        "diffusion",
    ),
    *("observables", "objective", "constraints"),
)
_MOST_ELEMENTS = 30  # of a family that is listed in full
_PLAIN = str.maketrans("₀“”\xa0", '0"" ')


def models_text(models: Iterable[Model]) -> str:
    rows = [(m.name, len(m.states), len(m.controls), m.time_unit, m.about) for m in models]
    return text_table([("model", "states", "controls", "time", "about"), *rows])


def description(model: Model) -> Iterator[str]:
    """A model's values and formulas, a table at a time."""
    spec = model.spec
    kind = "Ordinary differential equations"
    if spec.derivative.has_memory:
        orders = f"order {model.order}" if spec.distinct_orders == (spec.order,) else "each state's order"
        kind = f"{spec.derivative.name.title()} derivatives of {orders}"
    if spec.fractal:
        kind += f", with fractal dimension {spec.fractal.name or model.fractal}"
    title = f"{model.name}: {model.about}" if model.about else model.name
    yield text_table([[title], [f"{kind}, in {model.time_unit}s."]])
    limits = {**model.bounds, **model.controls}
    bounds = {name: f"[{low:g}, {high:g}]" for name, (low, high) in limits.items()}
    bounds |= {state: bounds.get(initial(state), "") for state in spec.states}
    sections: dict[str, Mapping[str, object]] = {
        "States at t = 0": model.states,
        "Parameters": model.parameters,
        "Controls": dict.fromkeys(model.controls, ""),
        "Forcing": dict.fromkeys(spec.forcing, ""),
    }
    if strata := [(index, "=", _formula(text)) for index, text in spec.formulas.strata.items()]:
        yield f"Strata\n{text_table(strata, '  ')}"
    notes = (spec.units, bounds, spec.about)
    for heading, values in sections.items():
        shown = _shortened(values, spec.families)
        if rows := [(name, value, *(note.get(name, "") for note in notes)) for name, value in shown.items()]:
            yield f"{heading}\n{text_table(rows, '  ')}"
    for key in _FORMULAS:
        mark = "'" if key == "equations" else ""
        if table := getattr(spec.formulas, key):
            if key == "transitions":
                table = {name: _as_route(entry) for name, entry in table.items()}
            formulas = [(name + mark, "=", _formula(entry)) for name, entry in table.items()]
            yield f"{key.replace('_', ' ').capitalize()}\n{text_table(formulas, '  ')}"
    if any(transition.infection for transition in spec.transitions.values()):
        infected = _shortened(dict.fromkeys(spec.new_infections, ""), spec.families)
        yield f"Infected states\n{text_table([[', '.join(infected)]], '  ')}"


def _shortened(values: Mapping[str, object], families: Mapping[str, Sequence[str]]) -> dict[str, object]:
    """The values, with one entry for all the elements of a large family."""
    large = {
        name for name, each in families.items() if len(each) > _MOST_ELEMENTS and set(each) <= values.keys()
    }
    shown: dict[str, object] = {}
    for element, value in values.items():
        if (name := element.partition("[")[0]) not in large:
            shown[element] = value
        elif name not in shown:
            numbers = [each for each in map(values.get, families[name]) if isinstance(each, float)]
            ends = " to ".join(dict.fromkeys(f"{end(numbers):g}" for end in (min, max))) if numbers else ""
            shown[name] = f"{ends} in {len(families[name]):,} strata".lstrip()
    return shown


def _as_route(transition: Mapping[str, str]) -> dict[str, str]:
    route = f"{transition.get('from', '')} → {transition.get('to', '')}".strip()
    kind = ", an infection" if transition.get("infection") == "true" else ""
    notes = {key: text for key, text in transition.items() if key in ("about", "unit")}
    return {f"{route}{kind}": transition["rate"], **notes}


def _formula(entry: object) -> str:
    if isinstance(entry, dict):
        return "; ".join(f"{key}: {_formula(value)}" for key, value in entry.items())
    return " ".join(str(entry).split())


def new_file_text(path: Path, is_study: bool, has_counts: bool, has_guesses: bool) -> str:
    """What to do with a file that `denguekit new` wrote."""
    todo = "Set what you know under [values]" if has_counts else "Edit it"
    todo = "Settle the lines marked CHECK THIS" if has_guesses else todo
    command = "run" if is_study else "analyse"
    return one_line(f"Wrote {path}. {todo}, then: denguekit {command} {shlex.quote(str(path))}")


def findings_text(results: Mapping[str, Any], report: Path) -> str:
    """Each model's main findings, from results.json. They are not to be read without the report's caveats."""
    lines = []
    for name, model in results["models"].items():
        lines.append(name)
        for step in ("fit", "analysis", "control"):
            if findings := model["steps"].get(step, {}).get("findings"):
                text = findings[0].translate(_PLAIN)
                lines += textwrap.wrap(text, 100, initial_indent="  - ", subsequent_indent="    ")
        lines.append(f"  The report gives the caveats ({len(model['caveats'])}).")
    lines.append(f"{'Report' if results['ok'] else 'Incomplete report'}: {report}")
    return "\n".join(map(one_line, lines))


class Measurement(TypedDict, total=False):
    """An entry of the benchmark's JSON. One with a `failure` has no times."""

    options: Mapping[str, object]
    threads: int
    objective: float
    error: float | None
    failure: str | None
    seconds: float  # the median, between the least and the most
    least: float
    most: float
    speed_up: float


def _cells(entry: Measurement) -> list[str]:
    """A measurement's time, range, and error or failure."""
    if entry.get("failure"):
        return ["", "", f"failed: {entry['failure']}"]
    median, least, most = map(format_duration, (entry["seconds"], entry["least"], entry["most"]))
    return [median, f"{least} to {most}", "" if entry.get("error") is None else f"{entry['error']:.1e}"]


def _method(options: Mapping[str, object]) -> list[object]:
    knob = "step" if "step" in options else "rtol"
    history = f", {options['history']} history" if "history" in options else ""
    return [options["method"], f"{knob} {options[knob]:.4g}{history}"]


def benchmark_text(found: Mapping[str, Any]) -> str:
    """The benchmark's tables, from its JSON."""
    facts, code = found["machine"], "built in" if found["built_in"] else "compiled at run time"
    methods = [[*_method(entry["options"]), *_cells(entry)] for entry in found["methods"]]
    threads = [[str(row["threads"]), *_cells(row)[:2], f"{row['speed_up']:.2f}"] for row in found["threads"]]
    calls = [["simulate", *_cells(found["simulate"])]]
    if found["control"]:
        calls.append(["optimal_control", *_cells(found["control"])])
    parts = [
        f"Model {short_repr(found['model'])} ({code}), {found['times']} times up to t = {found['until']:g}\n"
        f"{facts['processor']}, {facts['cores']} cores, the {facts['build']} build with {facts['lanes']} lanes\n",
        text_table([["method", "setting", "time a run", "range", "error"], *methods]),
        text_table([["threads", "time a run", "range", "speed-up"], *threads]),
        text_table([["one call of", "time", "range", "error"], *calls]),
        f"Times are medians. A method's error is the largest over {found['sets']} parameter sets, as a share of each "
        f"output's peak,\nagainst a solution at rtol {found['reference_rtol']:g}. The control's is in its objective.\n",
    ]
    return "\n".join(parts)
