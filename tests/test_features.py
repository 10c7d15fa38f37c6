"""Every cell of the manual's table of steps and features, on a tiny model with that feature."""

import functools
import math
import re
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import denguekit as dk

PLAIN = """\
format = 2
time_unit = "day"
[states]
S = 0.9
I = 0.1
[parameters]
b = { value = 0.6, bounds = [0.5, 0.7] }
q = 0.8
[controls]
u = { bounds = [0, 0.5] }
[definitions]
f = "(1 - u) * b * S * I"
[observables]
cases = { flow = "1e4 * f" }
[objective]
horizon = 8
cost = "I + u^2"
control_cost = "u^2"
incidence = "f"
[equations]
S = "0.1 * (1 - S) - f"
I = "f - 0.3 * I"
[new_infections]
I = "f"
"""
EQUATIONS = PLAIN[PLAIN.index("[equations]") :]
TRANSITIONS = """\
[transitions]
birth = { to = "S", rate = "0.1 * (1 - S)" }
infection = { from = "S", to = "I", rate = "f", infection = true }
removal = { from = "I", rate = "0.3 * I" }
"""
# The second group is less susceptible, and the first is the plain model.
STRATA = {
    "[states]\nS = 0.9\nI = 0.1": '[strata]\ni = ["a", "z"]\n[states]\n"S[i]" = 0.9\n"I[i]" = 0.1',
    'f = "(1 - u) * b * S * I"': '"g[i]" = "(1 - u) * b * w[i] * S[i] * I[i]"\nf = "sum(i, g[i])"',
    "q = 0.8": 'q = 0.8\n"w[i]" = [1, 0.1]',
    '"I + u^2"': '"sum(i, I[i]) + u^2"',
    EQUATIONS: '[equations]\n"S[i]" = "0.1 * (1 - S[i]) - g[i]"\n"I[i]" = "g[i] - 0.3 * I[i]"\n'
    '[new_infections]\n"I[i]" = "g[i]"',
}
TIMES = np.arange(9.0)


class Feature(NamedTuple):
    changes: dict[str, str]
    named: str  # in a refusal or a warning
    latex: str
    r0: float = 2.0
    moves_runs: bool = True


def event(entry, named, r0=2.0):
    changes = {"[equations]": f'[events]\npulse = {{ {entry}, set = {{ S = "q * S" }} }}\n[equations]'}
    return Feature(changes, named, r"S(t^{+}) &= q S", r0)


def operator(keys, named, latex):
    return Feature({"[states]": f"{keys}\n[states]"}, f"{named}|fractional", latex)


FEATURES = {
    "Strata": Feature(STRATA, "", r"I_{\text{z}}"),
    "Transitions": Feature({EQUATIONS: TRANSITIONS}, "", r"\frac{d I}{d t} &= f - 0.3 I", moves_runs=False),
    "Timed events that repeat": event(
        "every = 5", "events", 2 - 0.8 * math.expm1(0.5) / (0.2 + math.expm1(0.5))
    ),
    "Timed events that stop": event("at = 3", "events|event 'pulse'"),
    "Events on a condition": event('when = "I > 0.15"', "events|event 'pulse'"),
    "Delays": Feature(
        {'"(1 - u) * b * S * I"': '"(1 - u) * b * exp(-0.1 * q) * S * I(t - q)"'},
        "delays",
        "I(t - q)",
        2 * math.exp(-0.08),
    ),
    "Caputo": operator('order = "q"', "Caputo", "{}^{C}_{0}D_{t}^{q} I"),
    "An order for each state": Feature(
        {
            "I = 0.1": 'I = { value = 0.1, order = "q" }',
            "[states]": "order = 0.9\n[states]",
            '"1e4 * f"': '"1e4 * f", order = "q"',
        },
        "an order for each state|fractional",
        "D_{t}^{0.9} S",
    ),
    "Atangana-Baleanu": operator('order = "q"\nderivative = "atangana-baleanu"', "Atangana", "{ABC}"),
    "Caputo-Fabrizio": operator('order = "q"\nderivative = "caputo-fabrizio"', "Fabrizio", "{CF}"),
    "Fractal": operator('order = 0.9\nfractal = "q"', "fractal", r"\frac{t^{1 - q}}{q}"),
    "Constraints": Feature(
        {"[equations]": '[constraints]\nbudget = { integral = "u", max = 0.1 }\n[equations]'},
        "constraints",
        r"\le 0.1",
        moves_runs=False,
    ),
}


def cells():
    lines = (Path(__file__).parents[1] / "docs" / "features.md").read_text(encoding="utf-8").splitlines()
    rows = [[cell.strip() for cell in line.strip("|").split("|")] for line in lines if line.count("|") > 9]
    (_, *features), _, *steps = rows
    assert features == list(FEATURES)
    return [
        (name, feature, verdict)
        for step, *verdicts in steps
        for name in (["adjoint"] if "adjoint" in step else re.findall(r"`([\w-]+)`", step))
        for feature, verdict in zip(features, verdicts, strict=True)
    ]


@pytest.fixture(scope="module")
def model_with(tmp_path_factory):
    @functools.cache
    def make(feature=None):
        text = PLAIN
        for old, new in FEATURES[feature].changes.items() if feature else ():
            assert old in text
            text = text.replace(old, new)
        path = tmp_path_factory.mktemp("features") / "model.toml"
        path.write_text(text, encoding="utf-8")
        return dk.load_model(path)

    return make


@functools.cache
def run_of(model):
    return dk.simulate(model, TIMES)


def first(model, state):
    return next(name for name in model.states if name.startswith(state))


def simulate(model, feature, plain):
    assert (abs(run_of(model)["I"][-1] - run_of(plain)["I"][-1]) > 1e-3) == feature.moves_runs


def method(name, model, *_):
    step = 0.01 if name in ("rk4", "rk4-graded", "rectangle", "pece", "implicit") else None
    found = dk.simulate(model, TIMES, method=name, step=step)["I"]
    assert found == pytest.approx(run_of(model)["I"], rel=3e-3 if step else 1e-5)


def sweep(model, *_):
    assert dk.sweep(model, {"b": [0.5, 0.6]}, TIMES)["I"][1] == pytest.approx(run_of(model)["I"], rel=1e-4)


def fit(model, *_):
    cases = pd.DataFrame(
        {"cases": run_of(model)["cases"][1:].round()}, pd.period_range("2024-01-01", periods=8)
    )
    assert dk.fit(model.with_values({"b": 0.55}), cases).model.parameters["b"] == pytest.approx(0.6, rel=2e-3)


def r0(model, feature, _):
    assert dk.r0(model) == pytest.approx(feature.r0)


def sensitivity_indices(model, feature, _):
    indices = dk.sensitivity_indices(model)
    assert (indices["b"], indices["q"] != 0) == (pytest.approx(1), feature.r0 != 2)


def threshold(model, feature, _):
    assert dk.threshold(model, "b", span=(0.2, 1)).value == pytest.approx(0.6 / feature.r0)


def r0_formula(model, feature, _):
    formula = dk.r0_formula(model)
    assert float(formula.subs({x: model.parameters[x.name] for x in formula.free_symbols})) == pytest.approx(
        feature.r0
    )


def next_generation(model, feature, _):
    assert dk.next_generation(model).K.max() == pytest.approx(feature.r0)


def effective_r(model, feature, _):
    run, per_susceptible = run_of(model), 2 if model.spec.events else feature.r0
    assert dk.effective_r(run).tolist() == pytest.approx(per_susceptible * run[first(model, "S")])


def equilibria(model, feature, _):
    found = dk.equilibria(model)
    assert found[first(model, "S")].tolist() == pytest.approx([1, 1 / feature.r0])
    assert found["stability"].tolist() == (["unknown"] * 2 if model.fractal else ["unstable", "stable"])


def basins(model, feature, _):
    assert dk.basins(model, {"I": [0.1]})[first(model, "S")].tolist() == pytest.approx([1 / feature.r0])


def bifurcation(model, feature, _):
    assert dk.bifurcation(model, "b", (0.25, 0.35)).points["value"].tolist() == pytest.approx(
        [0.6 / feature.r0]
    )


def global_indices(function, column, model, feature, _):
    found = function(model, {"b": (0.6, 0.601), "q": (0.6, 0.9)}, output="I", times=[8], runs=8)[column]
    assert (found["q"] != 0) == (feature.moves_runs and not model.spec.families)


@functools.cache
def optimum_of(model):
    return dk.optimal_control(model).objective


def optimal_control(model, feature, plain):
    is_plain = not (feature.moves_runs or model.spec.constraints)
    assert (optimum_of(model) == pytest.approx(optimum_of(plain), rel=1e-4)) == is_plain


def compare_strategies(model, *_):
    assert dk.compare_strategies(model).table["objective"].min() == pytest.approx(optimum_of(model), rel=1e-4)


latex_of = functools.cache(dk.latex)


def latex(model, feature, _):
    assert feature.latex in latex_of(model)


def adjoint(model, _, plain):
    if left_out := re.search(r"Adjoint system: left out: (.*)", latex_of(model)):
        raise dk.InputError(left_out[1])
    section, other = (latex_of(each).partition("Adjoint system")[2] for each in (model, plain))
    assert section != other or model.spec.transitions


prcc = functools.partial(global_indices, dk.prcc, "prcc")
sobol_indices = functools.partial(global_indices, dk.sobol_indices, "total")


@pytest.mark.parametrize(("step", "name", "verdict"), cells())
def test_the_table_is_true(model_with, step, name, verdict):
    feature, check = FEATURES[name], globals().get(step) or functools.partial(method, step)
    work = functools.partial(check, model_with(name), feature, model_with())
    if verdict == "refuses":
        with pytest.raises(dk.InputError, match=feature.named):
            work()
    elif verdict == "warns":
        with pytest.warns(dk.ResultWarning, match=feature.named):
            work()
    else:
        assert verdict == "works"
        with warnings.catch_warnings():
            # Eight counts, or eight samples, draw remarks that have nothing to do with the feature.
            warnings.simplefilter("ignore" if step in ("fit", "sobol_indices") else "error", dk.ResultWarning)
            work()
